"""Edits to the tour, which a trial can take back."""

import math

from planning.common.compiled import inner
from planning.geometry.maps.sight import surely_seen
from planning.planners.joint.anneal.ground import is_blocked, may_aim, may_transmit, turn
from planning.planners.joint.anneal.state import MOST_LISTED, POWER_STEPS, State, gap_m, length, uniform

# Enough for the rounding of the antenna's angle.
_INSIDE_BEAM = math.radians(0.02)
_MOST_EDGES_TRIED = 10
_UNLIT_WEIGHT = 1e3


@inner
def begin(s: State) -> None:
    trial = s.trial[0]
    trial.gone = trial.fresh = trial.edits = 0
    trial.metres = 0.0


@inner
def take_out(s: State, k: int) -> None:
    trial, stop = s.trial[0], s.stops[k]
    a, b = stop.previous, stop.next
    trial.metres += gap_m(s, a, b) - gap_m(s, a, k) - gap_m(s, k, b)
    _link(s, a, b)
    s.gone[trial.gone] = k
    trial.gone += 1
    _count(s, k, -1)


@inner
def put_in(s: State, a: int, x: float, y: float, radians: float) -> int:
    """A new stop after `a`, on whole millimetres. For an angle of NaN it takes the most useful one."""
    trial = s.trial[0]
    trial.spare -= 1
    k, b = s.spare[trial.spare], s.stops[a].next
    trial.highest = max(trial.highest, k)
    stop = s.stops[k]
    stop.x, stop.y = math.floor(x * 1000 + 0.5) / 1000, math.floor(y * 1000 + 0.5) / 1000
    stop.radians, stop.seconds, stop.lights = 0.0, 0.0, 0
    if may_transmit(s, stop.x, stop.y):
        _find_in_range(s, k)
        if s.rules[0].half_beam < math.pi and stop.lights:
            _aim(s, k, radians)
        if not may_aim(s, stop.x, stop.y, stop.radians):
            stop.lights = 0
    trial.metres += gap_m(s, a, k) + gap_m(s, k, b) - gap_m(s, a, b)
    _link(s, a, k)
    _link(s, k, b)
    s.fresh[trial.fresh] = k
    trial.fresh += 1
    _count(s, k, 1)
    return int(k)


@inner
def new_legs_are_free(s: State) -> bool:
    if len(s.walls.edges):
        for edit in range(s.trial[0].edits):
            a, b = s.edits[edit, 0], s.edits[edit, 2]
            if s.stops[a].in_tour and s.stops[a].next == b and is_blocked(s, a, b):
                return False
    return True


@inner
def take_back(s: State) -> None:
    trial = s.trial[0]
    for edit in range(trial.edits - 1, -1, -1):
        s.stops[s.edits[edit, 0]].next = s.edits[edit, 1]
        s.stops[s.edits[edit, 2]].previous = s.edits[edit, 3]
    for j in range(trial.gone):
        _count(s, s.gone[j], 1)
    for j in range(trial.fresh):
        _count(s, s.fresh[j], -1)
        _release(s, s.fresh[j])


@inner
def keep(s: State) -> None:
    trial = s.trial[0]
    for j in range(trial.fresh):
        k = s.fresh[j]
        for n in range(s.stops[k].lights):
            sensor = s.sensors[s.lit[k, n]]
            if sensor.listed < MOST_LISTED:
                s.listed[s.lit[k, n], sensor.listed] = k
                sensor.listed += 1
    for j in range(trial.gone):
        k = s.gone[j]
        set_dwell(s, k, 0.0)
        for n in range(s.stops[k].lights):
            i = s.lit[k, n]
            sensor = s.sensors[i]
            for place in range(sensor.listed):
                if s.listed[i, place] == k:
                    sensor.listed -= 1
                    s.listed[i, place] = s.listed[i, sensor.listed]
                    break
        _release(s, k)


@inner
def set_dwell(s: State, k: int, seconds: float) -> None:
    stop = s.stops[k]
    if seconds != stop.seconds:
        for n in range(stop.lights):
            s.sensors[s.lit[k, n]].got += (seconds - stop.seconds) * s.watts[k, n]
        stop.seconds = seconds


@inner
def _link(s: State, a: int, b: int) -> None:
    trial = s.trial[0]
    edit = trial.edits
    s.edits[edit, 0], s.edits[edit, 1] = a, s.stops[a].next
    s.edits[edit, 2], s.edits[edit, 3] = b, s.stops[b].previous
    trial.edits += 1
    s.stops[a].next, s.stops[b].previous = b, a


