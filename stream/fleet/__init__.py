"""Live totals of the fleet and each group. docs/live-totals.md explains the design."""
