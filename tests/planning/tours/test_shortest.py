import subprocess
import sys
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from planning.errors import InputError
from planning.tours import shortest_tour


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 100, (count, 2))


def length(points, tour, distances=None):
    """A tour's length, after checking that it starts at 0 and visits each point once."""
    assert tour[0] == 0
    assert sorted(tour) == list(range(len(points)))
    if distances is None:
        return np.linalg.norm(points[tour] - points[np.roll(tour, 1)], axis=1).sum()
    return distances[tour, np.roll(tour, 1)].sum()


def optimum(distances):
    """The shortest tour's length, by Held and Karp's exhaustive search over subsets."""
    others = range(1, len(distances))
    paths = {(frozenset([end]), end): distances[0, end] for end in others}
    for size in range(2, len(distances)):
        for subset in map(frozenset, combinations(others, size)):
            for end in subset:
                rest = subset - {end}
                paths[subset, end] = min(paths[rest, via] + distances[via, end] for via in rest)
    return min(paths[frozenset(others), end] + distances[end, 0] for end in others)


@pytest.mark.parametrize("count", range(4))
def test_up_to_three_points_keep_their_order(count):
    """With no choice to make, the tour is the given order, as indices."""
    tour = shortest_tour(scattered(count))
    assert tour.tolist() == list(range(count))
    assert tour.dtype == np.intp


@pytest.mark.parametrize("count", range(4, 13))
def test_small_tours_are_optimal(count):
    """On both sides of the switch to local search, the tour is as short as exhaustive search finds."""
    for seed in range(5):
        points = scattered(count, seed)
        assert length(points, shortest_tour(points)) == pytest.approx(optimum(cdist(points, points)))


@pytest.mark.parametrize("count", [6, 11])
def test_a_matrix_overrides_straight_lines(count):
    """The tour is optimal for distances unrelated to the coordinates, even where those coincide."""
    distances = shortest_path(np.random.default_rng(1).uniform(1, 9, (count, count)), directed=False)
    for points in (scattered(count), np.zeros((count, 2))):
        tour = shortest_tour(points, distances=distances)
        assert length(points, tour, distances) == pytest.approx(optimum(distances))


def test_a_long_wall_is_rounded_twice():
    """Two rows that a wall parts are walked one after the other, though they nearly touch."""
    points = np.array([(x, y) for x in range(1, 41) for y in (0, 0.01)])
    same_side = points[:, 1, None] == points[:, 1]
    distances = np.where(same_side, cdist(points, points), points[:, 0, None] + points[:, 0])
    assert length(points, shortest_tour(points, distances=distances), distances) == pytest.approx(160)


def test_one_seed_gives_one_tour():
    """A tour depends on its seed, and not on the calls before it."""
    points = scattered(500)
    first, other, again = (shortest_tour(points, seed=seed, kicks=100).tolist() for seed in (1, 2, 1))
    assert first == again != other


def test_more_kicks_give_shorter_tours():
    """A failed kick is undone, so effort never harms, and in the end it pays."""
    points = scattered(400)
    lengths = [length(points, shortest_tour(points, kicks=kicks)) for kicks in (0, 1, 2, 10, 100, 1000)]
    assert (np.diff(lengths) < 1e-9).all()
    assert lengths[-1] < 0.995 * lengths[0]


def test_a_warm_start_keeps_earlier_work():
    """Without kicks, a warm start from any rotation of a good tour beats a cold one and loses nothing."""
    points = np.vstack([scattered(400), scattered(20)])
    good = shortest_tour(points)
    warm = length(points, shortest_tour(points, start_from=np.roll(good, 17), kicks=0))
    assert warm <= length(points, good) + 1e-9 < length(points, shortest_tour(points, kicks=0))


def test_the_search_runs_until_the_countdown_ends():
    """The countdown lifts the default effort, and nothing is left to wait for once it reads 0."""
    points, readings = scattered(30), list(range(50))
    length(points, shortest_tour(points, seconds_left=readings.pop))
    assert readings == []


def test_kicks_cap_a_countdown():
    """With time to spare, the result is that of the same kicks without a countdown."""
    points = scattered(200)
    timed = shortest_tour(points, kicks=300, seconds_left=lambda: 1.0)
    assert timed.tolist() == shortest_tour(points, kicks=300).tolist()


