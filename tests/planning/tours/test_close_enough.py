"""Tours that touch discs, checked with shapely, with known optima and with exhaustive search."""

import math
from itertools import count, permutations

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from planning.errors import InputError
from planning.tours.close_enough import close_enough_tour


def checked_length(depot, centres, radii, **options):
    centres, radii = np.array(centres, float).reshape(-1, 2), np.array(radii, float)
    turns = close_enough_tour(depot, centres, radii, **options)
    assert turns.shape == (len(turns), 2)
    line = shapely.LineString(np.vstack([depot, turns, depot]) - depot)
    assert (shapely.distance(line, shapely.points(centres - depot)) <= radii + 1e-7).all()
    return line.length


def scattered(discs, largest_radius, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (discs, 2)), rng.uniform(0, largest_radius, discs)


@pytest.mark.parametrize(
    ("centres", "radii", "optimum"),
    [
        pytest.param([], [], 0, id="no disc"),
        pytest.param([(3, 4)], [1], 8, id="one"),
        pytest.param([(3, 4), (1, 0)], [5, 2], 0, id="all hold the depot"),
        pytest.param([(10, 0), (-10, 0)], [1, 2], 34, id="two"),
        pytest.param([(10, 0), (5, 0.5)], [1, 1], 18, id="touched in passing"),
        pytest.param([(10, 0)] * 40, [1] * 40, 18, id="coincident"),
        pytest.param([(10, 0)] * 40, range(1, 41), 18, id="nested"),
        pytest.param([(10, 3), (10, -3)], [5, 5], 12, id="the corner of a lens"),
        pytest.param([(0, 1), (1, 0), (1, 1)], [0, 0, 0], 4, id="points"),
        pytest.param([(x, 0) for x in range(1, 61)], [0] * 60, 120, id="points in a line"),
    ],
)
def test_known_optima(centres, radii, optimum):
    """Small and degenerate instances get the length that geometry gives."""
    assert checked_length((0.0, 0.0), centres, radii, effort=0.05) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("effort", [0, 0.02])
@pytest.mark.parametrize("offset", [0, 6e6])
@pytest.mark.parametrize(("discs", "largest_radius"), [(3, 20), (40, 0), (200, 3), (300, 30)])
def test_every_disc_is_touched(discs, largest_radius, offset, effort):
    """The tour is valid at any effort, density and map offset."""
    centres, radii = scattered(discs, largest_radius)
    assert checked_length((offset, offset), centres + offset, radii, effort=effort) > 0


def test_heavy_overlap():
    """For 1,000 discs that share a region, the tour is no longer than the way to its middle and back."""
    centres, _ = scattered(1000, 0)
    assert checked_length((-200.0, 50.0), centres, np.full(1000, 75.0), effort=0.01) < 500


@pytest.mark.parametrize("seed", range(6))
def test_matches_exhaustive_search(seed):
    """No order of five discs, with 120 points tried on each circle, gives a shorter tour."""
    centres, radii = scattered(5, 25, seed)
    angles = np.linspace(0, 2 * math.pi, 120, endpoint=False)
    circles = centres[:, None] + radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    depot, best = np.zeros((1, 2)), math.inf
    for order in permutations(circles):
        lengths, last = np.zeros(1), depot
        for points in (*order, depot):
            lengths, last = (lengths[:, None] + cdist(last, points)).min(axis=0), points
        best = min(best, lengths[0])
    assert checked_length((0.0, 0.0), centres, radii, effort=0.1) <= best + 1e-4


def test_one_seed_gives_one_tour():
    """Without a clock the search repeats itself exactly."""
    first, second = (close_enough_tour((0, 0), *scattered(150, 5), seed=3, effort=0.03) for _ in range(2))
    assert np.array_equal(first, second)


def test_effort_shortens_the_tour():
    """Annealing improves on the quick tour."""
    quick, annealed = (checked_length((0, 0), *scattered(150, 8), effort=effort) for effort in (0, 0.3))
    assert annealed < 0.99 * quick


@pytest.mark.parametrize("readings", [-1, 0, 5, 60])
def test_runs_until_the_clock_ends(readings):
    """The search uses all its time, stops soon after, and gives a valid tour even with none."""
    ticks = count()
    checked_length((0, 0), *scattered(100, 5), effort=0, seconds_left=lambda: readings - next(ticks))
    assert readings < next(ticks) <= readings + 12


@pytest.mark.parametrize(
    ("depot", "centres", "radii", "options", "message"),
    [
        ((0, 0), [(1, 1)], [1, 2], {}, "one radius, for each disc"),
        ((0, 0), [(1, 1), (2, 2)], [1, -1], {}, "Disc 1"),
        ((0, 0), [(1, math.nan)], [1], {}, "Disc 0"),
        ((math.inf, 0), [(1, 1)], [1], {}, "depot_x"),
        ((0, 0), [(1, 1)], [1], {"effort": -1}, "effort"),
    ],
)
def test_bad_input(depot, centres, radii, options, message):
    """The error names what is wrong."""
    with pytest.raises(InputError, match=message):
        close_enough_tour(depot, centres, radii, **options)
