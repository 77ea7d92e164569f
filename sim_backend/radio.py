"""What really reaches each sensor from a robot's antenna."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planning.chargers import Friis
from planning.common.values import Floats, Point
from planning.site import Site
from planning.transfer import Delivery, passing_wm, standing_w
from sim_backend.sensor_habits import SensorHabits

WAVELENGTH_M, ANTENNA_HEIGHT_M = 0.328, 0.4
_SAMPLE_M, _MOST_SAMPLES = 0.08, 400


class Radio:
    """`sensors` are where they really stand. The floor and each edge of the boundary reflect once."""

    def __init__(self, site: Site, habits: SensorHabits | None = None) -> None:
        self.sensors, self._habits = site.sensors, habits or SensorHabits()
        habits, self._walls = self._habits, site.area.walls
        self._plain = not (habits.beam_edge_deg or habits.floor_reflection or habits.wall_reflection)
        corners = np.reshape(site.area.boundary or (), (-1, 2)) @ (1, 1j)
        sides = np.roll(corners, -1) - corners
        self._corners, self._sides = corners[sides != 0], sides[sides != 0]
        self._last: tuple[object, Delivery] | None = None

    def move(self, sensor: int, xy: Point) -> None:
        places = self.sensors.xy.copy()
        places[sensor] = xy
        self.sensors = replace(self.sensors, xy=places)

    def watts(
        self, charger: Friis, start: Point, end: Point, antenna_deg: float, overhead_m: float
    ) -> Delivery:
        """The mean power on the way from `start` to `end`."""
        basis = (charger, start, end, antenna_deg, self.sensors, self.sensors.gain.tobytes())
        if not self._last or self._last[0] != basis:
            self._last = (basis, self._watts(charger, start, end, antenna_deg, overhead_m))
        return self._last[1]

    def _watts(
        self, charger: Friis, start: Point, end: Point, antenna_deg: float, overhead_m: float
    ) -> Delivery:
        metres = math.dist(start, end)
        if not self._plain:
            count = min(math.ceil(metres / _SAMPLE_M) or 1, _MOST_SAMPLES)
            places = complex(*start) + (complex(*end) - complex(*start)) * (np.arange(count) + 0.5) / count
            return self._with_habits(charger, places, antenna_deg, overhead_m)
        if not metres:
            return standing_w(self.sensors, charger, start, antenna_deg, overhead_m, walls=self._walls)
        who, watt_metres = passing_wm(self.sensors, charger, start, end, antenna_deg, walls=self._walls)
        return who, watt_metres / metres

    def _with_habits(
        self, charger: Friis, places: NDArray[Any], antenna_deg: float, overhead_m: float
    ) -> Delivery:
        """Places are complex. Arrays have an axis for them, one for the sensors, and one for the walls."""
        habits, at = self._habits, self.sensors.xy @ (1, 1j)
        who = np.flatnonzero((np.abs(at - places[:, None]) <= charger.range_m).any(axis=0))
        robot, at, z = places[:, None, None], at[who, None], self.sensors.z[who, None]
        direct_m = np.hypot(np.abs(at - robot), z)

        def field(offset: NDArray[Any], height_m: Floats) -> NDArray[Any]:
            """Of one ray, as a share of the direct one on the beam's axis."""
            way_m, pattern = np.hypot(np.abs(offset), height_m), np.ones(offset.shape)
            if charger.beam_deg < 360:
                off_deg = np.abs(np.angle(offset * np.exp(-1j * math.radians(antenna_deg)), deg=True))
                inside = (charger.beam_deg / 2 - off_deg) / max(habits.beam_edge_deg, 1e-9)
                pattern = np.where(np.abs(offset) <= overhead_m, 1.0, np.clip(0.5 + inside, 0, 1))
            phase = np.exp(-2j * np.pi * (way_m - direct_m) / WAVELENGTH_M)
            return np.asarray(
                np.sqrt(pattern) * (direct_m + charger.beta_m) / (way_m + charger.beta_m) * phase
            )

        total = field(at - robot, z) - habits.floor_reflection * field(
            at - robot, np.abs(z + 2 * ANTENNA_HEIGHT_M)
        )
        if habits.wall_reflection and len(self._sides):
            # In each wall's own frame it runs from 0 to 1 along the real axis.
            source, target = (robot - self._corners) / self._sides, (at - self._corners) / self._sides
            same_side = source.imag * target.imag > 0
            hit = source.real + (target - source).real * source.imag / np.where(
                same_side, source.imag + target.imag, 1
            )
            rays = field(self._corners + target.conj() * self._sides - robot, z) * (
                same_side & (hit >= 0) & (hit <= 1)
            )
            total = total - habits.wall_reflection * rays.sum(axis=2, keepdims=True)
        gain = self.sensors.gain[who, None] * np.abs(total) ** 2
        lit = direct_m <= charger.range_m
        if self._walls:
            place, row, _ = np.nonzero(lit)
            lit[lit] = self._walls.in_sight(self.sensors.xy[who[row]], places[place, None].view(float))
        return who, (charger.power_w(direct_m, gain) * lit).mean(axis=0)[:, 0]
