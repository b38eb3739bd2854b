"""Forecasts of the total of many homes."""
