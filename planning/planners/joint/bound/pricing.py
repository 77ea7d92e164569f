"""One round of pricing: the poses that earn too much, and prices at which none does."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Friis, watts_of
from planning.common.values import Floats, Indices
from planning.geometry.maps.sight import keep_seen, sight_of
from planning.planners.joint.bound.cells import DEEPEST, FLAT_M, LEAST_M, RISE, SLACK, Radio, search_cells
from planning.planners.joint.bound.programme import Columns
from planning.planners.joint.bound.squares import least_ground_m, squares_around
from planning.site import Area, Sensors

_TABLE_STEPS = 8192
_FINEST_SHARE_OF_RANGE = 1e-4
_HALF_A_MILLIMETRE_M = 5e-4
_MOST_PRICED_IN_A_BOX = 200
_BEAM_MARGIN_DEG = 0.02
RANGE_MARGIN_M = 1e-6


@dataclass(frozen=True, eq=False)
class Round:
    certified: Floats
    columns: Columns
    work: float


class Pricing:
    """A column gives each sensor's power as a share of `best_w`, at which it needs `need_s`."""

    def __init__(self, charger: Friis, area: Area, sensors: Sensors, best_w: Floats, need_s: Floats) -> None:
        self._charger, self._gain, self._best_w, self._need_s = charger, sensors.gain, best_w, need_s
        xy, top_gain = sensors.xy, float(sensors.gain.max())
        # One table serves all gains, since less gain is the same as more distance.
        stretch = np.sqrt(top_gain / sensors.gain)
        shift_m = charger.beta_m * (stretch - 1)
        self._sensors = np.column_stack(
            [xy, sensors.z, least_ground_m(xy, area), stretch, shift_m, np.zeros((len(xy), 2))]
        )
        step_m = float(((charger.range_m + SLACK) * stretch + shift_m).max()) / _TABLE_STEPS
        ceiling_w = np.maximum.accumulate(
            charger.power_w(np.arange(_TABLE_STEPS, -1, -1, dtype=float) * step_m, top_gain)
        )[::-1]
        # Where a harvester is overdriven, power peaks at a corner of its curve, which may lie between two steps.
        corner_w = np.array([watts_of(dbm) for dbm, _ in charger.efficiency])
        corner_m = (np.sqrt(charger.alpha * top_gain / corner_w) - charger.beta_m).clip(
            0, _TABLE_STEPS * step_m
        )
        listed_w = np.maximum(ceiling_w[(corner_m / step_m).astype(np.intp)], 1e-300)
        self.peak_over_table = float((charger.power_w(corner_m, top_gain) / listed_w).max(initial=1.0))
        self._radio = Radio(
            ceiling_w.copy(),
            step_m,
            float(charger.range_m),
            math.radians(charger.beam_deg / 2),
            sight_of(area.walls, xy, charger.range_m),
        )
        self._squares = squares_around(xy, charger.range_m, area)
        boxes = np.floor((xy - xy.min(axis=0)) / (2 * charger.range_m))
        self._box = np.unique(boxes, axis=0, return_inverse=True)[1].ravel()

    def _prices(self, values: Floats) -> Floats:
        """Seconds per joule, for those worth most in each crowd: aiming takes time with their number squared."""
        order = np.lexsort((-values * self._need_s, self._box))
        box, chosen = self._box[order], np.empty(len(order), bool)
        chosen[order] = np.arange(len(order)) - np.searchsorted(box, box) < _MOST_PRICED_IN_A_BOX
        return values / self._best_w * chosen

    def search(self, values: Floats, tolerance: float, most_work: float) -> Round:
        """For the duals `values`. A cell is split until it is within `tolerance` of a known pose."""
        prices = self._prices(values)
        found, worst, work = self._search(self._sensors, prices, tolerance, most_work, certify=True)
        # Each pose earns at most the `worst` of every sensor that it lights, so now it earns at most 1.
        return Round(prices / worst, self._best_columns(found, tolerance), work)

    def excess(
        self,
        prices: Floats,
        rise: Floats,
        flat_m: Floats,
        outside_m: Floats | float,
        tolerance: float,
        most_work: float,
    ) -> Floats:
        """What to divide `prices` and `rise` by, so that no pose `outside_m` from each priced sensor earns over 1."""
        sensors = self._sensors.copy()
        sensors[:, RISE], sensors[:, FLAT_M] = rise, flat_m
        sensors[:, LEAST_M] = np.maximum(sensors[:, LEAST_M], outside_m)
        return self._search(sensors, prices, tolerance, most_work, certify=True)[1] * self.peak_over_table

    def real_poses(self, values: Floats, tolerance: float, most_work: float) -> Columns:
        """Poses with all margins that earn over 1. In `search`, a cell that earns more may hide them."""
        found = self._search(self._sensors, self._prices(values), tolerance, most_work, certify=False)[0]
        return self._best_columns(found, tolerance)

    def _search(
        self, sensors: Floats, prices: Floats, tolerance: float, most_work: float, certify: bool
    ) -> tuple[Floats, Floats, float]:
        squares = self._squares
        finest_m = self._radio.range_m * _FINEST_SHARE_OF_RANGE if certify else _HALF_A_MILLIMETRE_M
        found, worst = np.zeros((2 * len(squares.xy), 6)), np.ones(len(prices))
        widest = int(np.diff(squares.first).max())
        work = search_cells(
            self._radio, squares, sensors, prices, tolerance, finest_m,
            most_work / len(squares.who), certify, found, worst, np.empty((DEEPEST + 3, widest), np.intp),
            np.empty(DEEPEST + 3, np.intp), np.empty((3 * DEEPEST + 4, 4)), np.empty((7, widest)),
        )  # fmt: skip
        return found, worst * (1 + 1e-9), work

    def _best_columns(self, found: Floats, tolerance: float) -> Columns:
        wanted = found[:, 0] > 1 + tolerance / 8
        wanted[1::2] &= found[1::2, 0] > found[::2, 0]
        rows = np.flatnonzero(wanted)
        _, x, y, half_m, aim_x, aim_y = found[rows].T
        angle_deg = np.degrees(np.arctan2(aim_y, aim_x))
        angle_deg = np.where(half_m > 0, angle_deg, (angle_deg % 360).round(2) % 360)
        poses = np.column_stack([x, y, angle_deg, half_m])
        return self._columns(poses, rows // 2)

    def _columns(self, poses: Floats, square: Indices) -> Columns:
        """What a pose surely delivers, or the most that a cell might."""
        charger, first = self._charger, self._squares.first
        sizes = first[square + 1] - first[square]
        column = np.repeat(np.arange(len(square)), sizes)
        who = self._squares.who[np.arange(len(column)) + (first[square] - np.cumsum(sizes) + sizes)[column]]
        x, y, angle_deg, half_m = poses[column].T
        sensor_x, sensor_y, z, least_m = self._sensors[who, : LEAST_M + 1].T
        dx, dy, is_cell = sensor_x - x, sensor_y - y, half_m > 0
        gap_m2 = np.maximum(abs(dx) - half_m, 0) ** 2 + np.maximum(abs(dy) - half_m, 0) ** 2
        distance_m = np.sqrt(np.maximum(gap_m2, least_m**2) + z**2)
        lit = distance_m <= charger.range_m + np.where(is_cell, SLACK, -RANGE_MARGIN_M)
        ground_m, radius_m = np.hypot(dx, dy), (half_m * math.sqrt(2) + SLACK) * is_cell
        keep_seen(self._radio.sight, who, np.column_stack([x, y, radius_m]), lit)
        if charger.beam_deg < 360:
            stray = np.arcsin(np.minimum(radius_m / np.maximum(ground_m, 1e-300), 1)) + 2 * SLACK
            slack_deg = np.where(is_cell, np.degrees(stray), -_BEAM_MARGIN_DEG)
            off_axis_deg = abs((np.degrees(np.arctan2(dy, dx)) - angle_deg + 180) % 360 - 180)
            lit &= (off_axis_deg <= charger.beam_deg / 2 + slack_deg) | (ground_m <= radius_m)
        share = charger.power_w(distance_m[lit], self._gain[who[lit]]) / self._best_w[who[lit]]
        return Columns(poses, np.bincount(column[lit], minlength=len(poses)), who[lit], share)
