"""The one pass that makes any planner's draft, or any policy's order, safe to drive.

`finish` leaves a valid draft as it is. Otherwise it applies four rules:

1. Routes (`driving`). Moves go around keep-out zones, within the robot's speed limits. A transmitting move keeps the
   parts of its line where RF is allowed. A step at a place that cannot be reached is dropped.
2. Batteries (`driving`). The robot docks before any step after which it could not get home with its reserve. Work that
   is too much for one battery is split into trips. Each route ends with a `Dock`.
3. Repairs (`repair`). A sensor that is short gets the cheapest of a longer stop, a new stop on a nearby leg, or a
   detour to the nearest allowed place. Failing those, any robot makes a trip for it, and stops further away if its
   battery requires that. Sensors that the draft itself lists as unserved are left alone.
4. Reasons (`reasons`). Each sensor that is still short is listed in `unserved`, with the cause.

The control loop passes each order through `drivable`, which applies the first two rules from the robot's present
position and battery, and adds no final return.
"""

from planning.finishing.driving import drivable
from planning.finishing.legs import leg
from planning.finishing.whole_plan import finish
from planning.motion.docking import staging_point

__all__ = ["drivable", "finish", "leg", "staging_point"]
