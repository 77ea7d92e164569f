"""Recharging Path Construction, and the paper's near-optimal search over chords."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Point, require_positive
from planning.errors import InputError
from planning.geometry.free_space import FreeSpace
from planning.plan import Plan, Route
from planning.planner import Job
from planning.planners.while_moving.chords import (
    MARGIN_M,
    Pass,
    as_pass,
    chord_ends,
    chord_offset_m,
    half_chord_m,
    is_open,
)
from planning.planners.while_moving.initial_path import initial_path
from planning.planners.while_moving.passing import route_along
from planning.planners.while_moving.targets import Targets, targets_by_robot
from planning.site import Robot

_TURN_STEP_DEG = 10


@dataclass(frozen=True, eq=False)
class _Tour:
    """One robot's sensors in the order of the initial path, each with the offset of its chord."""

    charger: Friis
    space: FreeSpace
    dock: Point
    centre_xy: Floats
    sensor_xy: Floats
    z: Floats
    offset_m: Floats

    def chords(self, row: int, along: Floats, left_m: float) -> Floats:
        half_m = float(half_chord_m(self.charger, left_m, self.z[row]))
        return chord_ends(self.sensor_xy[row], along, left_m, half_m)

    def length_m(self, points: Pass) -> float:
        return sum(self.space.distance(a, b) for a, b in pairwise(points))


class Rpc:
    """`speed_mps` is the constant speed; by default each robot's highest.

    `partition` forces one of the three partitions into triples, as in the paper's figure 14.
    """

    def __init__(self, speed_mps: float | None = None, partition: int | None = None) -> None:
        require_positive(speed_mps=speed_mps)
        if partition not in (None, 1, 2, 3):
            raise InputError(f"partition is {partition!r} but must be 1, 2 or 3.")
        self._speed_mps = speed_mps
        self._tried = slice(None) if partition is None else slice(int(partition) - 1, int(partition))

    def plan(self, job: Job) -> Plan:
        return Plan(tuple(self._route(job, targets) for targets in targets_by_robot(job)))

    def _route(self, job: Job, targets: Targets) -> Route:
        site, robot, speed_mps = job.site, targets.robot, self._speed_of(targets.robot)
        charger, space = site.charger, site.area.free_space
        assert isinstance(charger, Friis)
        order = initial_path(np.vstack([robot.dock, targets.centre_xy]))[1:] - 1
        who, centre_xy = targets.who[order], targets.centre_xy[order]
        z = site.sensors.z[who]
        offset_m = np.maximum(chord_offset_m(charger, job.demand_j[who], z, speed_mps) - MARGIN_M, 0)
        tour = _Tour(charger, space, robot.dock, centre_xy, site.sensors.xy[who], z, offset_m)
        return route_along(job, robot, who, self._reduce(tour), speed_mps)

    def _speed_of(self, robot: Robot) -> float:
        speed_mps = float(self._speed_mps or robot.max_speed_mps)
        if not robot.min_speed_mps <= speed_mps <= robot.max_speed_mps:
            raise InputError(
                f'The option speed_mps is {speed_mps:g}, but for robot "{robot.id}" it must be'
                f" from {robot.min_speed_mps:g} to {robot.max_speed_mps:g}."
            )
        return speed_mps

    def _reduce(self, tour: _Tour) -> list[Pass]:
        """Phase 4: join the groups of each partition, and take the partition with the shortest path.

        Eq. 19 only approximates the saving, so true lengths are compared.
        """
        ring = (tour.dock, *as_pass(tour.centre_xy), tour.dock)
        paths = []
        for middles in _partitions(len(tour.z))[self._tried]:
            passes: list[Pass] = [(centre,) for centre in ring[1:-1]]
            for row in middles:
                passes[row] = _reduce_group(tour, row, *ring[row : row + 3])
            paths.append(passes)
        return min(paths, key=lambda path: tour.length_m((ring[0], *(p for ps in path for p in ps), ring[0])))


def _partitions(sensors: int) -> list[list[int]]:
    """Phase 2: three ways to cut the path into triples, each triple named by its middle sensor.

    The dock is a point of the path too, but never gets a chord: the robot has to touch it.
    """
    points = sensors + 1
    middles = ([(first + 3 * group + 1) % points for group in range(points // 3)] for first in range(3))
    return [[point - 1 for point in partition if point] for partition in middles]


def _reduce_group(tour: _Tour, row: int, a: Point, b: Point, c: Point) -> Pass:
    """Phase 3: shift the line from `a` to `c` toward the middle sensor until it is a chord that fills it."""
    if a == c:
        return (b,)
    along = np.subtract(c, a) / math.dist(a, c)
    dx, dy = a - tour.sensor_xy[row]
    left_m = float(np.clip(along[0] * dy - along[1] * dx, -tour.offset_m[row], tour.offset_m[row]))
    chord = tour.chords(row, along, left_m)
    if not is_open(tour.space, tour.dock, chord):
        return (b,)
    return min((b,), as_pass(chord), key=lambda points: tour.length_m((a, *points, c)))


class RpcExhaustive(Rpc):
    """Every sensor gets a chord, turned in steps of 10°. In a fixed order the best is a shortest path."""

    def __init__(self, speed_mps: float | None = None) -> None:
        super().__init__(speed_mps)

    def _reduce(self, tour: _Tour) -> list[Pass]:
        dock = np.array([[tour.dock, tour.dock]], float)
        layers = [dock, *(_turned_chords(tour, row) for row in range(len(tour.z))), dock]
        so_far_m, came_from = np.zeros(1), []
        for before, chords in pairwise(layers):
            via_m = so_far_m[:, None] + np.linalg.norm(before[:, None, 1] - chords[None, :, 0], axis=2)
            came_from.append(via_m.argmin(axis=0))
            so_far_m = via_m.min(axis=0) + np.linalg.norm(chords[:, 1] - chords[:, 0], axis=1)
        passes, choice = [], 0
        for chords, best_before in zip(layers[-2:0:-1], came_from[:0:-1], strict=True):
            choice = best_before[choice]
            passes.append(as_pass(chords[choice]))
        return passes[::-1]


def _turned_chords(tour: _Tour, row: int) -> Floats:
    """A sensor's chords in both directions. If the zones block them all, its centre stands in."""
    angles = np.radians(np.arange(0, 360, _TURN_STEP_DEG))
    chords = tour.chords(row, np.column_stack([np.cos(angles), np.sin(angles)]), tour.offset_m[row])
    chords = chords[[is_open(tour.space, tour.dock, chord) for chord in chords]]
    if not len(chords) or not half_chord_m(tour.charger, 0.0, tour.z[row]):
        return tour.centre_xy[None, [row, row]]
    return np.concatenate([chords, chords[:, ::-1]])
