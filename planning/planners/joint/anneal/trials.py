"""The changes that the search tries, and the rule that keeps or undoes each."""

import math

from planning.common.compiled import compiled, inner
from planning.common.values import Floats
from planning.geometry.maps.edge_grid import nearest_on
from planning.planners.joint.anneal.dwell import adopt_dwell, extra_seconds
from planning.planners.joint.anneal.ground import allowed_near, is_blocked
from planning.planners.joint.anneal.state import DOCK, MOST_CHANGED, State, gap_m, length, uniform
from planning.planners.joint.anneal.tour import (
    begin,
    keep,
    new_legs_are_free,
    put_in,
    set_dwell,
    take_back,
    take_out,
)

_LEGS_SCANNED = 30  # To each side along the tour.
_MOST_REPAIRS = 4
_ANY_ANGLE = math.nan
# How often each change is tried, as running totals. The rest are shifts.
_REVERSE, _ADD, _RUIN, _MERGE = 0.03, 0.25, 0.45, 0.5


@compiled
def load(s: State, tour: Floats) -> None:
    """Rows of x, y, angle and seconds, in the order of the tour."""
    for row in range(len(tour)):
        begin(s)
        k = put_in(s, s.stops[DOCK].previous, tour[row, 0], tour[row, 1], tour[row, 2])
        keep(s)
        set_dwell(s, k, tour[row, 3])


@compiled
def fill_in_turn(s: State, places: Floats) -> None:
    """A first tour: for each row of x, y and sensor, a stop there if that sensor is still short."""
    for row in range(len(places)):
        i = int(places[row, 2])
        sensor = s.sensors[i]
        if sensor.got < sensor.need - s.rules[0].tolerance:
            begin(s)
            x, y = places[row, 0], places[row, 1]
            k = put_in(s, s.stops[DOCK].previous, x, y, math.atan2(sensor.y - y, sensor.x - x))
            keep(s)
            for n in range(s.stops[k].lights):
                if s.lit[k, n] == i and s.watts[k, n] > 0:
                    set_dwell(s, k, (sensor.need - sensor.got) / s.watts[k, n])


@compiled
def unload(s: State, tour: Floats) -> int:
    k, count = s.stops[DOCK].next, 0
    while k != DOCK:
        stop = s.stops[k]
        tour[count, 0], tour[count, 1], tour[count, 2], tour[count, 3] = (
            stop.x,
            stop.y,
            stop.radians,
            stop.seconds,
        )
        k, count = stop.next, count + 1
    return count


@compiled
def advance(s: State, trials: int, temperature: float) -> None:
    trial = s.trial[0]
    for _ in range(trials):
        k = _next_stop(s)
        if k == DOCK:
            return
        affordable = -temperature * math.log(uniform(s))
        choice = uniform(s)
        if choice < _REVERSE and s.rules[0].metre_cost > 0:
            _reverse_a_stretch(s, k, affordable)
            continue
        begin(s)
        anchor = s.stops[k].previous
        if choice < _ADD and trial.spare > 2 * MOST_CHANGED:
            _add_near(s, k)
        elif choice < _RUIN:
            anchor = _ruin(s, k)
        elif choice < _MERGE:
            _merge(s, k)
        else:
            _shift(s, k)
        if _relight(s, anchor) and _pays(s, affordable):
            adopt_dwell(s)
            keep(s)
        else:
            take_back(s)


@inner
def _next_stop(s: State) -> int:
    """Taking the stops in turn keeps the work in the processor's cache."""
    trial = s.trial[0]
    for _ in range(trial.highest):
        trial.cursor = trial.cursor % trial.highest + 1
        if s.stops[trial.cursor].in_tour:
            return int(trial.cursor)
    return DOCK


@inner
def _pays(s: State, affordable: float) -> bool:
    """Set the dwell times nearby, drop the stops that then have none, and weigh the whole change."""
    rules, trial = s.rules[0], s.trial[0]
    if not new_legs_are_free(s):
        return False
    seconds = extra_seconds(s)
    if math.isinf(seconds):
        return False
    for j in range(trial.free):
        k = s.free[j]
        if s.dwell[j] <= 0 and not is_blocked(s, s.stops[k].previous, s.stops[k].next):
            take_out(s, k)
    change = trial.metres * rules.metre_cost + seconds * rules.second_cost
    return bool(change + (trial.fresh - trial.gone) * rules.stop_cost <= affordable)


