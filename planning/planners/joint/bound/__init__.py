"""What no valid plan can undercut. docs/lower-bound.md gives the argument."""

from planning.planners.joint.bound.energy import lower_bound
from planning.planners.joint.bound.prices import Prices, price
from planning.planners.joint.bound.relaxation import Relaxation, relax, solve_dwell

__all__ = ["Prices", "Relaxation", "lower_bound", "price", "relax", "solve_dwell"]
