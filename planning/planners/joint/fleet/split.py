"""From stops in tour order to trips that fit the robots' batteries."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from planning.evaluator import RobotState, step_cost
from planning.motion.reach import extra_trips_j
from planning.plan import Dock, Move, Step
from planning.planner import Job
from planning.planners.stops import Stop
from planning.site import Robot, Site
from planning.tours import shortest_tour

Trip = tuple[Robot, list[Stop]]

_SEARCH_SHARE = 0.98
_LONG_TRIP_STOPS = 60


def split_over_fleet(job: Job, stops: Sequence[Stop], *, for_duration: bool = False) -> list[Trip]:
    """Trips from a dock and back that make each stop once, at least energy or so that the last ends soonest.

    `stops` come in a good tour order. One that is too long for any battery gets a trip to itself, which the
    finishing pass divides. One that no robot can make is left out. Turning on a leg around an obstacle is
    reckoned as a half turn; should it be more, the finishing pass still guards the battery.
    """
    site, robots = job.site, job.site.robots
    if not stops:
        return []
    if len(robots) == 1 and trip_cost(site, robots[0], stops)[0] <= robots[0].usable_j:
        return [(robots[0], list(stops))]
    # Imported late, because numba is slow to load.
    from planning.planners.joint.fleet.problem import problem_of
    from planning.planners.joint.fleet.search import search

    problem, kept = problem_of(site, stops)
    trips: list[Trip] = []
    busy_s = np.zeros(len(robots))
    too_long = (stops[i] for i in np.setdiff1d(np.arange(len(stops)), kept))
    for stop in sorted(too_long, key=lambda stop: -stop.charge.seconds):
        joules, seconds = np.array([_cost_in_several_trips(site, robot, stop) for robot in robots]).T
        chosen = int(np.argmin(busy_s + seconds if for_duration else joules))
        if np.isfinite(joules[chosen]):
            busy_s[chosen] += seconds[chosen]
            trips.append((robots[chosen], [stop]))
    found = search(job.part(_SEARCH_SHARE), problem, busy_s, for_duration) if len(kept) else []
    return [_polished(job, robots[robot], [stops[i] for i in kept[order]]) for robot, order in found] + trips


def trip_steps(robot: Robot, stops: Iterable[Stop]) -> list[Step]:
    """A draft of one trip, in straight lines."""
    steps: list[Step] = []
    here = robot.dock
    for stop in stops:
        steps += [stop.charge] if stop.xy == here else [Move(*stop.xy, robot.max_speed_mps), stop.charge]
        here = stop.xy
    return [*steps, Move(*robot.dock, robot.max_speed_mps), Dock()]


def trip_cost(site: Site, robot: Robot, stops: Iterable[Stop]) -> tuple[float, float]:
    """Joules and seconds, around obstacles and with the recharge. Infinite if there is no way."""
    state, joules, seconds = RobotState.docked(robot), 0.0, 0.0
    for step in trip_steps(robot, stops):
        parts: Sequence[Step] = [step]
        if isinstance(step, Move):
            way = site.area.free_space.rough_path(state.xy, step.xy)
            if way is None:
                return math.inf, math.inf
            parts = [Move(x, y, step.speed_mps) for x, y in way]
        for part in parts:
            cost = step_cost(site, robot, state, part)
            state, joules, seconds = cost.after, joules + cost.robot_j, seconds + cost.seconds
    return joules, seconds


def _polished(job: Job, robot: Robot, stops: list[Stop]) -> Trip:
    """The search cannot reverse a part of a long trip, but the tour engine can."""
    if len(stops) < _LONG_TRIP_STOPS or not job.effort or job.site.area.free_space.has_obstacles:
        return robot, stops
    if job.seconds_left and job.seconds_left() <= 0:
        return robot, stops
    xy = np.array([robot.dock, *(stop.xy for stop in stops)], float)
    kicks = math.ceil(job.effort * len(stops))
    tour = shortest_tour(
        xy, seed=job.seed, seconds_left=job.seconds_left, start_from=np.arange(len(xy)), kicks=kicks
    )
    return robot, min(
        stops, [stops[i - 1] for i in tour[1:]], key=lambda trip: trip_cost(job.site, robot, trip)
    )


def _cost_in_several_trips(site: Site, robot: Robot, stop: Stop) -> tuple[float, float]:
    if 2 * math.dist(robot.dock, stop.xy) * robot.cruise_j_per_m > robot.usable_j:
        return math.inf, math.inf
    extra_j = extra_trips_j(site, robot, stop.xy, stop.charge.seconds)
    if math.isinf(extra_j):
        return math.inf, math.inf
    joules, seconds = trip_cost(site, robot, [stop])
    if extra_j and robot.cruise_j_per_m:
        seconds += extra_j / robot.cruise_j_per_m / robot.max_speed_mps
    return joules + extra_j, seconds + (extra_j / robot.recharge_w if robot.recharge_w else 0.0)
