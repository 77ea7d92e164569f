"""An area's polygons, grown by the clearance and by the margins that planning keeps."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from planning.common.values import Floats, Mask, Point, Polygon
from planning.geometry.area import Area
from planning.geometry.bodies.posts import posts_at
from planning.geometry.bodies.rim import Rim
from planning.geometry.maps.tracing import Outline

MARGIN_M = 5e-3
# Rounding to 1 mm moves a point by at most 0.71 mm.
_ROUNDING_M = 8e-4
# Touching the edge of a zone is allowed, whatever the last bit says.
_TOUCH_M = 2e-7
# Even with no boundary, a place beyond this is a mistake, and would overflow the geometry.
_HORIZON_M = 1e12
_MOST_POST_CORNERS_ON_ROAD, _MOST_IN_A_BUILDING = 800, 4000

_Bounds = tuple[float, float, float, float]


def merged(polygons: Iterable[Polygon]) -> Geometry:
    """One shape, or the seam between two zones that share an edge would be a way through."""
    shapes = [shapely.make_valid(shapely.Polygon(corners)) for corners in polygons]
    return shapely.union_all(shapes) if shapes else shapely.Polygon()


def bevelled(shape: Geometry, by_m: float) -> Geometry:
    """An offset whose corners lie outside the true arcs, with two vertices in place of each arc."""
    return shapely.buffer(shape, by_m, join_style="mitre", mitre_limit=1.05)


def _rounded(shape: Geometry, by_m: float) -> Geometry:
    return shapely.buffer(shape, by_m, quad_segs=32)


def _edges(shape: Geometry, without: Geometry | None = None) -> Floats:
    """Rows of x0, y0, x1, y1 for all rings, or for those that do not enclose the whole of `without`."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    corners = [
        shapely.get_coordinates(ring)
        for ring in rings
        if without is None or not shapely.Polygon(ring).covers(without)
    ]
    return np.vstack([np.empty((0, 4)), *(np.hstack([ring[:-1], ring[1:]]) for ring in corners)])


class Barrier:
    """Ground that a robot must not touch: `shape`, and everything outside `limits`."""

    def __init__(self, shape: Geometry, limits: _Bounds) -> None:
        self._shape, self._limits = shape, limits
        shapely.prepare(shape)
        # A leg is checked when it is planned, evaluated and sent.
        self.misses = lru_cache(maxsize=2048)(self._misses)

    def _misses(self, a: Point, b: Point) -> bool:
        left, bottom, right, top = self._limits
        if not all(left < x < right and bottom < y < top for x, y in (a, b)):
            return False
        if a == b:
            return not shapely.intersects_xy(self._shape, *a)
        return not shapely.intersects(self._shape, shapely.linestrings([a, b]))

    def misses_each(self, starts: Floats, ends: Floats) -> Mask:
        """For lines whose ends are known to be within the limits."""
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1))
        return self.misses_lines(lines)

    def misses_lines(self, lines: NDArray[Any] | Geometry) -> Mask:
        """For shapely lines that start within the limits."""
        return np.asarray(~shapely.intersects(self._shape, lines))

    def gap_m(self, points: Floats) -> Floats:
        return np.asarray(np.nan_to_num(shapely.distance(self._shape, shapely.points(points)), nan=np.inf))


class FloorBarrier(Barrier):
    """The same with a map's walls, which have too many corners to be grown by `keep_m`."""

    def __init__(self, shape: Geometry, limits: _Bounds, outline: Outline, keep_m: float) -> None:
        super().__init__(shape, limits)
        self._outline, self._keep_m = outline, max(keep_m, _TOUCH_M)

    def _misses(self, a: Point, b: Point) -> bool:
        if not super()._misses(a, b):
            return False
        line = shapely.points(a) if a == b else shapely.linestrings([a, b])
        return not shapely.dwithin(self._outline.solid, line, self._keep_m)

    def misses_lines(self, lines: NDArray[Any] | Geometry) -> Mask:
        return np.asarray(
            super().misses_lines(lines) & ~shapely.dwithin(self._outline.solid, lines, self._keep_m)
        )

    def gap_m(self, points: Floats) -> Floats:
        return np.minimum(super().gap_m(points), self._outline.gap_m(points))


