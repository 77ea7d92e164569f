"""Ring- and Eight-Wandering: each robot makes one trip through its own region, the emptiest sensors first."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from planning.common.values import Floats, Indices, Mask, require_between, require_positive
from planning.errors import InputError
from planning.evaluator import RobotState, step_cost
from planning.motion.reach import aimed_charge, approaches, extra_trips_j
from planning.plan import Dock, Move, Plan, Route, Step
from planning.planner import Job
from planning.planners.several_chargers.regions import divide
from planning.planners.several_chargers.tracks import DOCK, track
from planning.site import Robot


@dataclass(frozen=True, eq=False)
class _Region:
    """One robot's sensors, the emptiest first, with where it stands for each and the power from there."""

    robot: Robot
    who: Indices
    xy: Floats
    power_w: Floats
    far_lobe: Mask

    def subset(self, rows: Indices) -> "_Region":
        return _Region(self.robot, self.who[rows], self.xy[rows], self.power_w[rows], self.far_lobe[rows])


class Wandering:
    """A track has one lobe (a ring) or two (an eight). `low_percent` is the paper's E_low, and `hop_m` its l0.

    A robot makes up to `trips` trips through its region. The paper has one.
    """

    def __init__(
        self, lobes: int, low_percent: float = 30.0, trips: int = 1, hop_m: float | None = None
    ) -> None:
        require_between(0, 100, low_percent=low_percent)
        require_positive(hop_m=hop_m)
        if not (trips >= 1 and float(trips).is_integer()):
            raise InputError(f"trips is {trips:g} but must be a whole number, 1 or more.")
        self._lobes, self._low_percent, self._trips, self._hop_m = lobes, low_percent, int(trips), hop_m

    def plan(self, job: Job) -> Plan:
        # The tour that is driven must be the one that was budgeted, so no clock may steer the search.
        job = replace(job, seconds_left=None)
        sensors = job.site.sensors
        # A demand may be a forecast, or only a part of what fills the sensor.
        level = np.minimum(sensors.energy_j, sensors.capacity_j - job.demand_j) / sensors.capacity_j
        share = _priority_shares(sensors.capacity_j, level <= self._low_percent / 100)
        routes, unserved = [], {}
        for region in _regions(job, level, self._lobes):
            route, missing_s = self._serve(job, region, (share * job.demand_j)[region.who] / region.power_w)
            routes.append(route)
            for row, sensor in enumerate(region.who):
                if missing_s[row] > 0:
                    unserved[sensors.ids[sensor]] = self._why_short()
                elif share[sensor] < 1:
                    unserved[sensors.ids[sensor]] = (
                        f"It is above {self._low_percent:g} % and the sensors' capacities differ, so it gets"
                        f" {100 * share[sensor]:.3g} % of its demand. Raise the option low_percent to fill it."
                    )
        return Plan(tuple(routes), unserved, deferred=tuple(unserved))

    def _serve(self, job: Job, region: _Region, wanted_s: Floats) -> tuple[Route, Floats]:
        """A robot's trips, and the seconds of charging that each of its sensors still lacks."""
        missing_s = wanted_s.copy()
        steps: list[Step] = []
        for _ in range(self._trips):
            rows = np.flatnonzero(missing_s > 0)
            if self._hop_m:
                rows = rows[linked_order(region.xy[rows], self._hop_m)]
            waiting = region.subset(rows)
            seconds = _assign_energy(job, waiting, missing_s[rows])
            if steps and not len(seconds):
                break
            steps += _trip(job, waiting, seconds)
            missing_s[rows[: len(seconds)]] -= seconds
        return Route(region.robot.id, tuple(steps)), missing_s

    def _why_short(self) -> str:
        trips = "one trip" if self._trips == 1 else f"up to {self._trips} trips"
        limit, remedy = ("battery or hop_m", "either") if self._hop_m else ("battery", "battery_j")
        return (
            f"Each robot makes {trips}, and the {limit} does not stretch to"
            f" every sensor. Plan another round, raise {remedy} or add a robot."
        )


def linked_order(xy: Floats, hop_m: float) -> Indices:
    """Row 0, and then always the first row within `hop_m` of one already taken. Rows with no such link are left out.

    The paper drops edges longer than l0 from its graph, and does not say how a tour then closes. Here a trip's
    sensors are connected in that graph, and the robot drives straight between them.
    """
    order: list[int] = []
    linked, taken = np.arange(len(xy)) == 0, np.zeros(len(xy), bool)
    while (free := linked & ~taken).any():
        order.append(row := int(free.argmax()))
        taken[row] = True
        linked |= np.hypot(*(xy - xy[row]).T) <= hop_m
    return np.array(order, np.intp)


