"""The `wattcast` command."""
