"""The phases of `joint` on a Friis site: one tour for each group of robots, its trips, and then each trip again."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices
from planning.motion.reach import MAX_TRIPS, approaches, extra_trips_j
from planning.plan import Charge, Plan, Route, Step
from planning.planner import Job
from planning.planners.joint.anneal.search import Costs, Problem, Tour
from planning.planners.joint.bound import Relaxation
from planning.planners.joint.fleet import split_over_fleet, trip_steps
from planning.planners.joint.improve import close_enough_start, greedy_start, improved, with_corners
from planning.planners.stops import Stop
from planning.site import Robot, Site
from planning.transfer import delivered_j

# Where driving is more than this share of the cost, the tour's shape is settled first.
_MOSTLY_DRIVING = 0.7


@dataclass(frozen=True, eq=False)
class RobotGroup:
    """Robots whose docks are joined by free space, the sensors that they serve, and a place to serve each."""

    robots: tuple[Robot, ...]
    who: Indices
    places: Floats


def robot_groups(job: Job) -> list[RobotGroup]:
    """Each sensor goes to the group that gets nearest, if that has a battery that can do the work."""
    site, groups = job.site, list[list[Robot]]()
    for robot in site.robots:
        group = next((g for g in groups if site.area.free_space.path(g[0].dock, robot.dock)), None)
        if group is None:
            groups.append(group := [])
        group.append(robot)
    who = np.flatnonzero(job.demand_j)
    by_group = [approaches(site, group[0], who) for group in groups]
    nearest = np.argmin([approach.gap_m for approach in by_group], axis=0)
    found = []
    for number, (group, approach) in enumerate(zip(groups, by_group, strict=True)):
        rows = [
            row
            for row in np.flatnonzero((nearest == number) & (approach.power_w > 0))
            if _affordable(site, group, approach.xy[row], job.demand_j[who[row]] / approach.power_w[row])
        ]
        if rows:
            found.append(RobotGroup(tuple(group), who[rows], approach.xy[rows]))
    return found


def _affordable(site: Site, robots: Sequence[Robot], xy: Floats, seconds: float) -> bool:
    at = (float(xy[0]), float(xy[1]))
    for robot in robots:
        # A crude allowance for detours spares a large site one path search for each sensor.
        way_j = 2 * MAX_TRIPS**0.5 * float(np.hypot(*(xy - robot.dock))) * robot.cruise_j_per_m
        if (
            not robot.drift_percent
            and way_j + seconds * (site.charger.draw_w + robot.idle_w) < robot.usable_j
        ):
            return True
        if np.isfinite(extra_trips_j(site, robot, at, seconds)):
            return True
    return False


@dataclass(frozen=True)
class FriisSearch:
    for_duration: bool

    def draft(self, job: Job, groups: Sequence[RobotGroup], relaxation: Relaxation | None) -> Plan:
        steps: dict[str, list[Step]] = defaultdict(list)
        left = sum(len(group.who) for group in groups)
        for group in groups:
            # Each group gets its share of the time that is left, and the full effort for its own size.
            share = replace(job.part(len(group.who) / left), effort=job.effort)
            left -= len(group.who)
            group_job = replace(share, site=replace(job.site, robots=group.robots))
            for robot, stops in self._trips(group_job, group, relaxation):
                steps[robot.id] += trip_steps(robot, stops)
        return Plan(tuple(Route(robot, tuple(route)) for robot, route in steps.items()))

    def _trips(
        self, job: Job, group: RobotGroup, relaxation: Relaxation | None
    ) -> list[tuple[Robot, list[Stop]]]:
        robot = min(
            group.robots, key=lambda r: float(np.hypot(*(group.places - r.dock).T).mean()) * r.cruise_j_per_m
        )
        problem = self._problem(job, robot, group.who, job.demand_j)
        start = greedy_start(job, problem, group.places)
        needed_j = start.cost(robot.dock, _energy_costs(job.site, robot))
        one_trip = len(group.robots) == 1 and needed_j <= robot.usable_j
        tour = _best_tour(job if one_trip else job.part(0.55), problem, group, start, relaxation)
        trips = split_over_fleet(
            job.part(0.0 if one_trip else 0.6), _stops(tour), for_duration=self.for_duration
        )
        return trips if one_trip else list(self._polished(replace(job, effort=0.25 * job.effort), trips))

    def _polished(
        self, job: Job, trips: Sequence[tuple[Robot, list[Stop]]]
    ) -> Iterator[tuple[Robot, list[Stop]]]:
        """Bend each trip to its own dock, with what the others deliver taken as given."""
        short_j = job.demand_j - sum(_received_j(job.site, stops) for _, stops in trips)
        left = sum(len(stops) for _, stops in trips)
        for robot, stops in trips:
            share, left = replace(job.part(len(stops) / left), effort=job.effort), left - len(stops)
            given_j = _received_j(job.site, stops)
            owed_j = np.minimum(short_j + given_j, given_j)
            who = np.flatnonzero(owed_j > 1e-6 * job.demand_j + 1e-12 * given_j)
            if len(who):
                problem = self._problem(job, robot, who, owed_j)
                before = with_corners(job, problem, _tour(stops))
                after = improved(share, problem, before, heat=0.2)
                costs = _energy_costs(job.site, robot)
                if after.cost(robot.dock, costs) <= max(
                    before.cost(robot.dock, costs), 0.98 * robot.usable_j
                ):
                    stops = _stops(after)
                yield robot, stops
            short_j += given_j - (_received_j(job.site, stops) if len(who) else 0)

    def _problem(self, job: Job, robot: Robot, who: Indices, demand_j: Floats) -> Problem:
        site, charger = job.site, job.site.charger
        assert isinstance(charger, Friis)
        sensors, space = site.sensors.subset(who), site.area.free_space
        costs = _energy_costs(site, robot)
        if self.for_duration:
            costs = Costs(1 / robot.max_speed_mps, 1.0, _lining_up_s(site, robot))
        around = np.vstack([sensors.xy - charger.range_m, sensors.xy + charger.range_m])
        outline = space.transmit_outline(robot.dock, around)
        return Problem(
            sensors,
            demand_j[who],
            charger,
            robot.dock,
            costs,
            space.walls(),
            outline,
            job.pose_error_m,
            site.area.walls,
            space.no_beam(),
            job.beam_margin_deg,
        )


def _best_tour(
    job: Job, problem: Problem, group: RobotGroup, start: Tour, relaxation: Relaxation | None
) -> Tour:
    def cost(tour: Tour) -> float:
        return tour.cost(problem.dock, problem.costs)

    driving = problem.costs.metre * start.metres(problem.dock) / max(cost(start), 1e-300)
    space = job.site.area.free_space
    if driving > _MOSTLY_DRIVING and not len(problem.outline):
        share = 0.97 * ((driving - _MOSTLY_DRIVING) / (1 - _MOSTLY_DRIVING)) ** 2
        close = close_enough_start(job.part(share), problem)
        if _serves_all(job, problem, close):
            start = min(start, close, key=cost)
        return improved(replace(job, effort=job.effort * (1.03 - share)), problem, start, heat=0.3)
    if relaxation is not None and driving < 0.2:
        poses = Tour(relaxation.xy, relaxation.antenna_deg, relaxation.seconds)
        poses = poses.pick(space.allows(poses.xy, transmit=True, dock=problem.dock))
        start = min(start, greedy_start(job, problem, group.places, poses), key=cost)
        # That start is within a few per cent of the bound, so there is little left to find.
        job = replace(job, effort=job.effort / 2)
    return improved(job, problem, start)


def _serves_all(job: Job, problem: Problem, tour: Tour) -> bool:
    """Rounding to millimetres can leave out a sensor with next to no range, or one too near for the beam."""
    site = replace(job.site, sensors=problem.sensors)
    return bool((_received_j(site, _stops(tour)) >= 0.99 * problem.demand_j).all())


def _lining_up_s(site: Site, robot: Robot) -> float:
    """A typical stop takes a quarter turn of the robot, and of a beam."""
    has_beam = isinstance(site.charger, Friis) and site.charger.beam_deg < 360
    return sum(
        90 / rate for rate in (robot.turn_deg_per_s, robot.slew_deg_per_s if has_beam else None) if rate
    )


def _energy_costs(site: Site, robot: Robot) -> Costs:
    return Costs(
        robot.cruise_j_per_m, site.charger.draw_w + robot.idle_w, robot.idle_w * _lining_up_s(site, robot)
    )


def _stops(tour: Tour) -> list[Stop]:
    rows = zip(tour.xy.tolist(), tour.antenna_deg.tolist(), tour.seconds.tolist(), strict=True)
    return [
        Stop((x, y), Charge(seconds, round(deg % 360, 2) % 360))
        for (x, y), deg, seconds in rows
        if seconds > 0
    ]


def _tour(stops: Sequence[Stop]) -> Tour:
    table = np.array([(*stop.xy, stop.charge.antenna_deg, stop.charge.seconds) for stop in stops])
    return Tour(table[:, :2], table[:, 2], table[:, 3])


def _received_j(site: Site, stops: Sequence[Stop]) -> Floats:
    received_j = np.zeros(len(site.sensors))
    for stop in stops:
        who, joules = delivered_j(site, stop.xy, stop.charge)
        received_j[who] += joules
    return received_j
