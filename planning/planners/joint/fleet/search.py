"""The cooling schedule around the compiled search."""

import math
from collections.abc import Iterator

import numpy as np

from planning.common.values import Floats, Indices
from planning.planner import Job
from planning.planners.joint.fleet.problem import IDLE_W, MOVE_J_PER_M, S_PER_M, Problem
from planning.planners.joint.fleet.trips import (
    JOULES,
    METRES,
    NEXT,
    PLACE,
    SECONDS,
    TIE_J_PER_M,
    Goal,
    Trips,
    anneal,
    fill_in_order,
    no_trips,
)

_TRIES_PER_STOP = 200
# Beyond this a try gets slower, as the arrays outgrow the processor's cache, so each stop gets fewer.
_MANY_STOPS = 1000
# With time to spare, several coolings of this length find more than a single slow one.
_LONGEST_COOLING_PER_STOP = 2000
_FRUITLESS_COOLINGS = 30
_BATCH = 200
# In units of the cost of a typical leg.
_HOT, _COLD = 3.0, 0.08


def search(job: Job, problem: Problem, busy_s: Floats, for_duration: bool) -> list[tuple[int, list[int]]]:
    """Trips as a robot's number and its stops' numbers. Each robot already has `busy_s` of other work."""
    stops, rates = len(problem.work_s), problem.rates
    trips = _first_trips(problem, busy_s, for_duration)
    j_per_m = rates[:, MOVE_J_PER_M] + rates[:, IDLE_W] * rates[:, S_PER_M] + TIE_J_PER_M
    leg_cost = _typical_leg_m(problem) * float(np.median(rates[:, S_PER_M] if for_duration else j_per_m))
    finish_s, rng = trips.sums[-len(rates) :, SECONDS], np.random.default_rng(job.seed)

    def cost() -> float:
        if for_duration:
            return float(finish_s.max() + 1e-4 * finish_s.mean())
        return float(trips.sums[stops:, JOULES].sum() + TIE_J_PER_M * trips.sums[stops:, METRES].sum())

    best, best_links, fruitless = cost(), trips.links.copy(), 0
    while fruitless < _FRUITLESS_COOLINGS:
        fruitless += 1
        for progress in _cooling(job, stops):
            goal = Goal(2 + int(4 * progress) if for_duration else 0, max(float(finish_s.max()), 1e-9))
            heat = leg_cost * _HOT * (_COLD / _HOT) ** progress
            anneal(problem, trips, goal, heat, _BATCH, int(rng.integers(2**31)))
            if (now := cost()) < best * (1 - 1e-9):
                best, best_links, fruitless = now, trips.links.copy(), 0
        if job.seconds_left is None or job.seconds_left() <= 0:
            break
    return _listed(best_links, stops)


def _first_trips(problem: Problem, busy_s: Floats, for_duration: bool) -> Trips:
    stops, robots = problem.home_m.shape
    first = int(problem.home_m.min(axis=1).argmin()) if robots > 1 else 0

    def filled(fair_s: float) -> Trips:
        trips = no_trips(stops, robots)
        trips.sums[-robots:, SECONDS] = busy_s
        fill_in_order(problem, trips, first, fair_s)
        return trips

    tried = [filled(math.inf)]
    if for_duration:
        for _ in range(4):
            tried.append(filled(float(tried[-1].sums[-robots:, SECONDS].mean())))
    return min(tried, key=lambda trips: trips.sums[-robots:, SECONDS].max())


def _typical_leg_m(problem: Problem) -> float:
    xy = problem.xy[: len(problem.work_s)]
    legs_m = np.hypot(*np.diff(xy, axis=0).T)
    return float(np.median(legs_m[legs_m > 0])) if legs_m.any() else 1.0


def _cooling(job: Job, stops: int) -> Iterator[float]:
    """How far the cooling has got, from 0 to below 1, before each batch."""
    clock = job.seconds_left
    if clock is None:
        tries = _TRIES_PER_STOP * stops * min(1, _MANY_STOPS / stops) ** 0.15
        batches = math.ceil(job.effort * tries / _BATCH)
        yield from ((batch + 0.5) / batches for batch in range(batches))
        return
    batches, start_s = math.ceil(_LONGEST_COOLING_PER_STOP * stops / _BATCH), clock()
    for batch in range(batches):
        if (left_s := clock()) <= 0:
            return
        yield max(batch / batches, 1 - left_s / start_s)


def _listed(links: Indices, stops: int) -> list[tuple[int, list[int]]]:
    following, found = links[:, NEXT].tolist(), []
    for trip in range(stops, 2 * stops + 1):
        order, node = [], following[trip]
        while node != trip:
            order.append(node)
            node = following[node]
        if order:
            found.append((int(links[trip, PLACE]) - stops, order))
    return sorted(found)
