"""A visit to one sensor: where a robot stands, for how long, and whether its battery allows it."""

import math
from dataclasses import dataclass

import numpy as np

from planning.common.values import Floats, Mask, Point
from planning.evaluator import step_cost
from planning.motion.reach import Approaches, aimed_charge, approaches, extra_trips_j
from planning.plan import Charge, Move, Step
from planning.policy import Follow, RobotView, Situation
from planning.site import Robot, Site

# A robot must deliver this many times a sensor's drain, or the stop would all but never end.
LEAST_POWER_RATIO = 1.1
# Even a full sensor that asks gets this share of its capacity, so that its request counts as answered.
LEAST_CHARGE = 0.02


@dataclass(frozen=True)
class Visit:
    """`spare_j` is what the robot would have above its reserve once home again; below 0, it must refill."""

    sensor: int
    at: Point
    charge: Charge
    order: Follow
    seconds: float
    spare_j: float


class Visits:
    """Keep one while the map stays the same: it remembers where each robot can stand."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._places: dict[Robot, Approaches] = {}

    def places(self, robot: Robot) -> Approaches:
        """The nearest allowed place to each sensor. Power is 0 where zones or the battery rule a fill out."""
        if robot not in self._places:
            site = self.site
            found = approaches(site, robot, np.arange(len(site.sensors)))
            for i in np.flatnonzero(found.power_w):
                x, y = found.xy[i].tolist()
                fill_s = float(site.sensors.capacity_j[i] / found.power_w[i])
                if not math.isfinite(extra_trips_j(site, robot, (x, y), fill_s)):
                    found.power_w[i] = 0.0
            self._places[robot] = found
        return self._places[robot]

    def can_fill(self, robot: Robot, drain_w: Floats) -> Mask:
        return self.places(robot).power_w > LEAST_POWER_RATIO * drain_w

    def plan(self, now: Situation, view: RobotView, sensor: int) -> Visit | None:
        """Fill a sensor that `can_fill` accepts, though it drains on the way and during the stop.

        None if there is no way to it from where the robot stands.
        """
        site, robot, places = self.site, view.robot, self.places(view.robot)
        at = (float(places.xy[sensor, 0]), float(places.xy[sensor, 1]))
        space = site.area.free_space
        way_out, way_home = space.path(view.state.xy, at), space.path(at, robot.dock)
        if way_out is None or way_home is None:
            return None
        moves: list[Step] = [Move(x, y, robot.max_speed_mps) for x, y in way_out]
        state, lead_s = view.state, 0.0
        # A charge of no length stands for the aiming of the antenna.
        for step in (*moves, aimed_charge(site, at, sensor, 0.0)):
            cost = step_cost(site, robot, state, step)
            state, lead_s = cost.after, lead_s + cost.seconds
        capacity_j, drain_w = site.sensors.capacity_j[sensor], now.drain_w[sensor]
        lack_j = capacity_j - max(now.energy_j[sensor] - drain_w * lead_s, 0)
        fill_s = float(max(lack_j, LEAST_CHARGE * capacity_j) / (places.power_w[sensor] - drain_w))
        charge = aimed_charge(site, at, sensor, fill_s)
        rest: list[Step] = [charge, *(Move(x, y, robot.max_speed_mps) for x, y in way_home)]
        for step in rest:
            state = step_cost(site, robot, state, step).after
        order = Follow(robot.id, (*moves, charge))
        return Visit(sensor, at, charge, order, lead_s + fill_s, state.battery_j - robot.reserve_j)
