"""Meter, weather and attribute files."""
