"""Zones that no beam may touch. A beam is a sector out to `range_m`, and no wall is trusted to stop it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from planning.chargers import Friis
from planning.common.values import Floats, Mask, Point, Polygon
from planning.geometry.bodies.rim import Rim
from planning.geometry.zones import bevelled, merged

_SAMPLE_M = 0.04


@dataclass(frozen=True)
class Guard:
    """What is kept between the beam and a zone, for a robot that stands or aims a little off."""

    metres: float
    degrees: float


PLANNED, REPORTED = Guard(0.15, 15.0), Guard(0.05, 10.0)


class NoBeam:
    def __init__(self, zones: tuple[Polygon, ...], margin_m: float, guard: Guard) -> None:
        self._shape, self._guard = bevelled(merged(zones), margin_m + guard.metres), guard
        shapely.prepare(self._shape)
        self.rim = Rim(self._shape)

    def half_width(self, charger: Friis) -> float:
        """In radians."""
        return math.radians(charger.beam_deg / 2 + self._guard.degrees)

    def missed(self, charger: Friis, xy: Floats, antenna_deg: Floats | float) -> Mask:
        """For a beam from each of these places."""
        range_m, places = charger.range_m, xy @ (1, 1j)
        reached = shapely.box(*xy.min(axis=0) - range_m, *xy.max(axis=0) + range_m)
        start, end = self.rim.edges[self.rim.tree.query(reached)].view(complex).T
        # Each edge as seen from each place, with the beam along the real axis, and cut to the range.
        turn = np.exp(-1j * np.radians(np.broadcast_to(antenna_deg, len(xy))))[:, None]
        start, along = (start - places[:, None]) * turn, (end - start) * turn
        length_m = np.abs(along)
        foot = -(start * along.conjugate()) / length_m**2
        half = np.sqrt(np.maximum((range_m / length_m) ** 2 - foot.imag**2, 0))
        low, high = np.maximum(foot.real - half, 0), np.minimum(foot.real + half, 1)
        one, other = np.angle(start + low * along), np.angle(start + high * along)
        crosses_axis = (one * other < 0) & (np.abs(one - other) < math.pi)
        touched = (low < high) & (
            crosses_axis | (np.minimum(abs(one), abs(other)) <= self.half_width(charger))
        )
        return np.asarray(~touched.any(axis=1) & ~shapely.intersects_xy(self._shape, *xy.T))

    def missed_along(self, charger: Friis, a: Point, b: Point, antenna_deg: float) -> bool:
        places = np.array([a], float)
        if a != b:
            bounds = np.add(self._shape.bounds, (charger.range_m + 1) * np.array([-1, -1, 1, 1]))
            near = shapely.LineString([a, b]).intersection(shapely.box(*bounds))
            places = np.vstack([places, shapely.get_coordinates(shapely.segmentize(near, _SAMPLE_M))])
        return all(
            self.missed(charger, part, antenna_deg).all()
            for part in np.split(places, range(500, len(places), 500))
        )