@inner
def _step(s: State) -> tuple[float, float]:
    """Any direction, and any length from the whole range down to a thousandth of it."""
    metres, radians = s.rules[0].range_m * math.exp(-7 * uniform(s) ** 1.5), math.tau * uniform(s)
    return metres * math.cos(radians), metres * math.sin(radians)


@inner
def _shift(s: State, k: int) -> None:
    stop = s.stops[k]
    a, b = s.stops[stop.previous], s.stops[stop.next]
    dx, dy = _step(s)
    choice = uniform(s)
    if choice < 0.6:
        goal_x, goal_y = nearest_on(a.x, a.y, b.x, b.y, stop.x, stop.y)
        if choice < 0.25 and stop.lights:
            sensor = s.sensors[_needy(s, k)]
            goal_x, goal_y = sensor.x, sensor.y
        share = min(length(dx, dy) / (length(goal_x - stop.x, goal_y - stop.y) + 1e-12), 1.0)
        noise = 0.5 * (share < 1)
        dx, dy = share * (goal_x - stop.x) + noise * dx, share * (goal_y - stop.y) + noise * dy
    take_out(s, k)
    x, y = stop.x + dx, stop.y + dy
    if uniform(s) < 0.7:
        x, y = _within_reach(s, x, y, _lost(s, uniform(s) < 0.5))
    x, y = allowed_near(s, x, y)
    put_in(s, stop.previous, x, y, _ANY_ANGLE)


@inner
def _merge(s: State, k: int) -> None:
    stop, following = s.stops[k], s.stops[k].next
    take_out(s, k)
    if following != DOCK:
        take_out(s, following)
        other, share = s.stops[following], uniform(s)
        x, y = stop.x + share * (other.x - stop.x), stop.y + share * (other.y - stop.y)
        x, y = _within_reach(s, x, y, _lost(s, False))
        x, y = allowed_near(s, x, y)
        put_in(s, stop.previous, x, y, _ANY_ANGLE)


@inner
def _ruin(s: State, k: int) -> int:
    """Take out a stop, and maybe others that share its sensors. Returns a stop nearby that remains."""
    anchor = s.stops[k].previous
    take_out(s, k)
    while s.stops[k].lights and s.trial[0].gone < 3 and uniform(s) < 0.4:
        i = s.lit[k, int(uniform(s) * s.stops[k].lights)]
        other = s.listed[i, int(uniform(s) * s.sensors[i].listed)]
        if other != DOCK and s.stops[other].in_tour:
            anchor = s.stops[other].previous if other == anchor else anchor
            take_out(s, other)
    return int(anchor)


@inner
def _add_near(s: State, k: int) -> None:
    """Another stop: on the next leg, or close to a sensor that keeps this one long."""
    stop, b = s.stops[k], s.stops[s.stops[k].next]
    if stop.lights == 0 or uniform(s) < 0.4:
        share = uniform(s)
        put_in(s, k, stop.x + share * (b.x - stop.x), stop.y + share * (b.y - stop.y), _ANY_ANGLE)
        return
    sensor = s.sensors[_needy(s, k)]
    dx, dy = _step(s)
    x, y = allowed_near(s, sensor.x + dx, sensor.y + dy)
    put_in(s, _cheapest_leg(s, k, x, y, 0.0)[0], x, y, _ANY_ANGLE)


@inner
def _needy(s: State, k: int) -> int:
    """One of the stop's sensors, by the chance of its price."""
    chosen, total = s.lit[k, 0], 0.0
    for n in range(s.stops[k].lights):
        weight = s.sensors[s.lit[k, n]].price * s.watts[k, n] + 1e-3
        total += weight
        chosen = s.lit[k, n] if uniform(s) * total < weight else chosen
    return int(chosen)


@inner
def _lost(s: State, priced_too: bool) -> int:
    """List the sensors that this trial has left with no stop, or also those that need every stop they had."""
    count = 0
    for j in range(s.trial[0].gone):
        k = s.gone[j]
        for n in range(s.stops[k].lights):
            sensor = s.sensors[s.lit[k, n]]
            tight = priced_too and sensor.got - s.stops[k].seconds * s.watts[k, n] < sensor.need
            if (sensor.lit_by == 0 or tight) and count < len(s.lost):
                s.lost[count] = s.lit[k, n]
                count += 1
    return count


