"""The compiled search: take out strings of neighbouring stops, put each back where it costs least, and anneal.

The method is Christiaens and Vanden Berghe's (2020). Here a trip is a ring of nodes, one of which is its dock, so
that moving that node gives the trip another start or another robot. It is one file for the compiler's cache.
"""

import math
from typing import NamedTuple

import numpy as np

from planning.common.compiled import compiled, inlined, inner
from planning.common.values import Floats, Indices
from planning.planners.joint.fleet.problem import (
    IDLE_W,
    MOVE_J_PER_M,
    NO_WAY_M,
    RECHARGE_S_PER_J,
    S_PER_M,
    SLEW_S_PER_DEG,
    TURN_S_PER_DEG,
    USABLE_J,
    Problem,
)

NEXT, PREVIOUS, TRIP, PLACE, SAVED = range(5)
METRES, WORK_S, TURN_DEG, SLEW_DEG, JOULES, SECONDS = range(6)
_TOUCHED, _REMOVED, _SPARE = range(3)
_OUT = -1
_PLACES_TRIED = 10
_BLINK = 0.02
# Where driving is free, the shorter way is still the better one.
TIE_J_PER_M = 1e-6


class Trips(NamedTuple):
    """The rows of `links` and `sums` are the stops, then a dock node for each possible trip, then the robots.

    A trip goes by its dock node, whose row holds its sums. A robot's row holds its seconds. The `old_` rows
    are those from before the change that is being tried.
    """

    links: Indices
    sums: Floats
    old_links: Indices
    old_sums: Floats
    touched: Indices
    removed: Indices
    keys: Floats
    counts: Indices


class Goal(NamedTuple):
    """Energy if `squarings` is 0. Otherwise each robot's share of `longest_s`, squared so many times."""

    squarings: int
    longest_s: float


def no_trips(stops: int, robots: int) -> Trips:
    rows = 2 * stops + 1 + robots
    links, sums = np.zeros((rows, 5), np.intp), np.zeros((rows, 6))
    links[:, :SAVED] = np.arange(rows)[:, None]
    links[:stops, TRIP], links[stops:, PLACE] = _OUT, stops
    touched, removed = np.zeros(rows, np.intp), np.zeros(stops, np.intp)
    return Trips(
        links, sums, links.copy(), sums.copy(), touched, removed, np.zeros(stops), np.zeros(3, np.intp)
    )


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _line_m(p: Problem, a: int, b: int) -> float:
    return math.sqrt((p.xy[a, 0] - p.xy[b, 0]) ** 2 + (p.xy[a, 1] - p.xy[b, 1]) ** 2)


@inlined
def _way_m(p: Problem, a: int, b: int) -> float:
    """Between two places."""
    a, b, stops = min(a, b), max(a, b), len(p.work_s)
    if b >= stops:
        return 0.0 if a >= stops else float(p.home_m[a, b - stops])
    if len(p.matrix_m):
        return float(p.matrix_m[a, b])
    if not len(p.along_m):
        return _line_m(p, a, b)
    metres: float = min(p.along_m[b] - p.along_m[a], NO_WAY_M)
    for k in range(p.leg_m.shape[1]):
        if p.near[a, k] == b:
            return min(metres, float(p.leg_m[a, k]))
        if p.near[b, k] == a:
            return min(metres, float(p.leg_m[b, k]))
    return metres


@inner
def _lining_up_deg(p: Problem, links: Indices, node: int) -> tuple[float, float]:
    """Turning at a node and on the leg after it, and slewing on that leg.

    Headings are those of straight lines. A half turn is allowed for the dock and for a leg that bends.
    """
    if links[node, NEXT] == node:
        return 0.0, 0.0
    a, b, c = links[links[node, PREVIOUS], PLACE], links[node, PLACE], links[links[node, NEXT], PLACE]
    stops, before_m, after_m = len(p.work_s), _line_m(p, a, b), _line_m(p, b, c)
    turn = 180.0 if _way_m(p, b, c) > after_m + 1e-6 else 0.0
    if b >= stops:
        turn += 180.0
    elif before_m == 0 or after_m == 0:
        turn += 90.0 if before_m + after_m else 0.0
    else:
        cosine = (_line_m(p, a, c) ** 2 - before_m**2 - after_m**2) / (2 * before_m * after_m)
        turn += math.degrees(math.acos(max(-1.0, min(1.0, cosine))))
    return turn, 90.0 if max(b, c) >= stops else abs((p.antenna_deg[b] - p.antenna_deg[c] + 180) % 360 - 180)


