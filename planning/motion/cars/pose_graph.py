"""Poses beside the corners of the free space, and the curves that a car can drive between poses.

A shortest way touches obstacles only at their corners, so these few poses do the work of a dense lattice.
Curves are worked out when they are first asked for, so a large site costs only what is driven through.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from planning.common.values import Floats, Indices, Mask
from planning.geometry.free_space import FreeSpace
from planning.motion.cars.curves import Curves, dubins, swings

# A metre in reverse counts as this many, and each spell of it as a turning radius more.
_REVERSE_COST = 2.0
_CURVES_TRIED = 3
_CORNERS_LOOKED_AT, _CORNERS_LINKED = 300, 20
# Within this many radii, a curve may reach a place that a straight line cannot.
_ROUND_A_CORNER = 3.0
_SWINGS = np.array(
    [(0, radii) for radii in (0.5, 1, 2, 4)]
    + [(side * deg, radii) for side in (1, -1) for deg in (20, 40, 60, 90) for radii in (0, 1)]
    + [(side * deg, radii) for side in (1, -1) for deg, radii in ((20, 2.5), (135, 0), (180, 0))]
)
_ROOM = np.array([(0, 1.2), *((side * deg, 1.2 - deg / 75) for side in (1, -1) for deg in (20, 45, 90))])


class Pose(NamedTuple):
    x: float
    y: float
    radians: float


class Link(NamedTuple):
    """A polyline, with the pose at its far end."""

    pose: Pose
    cost_m: float
    line: Floats
    reverse: bool


class PoseGraph:
    def __init__(self, space: FreeSpace, radius_m: float, reverses: bool) -> None:
        self.space, self.radius_m = space, radius_m
        self._gears = np.array([False, True] if reverses else [False])
        self.to_corners = lru_cache(maxsize=4096)(self._to_corners)

    def shots(self, start: Pose, goals: Sequence[Pose]) -> tuple[list[Link], Floats]:
        """The cheapest clear curve to each goal that has one, and what each would cost with nothing in the way."""
        table, gears = np.array(goals), len(self._gears)
        reverse = np.tile(self._gears, len(goals))
        x, y, arrival = np.repeat(table, gears, axis=0).T
        flip = math.pi * reverse
        curves = dubins(complex(*start[:2]), start.radians + flip, x + 1j * y, arrival + flip, self.radius_m)
        reverse = np.repeat(reverse, 8)
        cost_m = self._cost_m(curves, reverse)
        by_goal = cost_m.reshape(len(goals), -1)
        best = np.argsort(by_goal, axis=1, kind="stable")[:, : _CURVES_TRIED * gears]
        rows = (best + 8 * gears * np.arange(len(goals))[:, None]).ravel()
        rows = rows[np.isfinite(cost_m[rows])]
        points, firsts = curves.pick(rows).polylines()
        links: dict[int, Link] = {}
        for i in np.flatnonzero(self._are_clear(points, firsts)).tolist():
            row = int(rows[i])
            if (goal := row // (8 * gears)) not in links:
                line = points[firsts[i] : firsts[i + 1]].copy()
                links[goal] = Link(goals[goal], float(cost_m[row]), line, bool(reverse[row]))
        return list(links.values()), by_goal.min(axis=1)

    def swings(
        self, pose: Pose, allowed: Callable[[Floats], bool] | None, *, into: bool = False
    ) -> list[Link]:
        """Short manoeuvres out of a pose, or `into` it. One that is not clear may still be `allowed`."""
        flip = np.where(self._gears ^ into, math.pi, 0.0)
        curves = swings(np.full(len(flip), complex(*pose[:2])), pose.radians + flip, _SWINGS, self.radius_m)
        reverse = np.repeat(self._gears, len(_SWINGS))
        points, firsts = curves.polylines()
        ends = points[firsts[1:] - 1]
        clear, cost_m = self._are_clear(points, firsts), self._cost_m(curves, reverse)
        links = []
        for i in np.flatnonzero(self.space.allows(ends) if allowed else clear).tolist():
            line = points[firsts[i] : firsts[i + 1]]
            line[0] = pose[:2]
            if clear[i] or (allowed and allowed(line)):
                end = Pose(float(ends[i, 0]), float(ends[i, 1]), pose.radians + float(curves.turns[i, 0]))
                links.append(Link(end, float(cost_m[i]), line[::-1] if into else line, bool(reverse[i])))
        return links

    def have_room(self, poses: Sequence[Pose]) -> Mask:
        """A quick test that rules out most poses which a car cannot enter, or cannot leave."""
        x, y, radians = np.repeat(np.array(poses), 2, axis=0).T
        curves = swings(x + 1j * y, radians + np.tile([0, math.pi], len(poses)), _ROOM, self.radius_m)
        room = np.asarray(self._are_clear(*curves.polylines()).reshape(len(poses), 2, -1).any(axis=2))
        return np.asarray(room.any(axis=1) if self._gears.any() else room.all(axis=1))

    def in_view(self, start: Pose, places: Floats) -> Mask:
        """Which places are worth a shot."""
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(start[:2], places), axis=1))
        near = np.hypot(*(places - start[:2]).T) < _ROUND_A_CORNER * self.radius_m
        return np.asarray(near | self.space.are_clear(lines))

    def _cost_m(self, curves: Curves, reverse: Mask) -> Floats:
        return np.where(reverse, _REVERSE_COST * curves.metres + self.radius_m, curves.metres)

    def _are_clear(self, points: Floats, firsts: Indices) -> Mask:
        owner = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
        return self.space.are_clear(np.asarray(shapely.linestrings(points, indices=owner)))

    @cached_property
    def _corners(self) -> tuple[Floats, KDTree]:
        """Rows of x, y and the heading that grazes the corner: one close to each corner, and one wide of it."""
        xy, back, onward = self.space.corners().transpose(1, 0, 2)
        outward = -(back + onward) / np.hypot(*(back + onward).T)[:, None]
        radians = np.arctan2(outward[:, 0], -outward[:, 1])
        table = np.vstack(
            [np.column_stack([xy + radii * self.radius_m * outward, radians]) for radii in (0.03, 0.5)]
        )
        table = table[self.space.allows(table[:, :2])]
        # A rounded outline has many corners, of which a few will do.
        cells = np.floor(table / (0.6 * self.radius_m, 0.6 * self.radius_m, math.pi / 3))
        table = table[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        return table, KDTree(table[:, :2])

    def _to_corners(self, start: Pose) -> list[Link]:
        table, tree = self._corners
        if not len(table):
            return []
        _, near = tree.query(start[:2], range(1, min(_CORNERS_LOOKED_AT, len(table)) + 1))
        table = table[near][self.in_view(start, table[near, :2])]
        if len(table) > _CORNERS_LINKED:
            # Beside the nearest, some in each direction, or the search could not leave a clump of corners.
            dx, dy = (table[:, :2] - start[:2]).T
            ring = np.floor(np.log(np.hypot(dx, dy) / self.radius_m + 1))
            _, spread = np.unique(100 * ring + np.floor(np.arctan2(dy, dx) * 6 / math.pi), return_index=True)
            table = table[np.union1d(spread, np.arange(_CORNERS_LINKED // 2))]
        poses = [Pose(x, y, radians + flip) for x, y, radians in table.tolist() for flip in (0, math.pi)]
        return self.shots(start, poses)[0] if poses else []
