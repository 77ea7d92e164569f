"""Where a robot may drive and transmit, and the shortest way between two places."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from planning.common.values import Floats, Mask, Point
from planning.geometry.area import Area
from planning.geometry.lines import bearing_deg, length_m

if TYPE_CHECKING:
    from planning.geometry.bodies.band import Band
    from planning.geometry.no_beam import NoBeam
    from planning.geometry.roadmap import Roadmap
    from planning.geometry.zones import Region, Zones

# A move this short is not worth going out to the road and back for.
_A_NUDGE_M = 0.05


class FreeSpace:
    """Reach it as `site.area.free_space`. An empty area costs nothing and never imports shapely.

    `contains`, `can_drive` and `can_transmit` apply the site's rules exactly. Paths and poses that are
    chosen here keep a few millimetres more, so that they still obey after rounding for the robot.
    `has_obstacles` counts zones and the boundary. Posts on open ground are only gone round locally.
    """

    def __init__(self, area: Area) -> None:
        # A copy does not cache this object in turn, which would be a cycle for pickle.
        self._area = replace(area)
        self.has_obstacles = area.has_obstacles
        self._is_hindered = bool(self.has_obstacles or area.posts)
        self._is_open = not (self._is_hindered or area.quiet_zones)
        self._has_band = self._is_hindered and bool(area.body_m or area.margin_m)
        self._islands: dict[Point, int] = {}
        self._no_beam: dict[bool, NoBeam] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (replace(self._area), "free_space")

    @cached_property
    def _zones(self) -> Zones:
        from planning.geometry.zones import Zones

        return Zones(self._area)

    @cached_property
    def _roadmap(self) -> Roadmap:
        from planning.geometry.roadmap import Roadmap

        return Roadmap(self._zones, self._way_onto_road, bool(self._area.floor))

    @cached_property
    def _band(self) -> Band:
        from planning.geometry.bodies.band import Band

        return Band(self._area, self._zones, self.bare)

    @cached_property
    def bare(self) -> FreeSpace:
        """The same space without the margin."""
        return replace(self._area, margin_m=0.0).free_space if self._area.margin_m else self

    def no_beam(self, *, reported: bool = False) -> NoBeam | None:
        """With the guard that plans keep, or the smaller one for a pose that a robot has reported."""
        if self._area.no_beam and reported not in self._no_beam:
            from planning.geometry.no_beam import PLANNED, REPORTED, NoBeam

            self._no_beam[reported] = NoBeam(
                self._area.no_beam, self._area.margin_m, REPORTED if reported else PLANNED
            )
        return self._no_beam.get(reported)

    def prepare(self, dock: Point) -> None:
        """Work out now what the first route from this dock would otherwise wait for."""
        if self.has_obstacles:
            at = np.array([dock], float)
            self.distances(np.vstack([at, self.nearest(at + 1, transmit=True, dock=dock)]))
            self.nearest(at + 1e3)

    def _way_onto_road(self, p: Point) -> Point | None:
        if not self._has_band:
            return self._zones.way_onto_road(p)
        way = self._band.way_out(p)
        return way[-1] if way else None

    def _region(self, transmit: bool, dock: Point | None) -> Region:
        if dock is not None and dock not in self._islands:
            self._islands[dock] = self._zones.island(self._way_onto_road(dock))
        return self._zones.region(transmit, None if dock is None else self._islands[dock])

    def contains(self, p: Point) -> bool:
        """Whether a robot may stand at `p`, with its clearance."""
        return self.can_drive(p, p)

    def is_solid(self, p: Point) -> bool:
        """Whether `p` is in a wall or a keep-out zone, or beyond the boundary."""
        return self.has_obstacles and not self._zones.solid.misses(p, p)

    def can_drive(self, a: Point, b: Point) -> bool:
        if not self._is_hindered or self._zones.obeys(a, b):
            return True
        return bool(self._area.margin_m) and self._band.allows(a, b)

    def are_clear(self, lines: NDArray[Any]) -> Mask:
        """Which shapely lines keep the whole margin, with something to spare."""
        return self._zones.are_clear(lines) if self._is_hindered else np.ones(len(lines), bool)

    def gets_away(self, line: Floats, slack_m: float, may_use_margin: bool) -> bool:
        """Whether a polyline is safe for a robot that stands too near something at its start."""
        if not self._is_hindered or self._band.eases_out(line, slack_m):
            return True
        return may_use_margin and self.bare.gets_away(line, slack_m, False)

    def can_transmit(self, a: Point, b: Point) -> bool:
        """Whether the line from `a` to `b`, or the stop if they are equal, avoids all no-transmit zones."""
        return not self._area.quiet_zones or self._zones.quiet.misses(a, b)

    def path(self, a: Point, b: Point) -> list[Point] | None:
        """The shortest way: the waypoints after `a`, ending with `b`. None if there is no way.

        A start inside the clearance band, though not inside a zone, first leaves the band.
        """
        if not self._is_hindered or self._zones.is_clear(a, b):
            return [b]
        if self._has_band:
            return self._path_with_band(a, b, rough=False)
        way = self._roadmap.path(a, b) if self.contains(b) else None
        if way is None:
            return None
        close = self._zones.too_close
        has_margin_or_cannot = close.misses(a, b) or not (close.misses(a, a) and close.misses(b, b))
        return [b] if has_margin_or_cannot and self.can_drive(a, b) else way

    def _path_with_band(self, a: Point, b: Point, rough: bool) -> list[Point] | None:
        from planning.geometry.bodies.skirting import skirted

        if not self.contains(b):
            return None
        if math.dist(a, b) <= _A_NUDGE_M and self.can_drive(a, b):
            return [b]
        out, back = self._band.way_out(a), self._band.way_out(b)
        if not out or not back or not all(self.can_drive(p, q) for p, q in pairwise(back)):
            return None
        bends = self._roadmap.path(out[-1], back[-1]) if self.has_obstacles else [back[-1]]
        middle = bends and [out[-1], *bends]
        if middle and self._area.posts and not rough:
            middle = skirted(self._zones, middle)
        if not middle:
            return None
        way = [a]
        for p in (*out, *middle, *back[::-1]):
            if math.dist(p, way[-1]) > 1e-6 and math.dist(p, b) > 1e-6:
                way.append(p)
        return [*way[1:], b]

    def rough_path(self, a: Point, b: Point) -> list[Point] | None:
        """For estimates: like `path`, but straight through the posts that stand on open ground."""
        if not self._area.posts:
            return self.path(a, b)
        if not self.has_obstacles or self._zones.off_road.misses(a, b):
            return [b]
        return self._path_with_band(a, b, rough=True)

    def rough_distance(self, a: Point, b: Point) -> float:
        if not self.has_obstacles:
            return math.dist(a, b)
        way = self.rough_path(a, b)
        return math.inf if way is None else length_m([a, *way])

    def distance(self, a: Point, b: Point) -> float:
        """The length of `path`; infinite if there is none."""
        way = self.path(a, b)
        return math.inf if way is None else length_m([a, *way])

    def distances(self, points: Floats) -> Floats:
        """The symmetric matrix of rough driving distances, infinite where there is no way."""
        offsets = points[:, None] - points[None]
        straight = np.asarray(np.hypot(offsets[..., 0], offsets[..., 1]))
        return self._roadmap.distances(points, straight, self.contains) if self.has_obstacles else straight

    def allows(self, points: Floats, *, transmit: bool = False, dock: Point | None = None) -> Mask:
        """Which points make good stops: with a margin and, if asked, fit for RF and reached from `dock`."""
        if self._is_open:
            return np.ones(len(points), bool)
        return self._region(transmit, dock).holds(points)

    def nearest(self, points: Floats, *, transmit: bool = False, dock: Point | None = None) -> Floats:
        """For each point the nearest that `allows` accepts, even after rounding to 1 mm; NaN if none."""
        if self._is_open:
            return points.copy()
        return self._region(transmit, dock).nearest(points)

    def corners(self) -> Floats:
        """The corners that ways bend at, each with the unit vectors of its two edges: (n, 3, 2)."""
        from planning.geometry.roadmap import jutting_corners

        return jutting_corners(self._zones.ground) if self._is_hindered else np.empty((0, 3, 2))

    def edge_headings_deg(self, p: Point) -> list[float]:
        """The directions of the two edges of the road that are nearest to `p`."""
        edges = self._region(False, None).rim.nearest_few(p, 2)[1].tolist() if self._is_hindered else []
        return [bearing_deg((x0, y0), (x1, y1)) for x0, y0, x1, y1 in edges]

    def walls(self) -> Floats:
        """Rows of x0, y0, x1, y1. A line that starts where `allows` holds, and crosses none, is a rough path."""
        return self._zones.walls if self.has_obstacles else np.empty((0, 4))

    def transmit_outline(self, dock: Point, around: Floats) -> Floats:
        """The same for the edges of the ground that is fit for RF, near the points `around`. None if all is."""
        return np.empty((0, 4)) if self._is_open else self._region(True, dock).outline(around)

    def transmit_spans(self, a: Point, b: Point) -> list[tuple[Point, Point]]:
        """The parts of the line from `a` to `b` along which a robot may drive and transmit, in order."""
        if self.can_drive(a, b) and self.can_transmit(a, b):
            return [(a, b)]
        return self._zones.region(True, None).clip(a, b)
