"""A lower bound on the robot energy of any valid plan that serves the same sensors.

The bound is the larger of two: the least transmitting plus the least driving, and an argument that counts both
together. This is the proof. docs/lower-bound.md says what the bound means to a user.

Transmitting (`relaxation`, `pricing`, `cells`)
-----------------------------------------------

Give each sensor a price in seconds per joule. A pose is a place and an antenna angle. It *earns* the sum of price
times power over the sensors in its beam. If no legal pose earns more than 1, then every plan transmits for at least
the sum of price times demand. A transmitting move is a sequence of poses, so this covers it too.

1. Find prices. They are the duals of the linear programme for dwell times, with poses added as they are found.
2. Certify them. Branch and bound splits the plane into square cells. In a cell, each sensor counts at its least
   distance, and the beam is widened by as much as its bearing can vary. A sensor close enough to be under the antenna
   counts at any angle. A cell is dropped only if no pose in it is legal.
3. Scale them. Each price is divided by the most that any cell in its sensor's range can earn, if that is over 1.

Step 3 makes the prices valid however early the search stops. A contact charger needs none of this: its time is demand
over power. Step 2 counts only limits that the evaluator enforces on every plan:

- `least_distance_m`: no pose is within the disc that it leaves on the ground, widened by the margin for drift.
- `radius_m`, `height_m`: no pose is within the fleet's largest radius of a low sensor, a keep-out zone or the boundary.
- `clearance_m`, `no_transmit`: no pose is on that ground.
- `efficiency`: power comes from a table of 8,192 steps, each with the most that is stored at that distance or beyond.
- A sensor's `gain`: gain g is the same as dividing d + `beta_m` by √g, so the same table serves.

A cell that reaches into a sensor's disc counts that sensor from the disc's edge, since no legal pose in it is nearer.

Driving (`driving`, `turns`, `energy`)
--------------------------------------

A robot must touch the disc of range around each sensor. The disc is smaller if the efficiency curve stores nothing at
its edge. The largest of these bounds counts:

- Held-Karp 1-trees on the gaps between discs, with all docks as one node. Any fleet; strong when discs are points.
- A tour of the centres, less what each disc can save at its turn. One dock; strong for up to about 50 separate discs.
- The perimeter of a convex hull that meets every disc. One dock; strong when discs overlap.
- Twice the distance to the farthest disc. Any fleet; strong when there is an outlier.
- The returns that a battery forces. Any fleet; strong when batteries are small.

Distance and time are converted to joules at the lowest rates of any robot in the fleet. With a Friis charger, idle
power counts either while transmitting or while driving, since a robot may do both at once.

Both together (`prices`, `energy`)
----------------------------------

Taken apart, the two bounds let a robot only touch the edge of each disc and yet transmit from beside the sensor. Two
more steps close most of that gap. Let a second of transmitting cost c = `draw_w` + `idle_w`, a metre
m = `move_j_per_m`, and the idling during a metre w = `idle_w` / `max_speed_mps`, each the least in the fleet.

Prices that rise with distance. A sensor's price is p out to a radius R on the ground, and grows by s for each metre
beyond. The same search certifies these prices, with the highest price and the most power in each cell.

1. If a plan comes no nearer than r > R to a sensor with demand D, all that it delivers there has a price of at least
   p + s(r - R). No pose earns more than 1, so transmitting costs at least c Σ pD + c Σ sD(r - R).
2. A detour of 2(r - R) would make the route touch the disc of radius R. So the plan drives at least T - Σ 2(r - R),
   where T is the bound on driving for those small discs.
3. In the sum, each r has the factor csD - 2m, and s is chosen to keep that from being negative. Where it is negative,
   r is taken as the range, which is the worst case. What remains is c Σ pD + mT, less those terms.

Idling while driving. Each priced sensor gets a *hot disc*, no smaller than R. A further search certifies that a pose
outside all hot discs earns at most `draw_w` / c.

1. Inside hot discs, count idle power only while transmitting. Outside, count it only while driving: `draw_w` alone
   pays for what a pose earns there. No second is counted twice, so each metre outside adds w.
2. With the detours above, the routes lead from a dock to a hot disc, join all hot discs, and return. Outside them they
   are at least as long as a minimum spanning tree of the gaps, plus twice the least gap to a dock.
3. So w times that length is added, and the factor of each r becomes csD - 2(m + w).

This second step is left out if the plan leaves a priced sensor short, or if more than 12,000 sensors have a price.

What is not counted
-------------------

Driving is in straight lines, and a trip may end at another robot's dock. The margin for drift is ignored, because it
does not apply near docks. So are the 5 mm that planners add to every limit, turning, slewing, a car's turning radius
and the battery's reserve.

The tests compare the bound with a fine grid of poses, with all orders of a few discs, with a search over the stops
for one sensor and for three, and with every planner's plans. They also sample legal poses against all prices.
"""

from planning.planners.joint.bound.energy import lower_bound
from planning.planners.joint.bound.prices import Prices, price
from planning.planners.joint.bound.relaxation import Relaxation, relax, solve_dwell

__all__ = ["Prices", "Relaxation", "lower_bound", "price", "relax", "solve_dwell"]
