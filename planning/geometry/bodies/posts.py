"""Sensors that a body would hit, as discs that a robot's centre stays out of."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from planning.common.values import Floats, Mask, Point
from planning.geometry.area import OCTAGON


class Posts:
    def __init__(self, places: tuple[Point, ...], radius_m: float, spare_m: float) -> None:
        """`spare_m` is what chosen ways keep beyond the rule."""
        self.xy = np.array(sorted(set(places)), float)
        self._radius_m, self._spare_m = radius_m, spare_m
        self._x = self.xy[:, 0].copy()
        self._tree = shapely.STRtree(shapely.points(self.xy))

    @cached_property
    def shape(self) -> shapely.Geometry:
        """An octagon around each, merged."""
        corners = self.xy[:, None] + OCTAGON * (self._radius_m + self._spare_m)
        return shapely.union_all(shapely.polygons(corners))

    def missed(self, a: Point, b: Point, by_m: float) -> bool:
        """Whether the line stays at least `by_m` outside every disc."""
        least_m = self._radius_m + by_m
        first, last = self._x.searchsorted((min(a[0], b[0]) - least_m, max(a[0], b[0]) + least_m))
        if first == last:
            return True
        x, y = (self.xy[first:last] - a).T
        dx, dy = b[0] - a[0], b[1] - a[1]
        share = np.minimum(np.maximum((x * dx + y * dy) / (dx * dx + dy * dy or 1.0), 0), 1)
        return bool(np.hypot(x - share * dx, y - share * dy).min() >= least_m)

    def missed_each(self, lines: NDArray[Any]) -> Mask:
        """Which shapely lines miss them with something to spare."""
        missed = np.ones(len(lines), bool)
        missed[self._tree.query(lines, "dwithin", self._radius_m + self._spare_m / 2)[0]] = False
        return missed

    def depth_m(self, points: Floats) -> Floats:
        """How far each point is inside the nearest disc."""
        _, gap_m = self._tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
        return np.asarray(self._radius_m - gap_m)


# Traffic and remembered obstacles make many areas that differ only in their zones.
posts_at = lru_cache(maxsize=4)(Posts)
