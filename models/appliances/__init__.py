"""From appliance states to appliance forecasts: durations, the graph and the ON-set."""
