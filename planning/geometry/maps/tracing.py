"""An occupancy grid as polygons: exactly for the rules, and with few corners for the roads."""

from copy import copy
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from planning.common.values import Floats, Mask
from planning.geometry.maps.floor import FREE, OCCUPIED, Floor, Grid

# A free patch smaller than this is a speck inside a wall.
_LEAST_ROOM_M2 = 0.1
# Roads ignore notches up to this deep: enough for the steps of a slanting wall, and for a rough one.
_NOTCH_CELLS, _NOTCH_M = 1.5, 0.15
_MANY_CORNERS = 2000


class Outline:
    """`free` is the ground, and `solid` the rest of a frame around the map."""

    def __init__(self, floor: Floor) -> None:
        grid, mask = floor.grid, floor.mask
        rooms = traced(grid, grid.rows == FREE)
        self.free: Geometry = shapely.multipolygons(rooms[shapely.area(rooms) >= _LEAST_ROOM_M2])
        if mask:
            self.free = self.free.difference(shapely.multipolygons(traced(mask, mask.rows == OCCUPIED)))
        self.frame = shapely.box(*grid.corners.min(axis=0) - 1, *grid.corners.max(axis=0) + 1)
        self.solid = self.frame.difference(self.free)
        self._notch_m = max(_NOTCH_CELLS * grid.resolution_m, _NOTCH_M)
        shapely.prepare([self.free, self.solid])
        self.road = lru_cache(maxsize=8)(self._road)

    def twin(self) -> "Outline":
        """GEOS lets two threads share a shape, but not one that is prepared."""
        twin = copy(self)
        twin.free, twin.solid = shapely.from_wkb(shapely.to_wkb([self.free, self.solid]))
        shapely.prepare([twin.free, twin.solid])
        return twin

    @cached_property
    def is_large(self) -> bool:
        """Whether a roadmap takes long enough to build that a control loop should not wait for it."""
        return bool(shapely.get_num_coordinates(self.free) > _MANY_CORNERS)

    @cached_property
    def plain(self) -> Geometry:
        """A part of `free` that keeps every corner which juts into it, and fills the notches between them."""
        rooms = []
        for room in shapely.get_parts(self.free):
            shell, *holes = (
                _filled(
                    shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == (number == 0) else -1], self._notch_m
                )
                for number, ring in enumerate(shapely.get_rings(room))
            )
            rooms.append(shell.difference(shapely.union_all(holes)))
        plain = shapely.union_all(rooms)
        # Where a passage is no wider than a notch, its two sides may have crossed.
        excess = shapely.get_parts(plain.difference(self.free))
        return plain.difference(
            shapely.union_all(shapely.buffer(excess[shapely.area(excess) > 1e-9], 1e-6, quad_segs=1))
        )

    def _road(self, by_m: float) -> Geometry:
        """The ground that is this far from every wall."""
        return shapely.buffer(self.plain, -by_m, join_style="mitre", mitre_limit=1.05)

    def gap_m(self, points: Floats) -> Floats:
        """From the nearest wall; 0 inside one."""
        return np.asarray(shapely.length(shapely.shortest_line(self.solid, shapely.points(points))))


def corner_count(chosen: Mask) -> int:
    """Of the outline of these cells."""
    padded = np.pad(chosen, 1)
    return int(np.count_nonzero(padded[1:, 1:] ^ padded[1:, :-1] ^ padded[:-1, 1:] ^ padded[:-1, :-1]))


def traced(grid: Grid, chosen: Mask) -> NDArray[np.object_]:
    """A polygon for each connected patch of these cells, along their very edges."""
    edges = np.vstack([_level_edges(chosen), _level_edges(chosen.T)[..., ::-1]])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(np.intp).T
    return np.asarray(shapely.transform(faces[chosen[y, x]], grid.to_site))


def _level_edges(chosen: Mask) -> Floats:
    """The longest lines along the rows that have a chosen cell on the same one side throughout: (n, 2, 2)."""
    side = np.diff(np.pad(chosen, 1).view(np.int8), axis=0)
    row, column = np.nonzero(np.diff(side, axis=1))
    starts = np.flatnonzero(side[row, column + 1])
    corners = np.column_stack([column, row]).astype(float)
    return np.stack([corners[starts], corners[starts + 1]], axis=1)


def _filled(ring: Floats, notch_m: float) -> Geometry:
    """Douglas and Peucker's method, on a ring that has the ground to its left and may move only that way."""
    xy = (ring @ (1, 1j)).tolist()
    far = max(range(len(xy)), key=lambda i: abs(xy[i] - xy[0]))
    kept, chords = {0, far}, [(0, far), (far, len(xy) - 1)]
    while chords:
        a, b = chords.pop()
        if b - a < 2:
            continue
        turn = (xy[b] - xy[a]).conjugate() / abs(xy[b] - xy[a])
        left_m = [((p - xy[a]) * turn).imag for p in xy[a + 1 : b]]
        most_m, least_m = max(left_m), min(left_m)
        if most_m > 1e-9 or least_m < -notch_m:
            split = a + 1 + left_m.index(least_m if -least_m > max(most_m, notch_m) else most_m)
            kept.add(split)
            chords += [(a, split), (split, b)]
    corners = ring[sorted(kept)]
    return shapely.Polygon(corners).buffer(0) if len(corners) > 2 else shapely.Polygon()