@inlined
def _price(p: Problem, robot: int, metres: float, work_s: float, lining_up_s: float) -> tuple[float, float]:
    """Joules, and seconds with the recharge."""
    seconds = metres * p.rates[robot, S_PER_M] + work_s + lining_up_s
    joules = metres * p.rates[robot, MOVE_J_PER_M] + seconds * p.rates[robot, IDLE_W] + work_s * p.draw_w
    return joules, seconds + joules * p.rates[robot, RECHARGE_S_PER_J]


@inlined
def _robot_row(p: Problem, robot: int) -> int:
    return 2 * len(p.work_s) + 1 + robot


@inlined
def _robot_of(p: Problem, t: Trips, trip: int) -> int:
    return int(t.links[trip, PLACE]) - len(p.work_s)


@inlined
def _fits(p: Problem, robot: int, metres: float, joules: float) -> bool:
    return bool(metres < NO_WAY_M / 2 and joules <= p.rates[robot, USABLE_J])


@inlined
def _strain(goal: Goal, seconds: float) -> float:
    """A smooth stand-in for the longest time. Its linear part keeps the other robots' trips short too."""
    share = min(seconds / goal.longest_s, 100.0)
    for _ in range(goal.squarings):
        share *= share
    return goal.longest_s * share / (1 << goal.squarings) + 0.02 * seconds


@inlined
def _save(t: Trips, row: int) -> None:
    if not t.links[row, SAVED]:
        for column in range(5):
            t.old_links[row, column] = t.links[row, column]
        for column in range(6):
            t.old_sums[row, column] = t.sums[row, column]
        t.links[row, SAVED] = 1
        t.touched[t.counts[_TOUCHED]] = row
        t.counts[_TOUCHED] += 1


@inner
def _settle(t: Trips, keep: bool) -> None:
    for i in range(t.counts[_TOUCHED]):
        row = t.touched[i]
        t.links[row, SAVED] = 0
        if not keep:
            for column in range(5):
                t.links[row, column] = t.old_links[row, column]
            for column in range(6):
                t.sums[row, column] = t.old_sums[row, column]
    t.counts[_TOUCHED] = t.counts[_REMOVED] = 0


@inner
def _splice(p: Problem, t: Trips, node: int, a: int, sign: int) -> None:
    """Put `node` in after `a` if `sign` is 1, or take it out from there if -1, and keep the sums."""
    links, sums, trip = t.links, t.sums, t.links[a, TRIP]
    b, robot = links[a if sign > 0 else node, NEXT], _robot_of(p, t, trip)
    for row in (node, a, b, trip, _robot_row(p, robot)):
        _save(t, row)
    for side in (-1, 1):
        if p.turns:
            for corner, counts in ((a, True), (b, a != b), (node, side == sign)):
                if counts:
                    turn, slew = _lining_up_deg(p, links, corner)
                    sums[trip, TURN_DEG] += side * turn
                    sums[trip, SLEW_DEG] += side * slew
        links[a, NEXT], links[b, PREVIOUS] = (node, node) if sign > 0 else (b, a)
        links[node, PREVIOUS], links[node, NEXT] = a, b
    here, before, after = links[node, PLACE], links[a, PLACE], links[b, PLACE]
    sums[trip, METRES] += sign * (_way_m(p, before, here) + _way_m(p, here, after) - _way_m(p, before, after))
    if node != trip:
        links[node, TRIP] = trip if sign > 0 else _OUT
        sums[trip, WORK_S] += sign * p.work_s[node]
    lining_up_s = sums[trip, TURN_DEG] * p.rates[robot, TURN_S_PER_DEG]
    lining_up_s += sums[trip, SLEW_DEG] * p.rates[robot, SLEW_S_PER_DEG]
    joules, seconds = _price(p, robot, sums[trip, METRES], sums[trip, WORK_S], lining_up_s)
    if node == trip and sign < 0:
        joules = seconds = 0.0
    sums[_robot_row(p, robot), SECONDS] += seconds - sums[trip, SECONDS]
    sums[trip, JOULES], sums[trip, SECONDS] = joules, seconds


