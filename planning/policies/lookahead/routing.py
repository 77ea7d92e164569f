"""Inventory routing: which of the coming rounds visit each place, for the least driving over all of them.

The search takes a few neighbouring places out of every round, and puts each back into the rounds that suit it
best, by dynamic programming. Place 0 is the dock. `after[round, place]` is the next place, or -1 for one left out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Indices, Mask

_MOST_TAKEN_OUT = 8
_TRIES_PER_PLACE, _MOST_TRIES = 30, 4000
# The first temperature, as a share of the mean distance to a neighbour.
_HEAT = 0.5

# The distances, the rounds' starts, and each place's `due_s`, `lasts_s` and the worth of a second that it can wait.
_Places = tuple[Floats, Floats, Floats, Floats, Floats]
_Tours = NDArray[np.int16]


def visits(metres: Floats, starts_s: Floats, due_s: Floats, lasts_s: Floats, seed: int) -> Mask:
    """For each round and place, whether it is visited. A place can wait `due_s`, and after a visit `lasts_s`."""
    count, rounds = len(metres), len(starts_s) - 1
    nearest = np.argsort(metres[:, 1:], axis=1, kind="stable") + 1
    # What a visit usually costs. It values the time that a place has left at the end.
    usual_m = np.take_along_axis(metres, nearest[:, 1:3], axis=1).mean(axis=1) if count > 2 else metres[0]
    per_s = usual_m / lasts_s
    after = np.full((3, rounds, count), -1, np.int16)
    after[:, :, 0] = 0
    tries = min(_TRIES_PER_PLACE * int(np.count_nonzero(due_s[1:] >= starts_s[1])), _MOST_TRIES)
    random = np.random.default_rng(seed).random((tries, 3 + _MOST_TAKEN_OUT))
    work, links = np.zeros((2, rounds + _MOST_TAKEN_OUT)), np.zeros((3, rounds + _MOST_TAKEN_OUT), np.intp)
    places = (metres, starts_s, due_s, lasts_s, per_s)
    _search(places, after, np.argsort(lasts_s[1:]) + 1, nearest, random, _HEAT * usual_m.mean(), work, links)
    return np.asarray(after[2] >= 0)


@compiled
def _search(
    places: _Places,
    after: _Tours,
    by_hunger: Indices,
    nearest: Indices,
    random: Floats,
    heat: float,
    work: Floats,
    links: Indices,
) -> None:
    trial, kept, best = after[0], after[1], after[2]
    cost = 0.0
    for place in by_hunger:
        cost += _put_in(places, trial, place, work, links)
    _copy(trial, kept)
    _copy(trial, best)
    least, taken = cost, links[2]
    for k in range(len(random)):
        centre = by_hunger[int(random[k, 0] * len(by_hunger))]
        count = min(1 + int(random[k, 1] * _MOST_TAKEN_OUT), len(by_hunger))
        change, order = 0.0, work[0]
        for i in range(count):
            place = nearest[centre, i]
            change -= _take_out(places, trial, place)
            # The hungry mostly go back first.
            key, j = places[3][place] * (0.3 + random[k, 3 + i]) ** 2, i
            while j and order[j - 1] > key:
                order[j], taken[j], j = order[j - 1], taken[j - 1], j - 1
            order[j], taken[j] = key, place
        for i in range(count):
            change += _put_in(places, trial, taken[i], work, links)
        if change < -heat * (1 - k / len(random)) * math.log(1 - random[k, 2]):
            cost += change
            _copy(trial, kept)
            if cost < least:
                least = cost
                _copy(trial, best)
        else:
            _copy(kept, trial)


@inner
def _copy(source: _Tours, target: _Tours) -> None:
    for k in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[k, i] = source[k, i]


@inner
def _take_out(places: _Places, after: _Tours, place: int) -> float:
    """Returns what the place had cost."""
    metres, starts_s, due_s, lasts_s, per_s = places
    cost, until_s = 0.0, due_s[place]
    for k in range(len(after)):
        following = after[k, place]
        if following >= 0:
            before = 0
            while after[k, before] != place:
                before = after[k, before]
            after[k, before], after[k, place] = following, -1
            cost += metres[before, place] + metres[place, following] - metres[before, following]
            until_s = starts_s[k] + lasts_s[place]
    return float(cost - per_s[place] * until_s)


@inner
def _put_in(places: _Places, after: _Tours, place: int, work: Floats, links: Indices) -> float:
    """Visit the place in the cheapest rounds that never leave it waiting too long. Returns what that costs."""
    metres, starts_s, due_s, lasts_s, per_s = places
    total, behind, earlier, rounds = work[1], links[0], links[1], len(after)
    least, last = -per_s[place] * due_s[place] if due_s[place] >= starts_s[rounds] else math.inf, -1
    for k in range(rounds):
        detour, here = math.inf, 0
        while True:
            following = after[k, here]
            extra = metres[place, here] + metres[place, following] - metres[here, following]
            if extra < detour:
                detour, behind[k] = extra, here
            here = following
            if here == 0:
                break
        # One that cannot last from one round to the next is in both.
        so_far, earlier[k] = 0.0 if k == 0 or due_s[place] >= starts_s[k] else math.inf, -1
        for j in range(k - 1, -1, -1):
            if j < k - 1 and starts_s[j] + lasts_s[place] < starts_s[k]:
                break
            if total[j] < so_far:
                so_far, earlier[k] = total[j], j
        total[k], until_s = so_far + detour, starts_s[k] + lasts_s[place]
        if (k == rounds - 1 or until_s >= starts_s[rounds]) and total[k] - per_s[place] * until_s < least:
            least, last = total[k] - per_s[place] * until_s, k
    while last >= 0:
        after[last, place], after[last, behind[last]] = after[last, behind[last]], place
        last = earlier[last]
    return float(least)
