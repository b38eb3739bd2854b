"""Meter state, offsets and shared models in Redis."""
