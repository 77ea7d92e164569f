"""What stops a beam: a map's walls, the boundary and the keep-out zones."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from planning.common.values import Floats, Mask, Point, Polygon
from planning.geometry.bodies.rim import Rim
from planning.geometry.maps.floor import Floor
from planning.geometry.zones import merged

# A sensor that is listed up to this deep in a wall is mounted on its nearest face.
MOUNT_M = 0.3
DIRECTIONS = 360
_OFF_WALL_M = 0.01
_AROUND = np.exp(2j * np.pi * (np.arange(16) + 0.25) / 16)[:, None].view(float)
_BORDERS = np.linspace(-math.pi, math.pi, DIRECTIONS + 1)
_MOST_REMEMBERED = 20_000


@dataclass(frozen=True)
class Walls:
    floor: Floor | None
    boundary: Polygon | None
    keep_out: tuple[Polygon, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Walls, (self.floor, self.boundary, self.keep_out)

    @cached_property
    def _open(self) -> shapely.Geometry | None:
        """None where it has no end."""
        shapes = [merged([self.boundary])] if self.boundary else []
        shapes += [self.floor.outline.free] if self.floor else []
        return shapely.intersection_all(shapes).difference(merged(self.keep_out)) if shapes else None

    @cached_property
    def _mapped(self) -> "Walls | None":
        return Walls(self.floor, None, ()) if self.floor and (self.boundary or self.keep_out) else None

    @cached_property
    def _shape(self) -> shapely.Geometry:
        shape = merged(self.keep_out) if self._open is None else self._open
        shapely.prepare(shape)
        return shape

    @cached_property
    def _faces(self) -> shapely.Geometry:
        faces = shapely.multilinestrings(shapely.get_rings(shapely.get_parts(self._shape)))
        shapely.prepare(faces)
        return faces

    @cached_property
    def _rim(self) -> Rim:
        return Rim(self._shape)

    @cached_property
    def _antennas(self) -> dict[Point, Point]:
        return {}

    @cached_property
    def _sights(self) -> dict[tuple[float, float, float], NDArray[np.float32]]:
        return {}

    def antennas(self, xy: Floats) -> Floats:
        """Where the beam must get to for each sensor: its place, or the face that it is mounted on, or NaN."""
        known = self._antennas
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        places = [(x, y) for x, y in xy.tolist()]
        for place in places:
            if place not in known:
                known[place] = self._antenna(place)
        return np.array([known[place] for place in places]).reshape(-1, 2)

    def in_sight(self, sensors_xy: Floats, starts: Floats | Point, ends: Floats | None = None) -> Mask:
        """Whether each sensor can be seen from its start, or from all of the line from there to its end."""
        antennas = self.antennas(sensors_xy)
        corners = np.stack(np.broadcast_arrays(antennas, starts, *(() if ends is None else (ends,))), axis=1)
        seen: Mask = np.isfinite(corners).all(axis=(1, 2))
        rays = shapely.linestrings(corners[seen])
        seen[seen] = ~shapely.intersects(self._faces, rays if ends is None else shapely.convex_hull(rays))
        return seen

    def sight_tables(self, sensors_xy: Floats, reach_m: float) -> NDArray[np.float32]:
        """How far each antenna sees in each of `DIRECTIONS` sectors from -180°: at least, and at most. (n, 2, 360)"""
        if len(self._sights) > _MOST_REMEMBERED:
            self._sights.clear()
        keys = [(x, y, reach_m + MOUNT_M + 0.1) for x, y in self.antennas(sensors_xy).tolist()]
        for key in keys:
            if key not in self._sights:
                self._sights[key] = self._sight(*key)
        return np.array([self._sights[key] for key in keys], np.float32).reshape(-1, 2, DIRECTIONS)

    def lit_from(self, at: Point, antenna_deg: float, half_deg: float, range_m: float) -> Floats:
        """The outline of a beam, to a degree, for pictures."""
        degrees = np.linspace(antenna_deg - half_deg, antenna_deg + half_deg, 2 + int(2 * half_deg))
        metres = self._sight(*at, range_m)[0, np.floor(degrees + 180).astype(np.intp) % DIRECTIONS].clip(0)
        return np.vstack([at, at + (metres * np.exp(1j * np.radians(degrees)))[:, None].view(float)])

    def _is_open(self, points: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self._shape, *points.T) != (self._open is None))

    def _antenna(self, place: Point) -> Point:
        """The map alone says which side of a wall a sensor is on. A zone may hide it, but cannot move it across."""
        found = self._nearest_open(place)
        is_across = self._mapped and not self._mapped.in_sight(np.array([place]), found)[0]
        return (math.nan, math.nan) if is_across else found

    def _nearest_open(self, place: Point) -> Point:
        if self._is_open(np.array(place)) and not shapely.dwithin(self._faces, shapely.Point(place), 1e-3):
            return place
        if (
            len(self._rim.edges)
            and math.dist(place, foot := self._rim.nearest(np.array([place]))[0]) <= MOUNT_M
        ):
            near = foot + _OFF_WALL_M * _AROUND
            if len(near := near[self._is_open(near)]):
                x, y = near[np.hypot(*(self._rim.nearest(near) - near).T).argmax()].tolist()
                return (x, y)
        return (math.nan, math.nan)

    def _sight(self, x: float, y: float, reach_m: float) -> NDArray[np.float32]:
        """Sight is furthest along a sector's borders or just beside a corner, so rays are cast there."""
        if math.isnan(x):
            return np.full((2, DIRECTIONS), -1.0, np.float32)
        near = self._rim.tree.query(shapely.box(x - reach_m, y - reach_m, x + reach_m, y + reach_m))
        a, b = (self._rim.edges[near] - (x, y, x, y)).view(complex).T
        backwards = (a.conjugate() * b).imag < 0
        a, b = np.where(backwards, b, a), np.where(backwards, a, b)
        first, sweep = np.angle(a), np.abs(np.angle(a.conjugate() * b))
        corners = np.unique(np.angle([a, b]))
        rays = np.sort(np.concatenate([_BORDERS, corners - 1e-7, corners + 1e-7]).clip(-math.pi, math.pi))
        twice = np.concatenate([rays, rays + math.tau])
        low = twice.searchsorted(first - 1e-9)
        counts = twice.searchsorted(first + sweep + 1e-9) - low
        edge = np.repeat(np.arange(len(a)), counts)
        ray = (np.arange(len(edge)) + (low - counts.cumsum() + counts)[edge]) % len(rays)
        slope = (np.exp(-1j * rays)[ray] * (b - a)[edge]).imag
        hit_m = (a.conjugate() * b).imag[edge] / np.maximum(slope, 1e-12)
        ends_m = np.maximum(np.abs(a), np.abs(b))[edge]
        seen_m = np.full(len(rays), reach_m)
        np.minimum.at(seen_m, ray, np.where(slope > 1e-9, np.minimum(hit_m, ends_m), ends_m))
        at = rays.searchsorted(_BORDERS)
        least_m = np.minimum(np.minimum.reduceat(seen_m, at[:-1]), seen_m[at[1:]])
        most_m = np.maximum(np.maximum.reduceat(seen_m, at[:-1]), seen_m[at[1:]])
        return np.array([0.9998 * least_m - 2e-3, most_m + 1e-3], np.float32)
