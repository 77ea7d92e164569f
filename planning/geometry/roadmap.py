"""Shortest paths among polygons, on the graph of lines that are tangent to their corners."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from planning.common.values import Floats, Indices, Mask, Point
from planning.geometry.zones import Barrier, Zones

if TYPE_CHECKING:
    from planning.geometry.maps.corner_search import CornerSearch

# A point on the verge lies up to this far behind an edge that it must still count as tangent.
_TANGENT_SLACK_M = 2e-3
_MOST_IN_A_TABLE = 1000


@dataclass(frozen=True, eq=False)
class _View:
    """Where a point joins the road, the corners worth heading for from there, and how far they are."""

    entry: Point
    corners: Indices
    metres: Floats


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def jutting_corners(road: shapely.Geometry) -> Floats:
    """The corners that jut into the road, each with the unit vectors of its two edges: (n, 3, 2)."""
    found = [np.empty((0, 3, 2))]
    for polygon in shapely.get_parts(road):
        for number, ring in enumerate(shapely.get_rings(polygon)):
            xy = shapely.get_coordinates(shapely.remove_repeated_points(ring))[:-1]
            if ring.is_ccw != (number == 0):
                xy = xy[::-1]
            onward = np.roll(xy, -1, axis=0) - xy
            onward /= np.hypot(*onward.T)[:, None]
            back = -np.roll(onward, 1, axis=0)
            found.append(np.stack([xy, back, onward], axis=1)[_cross(back, onward) > 0])
    return np.concatenate(found)


def _tangent(corners: Floats, p: Floats | Point) -> Mask:
    """The corners that a line from `p` grazes. A shortest path bends at no others."""
    offset = np.asarray(p) - corners[:, 0]
    one, other = _cross(corners[:, 1], offset), _cross(corners[:, 2], offset)
    return np.asarray((one * other >= 0) | (np.minimum(abs(one), abs(other)) < _TANGENT_SLACK_M))


class CornerTable:
    """The ways between all of a few corners. It needs no compiled code, which is slow to load."""

    def __init__(self, corners: Floats, off_road: Barrier) -> None:
        self._off_road, xy, count = off_road, corners[:, 0], len(corners)
        tangent = np.array([_tangent(corners, p) for p in xy], bool).reshape(count, count)
        i, j = np.nonzero(np.triu(tangent & tangent.T, 1))
        seen = off_road.misses_each(xy[i], xy[j])
        i, j = i[seen].astype(np.int32), j[seen].astype(np.int32)
        graph = csr_array((np.hypot(*(xy[i] - xy[j]).T), (i, j)), shape=(count, count))
        self._metres, self._previous = dijkstra(graph, directed=False, return_predecessors=True)

    def clear(self, start: Floats, ends: Floats) -> Mask:
        return self._off_road.misses_each(start[None], ends)

    def metres_from(self, corners: Indices, metres: Floats) -> Floats:
        """To every corner, for a point that is so far from these."""
        return np.asarray((metres[:, None] + self._metres[corners]).min(axis=0, initial=np.inf))

    def chain(self, starts: Indices, start_m: Floats, ends: Indices, end_m: Floats) -> list[int] | None:
        """The corners on the shortest way between two such points."""
        totals = start_m[:, None] + self._metres[np.ix_(starts, ends)] + end_m
        if not np.isfinite(totals).any():
            return None
        i, j = np.unravel_index(np.argmin(totals), totals.shape)
        chain, last = [starts[i]], ends[j]
        while chain[-1] != last:
            chain.append(self._previous[last, chain[-1]])
        return chain


class Roadmap:
    def __init__(self, zones: Zones, way_onto_road: Callable[[Point], Point | None], is_mapped: bool) -> None:
        self._zones, self._way_onto_road = zones, way_onto_road
        self._corners = jutting_corners(zones.road)
        self._xy = self._corners[:, 0]
        self._ways: CornerTable | CornerSearch
        if is_mapped or len(self._xy) > _MOST_IN_A_TABLE:
            from planning.geometry.maps import corner_search

            self._ways = corner_search.CornerSearch(self._corners, zones.walls, _TANGENT_SLACK_M)
        else:
            self._ways = CornerTable(self._corners, zones.off_road)
        self._view = lru_cache(maxsize=2048)(self._look_around)

    def _look_around(self, p: Point) -> _View | None:
        entry = self._way_onto_road(p)
        if entry is None:
            return None
        corners = np.flatnonzero(_tangent(self._corners, entry))
        corners = corners[self._ways.clear(np.array(entry, float), self._xy[corners])]
        return _View(entry, corners, np.hypot(*(self._xy[corners] - entry).T) + math.dist(p, entry))

    def path(self, a: Point, b: Point) -> list[Point] | None:
        start, end = self._view(a), self._view(b)
        if start is None or end is None:
            return None
        is_straight = self._zones.off_road.misses(start.entry, end.entry)
        chain = [] if is_straight else self._ways.chain(start.corners, start.metres, end.corners, end.metres)
        if chain is None:
            return None
        way = [a]
        for p in (start.entry, *((x, y) for x, y in self._xy[chain].tolist()), end.entry):
            if math.dist(p, way[-1]) > 1e-6 and math.dist(p, b) > 1e-6:
                way.append(p)
        return [*way[1:], b]

    def distances(self, points: Floats, straight: Floats, is_legal: Callable[[Point], bool]) -> Floats:
        places = [(x, y) for x, y in points.tolist()]
        views = {i: self._view(p) for i, p in enumerate(places) if is_legal(p)}
        usable = {i: view for i, view in views.items() if view is not None}
        to_corner = np.full((len(self._xy), len(points)), np.inf)
        entries = points.copy()
        for i, view in usable.items():
            to_corner[:, i], entries[i] = self._ways.metres_from(view.corners, view.metres), view.entry
        metres = np.full_like(straight, np.inf)
        rows = np.array(list(usable), np.intp)
        for count, (i, view) in enumerate(usable.items()):
            metres[i] = (view.metres[:, None] + to_corner[view.corners]).min(axis=0, initial=np.inf)
            others = rows[:count]
            seen = others[self._ways.clear(entries[i], entries[others])]
            metres[i, seen] = straight[i, seen]
        np.fill_diagonal(metres, 0)
        return np.asarray(np.minimum(metres, metres.T))
