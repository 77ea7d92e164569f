"""One robot's tour: a few ways to start it, and annealing for as long as the job allows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planning.common.values import Floats
from planning.motion.reach import beam_can_reach
from planning.planner import Job
from planning.planners.joint.anneal.search import Problem, Search, Tour
from planning.planners.stops import tour_order
from planning.tours import shortest_tour

TRIALS_PER_SENSOR = 600
_LEAST_SENSORS = 6
# Past this many sensors the effort for each falls, and this crowd, or so many edges, doubles a trial's time.
_LARGE_SITE, _CROWD, _EDGES = 1000, 100, 2000
# Temperatures, in units of what it costs to drive from one stop to the next.
_HOT, _COLD = 0.5, 0.005
_SLICE_TRIALS = 400
# Restarts pay on a small site, where one cooling this long has found all that it will.
_LONGEST_COOLING = 2500


def greedy_start(job: Job, problem: Problem, places: Floats, given: Tour | None = None) -> Tour:
    """The stops `given`, then one at `places[i]` for each sensor still short, the neediest first."""
    search = Search(problem, job.seed, given)
    order = np.argsort(-problem.demand_j, kind="stable")
    search.fill_in_turn(order, _standing_back(job, problem, places)[order])
    return ordered(job, problem, search.tour())


def _standing_back(job: Job, problem: Problem, places: Floats) -> Floats:
    """A robot that may stand a little off must keep its distance, or its beam can miss the sensor."""
    half_beam = math.radians(problem.charger.beam_deg) / 2
    if not problem.pose_error_m or half_beam >= math.pi:
        return places
    least_m = 1.05 * problem.pose_error_m / math.sin(min(half_beam, math.pi / 2)) + 2e-3
    xy, places = problem.sensors.xy, places.copy()
    for radians in np.linspace(0, math.tau, 16, endpoint=False):
        near = np.flatnonzero(np.hypot(*(places - xy).T) < least_m - 1e-3)
        backed = xy[near] + least_m * np.array([math.cos(radians), math.sin(radians)])
        fits = job.site.area.free_space.allows(backed, transmit=True, dock=problem.dock)
        fits &= beam_can_reach(job.site, xy[near], backed)
        places[near[fits]] = backed[fits]
    return places


def close_enough_start(job: Job, problem: Problem) -> Tour:
    """The shortest tour that comes within range of every sensor, with a stop where it is nearest to each."""
    import shapely

    from planning.tours.close_enough import close_enough_tour

    xy, radii_m = problem.sensors.xy, np.maximum(problem.reach_m - 1e-3, 0)
    turns = close_enough_tour(
        problem.dock, xy, radii_m, seed=job.seed, effort=job.effort, seconds_left=job.seconds_left
    )
    corners = np.vstack([problem.dock, turns, problem.dock])
    legs = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    leg = shapely.STRtree(legs).nearest(shapely.points(xy))
    start, along = corners[leg], corners[leg + 1] - corners[leg]
    share = np.clip(((xy - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30), 0, 1)
    order = np.lexsort((share, leg))
    search = Search(problem, job.seed)
    search.fill_in_turn(order, (start + share[:, None] * along)[order])
    return search.tour()


def ordered(job: Job, problem: Problem, tour: Tour, *, afresh: bool = True) -> Tour:
    """The stops that transmit, in a short order, with the corners that obstacles put between them."""
    stops, space = tour.pick(tour.seconds > 0), job.site.area.free_space
    points = np.vstack([problem.dock, stops.xy])
    if space.has_obstacles:
        order = tour_order(
            replace(job, seconds_left=None), points, None if job.effort >= 0.5 else len(points) // 2
        )
    else:
        start = None if afresh else np.arange(len(points))
        order = shortest_tour(points, seed=job.seed, start_from=start, kicks=min(len(points), 3000))
    return with_corners(job, problem, stops.pick(order[1:] - 1))


def with_corners(job: Job, problem: Problem, stops: Tour) -> Tour:
    space = job.site.area.free_space
    if not space.has_obstacles:
        return stops
    rows, here = [], problem.dock
    for (x, y), degrees, seconds in zip(
        [*stops.xy.tolist(), problem.dock], [*stops.antenna_deg, 0], [*stops.seconds, 0], strict=True
    ):
        rows += [(*corner, 0.0, 0.0) for corner in (space.rough_path(here, (x, y)) or [])[:-1]]
        rows.append((x, y, degrees, seconds))
        here = (x, y)
    table = np.array(rows[:-1]).reshape(-1, 4)
    return Tour(table[:, :2], table[:, 2], table[:, 3])


def improved(job: Job, problem: Problem, start: Tour, *, heat: float = 1.0) -> Tour:
    """The best tour found. With a low `heat` the search only polishes the shape that it is given."""

    def cost(tour: Tour) -> float:
        return tour.cost(problem.dock, problem.costs)

    best, count = start, max(len(problem.sensors), _LEAST_SENSORS)
    for cooling in range(1 if job.seconds_left is None else 10**6):
        if not len(best.xy) or (job.effort == 0 if job.seconds_left is None else job.seconds_left() <= 0):
            break
        search = Search(problem, job.seed + cooling, best)
        slowness = max(search.crowd / _CROWD, 1.0) + min(len(problem.outline) / _EDGES, 1.0)
        trials = _LONGEST_COOLING * count
        if job.seconds_left is None:
            trials = round(
                job.effort * TRIALS_PER_SENSOR * count * min((_LARGE_SITE / count) ** 0.45, 1) / slowness
            )
        leg_cost = (problem.costs.metre * best.metres(problem.dock)) / len(best.xy) + problem.costs.stop
        size = max(min(round(_SLICE_TRIALS / slowness), trials // 50), 1)
        for progress in _slices(job.part(0.95), trials, size):
            search.advance(
                size, leg_cost * _COLD * (heat * _HOT / _COLD) ** (1 - progress) * (progress < 0.95)
            )
        found = search.tour()
        best = min(best, found, ordered(job, problem, found, afresh=False), key=cost)
    return best


def _slices(job: Job, trials: int, size: int) -> Iterator[float]:
    """How far the cooling has come, from 0 to 1, by trials or by the clock, whichever is further."""
    clock = job.seconds_left
    total_s = math.inf if clock is None else max(clock(), 1e-9)
    for done in range(0, trials, size):
        progress = max(done / trials, 0.0 if clock is None else 1 - clock() / total_s)
        if progress >= 1:
            return
        yield progress
