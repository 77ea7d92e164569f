"""One step of the annealing: ruin a part of the tour, pull it tight, and turn for the discs that it misses."""

import math

import numpy as np

from planning.common.compiled import compiled, inlined, inner
from planning.common.values import Indices
from planning.tours.close_enough.ring import (
    NONE,
    Record,
    Records,
    insert,
    keep,
    remove,
    reverse,
    save,
    tighten,
    undo,
)
from planning.tours.close_enough.touching import norm, squared_gap, touch

_TOLERANCE = 1e-8
# In a tour with no more turns than this, every leg is tried for an insertion.
_FEW_TURNS = 32
_LONGEST_STRING = 6
_LONGEST_REVERSAL = 100
_MOST_REPAIRS = 60
# Dropping turns and putting them back could go on for ever.
_REPAIRS_THAT_DROP = 20
_REVERSAL_CHANCE = 0.2
_BLINK_CHANCE = 0.03


@inlined
def _random(state: Record) -> float:
    """Knuth's 64-bit linear congruential generator."""
    state.random = state.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state.random >> np.uint64(11)) * 2.0**-53


@inlined
def _below(state: Record, count: int) -> int:
    return int(_random(state) * count)


@inner
def _remove_string(discs: Records, state: Record, i: int, count: int) -> None:
    if discs[i].next == NONE:
        return
    for _ in range(_below(state, count + 1)):
        i = discs[i].previous
    for _ in range(count):
        i = discs[i].next
        if i != 0:
            before = discs[i].previous
            remove(discs, state, i)
            i = before


@inner
def _try_reversal(discs: Records, state: Record, a: int, allowance: float) -> bool:
    """Make the cheapest 2-opt move from leg a, if it adds less than the allowance."""
    b = discs[a].next
    start, end = discs[a].point, discs[b].point
    best, c = NONE, discs[b].next
    for _ in range(min(state.turns - 4, _LONGEST_REVERSAL)):
        c = discs[c].next
        here, there = discs[c].point, discs[discs[c].next].point
        added = norm(here - start) + norm(there - end) - norm(end - start) - norm(there - here)
        state.work += 2
        if added < allowance and discs[c].next != a and discs[discs[c].next].next != a:
            best, allowance = c, added
    if best == NONE:
        return False
    reverse(discs, state, a, best)
    state.length += allowance
    return True


@inner
def _ruin(discs: Records, state: Record, near: Indices, slack: float) -> None:
    seed = _below(state, len(discs))
    leg = discs[seed].owner
    if state.turns <= _FEW_TURNS:
        for _ in range(_below(state, state.turns)):
            leg = discs[leg].next
    if _random(state) < 0.1:
        save(discs, state, leg)
        save(discs, state, discs[leg].next)
        return
    if _random(state) < _REVERSAL_CHANCE:
        allowance = slack + 2 * _random(state) * discs[seed].radius
        if _try_reversal(discs, state, leg, allowance) and _random(state) < 0.5:
            return
    longest = 1 + _below(state, _LONGEST_STRING)
    for _ in range(1 + _below(state, 3)):
        _remove_string(discs, state, leg, 1 + _below(state, longest))
        for _ in range(4):
            seed = near[seed, _below(state, near.shape[1])]
            leg = discs[seed].owner
            if discs[leg].saved_at != state.move:
                break


@inner
def _tighten_changed(discs: Records, state: Record, may_drop: bool) -> None:
    for slot in range(state.changed):
        tighten(discs, state, discs[slot].changed, may_drop)


@inner
def _missed_disc(discs: Records, state: Record, noise: float) -> int:
    """A disc that the changed legs miss, if any: the farthest, the more so the less noise there is."""
    chosen, highest = NONE, -1.0
    state.work += state.pooled
    for slot in range(state.pooled):
        i = discs[slot].pool
        disc = discs[i]
        if disc.next != NONE:
            continue
        reach, leg = (disc.radius + _TOLERANCE) ** 2, discs[disc.cover]
        if leg.next != NONE and squared_gap(leg.point, discs[leg.next].point, disc.centre) <= reach:
            continue
        nearest = math.inf
        for other in range(state.changed):
            leg = discs[discs[other].changed]
            if leg.next != NONE:
                state.work += 1
                nearest = min(nearest, squared_gap(leg.point, discs[leg.next].point, disc.centre))
                if nearest <= reach:
                    disc.cover = discs[other].changed
                    break
        if nearest > reach:
            score = _random(state)
            if noise < 1:
                score = abs(math.sqrt(nearest) - disc.radius) * (1 - noise * score)
            if score > highest:
                chosen, highest = i, score
    return chosen


@inner
def _cover(discs: Records, state: Record, near: Indices, i: int) -> bool:
    """Give disc i to a leg that touches it, or else turn for it where that is cheapest and return True."""
    disc, few = discs[i], state.turns <= _FEW_TURNS
    best, best_point, least = NONE, disc.centre, math.inf
    a = 0
    for slot in range(state.turns if few else state.changed + 2 * near.shape[1]):
        if few:
            a = discs[a].next
        elif slot < state.changed:
            a = discs[slot].changed
        else:
            neighbour = near[i, (slot - state.changed) >> 1]
            if (slot - state.changed) & 1:
                if discs[neighbour].next == NONE:
                    continue
                a = discs[neighbour].previous
            else:
                a = discs[neighbour].owner
            if discs[a].saved_at == state.move:
                continue
        if discs[a].next == NONE or a == best:
            continue
        state.work += 3
        start, end = discs[a].point, discs[discs[a].next].point
        squared = squared_gap(start, end, disc.centre)
        if squared <= (disc.radius + _TOLERANCE) ** 2:
            disc.cover = a
            return False
        # No detour is shorter than that to a point as far off the middle of the leg.
        gap, length = math.sqrt(squared) - disc.radius, norm(end - start)
        if best != NONE and (4 * gap * gap >= least * (least + 2 * length) or _random(state) < _BLINK_CHANCE):
            continue
        state.work += 10
        point, way = touch(start, end, disc.centre, disc.radius)
        if way - length < least:
            best, best_point, least = a, point, way - length
    insert(discs, state, i, best, best_point)
    return True


@inner
def _recreate(discs: Records, state: Record, near: Indices, longest: float) -> bool:
    """Whether the tour touches every disc again, and is no longer than `longest`."""
    noise = 2 * _random(state)
    settled = False
    _tighten_changed(discs, state, state.turns > 0)
    for repair in range(_MOST_REPAIRS):
        may_drop = repair < _REPAIRS_THAT_DROP
        i = _missed_disc(discs, state, noise)
        if i == NONE:
            if settled:
                return bool(state.length <= longest)
            _tighten_changed(discs, state, may_drop)
            settled = True
        elif _cover(discs, state, near, i):
            for turn in (discs[i].previous, discs[i].next, i):
                tighten(discs, state, turn, may_drop and turn != i)
            if state.length > longest:
                _tighten_changed(discs, state, may_drop)
                if state.length > longest:
                    return False
    return False


@compiled
def anneal(discs: Records, states: Records, near: Indices, temperature: float, work: int) -> None:
    """Make moves for this much work, of which a unit is about one test of a disc against a leg."""
    state = states[0]
    until = state.work + work
    while state.work < until:
        state.move += 1
        state.work += 20
        state.changed = state.pooled = 0
        length, turns = state.length, state.turns
        slack = -temperature * math.log(1 - _random(state))
        _ruin(discs, state, near, slack)
        if _recreate(discs, state, near, length + slack):
            keep(discs, state)
        else:
            undo(discs, state)
            state.length, state.turns = length, turns
