"""Cost-of-service segments of a fleet."""
