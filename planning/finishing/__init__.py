"""The one pass that makes any planner's draft, or any policy's order, safe to drive."""

from planning.finishing.driving import drivable
from planning.finishing.whole_plan import finish

__all__ = ["drivable", "finish"]
