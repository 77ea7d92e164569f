"""An area's polygons, grown by the clearance and by the margins that planning keeps."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from planning.site import Area
from planning.values import Floats, Mask, Point, Polygon

MARGIN_M = 5e-3
# Rounding to 1 mm moves a point by at most 0.71 mm.
_ROUNDING_M = 8e-4
# Touching the edge of a zone is allowed, whatever the last bit says.
_TOUCH_M = 2e-7
# An area with no boundary ends here, so that free space is always a polygon.
_HORIZON_M = 1e9


def _merged(polygons: Iterable[Polygon]) -> list[Geometry]:
    return [shapely.make_valid(shapely.Polygon(corners)) for corners in polygons]


def _bevelled(shape: Geometry, by_m: float) -> Geometry:
    """An offset whose corners lie outside the true arcs, with two vertices in place of each arc."""
    return shapely.buffer(shape, by_m, join_style="mitre", mitre_limit=1.05)


def _rounded(shape: Geometry, by_m: float) -> Geometry:
    return shapely.buffer(shape, by_m, quad_segs=32)


class Barrier:
    """Ground that a robot must not touch."""

    def __init__(self, shape: Geometry) -> None:
        self._shape = shape
        shapely.prepare(shape)

    def misses(self, a: Point, b: Point) -> bool:
        if not all(abs(value) < _HORIZON_M for value in (*a, *b)):
            return False
        if a == b:
            return not shapely.intersects_xy(self._shape, *a)
        return not shapely.intersects(self._shape, shapely.linestrings([a, b]))

    def misses_each(self, starts: Floats, ends: Floats) -> Mask:
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1))
        return np.asarray(~shapely.intersects(self._shape, lines))


class Region:
    """Ground on which a robot may stop."""

    def __init__(self, shape: Geometry) -> None:
        self.shape = shape
        self._lenient = _bevelled(shape, _ROUNDING_M)
        shapely.prepare([shape, self._lenient])

    def holds(self, points: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self._lenient, points[:, 0], points[:, 1]))

    def nearest(self, points: Floats) -> Floats:
        if self.shape.is_empty:
            return np.full_like(points, np.nan)
        nearest = points.copy()
        outside = ~shapely.intersects_xy(self.shape, points[:, 0], points[:, 1])
        lines = shapely.shortest_line(self.shape, shapely.points(points[outside]))
        nearest[outside] = shapely.get_coordinates(lines)[::2]
        return nearest

    def clip(self, a: Point, b: Point) -> list[tuple[Point, Point]]:
        spans = []
        for part in shapely.get_parts(shapely.intersection(self.shape, shapely.linestrings([a, b]))):
            if part.length > _ROUNDING_M:
                ends = sorted(part.coords, key=lambda p: math.dist(a, p))
                spans.append((ends[0], ends[-1]))
        return sorted(spans, key=lambda span: math.dist(a, span[0]))


class Zones:
    """From the zones outward: `solid`, `forbidden` (the clearance), `too_close`, `off_road`, then `road`."""

    def __init__(self, area: Area) -> None:
        self._world = shapely.box(-_HORIZON_M, -_HORIZON_M, _HORIZON_M, _HORIZON_M)
        self._boundary = _merged([area.boundary])[0] if area.boundary else None
        self._keep_out = _merged(area.keep_out)
        self._no_transmit = shapely.union_all(_merged(area.no_transmit) or [shapely.Polygon()])
        self._clearance_m = area.clearance_m
        self._regions: dict[tuple[bool, int | None], Region] = {}
        self._island_of: dict[Point, int] = {}

    def _blocked(self, by_m: float, *, bevel: bool = False) -> Geometry:
        grow = _bevelled if bevel else _rounded
        # Zones that share an edge are merged first, or the seam between them would be a way through.
        parts = [grow(shapely.union_all(self._keep_out or [shapely.Polygon()]), by_m)]
        if self._boundary is not None:
            parts.append(shapely.difference(self._world, grow(self._boundary, -by_m)))
        return shapely.union_all(parts)

    @cached_property
    def solid(self) -> Barrier:
        return Barrier(self._blocked(-_TOUCH_M))

    @cached_property
    def forbidden(self) -> Barrier:
        return Barrier(self._blocked(self._clearance_m - _TOUCH_M))

    @cached_property
    def too_close(self) -> Barrier:
        return Barrier(self._blocked(self._clearance_m + MARGIN_M / 2))

    @cached_property
    def quiet(self) -> Barrier:
        return Barrier(_rounded(self._no_transmit, -_TOUCH_M))

    @cached_property
    def road(self) -> Geometry:
        """Where paths run. They bend at its corners."""
        return shapely.difference(self._world, self._blocked(self._clearance_m + MARGIN_M, bevel=True))

    @cached_property
    def off_road(self) -> Barrier:
        """All but `road` and a thin verge, so that a line along the road's edge misses it."""
        return Barrier(shapely.difference(self._world, _bevelled(self.road, 1e-3)))

    def way_onto_road(self, p: Point) -> Point | None:
        """`p` if it is on the road, or else the nearest point that is, unless a zone lies between."""
        if self.off_road.misses(p, p):
            return p
        x, y = self.region(False, None).nearest(np.array([p], float))[0].tolist()
        barrier = self.forbidden if self.forbidden.misses(p, p) else self.solid
        return (x, y) if barrier.misses(p, (x, y)) else None

    def region(self, transmit: bool, dock: Point | None) -> Region:
        island = None if dock is None else self._island(dock)
        if (transmit, island) not in self._regions:
            shape = self.road
            if island is not None:
                shape = shapely.get_geometry(shape, island) if island >= 0 else shapely.Polygon()
            if transmit:
                shape = shapely.difference(shape, _bevelled(self._no_transmit, MARGIN_M))
            self._regions[transmit, island] = Region(shape)
        return self._regions[transmit, island]

    def _island(self, dock: Point) -> int:
        """The index of the connected part of the road that `dock` leads to, or -1."""
        if dock not in self._island_of:
            entry = self.way_onto_road(dock)
            gaps = shapely.distance(shapely.get_parts(self.road), shapely.Point(entry or dock))
            self._island_of[dock] = -1 if entry is None else int(np.argmin(gaps))
        return self._island_of[dock]
