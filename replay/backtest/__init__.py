"""Walk-forward evaluation through the live engine."""