@inner
def _open_trip(p: Problem, t: Trips, robot: int) -> int:
    stops = len(p.work_s)
    while t.links[stops + t.counts[_SPARE], NEXT] != stops + t.counts[_SPARE]:
        t.counts[_SPARE] = (t.counts[_SPARE] + 1) % (stops + 1)
    trip = stops + int(t.counts[_SPARE])
    _save(t, trip)
    t.links[trip, PLACE] = stops + robot
    return trip


@inlined
def _added_cost(p: Problem, t: Trips, goal: Goal, stop: int, robot: int, metres: float, trip: int) -> float:
    """For a detour of so many metres in `trip`, or in a new one if that is `_OUT`. Turns are left to the sums."""
    joules, seconds = _price(p, robot, metres, p.work_s[stop], 0.0)
    if not _fits(p, robot, metres, joules + (0.0 if trip == _OUT else t.sums[trip, JOULES])):
        return math.inf
    if not goal.squarings:
        return joules + TIE_J_PER_M * metres
    busy_s = t.sums[_robot_row(p, robot), SECONDS]
    return _strain(goal, busy_s + seconds) - _strain(goal, busy_s)


@inner
def _put_back(p: Problem, t: Trips, goal: Goal, stop: int, alone: bool) -> None:
    """Beside a near stop or in a trip of its own, whichever is cheaper. `alone` insists on the second."""
    links, best, after, opener, tried = t.links, math.inf, _OUT, p.near_robots[stop, 0], 0
    choices = p.near_robots.shape[1]
    for k in range(choices + 1):
        robot = p.near_robots[stop, k] if k < choices else _below(len(p.rates))
        cost = _added_cost(p, t, goal, stop, robot, 2 * p.home_m[stop, robot], _OUT)
        if cost < best:
            best, opener = cost, robot
    for k in range(0 if alone else p.near.shape[1]):
        other = p.near[stop, k]
        trip = links[other, TRIP]
        if trip == _OUT or np.random.random() < _BLINK:
            continue
        robot, to_other_m = _robot_of(p, t, trip), _way_m(p, stop, other)
        for side in (NEXT, PREVIOUS):
            beyond = links[links[other, side], PLACE]
            metres = to_other_m + _way_m(p, stop, beyond) - _way_m(p, other, beyond)
            cost = _added_cost(p, t, goal, stop, robot, metres, trip)
            if cost < best:
                best, after = cost, other if side == NEXT else links[other, PREVIOUS]
        tried += 1
        if tried >= _PLACES_TRIED and after != _OUT:
            break
    _splice(p, t, stop, _open_trip(p, t, opener) if after == _OUT else after, 1)


@inner
def _take_out(p: Problem, t: Trips, seed: int, strings: int, longest: int) -> None:
    """Strings of stops through `seed` and the stops near it."""
    links, stops = t.links, len(p.work_s)
    for k in range(p.near.shape[1]):
        node = p.near[seed, k] if k else seed
        if links[node, TRIP] == _OUT or (k and links[node, SAVED]):
            continue
        length = 1 + _below(longest)
        for _ in range(_below(length)):
            if links[node, PREVIOUS] < stops:
                node = links[node, PREVIOUS]
        while length and node < stops:
            _splice(p, t, node, links[node, PREVIOUS], -1)
            t.removed[t.counts[_REMOVED]] = node
            t.counts[_REMOVED] += 1
            node, length = links[node, NEXT], length - 1
        strings -= 1
        if not strings:
            return


