"""The power diagram against brute force."""

from itertools import combinations

import numpy as np
import pytest

from planning.geometry.power_diagram import power_diagram

RNG = np.random.default_rng(0)
CLOUD = RNG.uniform(0, 20, (40, 2))
LAYOUTS = {
    "one": (CLOUD[:1], [1.0]),
    "two": (CLOUD[:2], [1.0, 3.0]),
    "cloud": (CLOUD, RNG.uniform(0, 2, 40)),
    "empty cells": (CLOUD, RNG.uniform(0, 8, 40)),
    "collinear": ([(i, 2 * i) for i in range(9)], RNG.uniform(0, 2, 9)),
    "grid": ([(i, j) for i in range(5) for j in range(5)], np.ones(25)),
    "coincident": (np.repeat(CLOUD[:6], 2, axis=0), RNG.uniform(0, 2, 12)),
    "offset": (np.add(CLOUD, (512345.0, 5412345.0)), RNG.uniform(0, 2, 40)),
}


def brute_force(xy, radius, low, high):
    """For each pair, the ends of the part of its radical axis that no other cell and no wall cuts off."""
    xy, size, edges = xy - low, high - low, {}
    lift = (xy**2).sum(axis=1) - radius**2
    for i, j in combinations(range(len(xy)), 2):
        normal = 2 * (xy[j] - xy[i])
        if not normal.any():
            continue
        foot = normal * (lift[j] - lift[i]) / (normal @ normal)
        left_of_i = np.array([-normal[1], normal[0]]) / np.hypot(*normal)
        rows = np.vstack([2 * (xy - xy[i]), np.eye(2), -np.eye(2)])
        slope, room = rows @ left_of_i, np.concatenate([lift - lift[i], size, [0, 0]]) - rows @ foot
        rising, falling = slope > 1e-9, slope < -1e-9
        first, last = (room[falling] / slope[falling]).max(), (room[rising] / slope[rising]).min()
        if last - first > 1e-6 and (room[~rising & ~falling] > -1e-9).all():
            edges[i, j] = low + foot + np.outer([first, last], left_of_i)
    return edges


@pytest.mark.parametrize("layout", LAYOUTS)
def test_edges_their_ends_and_their_sides_agree_with_brute_force(layout):
    xy, radius = (np.array(column, float) for column in LAYOUTS[layout])
    box = xy.min(axis=0) - 1, xy.max(axis=0) + 1
    diagram, expected = power_diagram(xy, radius, *box), brute_force(xy, radius, *box)
    assert len(diagram.left) == len(expected)
    for start, end, left, right in zip(diagram.start, diagram.end, diagram.left, diagram.right, strict=True):
        ends = expected[left, right] if left < right else expected[right, left][::-1]
        assert np.array([start, end]) == pytest.approx(ends, abs=1e-6, rel=0)
