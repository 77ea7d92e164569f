"""The one pass that makes any planner's draft, or any policy's order, safe to drive."""

from planning.finishing.driving import drivable
from planning.finishing.legs import leg
from planning.finishing.whole_plan import finish
from planning.motion.docking import staging_point

__all__ = ["drivable", "finish", "leg", "staging_point"]
