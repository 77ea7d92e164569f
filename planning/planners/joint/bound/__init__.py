"""What no valid plan can undercut. docs/lower-bound.md gives the argument."""

from planning.planners.joint.bound.energy import lower_bound_j
from planning.planners.joint.bound.relaxation import Relaxation, relax

__all__ = ["Relaxation", "lower_bound_j", "relax"]
