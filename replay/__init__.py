"""Files and simulated homes as streams, and backtests on them."""
