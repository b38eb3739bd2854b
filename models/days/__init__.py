"""Day-ahead forecasts from daily profiles."""