class Region:
    """Ground on which a robot may stop. Where `shape` reaches the edge of `frame`, it goes on for ever."""

    def __init__(self, shape: Geometry, frame: Geometry, is_intricate: bool) -> None:
        self._shape, self._frame, self._is_intricate = shape, frame, is_intricate
        self._lenient = bevelled(shape, _ROUNDING_M)
        shapely.prepare([shape, self._lenient])
        self._is_endless = bool(shapely.intersects_xy(self._lenient, *frame.bounds[:2]))

    @cached_property
    def rim(self) -> Rim:
        return Rim(self._shape)

    def _within(self, shape: Geometry, points: Floats) -> Mask:
        inside = shapely.intersects_xy(shape, *points.T)
        return np.asarray(
            inside | ~shapely.intersects_xy(self._frame, *points.T) if self._is_endless else inside
        )

    def holds(self, points: Floats) -> Mask:
        return self._within(self._lenient, points)

    def nearest(self, points: Floats) -> Floats:
        if self._shape.is_empty:
            return np.full(points.shape, np.nan)
        nearest = points.astype(float)
        outside = ~self._within(self._shape, points)
        if self._is_intricate:
            outside &= np.isfinite(points).all(axis=1)
            nearest[outside] = self.rim.nearest(points[outside])
        else:
            lines = shapely.shortest_line(self._shape, shapely.points(points[outside]))
            nearest[outside] = shapely.get_coordinates(lines)[::2]
        return nearest

    def outline(self, around: Floats) -> Floats:
        """Its edges, with inside and outside as for `holds`. An endless region ends beyond the points `around`."""
        if not self._is_endless:
            return _edges(self._lenient)
        points = np.vstack([around, shapely.get_coordinates(self._frame)])
        beyond = shapely.box(*(points.min(axis=0) - 1), *(points.max(axis=0) + 1))
        return np.vstack([_edges(self._lenient, self._frame), _edges(beyond)])

    @cached_property
    def _holes(self) -> Geometry:
        return shapely.difference(self._frame, self._shape)

    def clip(self, a: Point, b: Point) -> list[tuple[Point, Point]]:
        line = shapely.linestrings([a, b])
        parts = line.difference(self._holes) if self._is_endless else line.intersection(self._shape)
        spans = []
        for part in shapely.get_parts(parts):
            if part.length > _ROUNDING_M:
                ends = sorted(part.coords, key=lambda p: math.dist(a, p))
                spans.append((ends[0], ends[-1]))
        return sorted(spans, key=lambda span: math.dist(a, span[0]))


