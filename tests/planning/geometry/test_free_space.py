import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

from planning.geometry.area import Area
from tests.support.layouts import box, make_site, random_area

WALL = Area(box(0, 0, 10, 10), (box(4, 0, 6, 8),), (box(0, 0, 2, 2),), clearance_m=0.5)


def free_points(rng, space, origin, count):
    points = origin + rng.uniform(0, 20, (10 * count, 2))
    return points[space.allows(points)][:count]


@pytest.mark.parametrize("seed", range(8))
def test_distances_match_a_search_over_all_corners(seed):
    """With no clearance a shortest path bends only at the zones' own corners, give or take the margin."""
    rng = np.random.default_rng(seed)
    zones = random_area(rng).keep_out
    space = Area(keep_out=zones).free_space
    points = free_points(rng, space, (0, 0), 12)
    solid = shapely.union_all([shapely.Polygon(zone) for zone in zones])
    nodes = np.vstack([points, shapely.get_coordinates(solid)])
    pairs = np.stack(np.broadcast_arrays(nodes[:, None], nodes[None]), axis=2)
    lines = shapely.linestrings(pairs)
    graph = np.where(shapely.intersects(solid.buffer(-1e-9), lines), 0, shapely.length(lines))
    expected = shortest_path(graph, indices=range(12))[:, :12]
    assert space.distances(points) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("origin", [(0.0, 0.0), (512345.678, 5412345.678)])
@pytest.mark.parametrize("seed", range(6))
def test_paths_keep_their_margin_and_agree_with_the_matrix(seed, origin):
    rng = np.random.default_rng(seed)
    area = random_area(rng, 15, origin)
    space = area.free_space
    points = space.nearest(origin + rng.uniform(0, 20, (10, 2)), dock=origin).round(3)
    zones = [shapely.Polygon(zone) for zone in area.keep_out]
    places, matrix = list(map(tuple, points.tolist())), space.distances(points)
    for i, (a, b) in enumerate(pairwise(places)):
        line = shapely.LineString([a, *space.path(a, b)])
        assert shapely.distance(line, zones).min() >= area.clearance_m + 0.002
        assert line.length == pytest.approx(matrix[i, i + 1], abs=0.1)


def test_hundreds_of_corners_are_passed_like_the_circle_that_they_draw():
    circle = tuple((5 * math.cos(a), 5 * math.sin(a)) for a in np.linspace(0, 2 * np.pi, 600, endpoint=False))
    space = Area(keep_out=(circle,), clearance_m=1.0).free_space
    assert space.distance((-10, 0), (10, 0)) == pytest.approx(16 + 12 * math.asin(0.6), rel=1e-3)


def test_a_robot_in_the_clearance_band_leaves_it_first_but_one_in_a_zone_has_no_way():
    space = WALL.free_space
    way = space.path((3.8, 4.0), (8.0, 4.0))
    assert way[0] == pytest.approx((3.495, 4.0))
    assert all(space.can_drive(a, b) for a, b in pairwise(way))
    assert space.path((4.1, 4.0), (8.0, 4.0)) is None


@pytest.mark.parametrize("goal", [(3.8, 4.0), (5.0, 4.0), (11.0, 4.0), (1e300, 0.0), (math.nan, 0.0)])
def test_there_is_no_way_to_a_forbidden_place(goal):
    assert not WALL.free_space.contains(goal)
    assert WALL.free_space.distance((1.0, 1.0), goal) == math.inf


def test_the_seam_between_two_zones_is_no_way_through():
    space = Area(box(0, 0, 10, 10), (box(4, 0, 6, 5), box(4, 5, 6, 10))).free_space
    assert not space.can_drive((1, 5), (9, 5))
    assert space.path((1, 5), (9, 5)) is None
    assert space.allows(np.array([(1.0, 5.0), (9.0, 5.0)]), dock=(1, 1)).tolist() == [True, False]
    assert space.nearest(np.array([(9.0, 5.0)]), dock=(1, 1))[0] == pytest.approx((3.995, 5))


def test_poses_and_spans_for_transmitting_avoid_quiet_zones():
    space = WALL.free_space
    assert space.nearest(np.array([(1.0, 1.9)]), transmit=True)[0] == pytest.approx((1, 2.005))
    spans = np.array(space.transmit_spans((9.0, 1.0), (1.0, 1.0)))
    assert spans[..., 0].ravel() == pytest.approx([9, 6.505, 3.495, 2.005])


def test_an_area_with_no_room_allows_nothing():
    space = Area(box(0, 0, 1, 1), clearance_m=2.0).free_space
    assert space.path((0.5, 0.5), (0.6, 0.5)) is None
    assert np.isnan(space.nearest(np.zeros((1, 2)), dock=(0.5, 0.5))).all()


def test_a_site_that_has_found_paths_can_go_to_another_process():
    site = make_site([], area=WALL)
    way = site.area.free_space.path((1, 1), (9, 1))
    assert pickle.loads(pickle.dumps(site)).area.free_space.path((1, 1), (9, 1)) == way
