"""A bound on one tour through a few discs, which knows that a disc saves distance only where the tour turns.

Project each leg on the line between its discs' centres. Then the tour is at least as long as that of the
centres, less `radius * |u + v|` at each disc, for the unit vectors u and v to its two neighbours. Lagrange
multipliers split this into a 1-tree and a choice of two neighbours for each disc.
"""

import math

import numpy as np

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Indices

_MOST_STEPS = 1200
_TRIPLES = 6e7


def turning_tour_m(xy: Floats, radius_m: Floats) -> float:
    """No closed curve that touches all of these discs, three or more, is shorter."""
    count = len(xy)
    offsets = xy[None] - xy[:, None]
    apart_m = np.hypot(offsets[..., 0], offsets[..., 1])
    units = offsets / np.maximum(apart_m, 1e-12)[..., None]
    saved_m = radius_m[:, None, None] * np.linalg.norm(units[:, :, None] + units[:, None], axis=-1)
    prices = np.repeat(radius_m[:, None] / 2, count, axis=1)
    stride_m = 0.05 * float(np.sort(apart_m, axis=1)[:, 2].mean())
    steps = int(min(_TRIPLES / count**3, _MOST_STEPS))
    scratch = np.zeros((count, count)), np.empty(count), np.empty(count, np.intp)
    return _ascend(apart_m, saved_m, prices, stride_m, steps, *scratch)


@inner
def _one_tree(apart_m: Floats, prices: Floats, slope: Floats, keys: Floats, parents: Indices) -> float:
    """Prim's method on all but node 0, and its two cheapest edges. A node in the tree has the parent -1."""
    count, total = len(keys), 0.0
    for i in range(count):
        keys[i], parents[i] = math.inf, 0
    newest = 1
    for _ in range(count - 2):
        parents[newest], least, following = -1, math.inf, 0
        for i in range(1, count):
            if parents[i] >= 0:
                cost = apart_m[newest, i] - prices[newest, i] - prices[i, newest]
                if cost < keys[i]:
                    keys[i], parents[i] = cost, newest
                if keys[i] < least:
                    least, following = keys[i], i
        newest, total = following, total + least
        slope[newest, parents[newest]] -= 1
        slope[parents[newest], newest] -= 1
    taken = 0
    for _ in range(2):
        least = math.inf
        for i in range(1, count):
            cost = apart_m[0, i] - prices[0, i] - prices[i, 0]
            if i != taken and cost < least:
                least, newest = cost, i
        taken, total = newest, total + least
        slope[0, taken] -= 1
        slope[taken, 0] -= 1
    return total


@compiled
def _ascend(
    apart_m: Floats, saved_m: Floats, prices: Floats, stride_m: float, steps: int,
    slope: Floats, keys: Floats, parents: Indices,
) -> float:  # fmt: skip
    """Subgradient steps with momentum. `prices[i, j]` is what disc i pays the tree for having j as a neighbour."""
    count, best_m = len(keys), 0.0
    for step in range(steps):
        total = _one_tree(apart_m, prices, slope, keys, parents)
        for i in range(count):
            least, before, after = math.inf, 0, 0
            for j in range(count):
                for k in range(j):
                    cost = prices[i, j] + prices[i, k] - saved_m[i, j, k]
                    if cost < least and j != i and k != i:
                        least, before, after = cost, j, k
            total += least
            slope[i, before] += 1
            slope[i, after] += 1
        best_m = max(best_m, total)
        now_m = stride_m * 0.01 ** (step / steps)
        for i in range(count):
            for j in range(count):
                prices[i, j] += now_m * slope[i, j]
                slope[i, j] *= 0.5
    return best_m
