"""The released name of `planning.motion.reach`."""

from planning.motion.reach import Approaches, aimed_charge, approaches, extra_trips_j

__all__ = ["Approaches", "aimed_charge", "approaches", "extra_trips_j"]
