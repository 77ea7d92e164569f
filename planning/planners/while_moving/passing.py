"""From a path to steps: where the transmitter is on, where it points, and where the robot must slow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Point
from planning.motion.reach import aimed_charge
from planning.plan import Dock, Move, Route, Step
from planning.planner import Job
from planning.planners.while_moving.chords import Pass, as_pass, half_chord_m
from planning.site import Robot, Site
from planning.transfer import delivered_j, passing_wm, turn_deg

# Speeds are sent in whole mm/s, so below this a stop is more exact than a crawl.
_CRAWL_MPS = 0.01
# The share of the beam that a sensor may cross during one move.
_BEAM_USED = 0.9
_SHORTEST_M = 0.01


@dataclass(frozen=True, eq=False)
class _Path:
    """A polyline, and in metres along it each sensor's recharging segment and the middle of that."""

    xy: Floats
    along_m: Floats
    enter_m: Floats
    middle_m: Floats
    leave_m: Floats

    def at(self, metres: float) -> Point:
        corner = int(np.searchsorted(self.along_m, metres))
        x, y = (float(np.interp(metres, self.along_m, column)) for column in self.xy.T)
        return as_pass(self.xy[corner])[0] if self.along_m[corner] == metres else (round(x, 3), round(y, 3))


@dataclass(frozen=True)
class _Piece:
    """A straight move that ends `end_m` along the path. Without an angle it is silent."""

    start: Point
    end: Point
    end_m: float
    antenna_deg: float | None


def route_along(job: Job, robot: Robot, who: Indices, passes: Sequence[Pass], speed_mps: float) -> Route:
    """Drive the passes in order at `speed_mps`, slower only for a sensor that would be left short."""
    site, charger = job.site, job.site.charger
    assert isinstance(charger, Friis)
    path = _lay_path(site, robot, passes, half_chord_m(charger, 0.0, site.sensors.z[who]))
    pieces = list(_pieces(site, charger, path, who))
    speeds_mps, missing_j = _speeds(job, charger, robot, path, who, pieces, speed_mps)
    stops_after = np.searchsorted([piece.end_m for piece in pieces], path.middle_m, side="right")
    steps: list[Step] = []
    here, row = robot.dock, 0
    for done in range(len(pieces) + 1):
        while row < len(who) and stops_after[row] == done:
            steps += _top_up(site, here, int(who[row]), missing_j)
            row += 1
        if done < len(pieces):
            here, angle = pieces[done].end, pieces[done].antenna_deg
            steps.append(Move(*here, float(speeds_mps[done]), angle is not None, angle or 0.0))
    return Route(robot.id, (*steps, Dock()))


def _lay_path(site: Site, robot: Robot, passes: Sequence[Pass], radius_m: Floats) -> _Path:
    """A pass through the centre recharges along one radius of path before it, and one after."""
    xy, along_m = [robot.dock], [0.0]

    def extend(goal: Point) -> float:
        for point in site.area.free_space.path(xy[-1], goal) or [goal]:
            if point != xy[-1]:
                along_m.append(along_m[-1] + math.dist(xy[-1], point))
                xy.append(point)
        return along_m[-1]

    first_m, last_m = np.array([(extend(points[0]), extend(points[-1])) for points in passes]).T
    total_m = extend(robot.dock)
    beyond_m = np.where(first_m == last_m, radius_m, 0.0)
    enter_m, leave_m = np.maximum(first_m - beyond_m, 0), np.minimum(last_m + beyond_m, total_m)
    return _Path(np.array(xy), np.array(along_m), enter_m, (first_m + last_m) / 2, leave_m)


