"""Splitting stops over robots and trips."""

from planning.planners.joint.fleet.split import Trip, split_over_fleet, trip_cost, trip_steps

__all__ = ["Trip", "split_over_fleet", "trip_cost", "trip_steps"]
