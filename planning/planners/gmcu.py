"""Greedy maximum coverage utility (Xu, Chen and Cheng, 2019): few stops, each with the best beam."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Mask, require_between, require_positive
from planning.errors import InputError
from planning.plan import Charge, Plan
from planning.planner import Job
from planning.planners.stops import Stop, routes_through

_GRID_STEPS_PER_RANGE = 15
_FINEST_STEPS_PER_RANGE = 300
# The grid is searched in square tiles of this many points a side, and only near sensors.
_TILE = 16
# Sensors stay this far inside the range and the beam, so that rounding for the robot leaves them lit.
_INSIDE_RANGE_M = 2e-3
_INSIDE_BEAM_DEG = 0.05

_Tile = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Beam:
    """The best beam among some points: the point's index, the beam's centre, and each sensor's power."""

    point: int
    antenna_deg: float
    power_w: Floats


class Gmcu:
    """A stop covers the sensors within `cover_m`, by default the range. `grid_m` is by default a fifteenth of that.

    A stop lasts until its slowest sensor is full. Where power falls steeply with distance, one far sensor makes
    it very long, and a smaller `cover_m` prevents that.
    """

    def __init__(self, grid_m: float | None = None, cover_m: float | None = None) -> None:
        require_positive(grid_m=grid_m, cover_m=cover_m)
        self._grid_m, self._cover_m = grid_m, cover_m

    def plan(self, job: Job) -> Plan:
        charger = job.site.charger
        assert isinstance(charger, Friis)
        limit = "range_m"
        if self._cover_m is not None:
            least_m = max(charger.least_distance_m, charger.range_m / _FINEST_STEPS_PER_RANGE)
            require_between(least_m, charger.range_m, cover_m=self._cover_m)
            charger, limit = replace(charger, range_m=self._cover_m), "cover_m"
        grid_m = self._grid_m or charger.range_m / _GRID_STEPS_PER_RANGE
        finest_m, coarsest_m = charger.range_m / _FINEST_STEPS_PER_RANGE, charger.range_m / math.sqrt(2)
        if not finest_m <= grid_m <= coarsest_m:
            raise InputError(
                f"grid_m is {grid_m:g}, but with a {limit} of {charger.range_m:g} it must be"
                f" from {finest_m:.3g} to {coarsest_m:.3g}."
            )
        return Plan(routes_through(job, list(_greedy_cover(job, charger, grid_m))))


def dmcu(charger: Friis, points: Floats, xy: Floats, z: Floats, seen: Mask | bool = True) -> Beam:
    """The point and direction with the most utility: the summed power of the sensors at `xy`, `z`."""
    dx, dy = xy[:, 0] - points[:, :1], xy[:, 1] - points[:, 1:]
    ground = np.hypot(dx, dy)
    distance = np.hypot(ground, z)
    watts = np.where(seen & (distance <= charger.range_m - _INSIDE_RANGE_M), charger.power_w(distance), 0.0)
    if charger.beam_deg >= 360:
        point = int(watts.sum(axis=1).argmax())
        return Beam(point, 0.0, watts[point])
    overhead = ground == 0
    bearing = np.degrees(np.arctan2(dy, dx))
    width_deg = charger.beam_deg - 2 * _INSIDE_BEAM_DEG
    edges, utility = _sweep(bearing, np.where(overhead, 0.0, watts), width_deg)
    utility += (watts * overhead).sum(axis=1, keepdims=True)
    point, edge = divmod(int(utility.argmax()), len(xy))
    past_edge = (bearing[point] - edges[point, edge]) % 360
    inside = (past_edge <= width_deg + 1e-9) & (watts[point] > 0) & ~overhead[point]
    # The paper's angle is the beam's edge. Centring on the covered sensors leaves the most room for error.
    middle = (past_edge[inside].min() + past_edge[inside].max()) / 2 if inside.any() else 0.0
    antenna_deg = round(float(edges[point, edge] + middle), 2) % 360
    return Beam(point, antenna_deg, watts[point] * (inside | overhead[point]))


