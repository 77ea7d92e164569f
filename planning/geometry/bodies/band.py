"""The band between the road and what a robot could hit: how to leave it, and where the margin yields."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely

from planning.common.values import Floats, Point
from planning.geometry.area import Area
from planning.geometry.lines import length_m
from planning.geometry.staging import staging_in
from planning.geometry.zones import Zones

if TYPE_CHECKING:
    from planning.geometry.free_space import FreeSpace

_EXITS_TRIED = 16
_SAMPLE_M = 0.03
_CORRIDOR_M = 0.1
# A car needs this many turning radii beside its dock to get from the band onto the road.
_RADII_TO_PULL_OUT = 3


class Band:
    def __init__(self, area: Area, zones: Zones, bare: FreeSpace) -> None:
        """`bare` is the same space without the margin."""
        self._area, self._zones, self._bare = area, zones, bare
        self.way_out = lru_cache(maxsize=2048)(self._way_out)

    def _way_out(self, p: Point) -> tuple[Point, ...] | None:
        """From `p` to the nearest ground that it can reach without getting nearer to anything."""
        ground = self._zones.region(False, None)
        if ground.holds(np.array([p], float))[0]:
            return (p,)
        if not self._zones.solid.misses(p, p):
            return None
        exits = [(x, y) for x, y in ground.rim.nearest_few(p, _EXITS_TRIED)[0].tolist()]
        fits = self._bare.contains(p)
        for there in exits:
            if self.eases_out(np.array([p, there]), 0.01) and (not fits or self._bare.can_drive(p, there)):
                return (p, there)
        if not (fits and self._area.margin_m):
            return None
        # The margin has closed the nook that `p` is in.
        ways = [(p, *way) for there in exits if (way := self._bare.path(p, there))]
        return min(ways, key=length_m, default=None)

    def eases_out(self, line: Floats, slack_m: float) -> bool:
        """Whether a polyline never goes deeper into the band, by more than `slack_m`, than it has come out."""
        track = shapely.linestrings(line)
        samples = shapely.get_coordinates(shapely.segmentize(track, max(_SAMPLE_M, track.length / 500)))
        depth_m = self._zones.depth_m(samples).clip(0)
        eases = (depth_m <= np.minimum.accumulate(depth_m) + slack_m).all()
        return bool(eases and self._zones.solid.misses_lines(track))

    def allows(self, a: Point, b: Point) -> bool:
        """Whether a line that lacks the margin does so only where the margin yields."""
        line = shapely.points(a) if a == b else shapely.linestrings([a, b])
        near = self._yielding.geometries[self._yielding.query(line, "intersects")]
        if not len(near) or not self._bare.can_drive(a, b):
            return False
        rest = shapely.get_parts(line.difference(shapely.union_all(near)))
        return all(self._zones.obeys(part.coords[0], part.coords[-1]) for part in rest if not part.is_empty)

    @cached_property
    def _yielding(self) -> shapely.STRtree:
        """Docks stand at walls, and a contact charger must come up to its sensor, whatever the margin."""
        area = self._area
        # From a square corner, the road is this far.
        across_m = math.sqrt(2) * area.margin_m + _CORRIDOR_M
        shapes = [shapely.Point(x, y).buffer(reach_m + across_m, 4) for x, y, reach_m in area.contacts]
        for dock, heading_deg, turn_radius_m in area.docks:
            ends = [dock, staging_in(area, self._bare, dock, heading_deg) or dock]
            shapes.append(shapely.LineString(ends).buffer(across_m + _RADII_TO_PULL_OUT * turn_radius_m))
            ways = (self.way_out(end) for end in ends)
            shapes += [shapely.LineString(way).buffer(_CORRIDOR_M) for way in ways if way and way[1:]]
        return shapely.STRtree(shapes)