def test_a_spent_countdown_still_gives_a_local_optimum():
    """A caller who is already late gets the first descent, not the rough tour before it."""
    points = scattered(2000)
    assert shortest_tour(points, seconds_left=lambda: 0.0).tolist() == shortest_tour(points, kicks=0).tolist()


_TURNS = np.linspace(0, 2 * np.pi, 300, endpoint=False)
_GRID = np.array([(x, y) for x in range(12) for y in range(12)], dtype=float)
_KNOWN = {
    "one spot": (np.ones((500, 2)), 0),
    "level line": (np.outer(range(300), [1.0, 0]), 2 * 299),
    "slanted line": (np.outer(range(300), [3.0, 4]), 10 * 299),
    "circle": (np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]), 600 * np.sin(np.pi / 300)),
    "grid": (_GRID, 144),
    "centimetre grid": (_GRID / 100, 1.44),
    "grid with heaps": (np.vstack([_GRID, _GRID[[5, 77]].repeat(400, axis=0)]), 144),
    "grid with blurred heaps": (np.vstack([_GRID, _GRID[77] + scattered(400) * 1e-11]), 144),
}


@pytest.mark.parametrize("offset_m", [0, 6e6])
@pytest.mark.parametrize("layout", _KNOWN)
def test_degenerate_layouts_reach_their_known_optimum(layout, offset_m):
    """Lines, ties and coincident points do no harm, at the origin or in map coordinates."""
    points, best = _KNOWN[layout]
    points = np.random.default_rng(0).permutation(points) + offset_m
    assert length(points, shortest_tour(points)) == pytest.approx(best, rel=1e-5)


def test_far_clusters_are_joined_in_the_best_order():
    """Clusters larger than any neighbour list are toured as well as their centres can be."""
    centres = scattered(12) * 1000
    points = centres.repeat(40, axis=0) + scattered(480) / 100
    assert length(points, shortest_tour(points)) == pytest.approx(optimum(cdist(centres, centres)), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_many_clusters_start_in_a_good_order(seed):
    """Even without kicks, forty tight clusters cost within 1 % of a tour of their centres alone."""
    centres = scattered(40, seed) * 1000
    points = centres.repeat(30, axis=0) + scattered(1200) / 100
    assert length(points, shortest_tour(points, kicks=0)) < 1.01 * length(centres, shortest_tour(centres))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=4, max_size=60), st.booleans())
def test_any_start_gives_a_tour_that_is_no_longer(cells, with_matrix):
    """On crowded lattices, with or without a matrix, the result is a tour no longer than its start."""
    points, start = np.array(cells, dtype=float), np.arange(len(cells))
    distances = cdist(points, points, "cityblock") if with_matrix else None
    tour = shortest_tour(points, distances=distances, start_from=start)
    assert length(points, tour, distances) <= length(points, start, distances) + 1e-9


def test_a_large_tour_needs_no_matrix():
    """5,000 points are toured in a tenth of the memory that their distances would fill."""
    points = scattered(5000)
    shortest_tour(points[:20])
    tracemalloc.start()
    try:
        tour = shortest_tour(points, kicks=0)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 8 * 5000**2 / 10
    # Beardwood, Halton and Hammersley's estimate of the optimum is 0.7124 √(points × area).
    assert length(points, tour) < 1.05 * 0.7124 * np.sqrt(5000 * 100**2)


def test_small_tours_do_not_load_numba():
    """Importing the package and touring seven points leaves the compiler unloaded."""
    script = (
        "import sys; from planning.tours import shortest_tour;"
        "shortest_tour([(x, x * x) for x in range(7)]); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": np.zeros((4, 3))}, "one row of x and y"),
        ({"points": [(0, 0), (1, np.nan)]}, "Point 1 .* finite"),
        ({"distances": np.ones((3, 3))}, "must be 4 by 4"),
        ({"distances": np.full((4, 4), np.inf)}, "cannot be reached"),
        ({"distances": -np.ones((4, 4))}, "0 or more"),
        ({"distances": np.tri(4)}, "symmetric"),
        ({"start_from": [0, 1, 1, 2]}, "each index from 0 to 3 once"),
        ({"kicks": -1}, "kicks is -1"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    """What the compiled search would misread is refused first, with the cause."""
    with pytest.raises(InputError, match=message):
        shortest_tour(**{"points": scattered(4), **arguments})
