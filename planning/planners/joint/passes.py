"""Charging on the move. A robot that drives idles anyway, so what it delivers on the way shortens its stops.

With no idle power this saves no energy, only time: a pass is a mixture of the poses along it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import OptimizeResult, linprog
from scipy.sparse import csc_array

from planning.chargers import Friis
from planning.common.values import Floats, Point
from planning.evaluator import evaluate, may_transmit_moving
from planning.motion.steering import minds_heading
from planning.plan import Charge, Move, Plan, Route, Step, walk
from planning.planner import Job
from planning.site import Robot, Site
from planning.transfer import Delivery, delivered_j, touches_no_beam

_STEPS_AT_ONCE = 240
_PIECES_PER_RANGE = 2
_ANGLES_TRIED = 3
_SLOWEST_MPS = 0.005


@dataclass(frozen=True, eq=False)
class _Column:
    """A stop, or a piece of a leg, with the mean power at each sensor and the bounds on its seconds."""

    index: int
    step: Step
    start: Point
    power: Delivery
    least_s: float = 0.0
    most_s: float = math.inf


def with_passes(job: Job, plan: Plan, for_duration: bool) -> Plan:
    """Set the dwell times and the speeds of transmitting moves together, a stretch of a route at a time."""
    surplus_j = np.maximum(evaluate(job.site, plan).received_j - job.demand_j, 0)
    routes = []
    for route in plan.routes:
        robot, steps = job.site.robot(route.robot), list[Step]()
        # A pass takes no account of the moves that line a robot up with a stop or its dock.
        if not may_transmit_moving(job.site, robot) or minds_heading(job.site, robot):
            routes.append(route)
            continue
        draw_w = job.site.charger.draw_w
        # What a second of RF costs while the robot drives anyway, as a share of what it costs at a stop.
        riding_cost = 0.02 if for_duration else draw_w / (draw_w + robot.idle_w)
        legs = list(walk(robot.dock, route.steps))
        for first in range(0, len(legs), _STEPS_AT_ONCE):
            stretch = legs[first : first + _STEPS_AT_ONCE]
            out_of_time = job.seconds_left is not None and job.seconds_left() <= 0
            better = None if out_of_time else _stretch(job.site, robot, stretch, surplus_j, riding_cost)
            steps += better or [step for _, step, _ in stretch]
        routes.append(Route(route.robot, tuple(steps)))
    return replace(plan, routes=tuple(routes))


def _stretch(
    site: Site, robot: Robot, legs: Sequence[tuple[Point, Step, Point]], surplus_j: Floats, riding_cost: float
) -> list[Step] | None:
    """The stretch with passes, if that is cheaper. It then updates `surplus_j`."""
    stops = [
        _Column(index, step, here, delivered_j(site, here, replace(step, seconds=1.0)))
        for index, (here, step, _) in enumerate(legs)
        if isinstance(step, Charge)
    ]
    if not stops:
        return None
    dwell_s = np.array([stop.step.seconds for stop in stops if isinstance(stop.step, Charge)])
    owed_j = _matrix(stops, len(surplus_j)) @ dwell_s - surplus_j
    if not (standing := _solve(stops, np.ones(len(stops)), owed_j)):
        return None
    pieces = list(_pieces(site, robot, legs, standing[1]))

    # First each piece may transmit for any part of its time. Those that then mostly do are switched on whole.
    relaxed = [replace(piece, least_s=0.0, most_s=piece.least_s) for piece in pieces]
    trial = _solve(stops + relaxed, np.repeat([1.0, riding_cost], [len(stops), len(pieces)]), owed_j)
    if not trial:
        return None
    passes = [
        piece for piece, on_s in zip(pieces, trial[0][len(stops) :], strict=True) if on_s > piece.least_s / 2
    ]
    final = _solve(stops + passes, np.ones(len(stops) + len(passes)), owed_j)
    if not final or final[0].sum() - (1 - riding_cost) * sum(p.least_s for p in passes) >= dwell_s.sum():
        return None
    surplus_j[:] = np.maximum(_matrix(stops + passes, len(surplus_j)) @ final[0] - owed_j, 0)
    return _steps(legs, stops + passes, final[0])


def _matrix(columns: Sequence[_Column], sensors: int) -> csc_array:
    starts = np.cumsum([0, *(len(column.power[0]) for column in columns)])
    who, watts = (np.concatenate(parts) for parts in zip(*(column.power for column in columns), strict=True))
    return csc_array((watts, who, starts), shape=(sensors, len(columns)))


def _solve(columns: Sequence[_Column], costs: Floats, owed_j: Floats) -> tuple[Floats, Floats] | None:
    """The seconds of each column, and the price of a joule at each sensor."""
    rows = np.flatnonzero(owed_j > 1e-9 * owed_j.max())
    if owed_j.max() <= 0:
        return None
    shares = _matrix(columns, len(owed_j)).tocsr()[rows] / owed_j[rows, None]
    bounds = [(column.least_s, column.most_s) for column in columns]
    result: OptimizeResult = linprog(costs, -shares, -np.ones(len(rows)), bounds=bounds, method="highs-ds")
    if not result.success:
        return None
    prices = np.zeros(len(owed_j))
    prices[rows] = -result.ineqlin.marginals / owed_j[rows]
    return result.x, prices


def _pieces(
    site: Site, robot: Robot, legs: Sequence[tuple[Point, Step, Point]], prices: Floats
) -> Iterator[_Column]:
    """Short parts of the legs that pass near sensors, each with the angle that is worth most."""
    charger, sensors = site.charger, site.sensors
    assert isinstance(charger, Friis)
    worth = prices + 0.05 * prices.mean()
    for index, (here, step, there) in enumerate(legs):
        if not isinstance(step, Move) or math.dist(here, there) < 0.02:
            continue
        count = min(math.ceil(math.dist(here, there) * _PIECES_PER_RANGE / charger.range_m), 2000)
        ends = [
            here,
            *((x, y) for x, y in np.linspace(here, there, count + 1)[1:-1].round(3).tolist()),
            there,
        ]
        middles = (np.array(ends[:-1]) + ends[1:]) / 2
        nearby = sensors.tree.query_ball_point(middles, charger.range_m)
        for (a, b), middle, near in zip(pairwise(ends), middles, nearby, strict=True):
            if not near or a == b or not site.area.free_space.allows(np.array([a, b]), transmit=True).all():
                continue
            dx, dy = (sensors.xy[near] - middle).T
            keenest = np.argsort(-worth[near] * charger.power_w(np.hypot(dx, dy)))[:_ANGLES_TRIED]
            angles = (
                np.degrees(np.arctan2(dy, dx))[keenest].round(2) % 360 if charger.beam_deg < 360 else [0.0]
            )
            moves = [Move(*b, robot.max_speed_mps, True, float(angle)) for angle in angles]
            move, (who, joules) = max(
                ((move, delivered_j(site, a, move)) for move in moves),
                key=lambda it: worth[it[1][0]] @ it[1][1],
            )
            if len(who) and site.area.free_space.can_transmit(a, b) and not touches_no_beam(site, a, move):
                metres, slowest_mps = (
                    math.dist(a, b),
                    min(max(robot.min_speed_mps, _SLOWEST_MPS), move.speed_mps),
                )
                least_s = metres / move.speed_mps
                yield _Column(index, move, a, (who, joules / least_s), least_s, metres / slowest_mps)


def _steps(
    legs: Sequence[tuple[Point, Step, Point]], columns: Sequence[_Column], seconds: Floats
) -> list[Step]:
    chosen: dict[int, list[tuple[_Column, float]]] = {}
    for column, time_s in zip(columns, seconds.tolist(), strict=True):
        chosen.setdefault(column.index, []).append((column, time_s))
    steps: list[Step] = []
    for index, (here, step, there) in enumerate(legs):
        if isinstance(step, Charge):
            steps += [replace(step, seconds=time_s) for _, time_s in chosen[index] if time_s > 0]
            continue
        for column, time_s in chosen.get(index, []):
            assert isinstance(step, Move) and isinstance(column.step, Move)
            if column.start != here:
                steps.append(Move(*column.start, step.speed_mps))
            steps.append(replace(column.step, speed_mps=column.step.speed_mps * column.least_s / time_s))
            here = column.step.xy
        if here != there or index not in chosen:
            steps.append(step)
    return steps
