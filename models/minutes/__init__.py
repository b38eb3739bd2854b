"""The 180-minute forecast: experts, their blend and its quantiles."""
