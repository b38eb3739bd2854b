"""Whole fleets, read from files or from the store one home at a time: `wattcast fleet` and `segment`."""
