"""What reports show: each sensor's level and drain, and what the charger really delivers."""