@inner
def _count(s: State, k: int, change: int) -> None:
    s.stops[k].in_tour = change > 0
    for n in range(s.stops[k].lights):
        s.sensors[s.lit[k, n]].lit_by += change


@inner
def _release(s: State, k: int) -> None:
    s.spare[s.trial[0].spare] = k
    s.trial[0].spare += 1


@inner
def _find_in_range(s: State, k: int) -> None:
    rules, stop = s.rules[0], s.stops[k]
    column, row = math.floor(stop.x / rules.range_m), math.floor(stop.y / rules.range_m)
    for step in range(9):
        cell = (column + step % 3 - 1) % rules.cells * rules.cells + (row + step // 3 - 1) % rules.cells
        for place in range(s.cell_start[cell], s.cell_start[cell + 1]):
            i = s.cell_sensors[place]
            sensor = s.sensors[i]
            ground2 = (sensor.x - stop.x) ** 2 + (sensor.y - stop.y) ** 2
            if ground2 <= sensor.reach**2 and surely_seen(s.sight, i, stop.x, stop.y, rules.pose_error_m):
                effective_m = (math.sqrt(ground2 + sensor.z2) + rules.beta_m) * sensor.loss
                at = math.sqrt(max(effective_m - rules.near_m, 0.0) / rules.span_m) * POWER_STEPS
                low = int(at)
                s.lit[k, stop.lights] = i
                s.watts[k, stop.lights] = s.power[low] + (at - low) * (s.power[low + 1] - s.power[low])
                stop.lights += s.watts[k, stop.lights] > 0


@inner
def _aim(s: State, k: int, radians: float) -> None:
    """Drop the sensors in range that the beam leaves out."""
    rules, stop = s.rules[0], s.stops[k]
    for n in range(stop.lights):
        sensor = s.sensors[s.lit[k, n]]
        dx, dy = sensor.x - stop.x, sensor.y - stop.y
        ground_m = length(dx, dy)
        # The antenna may point this far to either side of the sensor.
        leeway = rules.half_beam - _INSIDE_BEAM
        if rules.pose_error_m > 0:
            leeway -= math.asin(rules.pose_error_m / ground_m) if ground_m > rules.pose_error_m else math.inf
        leeway = min(leeway, rules.half_beam - rules.beam_margin)
        if rules.pose_error_m == 0 and ground_m < 1e-8:
            leeway = math.pi
        s.bearings[0, n], s.bearings[1, n] = math.atan2(dy, dx), leeway
        worth = (sensor.price + 0.02) * s.watts[k, n] * (0.7 + 0.6 * uniform(s))
        s.weights[n] = worth + _UNLIT_WEIGHT * (sensor.lit_by == 0)
    stop.radians = _best_angle(s, stop.x, stop.y, stop.lights) if math.isnan(radians) else radians
    kept = 0
    for n in range(stop.lights):
        if abs(turn(s.bearings[0, n] - stop.radians)) <= s.bearings[1, n] + 1e-9:
            s.lit[k, kept], s.watts[k, kept] = s.lit[k, n], s.watts[k, n]
            kept += 1
    stop.lights = kept


@inner
def _best_angle(s: State, x: float, y: float, count: int) -> float:
    """Put the beam's edge on one sensor after another, and centre the best on those that it holds."""
    best, best_worth = 0.0, -1.0
    for attempt in range(min(count, _MOST_EDGES_TRIED)):
        edge = attempt
        if count > _MOST_EDGES_TRIED:
            edge = int(uniform(s) * count)
            for _ in range(8):
                rival = int(uniform(s) * count)
                edge = rival if s.weights[rival] > s.weights[edge] else edge
        if s.bearings[1, edge] < 0:
            continue
        radians = s.bearings[0, edge] + s.bearings[1, edge]
        worth, room = 0.0, math.pi
        for n in range(count):
            off = turn(s.bearings[0, n] - radians)
            if abs(off) <= s.bearings[1, n] + 1e-9:
                worth += s.weights[n]
                if s.bearings[1, n] < math.pi:
                    room = min(room, s.bearings[1, n] - off)
        if worth > best_worth:
            for share in (0.5, 0.0, 1.0):
                if may_aim(s, x, y, radians - room * share):
                    best, best_worth = radians - room * share, worth
                    break
    return turn(best)
