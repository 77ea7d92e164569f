"""Stops and robots as the arrays that the compiled search reads."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from planning.common.values import Floats, Indices
from planning.planners.stops import Stop
from planning.site import Robot, Site
from planning.transfer import falls_short

# Stands for no way at all. It is finite, so that it can be added to a sum and taken off again.
NO_WAY_M = 1e9
# The columns of `Problem.rates`.
MOVE_J_PER_M, S_PER_M, IDLE_W, TURN_S_PER_DEG, SLEW_S_PER_DEG, RECHARGE_S_PER_J, USABLE_J = range(7)

_MATRIX_STOPS = 600
_NEAR_STOPS = 40
_NEAR_LEGS = 12
_NEAR_ROBOTS = 4


class Problem(NamedTuple):
    """The rows of `xy` are places: the stops, then each robot's dock. `home_m` is by stop and robot.

    Among obstacles, few stops have a `matrix_m`. Many have `leg_m` to the first of their `near` stops, and
    otherwise the way along the given order, `along_m`. Neither is ever less than the true distance.
    """

    xy: Floats
    work_s: Floats
    antenna_deg: Floats
    home_m: Floats
    near: Indices
    near_robots: Indices
    matrix_m: Floats
    leg_m: Floats
    along_m: Floats
    rates: Floats
    draw_w: float
    turns: bool


def problem_of(site: Site, stops: Sequence[Stop]) -> tuple[Problem, Indices]:
    """The problem for those stops that some robot can make in one trip, and which they are."""
    space, robots = site.area.free_space, site.robots
    xy = np.array([stop.xy for stop in stops], float)
    docks = np.array([robot.dock for robot in robots], float)
    work_s = np.array([stop.charge.seconds for stop in stops], float)
    rates = np.array([_rates(robot) for robot in robots])
    home_m = straight_m = np.hypot(xy[:, :1] - docks[:, 0], xy[:, 1:] - docks[:, 1])
    matrix_m = leg_m = np.empty((0, 0))
    along_m = np.empty(0)
    if space.has_obstacles and len(stops) <= _MATRIX_STOPS:
        matrix_m = np.minimum(space.distances(np.vstack([xy, docks])), NO_WAY_M)
        home_m = matrix_m[: len(stops), len(stops) :]
    elif space.has_obstacles:
        home_m = _ways_to_near_docks_m(site, stops, straight_m, rates)
    home_m = np.where(2 * home_m > [robot.longest_trip_m for robot in robots], NO_WAY_M, home_m)
    for column, robot in enumerate(robots):
        if robot.radius_m < site.area.body_m:
            home_m[[falls_short(site, robot, stop.xy, stop.charge) for stop in stops], column] = NO_WAY_M
    alone_j = _alone_j(site, rates, work_s[:, None], home_m, straight_m)
    kept = np.flatnonzero(np.isfinite(alone_j).any(axis=1))
    near = np.zeros((0, 0), np.intp)
    if len(kept):
        near = KDTree(xy[kept]).query(xy[kept], range(1, min(_NEAR_STOPS, len(kept)) + 1))[1]
    if len(matrix_m):
        matrix_m = matrix_m[np.ix_(kept, kept)]
        near = np.argsort(matrix_m, axis=1, kind="stable")[:, :_NEAR_STOPS]
    elif space.has_obstacles and len(kept):
        leg_m, along_m = _known_ways_m(site, [stops[i] for i in kept.tolist()], near[:, :_NEAR_LEGS])
    problem = Problem(
        np.vstack([xy[kept], docks]),
        work_s[kept],
        np.array([stops[i].charge.antenna_deg for i in kept.tolist()], float),
        np.ascontiguousarray(home_m[kept]),
        np.ascontiguousarray(near),
        np.argsort(alone_j[kept], axis=1, kind="stable")[:, :_NEAR_ROBOTS].copy(),
        matrix_m,
        leg_m,
        along_m,
        rates,
        float(site.charger.draw_w),
        bool(rates[:, [TURN_S_PER_DEG, SLEW_S_PER_DEG]].any()),
    )
    return problem, kept


def _rates(robot: Robot) -> list[float]:
    optional = (robot.turn_deg_per_s, robot.slew_deg_per_s, robot.recharge_w)
    inverses = (1 / rate if rate else 0.0 for rate in optional)
    return [robot.move_j_per_m, 1 / robot.max_speed_mps, robot.idle_w, *inverses, robot.usable_j]


def _alone_j(site: Site, rates: Floats, work_s: Floats | float, home_m: Floats, straight_m: Floats) -> Floats:
    """What the search reckons for a trip to a single stop; infinite where the battery is too small."""
    turn_deg = np.where(home_m > straight_m + 1e-6, 720, 360)
    lining_up_s = turn_deg * rates[:, TURN_S_PER_DEG] + 180 * rates[:, SLEW_S_PER_DEG]
    seconds = 2 * home_m * rates[:, S_PER_M] + work_s + lining_up_s
    joules = 2 * home_m * rates[:, MOVE_J_PER_M] + seconds * rates[:, IDLE_W] + work_s * site.charger.draw_w
    return np.where((joules <= rates[:, USABLE_J] * (1 - 1e-9)) & (home_m < NO_WAY_M), joules, np.inf)


def _ways_to_near_docks_m(site: Site, stops: Sequence[Stop], straight_m: Floats, rates: Floats) -> Floats:
    """Paths are slow to find, so each stop tries a few docks, and more only while none of them will do."""
    home_m = np.full_like(straight_m, NO_WAY_M)
    docks, dock_of = np.unique([robot.dock for robot in site.robots], axis=0, return_inverse=True)
    sharing = [np.flatnonzero(dock_of.ravel() == dock) for dock in range(len(docks))]
    by_distance = np.argsort(straight_m[:, [robots[0] for robots in sharing]], axis=1, kind="stable")
    for stop, order, row_m, lines_m in zip(stops, by_distance, home_m, straight_m, strict=True):
        for tried, dock in enumerate(order, 1):
            way_m = site.area.free_space.rough_distance(site.robots[sharing[dock][0]].dock, stop.xy)
            row_m[sharing[dock]] = min(way_m, NO_WAY_M)
            if (
                tried >= _NEAR_ROBOTS
                and _alone_j(site, rates, stop.charge.seconds, row_m, lines_m).min() < np.inf
            ):
                break
    return home_m


def _known_ways_m(site: Site, stops: Sequence[Stop], near: Indices) -> tuple[Floats, Floats]:
    space = site.area.free_space
    xy = np.array([stop.xy for stop in stops], float)
    seen = [[space.can_drive(a.xy, stops[b].xy) for b in row] for a, row in zip(stops, near, strict=True)]
    leg_m = np.where(seen, np.linalg.norm(xy[near] - xy[:, None], axis=2), NO_WAY_M)
    steps_m = [min(space.rough_distance(a.xy, b.xy), NO_WAY_M) for a, b in pairwise(stops)]
    return leg_m, np.cumsum([0.0, *steps_m])
