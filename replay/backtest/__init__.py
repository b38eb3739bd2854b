"""Walk-forward scores of wattcast and its rivals. docs/backtest.md describes them."""
