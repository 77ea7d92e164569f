"""The way of a sensor's report to the daemon's loop."""
