"""The bound on driving, against every order of a few discs."""

from itertools import pairwise, permutations

import numpy as np
import pytest
import shapely

from planning.planners.joint.bound.driving import least_distance_m, least_outside_m


def shortest_by_search_m(xy, radius_m, docks):
    """Over all orders and a grid in each disc. Between two discs, one trip may end and another begin."""
    angle = np.arange(24) * np.pi / 12
    grid = np.outer([1, 0.5], np.exp(1j * angle)).ravel()
    places = (xy @ (1, 1j))[:, None] + radius_m[:, None] * grid
    best = np.inf
    for order in permutations(range(len(xy))):
        # How far it is to each place on a trip from each dock.
        homes = abs((docks @ (1, 1j))[:, None] - places[order[0]])
        driven = homes
        for a, b in pairwise(order):
            ended, homes = (driven + homes).min(), abs((docks @ (1, 1j))[:, None] - places[b])
            onward = (driven[:, :, None] + abs(places[a][:, None] - places[b])).min(axis=1)
            driven = np.minimum(onward, ended + homes)
        best = min(best, (driven + homes).min())
    return best


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("radius_m", "dock_count", "share"), [(0, 1, 0.97), (1, 1, 0.93), (4, 1, 0.8), (0, 3, 0.6), (2, 2, 0.5)]
)
def test_it_is_below_the_best_of_all_orders_and_near_it(seed, radius_m, dock_count, share):
    rng = np.random.default_rng(seed)
    count = 5 - seed % 4
    xy, docks = rng.uniform(0, 20, (count, 2)), rng.uniform(0, 20, (dock_count, 2))
    radii_m = radius_m * rng.uniform(0.5, 1, count)
    best_m = shortest_by_search_m(xy, radii_m, docks)
    assert share * best_m <= least_distance_m(xy, radii_m, docks) <= best_m + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_no_order_of_visits_drives_less_outside_the_discs(seed):
    """Discs overlap, lie across legs and cover the dock. Shapely measures what is left of each tour."""
    rng = np.random.default_rng(seed)
    count = 1 + seed % 4
    xy, dock, radius_m = rng.uniform(0, 10, (count, 2)), rng.uniform(0, 10, (1, 2)), rng.uniform(0, 3, count)
    discs = shapely.union_all(shapely.buffer(shapely.points(xy), radius_m))
    outside_m = min(
        sum(shapely.LineString(leg).difference(discs).length for leg in pairwise([*dock, *order, *dock]))
        for order in permutations(xy)
    )
    share = 0.99 if count == 1 else 0.3
    assert share * outside_m <= least_outside_m(xy, radius_m, dock) <= outside_m + 1e-9


def test_a_grid_of_points_is_bounded_near_its_known_tour():
    """A grid of 12 by 12 with unit spacing has a tour of 144."""
    grid = np.array([(i, j) for i in range(12) for j in range(12)], float)
    assert 142 <= least_distance_m(grid[1:], np.zeros(143), grid[:1]) <= 144 + 1e-9