@inner
def _within_reach(s: State, x: float, y: float, count: int) -> tuple[float, float]:
    """Pull a point into the range of the listed sensors, the farthest first."""
    for _ in range(10):
        farthest, excess_m = -1, 0.0
        for n in range(count):
            sensor = s.sensors[s.lost[n]]
            metres = length(x - sensor.x, y - sensor.y) - max(sensor.reach - 8e-4, 0.0)
            if metres > excess_m:
                farthest, excess_m = s.lost[n], metres
        if excess_m < 1e-4:
            break
        sensor = s.sensors[farthest]
        share = excess_m / length(x - sensor.x, y - sensor.y)
        x, y = x + share * (sensor.x - x), y + share * (sensor.y - y)
    return x, y


@inner
def _relight(s: State, anchor: int) -> bool:
    """Give the sensors that are left with no stop new ones, where the detour is least."""
    for _ in range(_MOST_REPAIRS):
        count = _lost(s, False)
        if count == 0 or s.trial[0].spare < MOST_CHANGED:
            break
        first = int(uniform(s) * count)
        s.lost[0], s.lost[first] = s.lost[first], s.lost[0]
        sensor = s.sensors[s.lost[0]]
        reach_m = max(sensor.reach - 8e-4, 0.0) * (1 - uniform(s) ** 4)
        leg, x, y = _cheapest_leg(s, anchor, sensor.x, sensor.y, reach_m)
        if count > 1 and uniform(s) < 0.7:
            x, y = _within_reach(s, x, y, count)
            x, y = _within_reach(s, x, y, 1)
        x, y = allowed_near(s, x, y)
        put_in(s, leg, x, y, _ANY_ANGLE)
    return _lost(s, False) == 0


@inner
def _cheapest_leg(s: State, anchor: int, x: float, y: float, reach_m: float) -> tuple[int, float, float]:
    """The leg near `anchor` with the least detour to within `reach_m` of a point, and where that leads."""
    best, best_m, best_x, best_y = anchor, math.inf, x, y
    ahead = behind = anchor
    for turn in range(2 * _LEGS_SCANNED):
        k = ahead
        if turn % 2:
            k = behind = s.stops[behind].previous
        else:
            ahead = s.stops[ahead].next
        a, b = s.stops[k], s.stops[s.stops[k].next]
        near_x, near_y = nearest_on(a.x, a.y, b.x, b.y, x, y)
        away_m = length(near_x - x, near_y - y)
        # Of the legs that pass within reach, the nearest gives the most power.
        detour_m = 1e-3 * away_m
        if away_m > reach_m:
            near_x, near_y = x + (near_x - x) * reach_m / away_m, y + (near_y - y) * reach_m / away_m
            detour_m += length(near_x - a.x, near_y - a.y) + length(near_x - b.x, near_y - b.y)
            detour_m -= length(a.x - b.x, a.y - b.y)
        if detour_m < best_m:
            best, best_m, best_x, best_y = k, detour_m, near_x, near_y
        if ahead == behind:
            break
    return best, best_x, best_y


@inner
def _reverse_a_stretch(s: State, first: int, affordable: float) -> None:
    """The best 2-opt move that starts at `first`, if it is affordable."""
    before, last = s.stops[first].previous, first
    best, best_m = first, affordable / s.rules[0].metre_cost
    for _ in range(2 * _LEGS_SCANNED):
        last = s.stops[last].next
        after = s.stops[last].next
        if after == before or last == before:
            break
        metres = (
            gap_m(s, before, last) + gap_m(s, first, after) - gap_m(s, before, first) - gap_m(s, last, after)
        )
        if metres < best_m and not (is_blocked(s, before, last) or is_blocked(s, first, after)):
            best, best_m = last, metres
    k, after = first, s.stops[best].next
    while k != after:
        stop = s.stops[k]
        k, stop.next, stop.previous = stop.next, stop.previous, stop.next
    s.stops[before].next, s.stops[best].previous = best, before
    s.stops[first].next, s.stops[after].previous = after, first
