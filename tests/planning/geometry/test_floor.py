"""Ways over a map, against its cells one by one and against the uncompiled roadmap."""

import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest
import shapely

from planning.geometry import roadmap
from planning.geometry.area import Area
from planning.geometry.maps.edge_grid import encloses, find_clear, grid_of, nearest
from tests.support.layouts import box
from tests.support.maps import cluttered, floor_of, solid_cells, two_rooms


@pytest.mark.parametrize("seed", range(6))
def test_no_way_comes_nearer_to_a_cell_that_is_not_free_than_the_clearance(seed):
    rng, clearance_m = np.random.default_rng(seed), (0.0, 0.15, 0.3)[seed % 3]
    floor = floor_of(cluttered(rng), (-1.0, -1.0, rng.uniform(0, 6)))
    space, solid = Area(floor=floor, clearance_m=clearance_m).free_space, solid_cells(floor)
    places = [(x, y) for x, y in floor.grid.to_site(rng.uniform(0, (120, 80), (120, 2))).tolist()]
    gaps_m = solid.query_nearest(shapely.points(places), return_distance=True, all_matches=False)[1]
    assert [space.contains(p) for p in places] == (gaps_m > clearance_m).tolist()
    ways = [
        [a, *way]
        for a, b in zip(places, places[::-1], strict=True)
        if space.contains(a) and (way := space.path(a, b))
    ]
    assert len(ways) > 8
    lines = [shapely.LineString(way) for way in ways]
    assert solid.query_nearest(lines, return_distance=True)[1].min() > max(clearance_m - 1e-6, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_search_finds_ways_as_short_as_the_table_of_all(seed):
    rng = np.random.default_rng(seed)
    space = Area(floor=floor_of(cluttered(rng)), clearance_m=0.15).free_space
    points = space.nearest(rng.uniform(0, (10, 6), (25, 2)))
    table = roadmap.Roadmap(space._zones, space._way_onto_road, is_mapped=False)
    expected_m = table.distances(points, np.linalg.norm(points[:, None] - points, axis=2), space.contains)
    assert space.distances(points) == pytest.approx(expected_m)
    assert [space.distance(tuple(points[0]), tuple(p)) for p in points] == pytest.approx(expected_m[0])


def test_zones_and_the_boundary_hold_on_a_map_too():
    area = Area(floor=floor_of(two_rooms()), clearance_m=0.2)
    assert area.free_space.path((1, 1), (9, 1))
    assert not replace(area, keep_out=(box(4.8, 4, 5.3, 6),)).free_space.path((1, 1), (9, 1))
    assert not replace(area, boundary=box(0, 0, 10, 4.4)).free_space.path((1, 1), (9, 1))
    assert not area.free_space.contains((50.0, 1.0))


def test_a_worker_keeps_the_roadmap_of_a_floor_from_one_job_to_the_next():
    area = Area(floor=floor_of(two_rooms()), walls_block_rf=True)
    assert area.free_space.path((1, 1), (9, 1))
    first, second = (pickle.loads(pickle.dumps(area)) for _ in range(2))
    assert first == area and first.free_space is second.free_space is not area.free_space


@numba.njit
def look_up(grid, x, y):
    return encloses(grid, x, y), nearest(grid, x, y)[2]


def test_the_grid_of_edges_answers_as_shapely_does():
    rng = np.random.default_rng(0)
    space = Area(floor=floor_of(cluttered(rng), (0.0, 0.0, 0.3)), clearance_m=0.1).free_space
    grid, points = grid_of(space.walls()), rng.uniform(-6, 16, (300, 2))
    edges, clear = shapely.multilinestrings(space.walls().reshape(-1, 2, 2)), np.empty(len(points), bool)
    assert grid.across > 5
    for x, y in points[:20].tolist():
        find_clear(grid, x, y, points[20:], clear[20:])
        assert clear[20:].tolist() == [
            not edges.intersects(shapely.LineString([(x, y), p])) for p in points[20:]
        ]
    inside, metres = zip(*(look_up(grid, x, y) for x, y in points.tolist()), strict=True)
    assert metres == pytest.approx(shapely.distance(edges, shapely.points(points)))
    assert list(inside) == shapely.contains_xy(shapely.build_area(edges), *points.T).tolist()
