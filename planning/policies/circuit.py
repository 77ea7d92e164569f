"""A robot's fixed circuit of stops, and the cycle that it allows (Xu, Chen and Cheng, 2019, section 4.2)."""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from planning.common.values import Floats, Indices, Mask
from planning.common.wording import duration
from planning.evaluator import RobotState, step_cost
from planning.plan import Charge, Dock, Move, Plan, Route, Step, walk
from planning.planners.stops import Stop
from planning.site import Robot, Site
from planning.transfer import delivered_j

STOP_PLANNERS = {"friis": "gmcu", "contact": "visit"}


@dataclass(frozen=True)
class Timing:
    """A cycle is at least `shortest_s`, which leaves no rest, and at most what the sensors and battery allow."""

    shortest_s: float
    sensors_allow_s: float
    battery_allows_s: float

    @property
    def longest_s(self) -> float:
        return min(self.sensors_allow_s, self.battery_allows_s)

    @property
    def obstacle(self) -> str | None:
        """Why no cycle is feasible; None if one is."""
        if math.isinf(self.shortest_s):
            return "its sensors drain faster than it can charge them"
        if self.shortest_s > self.sensors_allow_s:
            lap, life = duration(self.shortest_s), duration(self.sensors_allow_s)
            return f"a lap takes {lap}, but a sensor is low after {life}"
        if self.shortest_s > self.battery_allows_s:
            return "one battery does not last a lap"
        return None


@dataclass(frozen=True, eq=False)
class Circuit:
    """Sensor `who[i]` stores `power_w[i]` at stop `stop_of[i]`. `reach_s` is the driving time to each stop."""

    site: Site
    robot: Robot
    stops: tuple[Stop, ...]
    who: Indices
    stop_of: Indices
    power_w: Floats
    reach_s: Floats
    driving_s: float
    driving_j: float

    def largest(self, values: Floats) -> Floats:
        """For each stop, the largest value among its sensors."""
        most = np.zeros(len(self.stops))
        np.maximum.at(most, self.stop_of, values)
        return most

    def dwell_share(self, drain_w: Floats) -> Floats:
        """Eq. 22: the share of a cycle that each stop takes."""
        return self.largest(drain_w[self.who] / self.power_w)

    def arrival_s(self, dwell_s: Floats) -> Floats:
        """Eq. 23, for each sensor."""
        return np.asarray((self.reach_s + np.cumsum(dwell_s) - dwell_s)[self.stop_of])

    def timing(self, drain_w: Floats, low_j: Floats) -> Timing:
        robot, share = self.robot, self.dwell_share(drain_w)
        duty = float(share.sum())
        spent_w = duty * (self.site.charger.draw_w + robot.idle_w)
        refill_s_per_j = 1 / robot.recharge_w if robot.recharge_w else 0.0
        free = 1 - duty - spent_w * refill_s_per_j
        shortest_s = (self.driving_s + self.driving_j * refill_s_per_j) / free if free > 0 else math.inf
        # Eq. 27: a sensor lives on its store for all of the cycle but its own stop.
        falling_w = np.maximum(drain_w[self.who] * (1 - share[self.stop_of]), 1e-30)
        sensors_s = float(((self.site.sensors.capacity_j - low_j)[self.who] / falling_w).min())
        return Timing(shortest_s, sensors_s, (robot.usable_j - self.driving_j) / max(spent_w, 1e-30))

    def lap(self, dwell_s: Floats) -> tuple[Step, ...]:
        steps: list[Step] = []
        speed_mps = self.robot.max_speed_mps
        for stop, seconds in zip(self.stops, dwell_s.tolist(), strict=True):
            if seconds > 0:
                steps += [Move(*stop.xy, speed_mps), replace(stop.charge, seconds=seconds)]
        return (*steps, Move(*self.robot.dock, speed_mps), Dock())


def survey_demand_j(capacity_j: Floats, drain_w: Floats) -> Floats:
    """A demand from which to plan stops: every sensor has one, in proportion to its drain."""
    fastest = max(float((drain_w / capacity_j).max(initial=0)), 1e-30)
    return np.asarray(np.maximum(0.7 * drain_w / fastest, 1e-3 * capacity_j))


def circuits_of(site: Site, plan: Plan) -> list[Circuit]:
    """The plan's stops in their order, without its returns to the dock. A sensor belongs to one circuit."""
    uncovered = np.ones(len(site.sensors), bool)
    return [circuit for route in plan.routes if (circuit := _circuit(site, route, uncovered))]


def _circuit(site: Site, route: Route, uncovered: Mask) -> Circuit | None:
    robot = site.robot(route.robot)
    stops = [Stop(at, step) for at, step, _ in walk(robot.dock, route.steps) if isinstance(step, Charge)]
    covers = dict(sorted(_cover_sets(site, stops, uncovered).items()))
    if not covers:
        return None
    kept = tuple(stops[k] for k in covers)
    state, seconds, joules, reach_s = RobotState.docked(robot), 0.0, 0.0, []
    for stop in (*kept, Stop(robot.dock, kept[0].charge)):
        way = [Move(x, y, robot.max_speed_mps) for x, y in site.area.free_space.path(state.xy, stop.xy) or ()]
        steps: list[Step] = [*way, replace(stop.charge, seconds=0.0)]
        for step in steps:
            cost = step_cost(site, robot, state, step)
            state, seconds, joules = cost.after, seconds + cost.seconds, joules + cost.robot_j
        reach_s.append(seconds)
    who, power_w = (np.concatenate(column) for column in zip(*covers.values(), strict=True))
    stop_of = np.repeat(np.arange(len(kept)), [len(members) for members, _ in covers.values()])
    return Circuit(site, robot, kept, who, stop_of, power_w, np.array(reach_s[:-1]), seconds, joules)


def _cover_sets(site: Site, stops: list[Stop], uncovered: Mask) -> dict[int, tuple[Indices, Floats]]:
    """A plan does not say whom a stop is for. GMCU's greedy choice, made again among its stops, does."""
    lit = [delivered_j(site, stop.xy, replace(stop.charge, seconds=1.0)) for stop in stops]
    queue = [(-math.inf, k) for k in range(len(stops))]
    covers = {}
    while queue:
        bound, k = heapq.heappop(queue)
        who, watts = (column[uncovered[lit[k][0]]] for column in lit[k])
        if len(who) and -bound > watts.sum():
            heapq.heappush(queue, (-float(watts.sum()), k))
        elif len(who):
            covers[k] = (who.astype(np.intp), watts.astype(float))
            uncovered[covers[k][0]] = False
    return covers