def _sweep(bearing: Floats, watts: Floats, width_deg: float) -> tuple[Floats, Floats]:
    """In each row, put the beam's edge on each sensor in turn. Returns the edges, and the power covered."""
    rows, count = bearing.shape
    order = bearing.argsort(axis=1)
    edges = np.take_along_axis(bearing, order, axis=1)
    # Two turns let a beam wrap past 360°, and spacing the rows apart lets one search serve them all.
    turns = np.hstack([edges, edges + 360]) + 1080 * np.arange(rows)[:, None]
    ends = np.searchsorted(turns.ravel(), turns[:, :count] + width_deg, side="right")
    ends -= 2 * count * np.arange(rows)[:, None]
    running = np.zeros((rows, 2 * count + 1))
    np.cumsum(np.tile(np.take_along_axis(watts, order, axis=1), 2), axis=1, out=running[:, 1:])
    return edges, np.take_along_axis(running, ends, axis=1) - running[:, :count]


def _greedy_cover(job: Job, charger: Friis, grid_m: float) -> Iterator[Stop]:
    """Take the grid point with the most utility among uncovered sensors, until none covers any more.

    Utility only falls as sensors are covered, so a tile is searched again only when it leads the queue.
    """
    sensors = job.site.sensors
    uncovered = job.demand_j > 0
    near, bounds = _tiles(job, charger, grid_m)
    queue = [(-bound, tile) for tile, bound in bounds.items()]
    heapq.heapify(queue)
    found: dict[_Tile, tuple[Indices, Floats, Beam]] = {}
    taken: dict[_Tile, list[Floats]] = defaultdict(list)
    while queue:
        _, tile = heapq.heappop(queue)
        who = near[tile][uncovered[near[tile]]]
        last = found.pop(tile, None)
        if not len(who):
            continue
        if last is not None and uncovered[last[0][last[2].power_w > 0]].all():
            searched, at, beam = last
            lit = beam.power_w > 0
            seconds = float((job.demand_j[searched[lit]] / beam.power_w[lit]).max())
            yield Stop((float(at[0]), float(at[1])), Charge(seconds, beam.antenna_deg))
            uncovered[searched[lit]] = False
            taken[tile].append(at)
            heapq.heappush(queue, (-float(beam.power_w.sum()), tile))
        elif len(points := _candidates(job, tile, grid_m, taken.get(tile, []))):
            beam = dmcu(charger, points, sensors.xy[who], sensors.z[who], _seen(job, points, who))
            if beam.power_w.any():
                found[tile] = (who, points[beam.point].copy(), beam)
                heapq.heappush(queue, (-float(beam.power_w.sum()), tile))


def _seen(job: Job, points: Floats, who: Indices) -> Mask | bool:
    if not (walls := job.site.area.walls):
        return True
    pairs = np.tile(job.site.sensors.xy[who], (len(points), 1)), np.repeat(points, len(who), axis=0)
    return walls.in_sight(*pairs).reshape(len(points), -1)


def _tiles(job: Job, charger: Friis, grid_m: float) -> tuple[dict[_Tile, Indices], dict[_Tile, float]]:
    """The sensors in range of each tile, and a bound on the utility of any point in it."""
    sensors, side_m = job.site.sensors, _TILE * grid_m
    who = np.flatnonzero(job.demand_j)
    xy = sensors.xy[who]
    reach = math.ceil(charger.range_m / side_m)
    near: dict[_Tile, list[int]] = defaultdict(list)
    bounds: dict[_Tile, float] = defaultdict(float)
    for shift in np.ndindex(2 * reach + 1, 2 * reach + 1):
        tiles = np.floor(xy / side_m).astype(np.int64) + shift - reach
        gap = np.maximum(np.abs(xy - (tiles + 0.5) * side_m) - side_m / 2 - 1e-3, 0)
        distance = np.hypot(np.hypot(*gap.T), sensors.z[who])
        met = distance <= charger.range_m
        watts = charger.power_w(distance[met])
        for (i, j), sensor, power_w in zip(
            tiles[met].tolist(), who[met].tolist(), watts.tolist(), strict=True
        ):
            near[i, j].append(sensor)
            bounds[i, j] += power_w
    return {tile: np.array(members, np.intp) for tile, members in near.items()}, bounds


def _candidates(job: Job, tile: _Tile, grid_m: float, taken: list[Floats]) -> Floats:
    """The tile's unused grid points at which some robot may stop and transmit."""
    steps = np.indices((_TILE, _TILE)).reshape(2, -1).T + np.multiply(tile, _TILE)
    points = np.asarray(steps * grid_m, float).round(3)
    usable: Mask = np.zeros(len(points), bool)
    for robot in job.site.robots:
        usable[~usable] = job.site.area.free_space.allows(points[~usable], transmit=True, dock=robot.dock)
    for point in taken:
        usable &= (points != point).any(axis=1)
    return points[usable]
