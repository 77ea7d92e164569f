"""The papers' closed-form estimates of what a fleet can serve. They take the site's first robot."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from planning.chargers import Contact, Friis
from planning.site import Robot, Site

_SAMPLED_SENSORS = 2000


def mmccs_robots(site: Site) -> float:
    """Jia et al. (2022), eqs. 5 and 6. A Friis charger counts with its power at no distance."""
    sensors, charger = site.sensors, site.charger
    power_w = charger.power_w if isinstance(charger, Contact) else float(charger.power_w(0.0))
    xy = np.random.default_rng(0).permutation(sensors.xy)[:_SAMPLED_SENSORS]
    capacity_j = float(sensors.capacity_j.mean())
    visit_s = float(cdist(xy, xy).mean()) / site.robots[0].max_speed_mps + capacity_j / power_w
    return float(sensors.drain_w.sum()) * (len(sensors) + 1) / 2 * visit_s / capacity_j


@dataclass(frozen=True)
class Capability:
    """Xu et al. (2019), section 5: the side of a square that one robot serves, at worst and at best."""

    stops: int
    worst_side_m: float
    best_side_m: float
    sensors: int


def capability(charger: Friis, robot: Robot, drain_w: tuple[float, float], per_stop: int) -> Capability:
    """`drain_w` is the least and the largest drain, and `per_stop` the most sensors that one stop covers."""
    stops = int(most_stops(charger, robot, drain_w[1]))
    best_m = longest_route_m(charger, robot, 2, drain_w[0], float(charger.power_w(0.0))) / math.sqrt(8)
    return Capability(stops, charger.range_m * math.sqrt(stops / 2), best_m, stops * per_stop)


def longest_route_m(charger: Friis, robot: Robot, stops: float, drain_w: float, stored_w: float) -> float:
    """Eqs. 31 and 32 as equalities. The paper's eq. 33 pays for only one of its two stops."""
    duty = stops * drain_w / stored_w
    if duty >= 1:
        return 0.0
    transmit_j_per_m = (charger.draw_w + robot.idle_w) * duty / (1 - duty) / robot.max_speed_mps
    return robot.usable_j / max(robot.cruise_j_per_m + transmit_j_per_m, 1e-30)


def most_stops(charger: Friis, robot: Robot, drain_w: float) -> float:
    """Where eq. 35's route is the longest allowed. This replaces eq. 36, which does not solve eqs. 31 and 32."""
    edge_w = float(charger.power_w(charger.range_m))
    low, high = 0.0, edge_w / drain_w
    for _ in range(100):
        stops = (low + high) / 2
        route_m = math.sqrt(8) * charger.range_m * (stops - 1)
        fits = route_m <= longest_route_m(charger, robot, stops, drain_w, edge_w)
        low, high = (stops, high) if fits else (low, stops)
    return low