def _regions(job: Job, level: Floats, lobes: int) -> Iterator[_Region]:
    """Phase 1. A sensor that its region's robot cannot get to goes to the nearest robot that can.

    One that none can get to is left for the finishing pass to explain.
    """
    site, wanting = job.site, np.flatnonzero(job.demand_j)
    who = wanting[np.argsort(level[wanting], kind="stable")]
    xy, docks = site.sensors.xy[who], np.array([robot.dock for robot in site.robots], float)
    stands = [approaches(site, robot, who) for robot in site.robots]

    def reaches(robot: int, row: int) -> bool:
        x, y = stands[robot].xy[row].tolist()
        return bool(stands[robot].power_w[row]) and extra_trips_j(site, site.robots[robot], (x, y), 0.0) == 0

    by_distance = np.argsort(np.linalg.norm(xy[:, None] - docks, axis=2), kind="stable").tolist()
    owners = np.array(
        [next((r for r in near if reaches(r, row)), -1) for row, near in enumerate(by_distance)]
    )
    if not len(served := np.flatnonzero(owners >= 0)):
        return
    centres, robot_of = divide(xy[served], docks, lobes)
    to_centre_m = np.linalg.norm(xy[:, None] - centres, axis=2)
    for row in served.tolist():
        if reaches(owner := robot_of[to_centre_m[row].argmin()], row):
            owners[row] = owner
    for number, (robot, stand) in enumerate(zip(site.robots, stands, strict=True)):
        rows, own = np.flatnonzero(owners == number), np.flatnonzero(robot_of == number)
        far_lobe = np.zeros(len(rows), bool)
        if len(own) == 2:
            near, far = own[np.argsort(np.linalg.norm(centres[own] - robot.dock, axis=1))]
            far_lobe = to_centre_m[rows, far] < to_centre_m[rows, near]
        if len(rows):
            yield _Region(robot, who[rows], stand.xy[rows], stand.power_w[rows], far_lobe)


def _priority_shares(capacity_j: Floats, low: Mask) -> Floats:
    """Phase 2.1: a sensor is assigned priority / DI² of its demand, with a priority of DI² or 1 / DI."""
    divergence = math.ceil(capacity_j.max() / capacity_j.min()) if len(capacity_j) else 1
    return np.where(low, 1.0, float(divergence) ** -3)


def _assign_energy(job: Job, region: _Region, wanted_s: Floats) -> Floats:
    """Phase 2.2: the seconds of charging for as many leading sensors as the battery pays for, with travel.

    The last of them gets what is left, which may be less than it wants. The paper's budget omits the travel to
    optional sensors and the second crossing of the knot. This one pays for both.
    """
    robot = region.robot
    charging_w = job.site.charger.draw_w + robot.idle_w
    before_s = np.cumsum(wanted_s) - wanted_s

    def left_for_last_s(count: int) -> float:
        state = RobotState.docked(robot)
        for step in _trip(job, region, np.zeros(count))[:-1]:
            state = step_cost(job.site, robot, state, step).after
        return float((state.battery_j - robot.reserve_j) / charging_w - before_s[count - 1])

    most = int(np.searchsorted(before_s, robot.usable_j / charging_w))
    count = bisect_left(range(1, most + 1), True, key=lambda count: left_for_last_s(count) <= 0)
    seconds = wanted_s[:count].copy()
    if count:
        seconds[-1] = min(seconds[-1], left_for_last_s(count))
    return seconds


def _trip(job: Job, region: _Region, seconds: Floats) -> tuple[Step, ...]:
    """Phase 3 for the leading sensors of a region, one for each entry of `seconds`."""
    site, robot, count = job.site, region.robot, len(seconds)
    steps: list[Step] = []
    here, charged = robot.dock, {DOCK}
    for row in track(job, robot.dock, region.xy[:count], region.far_lobe[:count]).tolist():
        x, y = robot.dock if row == DOCK else region.xy[row].tolist()
        if (x, y) != here:
            way = site.area.free_space.rough_path(here, (x, y)) or [(x, y)]
            steps += [Move(*point, robot.max_speed_mps) for point in way]
            here = (x, y)
        if row not in charged:
            charged.add(row)
            steps.append(aimed_charge(site, here, int(region.who[row]), float(seconds[row])))
    return (*steps, Dock())
