"""Where a robot may drive and transmit, and the shortest way between two places."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from planning.site import Area
from planning.values import Floats, Mask, Point

if TYPE_CHECKING:
    from planning.geometry.roadmap import Roadmap
    from planning.geometry.zones import Zones


class FreeSpace:
    """Reach it as `site.area.free_space`. An empty area costs nothing and never imports shapely.

    `contains`, `can_drive` and `can_transmit` apply the site's rules exactly. Paths and poses that are
    chosen here keep a few millimetres more, so that they still obey after rounding for the robot.
    """

    def __init__(self, area: Area) -> None:
        # A copy does not cache this object in turn, which would be a cycle for pickle.
        self._area = replace(area)
        self.has_obstacles = bool(area.boundary or area.keep_out)
        self._is_open = not (self.has_obstacles or area.quiet_zones)

    def __reduce__(self) -> tuple[type[FreeSpace], tuple[Area]]:
        return FreeSpace, (self._area,)

    @cached_property
    def _zones(self) -> Zones:
        from planning.geometry.zones import Zones

        return Zones(self._area)

    @cached_property
    def _roadmap(self) -> Roadmap:
        from planning.geometry.roadmap import Roadmap

        return Roadmap(self._zones)

    def contains(self, p: Point) -> bool:
        """Whether a robot may stand at `p`, with its clearance."""
        return self.can_drive(p, p)

    def can_drive(self, a: Point, b: Point) -> bool:
        return not self.has_obstacles or self._zones.forbidden.misses(a, b)

    def can_transmit(self, a: Point, b: Point) -> bool:
        """Whether the line from `a` to `b`, or the stop if they are equal, avoids all no-transmit zones."""
        return not self._area.quiet_zones or self._zones.quiet.misses(a, b)

    def path(self, a: Point, b: Point) -> list[Point] | None:
        """The shortest way: the waypoints after `a`, ending with `b`. None if there is no way.

        A start inside the clearance band, though not inside a zone, first leaves the band.
        """
        if not self.has_obstacles or self._zones.off_road.misses(a, b):
            return [b]
        way = self._roadmap.path(a, b) if self.contains(b) else None
        if way is None:
            return None
        close = self._zones.too_close
        has_margin_or_cannot = close.misses(a, b) or not (close.misses(a, a) and close.misses(b, b))
        return [b] if has_margin_or_cannot and self.can_drive(a, b) else way

    def distance(self, a: Point, b: Point) -> float:
        """The length of `path`; infinite if there is none."""
        if not self.has_obstacles:
            return math.dist(a, b)
        way = self.path(a, b)
        return math.inf if way is None else sum(math.dist(p, q) for p, q in pairwise([a, *way]))

    def distances(self, points: Floats) -> Floats:
        """The symmetric matrix of driving distances, infinite where there is no way."""
        offsets = points[:, None] - points[None]
        straight = np.asarray(np.hypot(offsets[..., 0], offsets[..., 1]))
        return self._roadmap.distances(points, straight) if self.has_obstacles else straight

    def allows(self, points: Floats, *, transmit: bool = False, dock: Point | None = None) -> Mask:
        """Which points make good stops: with a margin and, if asked, fit for RF and reached from `dock`."""
        if self._is_open:
            return np.ones(len(points), bool)
        return self._zones.region(transmit, dock).holds(points)

    def nearest(self, points: Floats, *, transmit: bool = False, dock: Point | None = None) -> Floats:
        """For each point the nearest that `allows` accepts, even after rounding to 1 mm; NaN if none."""
        if self._is_open:
            return points.copy()
        return self._zones.region(transmit, dock).nearest(points)

    def walls(self) -> Floats:
        """Rows of x0, y0, x1, y1. A line that starts where `allows` holds, and crosses none, can be driven."""
        return self._zones.walls if self.has_obstacles else np.empty((0, 4))

    def transmit_outline(self, dock: Point, around: Floats) -> Floats:
        """The same for the edges of the ground that is fit for RF, near the points `around`. None if all is."""
        return np.empty((0, 4)) if self._is_open else self._zones.region(True, dock).outline(around)

    def transmit_spans(self, a: Point, b: Point) -> list[tuple[Point, Point]]:
        """The parts of the line from `a` to `b` along which a robot may drive and transmit, in order."""
        if self.can_drive(a, b) and self.can_transmit(a, b):
            return [(a, b)]
        return self._zones.region(True, None).clip(a, b)
