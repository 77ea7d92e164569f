"""From stops to routes: their order, their share among a fleet, and the returns to the dock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.common.values import Floats, Indices, Point
from planning.motion.reach import extra_trips_j
from planning.plan import Charge, Dock, Move, Route, Step
from planning.planner import Job
from planning.site import Robot, Site
from planning.tours import shortest_tour
from planning.transfer import falls_short

# Driving distances take a full matrix, so longer tours are ordered by straight lines.
_MATRIX_POINTS, _MATRIX_POINTS_ON_A_MAP = 1000, 2000
_ROTATIONS_TRIED = 48


@dataclass(frozen=True)
class Stop:
    xy: Point
    charge: Charge


def routes_through(job: Job, stops: Sequence[Stop]) -> tuple[Route, ...]:
    """Routes for the site's fleet that make each stop once. A stop that no robot can make is left out."""
    shares = share_among_fleet(job, stops)
    return tuple(route_through(job, robot, share) for robot, share in shares.items() if share)


def route_through(job: Job, robot: Robot, stops: Sequence[Stop]) -> Route:
    """One robot's route through stops that it can reach, in tour order, docking where that costs least."""
    tour = tour_order(job, np.array([robot.dock, *(stop.xy for stop in stops)], float))
    steps: list[Step] = []
    for trip in _trips(job.site, robot, [stops[i - 1] for i in tour[1:]]):
        here = robot.dock
        for stop in trip:
            steps += [stop.charge] if stop.xy == here else [Move(*stop.xy, robot.max_speed_mps), stop.charge]
            here = stop.xy
        steps += [Move(*robot.dock, robot.max_speed_mps), Dock()]
    return Route(robot.id, tuple(steps))


def tour_order(job: Job, points: Floats, kicks: int | None = None) -> Indices:
    """A short closed tour that starts at the first point, by driving distance where there are obstacles."""
    space, distances = job.site.area.free_space, None
    if space.has_obstacles and len(points) <= (
        _MATRIX_POINTS_ON_A_MAP if job.site.area.floor else _MATRIX_POINTS
    ):
        distances = space.distances(points)
        connected = np.isfinite(distances)
        distances[~connected] = 10 * distances[connected].max() + 1
    return shortest_tour(
        points, seed=job.seed, distances=distances, seconds_left=job.seconds_left, kicks=kicks
    )


def share_among_fleet(job: Job, stops: Sequence[Stop]) -> dict[Robot, list[Stop]]:
    """Cut one tour into an arc for each robot, near its dock and with work in proportion to its battery.

    A stop that its robot cannot reach or afford goes to the robot with the nearest dock that can.
    """
    site = job.site
    shares: dict[Robot, list[Stop]] = {robot: [] for robot in site.robots}
    owners = np.zeros(len(stops), np.intp)
    xy = np.array([stop.xy for stop in stops], float).reshape(-1, 2)
    to_dock_m = np.array([np.hypot(*(xy - robot.dock).T) for robot in site.robots])
    if len(site.robots) > 1 and stops:
        tour = tour_order(job, xy)
        transmit_j = np.array([stop.charge.seconds for stop in stops]) * site.charger.draw_w
        legs_m = np.hypot(*(xy[tour] - xy[np.roll(tour, 1)]).T)
        work_j = transmit_j[tour] + legs_m * np.mean([robot.cruise_j_per_m for robot in site.robots])
        owners[tour] = _arcs(site.robots, work_j + 1e-9, to_dock_m[:, tour])
    for stop, owner, by_distance in zip(stops, owners, np.argsort(to_dock_m.T, kind="stable"), strict=True):
        for robot in (site.robots[i] for i in (owner, *by_distance)):
            can_afford = np.isfinite(extra_trips_j(site, robot, stop.xy, stop.charge.seconds))
            if can_afford and not falls_short(site, robot, stop.xy, stop.charge):
                shares[robot].append(stop)
                break
    return shares


def _arcs(robots: Sequence[Robot], work_j: Floats, to_dock_m: Floats) -> Indices:
    """The robot for each stop of a tour: of several cuts, the one with stops nearest their docks."""
    along = (np.cumsum(work_j) - work_j / 2) / work_j.sum()
    order = np.argsort(to_dock_m.argmin(axis=1), kind="stable")
    usable_j = np.array([robots[i].usable_j for i in order])
    cuts = np.cumsum(usable_j)[:-1] / usable_j.sum()
    turns = np.arange(_ROTATIONS_TRIED) / _ROTATIONS_TRIED
    owners = order[np.searchsorted(cuts, (along + turns[:, None]) % 1)]
    return np.asarray(owners[to_dock_m[owners, np.arange(len(along))].sum(axis=1).argmin()])


def _trips(site: Site, robot: Robot, stops: Sequence[Stop]) -> list[Sequence[Stop]]:
    """The shortest split of stops, in their order, into trips that each fit the battery.

    A stop that fits no trip gets its own, which the finishing pass divides.
    """
    if not stops:
        return []
    distance = site.area.free_space.rough_distance
    along_m = np.cumsum([0.0, *(distance(a.xy, b.xy) for a, b in pairwise(stops))])
    stop_j = np.array([stop.charge.seconds for stop in stops]) * (site.charger.draw_w + robot.idle_w)
    spent_j = np.cumsum(stop_j) + along_m * robot.cruise_j_per_m
    ends_m = distance(robot.dock, stops[0].xy) + distance(stops[-1].xy, robot.dock)
    if spent_j[-1] + ends_m * robot.cruise_j_per_m <= robot.usable_j:
        return [stops]
    home_m = np.array([distance(stop.xy, robot.dock) for stop in stops])
    # A trip from stop i to stop j takes opening_j[i] + closing_j[j].
    opening_j = home_m * robot.cruise_j_per_m + stop_j - spent_j
    closing_j = home_m * robot.cruise_j_per_m + spent_j
    earliest = np.minimum(np.searchsorted(spent_j, spent_j - robot.usable_j), np.arange(len(stops)))
    best_m, first = np.zeros(len(stops) + 1), np.zeros(len(stops), np.intp)
    for j, low in enumerate(earliest):
        window = slice(low, j + 1)
        fits = opening_j[window] + closing_j[j] <= robot.usable_j
        fits[-1] = True
        metres = np.where(fits, best_m[window] + home_m[window] - along_m[window], np.inf)
        first[j], best_m[j + 1] = low + metres.argmin(), metres.min() + along_m[j] + home_m[j]
    trips, end = [], len(stops)
    while end:
        trips.append(stops[first[end - 1] : end])
        end = int(first[end - 1])
    return trips[::-1]
