"""What a user might pick instead of wattcast, each behind the backtest's `Model` interface."""