class Zones:
    """From the zones outward: `solid`, `forbidden` (the clearance), `too_close`, `off_road`, then `road`.

    `ground` is the road without the posts that stand on it.
    """

    def __init__(self, area: Area) -> None:
        self._boundary = merged([area.boundary]) if area.boundary else None
        self._keep_out, self._no_transmit = merged(area.keep_out), merged(area.quiet_zones)
        self._clearance_m, self._margin_m = area.keep_m, area.margin_m
        self._has_obstacles, self._floor = area.has_obstacles, area.floor.outline if area.floor else None
        self._posts = posts_at(area.posts, area.body_m + area.margin_m, MARGIN_M) if area.posts else None
        # Shapes are cut from a snug frame. Beside a vast one, GEOS loses small zones to rounding.
        outlines = (area.boundary, *area.keep_out, *area.quiet_zones, area.posts)
        corners = np.concatenate(
            [p for p in outlines if p] + ([area.floor.grid.corners.tolist()] if area.floor else [])
        )
        pad_m = 2 * area.keep_m + 1
        self._frame = shapely.box(*(corners.min(axis=0) - pad_m), *(corners.max(axis=0) + pad_m))
        self._horizon = (-_HORIZON_M, -_HORIZON_M, _HORIZON_M, _HORIZON_M)
        self._limits: _Bounds = self._frame.bounds if area.boundary else self._horizon
        if self._floor:
            self._limits = self._floor.frame.intersection(self._frame).bounds
        self._regions: dict[tuple[bool, int | None], Region] = {}

    def _barrier(self, by_m: float) -> Barrier:
        shape = _rounded(self._keep_out, by_m)
        if self._boundary is not None:
            shape = shape.union(self._frame.difference(_rounded(self._boundary, -by_m)))
        return (
            FloorBarrier(shape, self._limits, self._floor, by_m)
            if self._floor
            else Barrier(shape, self._limits)
        )

    @cached_property
    def solid(self) -> Barrier:
        return self._barrier(-_TOUCH_M)

    @cached_property
    def forbidden(self) -> Barrier:
        return self._barrier(self._clearance_m - _TOUCH_M)

    @cached_property
    def too_close(self) -> Barrier:
        return self._barrier(self._clearance_m + MARGIN_M / 2)

    @cached_property
    def quiet(self) -> Barrier:
        return Barrier(_rounded(self._no_transmit, self._margin_m - _TOUCH_M), self._horizon)

    @cached_property
    def road(self) -> Geometry:
        """Where paths run. They bend at its corners."""
        by_m = self._clearance_m + MARGIN_M
        ground = self._frame if self._boundary is None else bevelled(self._boundary, -by_m)
        if self._floor:
            ground = (
                self._floor.road(by_m)
                if self._boundary is None
                else ground.intersection(self._floor.road(by_m))
            )
        road = ground.difference(bevelled(self._keep_out, by_m))
        if self._posts is None or not self._has_obstacles:
            return road
        # Posts beside a zone can close an aisle, which going round them locally would find out too late.
        clumps = shapely.get_parts(self._posts.shape)
        beside = clumps[shapely.STRtree(clumps).query(road.boundary, "intersects")]
        most = _MOST_IN_A_BUILDING if self._floor else _MOST_POST_CORNERS_ON_ROAD
        if not 0 < shapely.get_num_coordinates(beside).sum() <= most:
            return road
        return road.difference(shapely.multipolygons(beside))

    @cached_property
    def ground(self) -> Geometry:
        return self.road if self._posts is None else self.road.difference(self._posts.shape)

    def obeys(self, a: Point, b: Point) -> bool:
        """Whether a line keeps all that the rules ask from zones and posts."""
        if self._has_obstacles and not self.forbidden.misses(a, b):
            return False
        return self._posts is None or self._posts.missed(a, b, -_TOUCH_M)

    def is_clear(self, a: Point, b: Point) -> bool:
        """Whether it does so with something to spare."""
        if self._has_obstacles and not self.off_road.misses(a, b):
            return False
        return self._posts is None or self._posts.missed(a, b, MARGIN_M / 2)

    def are_clear(self, lines: NDArray[Any]) -> Mask:
        clear = self.off_road.misses_lines(lines) if self._has_obstacles else np.ones(len(lines), bool)
        if self._posts is not None:
            clear[clear] = self._posts.missed_each(lines[clear])
        return clear

    def depth_m(self, points: Floats) -> Floats:
        """By how much each point is nearer to a zone or a post than the rules ask."""
        depth_m = self._clearance_m - self.solid.gap_m(points)
        return depth_m if self._posts is None else np.maximum(depth_m, self._posts.depth_m(points))

    @cached_property
    def _verge(self) -> Geometry:
        return bevelled(self.road, 1e-3)

    @cached_property
    def off_road(self) -> Barrier:
        """All but `road` and a thin verge, so that a line along the road's edge misses it."""
        return Barrier(self._frame.difference(self._verge), self._limits)

    @cached_property
    def walls(self) -> Floats:
        """The edges of `off_road`."""
        return _edges(self._verge, self._frame)

    def way_onto_road(self, p: Point) -> Point | None:
        """`p` if it is on the road, or else the nearest point that is, unless a zone lies between."""
        if self.off_road.misses(p, p):
            return p
        if not self.solid.misses(p, p):
            return None
        x, y = self.region(False, None).nearest(np.array([p], float))[0].tolist()
        barrier = self.forbidden if self.forbidden.misses(p, p) else self.solid
        return (x, y) if barrier.misses(p, (x, y)) else None

    def region(self, transmit: bool, island: int | None) -> Region:
        if (transmit, island) not in self._regions:
            shape = self.ground
            if island is not None:
                shape = shapely.get_geometry(shape, island) if island >= 0 else shapely.Polygon()
            if transmit:
                shape = shape.difference(bevelled(self._no_transmit, self._margin_m + MARGIN_M))
            self._regions[transmit, island] = Region(shape, self._frame, bool(self._posts or self._floor))
        return self._regions[transmit, island]

    def island(self, entry: Point | None) -> int:
        """The index of the connected part of the ground that `entry` is on, or -1."""
        if entry is None or self.ground.is_empty:
            return -1
        return int(np.argmin(shapely.distance(shapely.get_parts(self.ground), shapely.Point(entry))))
