"""The bound in joules, from those on transmitting and on driving."""

from collections.abc import Callable

import numpy as np

from planning.chargers import Contact
from planning.evaluator import AT_DOCK_M
from planning.planners.joint.bound.cells import SLACK
from planning.planners.joint.bound.driving import gaps_m, least_distance_m
from planning.planners.joint.bound.relaxation import Relaxation
from planning.site import Site
from planning.transfer import CONTACT_SLACK_M, contact_reach_m
from planning.values import Floats

# The finishing pass counts a sensor as served with this share of its demand.
_SERVED_SHARE = 1 - 1e-4


def lower_bound_j(
    site: Site,
    demand_j: Floats,
    relaxation: Relaxation | None,
    seconds_left: Callable[[], float] | None = None,
) -> float:
    """No valid plan that meets `demand_j` costs the robots less.

    Friis transmitting counts as free without `relaxation`. When `seconds_left` reaches 0, the bound is looser.
    """
    who, charger, robots = np.flatnonzero(demand_j > 0), site.charger, site.robots
    if not len(who):
        return 0.0
    xy = site.sensors.xy[who]
    if isinstance(charger, Contact):
        radius_m = np.full(len(who), contact_reach_m(site) + CONTACT_SLACK_M)
        seconds = demand_j[who] * _SERVED_SHARE / charger.power_w
    else:
        radius_m = np.sqrt(np.maximum((charger.range_m + SLACK) ** 2 - site.sensors.z[who] ** 2, 0))
        seconds = demand_j[who] * _SERVED_SHARE * (relaxation.seconds_per_j[who] if relaxation else 0.0)
    docks = np.unique(np.array([robot.dock for robot in robots], float), axis=0)
    metres = max(least_distance_m(xy, radius_m, docks, seconds_left) - AT_DOCK_M * len(robots), 0.0)

    def least_j(idle_on_air: bool, idle_on_road: bool) -> float:
        """Counting the idle power while robots transmit, while they drive, or both."""
        watts = [charger.draw_w + robot.idle_w * idle_on_air for robot in robots]
        j_per_m = [robot.cruise_j_per_m if idle_on_road else robot.move_j_per_m for robot in robots]
        shares = np.full(len(who), np.inf)
        for robot, on_air_w, metre_j in zip(robots, watts, j_per_m, strict=True):
            trip_j = 2 * metre_j * gaps_m(xy, radius_m + AT_DOCK_M, np.array(robot.dock))
            # A trip that goes this far has only the rest of the battery to transmit with.
            spare = 1 - trip_j / (robot.battery_j * (1 + 1e-9))
            shares = np.minimum(shares, np.where(spare > 0, on_air_w / np.maximum(spare, 1e-12), np.inf))
        by_trips_j = float(seconds @ np.where(np.isfinite(shares), shares, min(watts)))
        return max(by_trips_j, min(watts) * float(seconds.sum()) + min(j_per_m) * metres)

    if isinstance(charger, Contact):
        return least_j(True, True)
    # A robot may transmit while it drives, and then idles only once.
    return max(least_j(True, False), least_j(False, True))
