"""Shortest paths among polygons, on the graph of lines that are tangent to their corners."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from planning.geometry.zones import Zones
from planning.values import Floats, Indices, Mask, Point

# A point on the verge lies up to this far behind an edge that it must still count as tangent.
_TANGENT_SLACK_M = 2e-3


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


class Roadmap:
    def __init__(self, zones: Zones, way_onto_road: Callable[[Point], Point | None]) -> None:
        self._zones, self._way_onto_road = zones, way_onto_road
        self._xy, self._back, self._onward = jutting_corners(zones.road).transpose(1, 0, 2)
        self._metres, self._previous = self._between_corners()
        self._view = lru_cache(maxsize=2048)(self._look_around)

    def _tangent(self, p: Floats | Point) -> Mask:
        """The corners that a line from `p` grazes. A shortest path bends at no others."""
        offset = np.asarray(p) - self._xy
        one, other = _cross(self._back, offset), _cross(self._onward, offset)
        return np.asarray((one * other >= 0) | (np.minimum(abs(one), abs(other)) < _TANGENT_SLACK_M))

    def _between_corners(self) -> tuple[Floats, Indices]:
        count = len(self._xy)
        if not count:
            return np.empty((0, 0)), np.empty((0, 0), np.intp)
        tangent = np.array([self._tangent(p) for p in self._xy])
        i, j = np.nonzero(np.triu(tangent & tangent.T, 1))
        seen = self._zones.off_road.misses_each(self._xy[i], self._xy[j])
        i, j = i[seen].astype(np.int32), j[seen].astype(np.int32)
        graph = csr_array((np.hypot(*(self._xy[i] - self._xy[j]).T), (i, j)), shape=(count, count))
        metres, previous = dijkstra(graph, directed=False, return_predecessors=True)
        return metres, previous

    def _look_around(self, p: Point) -> _View | None:
        entry = self._way_onto_road(p)
        if entry is None:
            return None
        corners = np.flatnonzero(self._tangent(entry))
        corners = corners[self._zones.off_road.misses_each(np.array([entry]), self._xy[corners])]
        return _View(entry, corners, np.hypot(*(self._xy[corners] - entry).T) + math.dist(p, entry))

    def path(self, a: Point, b: Point) -> list[Point] | None:
        start, end = self._view(a), self._view(b)
        if start is None or end is None:
            return None
        bends = [] if self._zones.off_road.misses(start.entry, end.entry) else self._bends(start, end)
        if bends is None:
            return None
        way = [a]
        for p in (start.entry, *bends, end.entry):
            if math.dist(p, way[-1]) > 1e-6 and math.dist(p, b) > 1e-6:
                way.append(p)
        return [*way[1:], b]

    def _bends(self, start: _View, end: _View) -> list[Point] | None:
        totals = start.metres[:, None] + self._metres[np.ix_(start.corners, end.corners)] + end.metres
        if not np.isfinite(totals).any():
            return None
        i, j = np.unravel_index(np.argmin(totals), totals.shape)
        chain, last = [start.corners[i]], end.corners[j]
        while chain[-1] != last:
            chain.append(self._previous[last, chain[-1]])
        return [(x, y) for x, y in self._xy[chain].tolist()]

    def distances(self, points: Floats, straight: Floats, is_legal: Callable[[Point], bool]) -> Floats:
        places = [(x, y) for x, y in points.tolist()]
        views = {i: self._view(p) for i, p in enumerate(places) if is_legal(p)}
        usable = {i: view for i, view in views.items() if view is not None}
        to_corner = np.full((len(self._xy), len(points)), np.inf)
        entries = points.copy()
        for i, view in usable.items():
            via = view.metres[:, None] + self._metres[view.corners]
            to_corner[:, i], entries[i] = via.min(axis=0, initial=np.inf), view.entry
        metres = np.full_like(straight, np.inf)
        rows = np.array(list(usable), np.intp)
        for count, (i, view) in enumerate(usable.items()):
            metres[i] = (view.metres[:, None] + to_corner[view.corners]).min(axis=0, initial=np.inf)
            others = rows[:count]
            seen = others[self._zones.off_road.misses_each(entries[i : i + 1], entries[others])]
            metres[i, seen] = straight[i, seen]
        np.fill_diagonal(metres, 0)
        return np.asarray(np.minimum(metres, metres.T))
