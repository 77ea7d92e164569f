"""The least distance that a fleet drives to touch a disc around each sensor and return to its docks."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from planning.common.compiled import compiled
from planning.common.values import Floats, Indices
from planning.planners.joint.bound.turns import turning_tour_m

# Discs that overlap have no gap, so a subset that is spaced by some radii often gives the better bound.
_SPACINGS = (0.0, 2.0, 3.0, 4.0, 6.0, 9.0, 14.0)
_MOST_DISCS = 12_000
_MOST_STEPS = 300
# So many pairs take a few hundredths of a second, which is not worth a weaker bound.
_PAIRS_OFF_THE_CLOCK = 1e7
_DIRECTIONS = 360
_TURNING_SIZES = (4, 7, 11, 16, 24, 36, 54)
_X, _Y, _RADIUS, _HOME, _PENALTY, _KEY = range(6)


def least_distance_m(
    xy: Floats, radius_m: Floats, docks: Floats, seconds_left: Callable[[], float] | None = None
) -> float:
    """For any number of robots and trips. `docks` are distinct."""
    discs = _discs(xy, radius_m, docks)
    home_m = discs[_HOME]
    order, spacing_m = np.empty(min(len(xy), _MOST_DISCS), np.intp), np.empty(min(len(xy), _MOST_DISCS))
    _spread(discs, home_m + radius_m, order, spacing_m)
    sizes = {int((spacing_m > times * radius_m.mean()).sum()) for times in _SPACINGS}
    subsets = [discs[:, order[:size]] for size in sorted(sizes) if size >= 2]
    pairs = 2e7 + 1e5 * len(order)
    best_m = max(2 * float(home_m.max()), _hull_m(xy - docks[0], radius_m) if len(docks) == 1 else 0.0)
    if len(docks) == 1:
        # With one dock, all trips join into one closed curve.
        for size in {min(size, int((spacing_m > radius_m.mean()).sum())) for size in _TURNING_SIZES} - {0, 1}:
            few = order[:size]
            best_m = max(best_m, turning_tour_m(np.vstack([docks, xy[few]]), np.r_[0.0, radius_m[few]]))
    if not subsets:
        return best_m
    # Sizes that differ by a few discs, as when the radii are tiny, are not worth a trial each.
    subsets = [a for a, b in pairwise(subsets) if a.size < 0.95 * b.size] + subsets[-1:]
    if len(subsets) > 1:
        steps = int(min(max(pairs / 20 / len(order) ** 2, 1), 30))
        subsets = [max(subsets, key=lambda subset: _held_karp_m(subset, steps, seconds_left))]
    steps = int(min(max(pairs / subsets[0].shape[1] ** 2, 15), _MOST_STEPS))
    return max(best_m, _held_karp_m(subsets[0], steps, seconds_left))


def least_outside_m(xy: Floats, radius_m: Floats, docks: Floats) -> float:
    """The part of that distance outside all discs: from a dock, a tree that joins the discs, and back."""
    count = len(xy)
    if count > _MOST_DISCS:
        return 0.0
    discs = _discs(xy, radius_m, docks)
    return _tree_m(discs, np.zeros(count), np.zeros(count, np.intp)) + 2 * float(discs[_HOME].min())


def _discs(xy: Floats, radius_m: Floats, docks: Floats) -> Floats:
    return np.array([*xy.T, radius_m, np.min([gaps_m(xy, radius_m, dock) for dock in docks], axis=0)])


def gaps_m(xy: Floats, radius_m: Floats, point: Floats) -> Floats:
    return np.asarray(np.maximum(np.hypot(*(xy - point).T) - radius_m, 0))


def _hull_m(xy: Floats, radius_m: Floats) -> float:
    """A closed curve through the origin is as long as its reach, summed over directions, or longer (Cauchy)."""
    angles = np.arange(_DIRECTIONS) * 2 * math.pi / _DIRECTIONS
    reach_m = sum(max(float((xy @ (math.cos(a), math.sin(a)) - radius_m).max()), 0.0) for a in angles)
    # This factor, in place of the step in angle, keeps the sum below the integral.
    return reach_m * 2 * math.sin(math.pi / _DIRECTIONS)


@compiled
def _spread(discs: Floats, apart_m: Floats, order: Indices, spacing_m: Floats) -> None:
    """Order the discs so that each is the farthest from the docks and those before it, and say how far."""
    x = y = math.inf
    for k in range(len(order)):
        farthest = 0
        spacing_m[k] = -1.0
        for i in range(len(apart_m)):
            dx, dy = discs[_X, i] - x, discs[_Y, i] - y
            apart_m[i] = min(apart_m[i], math.sqrt(dx * dx + dy * dy))
            if apart_m[i] > spacing_m[k]:
                farthest, spacing_m[k] = i, apart_m[i]
        order[k], x, y = farthest, discs[_X, farthest], discs[_Y, farthest]


@compiled
def _spanning_tree(nodes: Floats, names: Indices, parents: Indices, degrees: Indices) -> float:
    """Prim's method on gaps plus penalties. A gap may lead through the docks. Scrambles `nodes` and `names`."""
    total, newest = 0.0, 0
    for left in range(len(names) - 1, 0, -1):
        x, y, radius = nodes[_X, newest], nodes[_Y, newest], nodes[_RADIUS, newest]
        home, penalty, name = nodes[_HOME, newest], nodes[_PENALTY, newest], names[newest]
        for row in range(6):
            nodes[row, newest] = nodes[row, left]
        names[newest], parents[newest] = names[left], parents[left]
        for i in range(left):
            dx, dy = nodes[_X, i] - x, nodes[_Y, i] - y
            gap = max(math.sqrt(dx * dx + dy * dy) - radius - nodes[_RADIUS, i], 0.0)
            cost = min(gap, home + nodes[_HOME, i]) + penalty + nodes[_PENALTY, i]
            parents[i] = name if cost < nodes[_KEY, i] else parents[i]
            nodes[_KEY, i] = min(cost, nodes[_KEY, i])
        least = math.inf
        for i in range(left):
            if nodes[_KEY, i] < least:
                newest, least = i, nodes[_KEY, i]
        total += least
        degrees[names[newest]] += 1
        degrees[parents[newest]] += 1
    return total


def _tree_m(discs: Floats, penalty: Floats, degrees: Indices) -> float:
    count = len(penalty)
    nodes = np.ascontiguousarray(np.vstack([discs, penalty, np.full(count, np.inf)]))
    return _spanning_tree(nodes, np.arange(count), np.zeros(count, np.intp), degrees)


def _held_karp_m(discs: Floats, steps: int, seconds_left: Callable[[], float] | None) -> float:
    """The best 1-tree of a subgradient ascent, with all docks as the one node outside the tree."""
    count = discs.shape[1]
    penalty, direction, best_m = np.zeros(count), np.zeros(count), 0.0
    for step in range(steps):
        degrees = np.zeros(count, np.intp)
        tree_m = _tree_m(discs, penalty, degrees)
        homeward = discs[_HOME] + penalty
        ends = np.argpartition(homeward, 1)[:2]
        degrees[ends] += 1
        best_m = max(best_m, float(tree_m + homeward[ends].sum() - 2 * penalty.sum()))
        is_long = (step + 1) * count**2 > _PAIRS_OFF_THE_CLOCK
        if (degrees == 2).all() or (is_long and seconds_left and seconds_left() <= 0):
            break
        direction = 0.6 * (degrees - 2) + 0.4 * direction
        penalty += direction * best_m / count * 0.25 * (0.1 / steps**0.7) ** (step / steps)
    return best_m