def _pieces(site: Site, charger: Friis, path: _Path, who: Indices) -> Iterator[_Piece]:
    """Where recharging segments overlap, a beam follows the sensor that is nearest along the path."""
    cuts = [path.along_m, path.enter_m, path.middle_m, path.leave_m]
    if charger.beam_deg < 360:
        overlap = path.leave_m[:-1] > path.enter_m[1:]
        cuts.append(((path.middle_m[:-1] + path.middle_m[1:]) / 2)[overlap])
    marks = [(metres, path.at(metres)) for metres in np.unique(np.concatenate(cuts)).tolist()]
    for (start_m, start), (end_m, end) in pairwise(marks):
        if start == end:
            continue
        half_way_m = (start_m + end_m) / 2
        rows = np.flatnonzero((path.enter_m < half_way_m) & (half_way_m < path.leave_m))
        if not len(rows) or not site.area.free_space.can_transmit(start, end):
            yield _Piece(start, end, end_m, None)
        elif charger.beam_deg >= 360:
            yield _Piece(start, end, end_m, 0.0)
        else:
            sensor = who[rows[abs(path.middle_m[rows] - half_way_m).argmin()]]
            for a, b, angle in _aimed(start, end, as_pass(site.sensors.xy[sensor])[0], charger.beam_deg):
                yield _Piece(a, b, end_m, angle)


def _aimed(start: Point, end: Point, sensor: Point, beam_deg: float) -> Iterator[tuple[Point, Point, float]]:
    """Halve a move until one antenna angle keeps the sensor in the beam along each part."""
    seen_from = [p for p in (start, end) if math.dist(p, sensor) > _SHORTEST_M] or [start]
    bearings = [math.degrees(math.atan2(sensor[1] - y, sensor[0] - x)) for x, y in seen_from]
    swing_deg = turn_deg(bearings[0], bearings[-1])
    if abs(swing_deg) <= _BEAM_USED * beam_deg or math.dist(start, end) < 2 * _SHORTEST_M:
        yield start, end, round(bearings[0] + swing_deg / 2, 2) % 360
        return
    middle = (round((start[0] + end[0]) / 2, 3), round((start[1] + end[1]) / 2, 3))
    yield from _aimed(start, middle, sensor, beam_deg)
    yield from _aimed(middle, end, sensor, beam_deg)


def _speeds(
    job: Job, charger: Friis, robot: Robot, path: _Path, who: Indices, pieces: list[_Piece], speed_mps: float
) -> tuple[Floats, Floats]:
    """The speed on each piece, and what each sensor of the site still lacks at those speeds."""
    sensors = job.site.sensors
    enter_m, leave_m = np.full((2, len(sensors)), np.inf)
    enter_m[who], leave_m[who] = path.enter_m, path.leave_m
    segment_wm, lit = np.zeros(len(sensors)), []
    for number, piece in enumerate(pieces):
        if piece.antenna_deg is not None:
            reached, wm = passing_wm(
                sensors, charger, piece.start, piece.end, piece.antenna_deg, walls=job.site.area.walls
            )
            own = (enter_m[reached] < piece.end_m) & (piece.end_m <= leave_m[reached])
            segment_wm[reached[own]] += wm[own]
            lit.append((number, reached, wm, reached[own]))
    floor_mps = min(max(robot.min_speed_mps, _CRAWL_MPS), speed_mps)
    speeds_mps, missing_j = np.full(len(pieces), speed_mps), job.demand_j.astype(float)
    for number, reached, wm, served in lit:
        filling_mps = (segment_wm[served] / job.demand_j[served]).min(initial=np.inf)
        if filling_mps < speed_mps:
            speeds_mps[number] = max(math.floor(filling_mps * 1000) / 1000, floor_mps)
        missing_j[reached] -= wm / speeds_mps[number]
    return speeds_mps, missing_j


def _top_up(site: Site, here: Point, sensor: int, missing_j: Floats) -> list[Step]:
    """A stop for what even the lowest speed leaves missing. It is taken off `missing_j`."""
    if missing_j[sensor] <= 1e-9 * site.sensors.capacity_j[sensor]:
        return []
    reached, power_w = delivered_j(site, here, aimed_charge(site, here, sensor, 1.0))
    if sensor not in reached:
        return []
    seconds = float(missing_j[sensor] / power_w[reached == sensor][0])
    missing_j[reached] -= power_w * seconds
    return [aimed_charge(site, here, sensor, seconds)]
