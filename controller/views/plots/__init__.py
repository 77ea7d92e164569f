"""Pictures of plans, simulations, comparisons and calibrations."""