@inner
def _sort_removed(p: Problem, t: Trips, seed: int) -> None:
    """At random, or by work, or by the distance from a dock or from `seed`."""
    rule = _below(10)
    for i in range(t.counts[_REMOVED]):
        stop, key = t.removed[i], np.random.random()
        if rule < 3:
            key = p.home_m[stop, p.near_robots[stop, 0]] * (-1 if rule else 1)
        elif rule < 5:
            key = -_line_m(p, stop, seed)
        elif rule < 6:
            key = 1e-6 * key - p.work_s[stop]
        while i and t.keys[i - 1] > key:
            t.keys[i], t.removed[i] = t.keys[i - 1], t.removed[i - 1]
            i -= 1
        t.keys[i], t.removed[i] = key, stop


@inner
def _change_in_cost(p: Problem, t: Trips, goal: Goal) -> float:
    change = 0.0
    for i in range(t.counts[_TOUCHED]):
        row = t.touched[i]
        if row >= _robot_row(p, 0):
            if goal.squarings:
                change += _strain(goal, t.sums[row, SECONDS]) - _strain(goal, t.old_sums[row, SECONDS])
        elif row >= len(p.work_s):
            if not _fits(p, _robot_of(p, t, row), t.sums[row, METRES], t.sums[row, JOULES]):
                return math.inf
            if not goal.squarings:
                change += t.sums[row, JOULES] - t.old_sums[row, JOULES]
                change += TIE_J_PER_M * (t.sums[row, METRES] - t.old_sums[row, METRES])
    return change


@compiled
def fill_in_order(p: Problem, t: Trips, first: int, fair_s: float) -> None:
    """Cut the given order, from stop `first`, wherever a battery or a robot's `fair_s` runs out."""
    stops, trip = len(p.work_s), _OUT
    for i in range(stops):
        stop = (first + i) % stops
        if trip != _OUT and t.sums[_robot_row(p, _robot_of(p, t, trip)), SECONDS] < fair_s:
            _splice(p, t, stop, t.links[trip, PREVIOUS], 1)
            fits = _fits(p, _robot_of(p, t, trip), t.sums[trip, METRES], t.sums[trip, JOULES])
            _settle(t, fits)
            if fits:
                continue
        best, opener = math.inf, p.near_robots[stop, 0]
        for robot in range(len(p.rates) if fair_s < math.inf else 0):
            trip = _open_trip(p, t, robot)
            _splice(p, t, stop, trip, 1)
            busy_s = t.sums[_robot_row(p, robot), SECONDS]
            if busy_s < best and _fits(p, robot, t.sums[trip, METRES], t.sums[trip, JOULES]):
                best, opener = busy_s, robot
            _settle(t, False)
        trip = _open_trip(p, t, opener)
        _splice(p, t, stop, trip, 1)
        _settle(t, True)


@compiled
def anneal(p: Problem, t: Trips, goal: Goal, heat: float, tries: int, random_seed: int) -> None:
    np.random.seed(random_seed)
    links, stops = t.links, len(p.work_s)
    for _ in range(tries):
        seed, kind = _below(stops), np.random.random()
        trip = links[seed, TRIP]
        if kind < 0.1:
            old_end = links[trip, NEXT if kind < 0.05 else PREVIOUS]
            robot = p.near_robots[seed, _below(1 + _below(p.near_robots.shape[1]))]
            _splice(p, t, trip, links[trip, PREVIOUS], -1)
            links[trip, PLACE] = stops + (robot if _below(4) else _below(len(p.rates)))
            _splice(p, t, trip, seed, 1)
            _take_out(p, t, old_end, 1 + _below(2), 6)
        _take_out(p, t, seed, 1 + _below(3), 8 if _below(8) else 30)
        _sort_removed(p, t, seed)
        for i in range(t.counts[_REMOVED]):
            _put_back(p, t, goal, t.removed[i], i == 0 and kind > 0.93)
        _settle(t, _change_in_cost(p, t, goal) < -heat * math.log(1 - np.random.random()))
