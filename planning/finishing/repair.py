"""Making up shortfalls: each by a longer stop, a stop on the way, or a detour, whichever costs least."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Point
from planning.finishing.legs import round_trip_m
from planning.motion.reach import aimed_charge, approaches, beam_can_reach, extra_trips_j
from planning.motion.steering import antenna_limit_deg
from planning.plan import Charge, Move, Route, Step, walk
from planning.planner import Job
from planning.site import Robot, Site
from planning.transfer import contact_reach_m, delivered_j

_LEGS_TRIED = 6
_INSIDE_RANGE_M = 2e-3
# How far short of a sensor a robot may try to stop, as shares of the range.
_STOPS_SHORT = np.linspace(0, 0.995, 9)
_ANGLES = np.arange(16) * math.tau / 16
_ALL_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_APART_M = 0.15


def _has_limited_aim(site: Site, robot: Robot) -> bool:
    return bool(robot.turn_radius_m) or antenna_limit_deg(site, robot) < 180


@dataclass(eq=False)
class _Stop:
    robot: Robot
    xy: Point
    charge: Charge


@dataclass(frozen=True, eq=False)
class _Leg:
    robot: Robot
    start: Point
    move: Move

    def foot(self, p: Point) -> Point:
        """The point of the leg that is nearest to `p`."""
        (x, y), dx, dy = self.start, self.move.x - self.start[0], self.move.y - self.start[1]
        share = ((p[0] - x) * dx + (p[1] - y) * dy) / (dx * dx + dy * dy or 1.0)
        return self.start if share <= 0 else self.move.xy if share >= 1 else (x + share * dx, y + share * dy)


@dataclass(frozen=True)
class _Option:
    """Transmit for `seconds` more at `stop`, which is new if it has a `leg` to be added to."""

    cost_j: float
    seconds: float
    stop: _Stop
    leg: _Leg | None = None


def repaired(job: Job, routes: Sequence[Route], missing_j: Floats) -> dict[str, list[Step]]:
    """Each robot's steps with `missing_j` made up where that can be done. They still need `drivable`."""
    repair = _Repair(job, routes, missing_j)
    repair.make_up_shortfalls()
    return {robot.id: list(repair.steps(robot)) for robot in job.site.robots}


class _Repair:
    def __init__(self, job: Job, routes: Sequence[Route], missing_j: Floats) -> None:
        self._job, self._site, self._missing_j = job, job.site, missing_j.copy()
        self._short = np.flatnonzero(missing_j)
        self._approaches = {r.id: approaches(job.site, r, self._short) for r in job.site.robots}
        self._best_w = np.zeros(len(missing_j))
        self._trips_m: dict[tuple[str, Point, float], float] = {}
        self._best_stop: dict[int, _Stop] = {}
        self._added: dict[_Leg, list[_Stop]] = defaultdict(list)
        steps = {route.robot: route.steps for route in routes}
        self._items = {r.id: list(self._read(r, steps.get(r.id, ()))) for r in job.site.robots}
        # A trip of its own from the dock is open to every robot, used or not.
        self._own_trip = {r.id: _Leg(r, r.dock, Move(*r.dock, r.max_speed_mps)) for r in job.site.robots}

    def _read(self, robot: Robot, steps: Sequence[Step]) -> Iterator[_Stop | _Leg | Step]:
        for here, step, _ in walk(robot.dock, steps):
            if isinstance(step, Charge):
                stop = _Stop(robot, here, step)
                self._note_sensors_in_beam(stop)
                yield stop
            else:
                yield _Leg(robot, here, step) if isinstance(step, Move) else step

    def _note_sensors_in_beam(self, stop: _Stop) -> tuple[Indices, Floats]:
        who, watts = delivered_j(self._site, stop.xy, replace(stop.charge, seconds=1.0))
        better = watts > self._best_w[who]
        self._best_w[who[better]] = watts[better]
        self._best_stop.update(dict.fromkeys(who[better].tolist(), stop))
        return who, watts

    def make_up_shortfalls(self) -> None:
        legs_near = self._legs_near()
        # The largest shortfalls go first, because their stops often make up the small ones nearby.
        for row in np.argsort(-self._missing_j[self._short], kind="stable").tolist():
            sensor = int(self._short[row])
            if self._missing_j[sensor] <= 1e-9 * self._job.demand_j[sensor]:
                continue
            option = self._cheapest(self._options(row, legs_near[row]))
            if option := option or self._cheapest(self._last_resorts(row)):
                self._take(option)

    def _legs_near(self) -> list[list[_Leg]]:
        """A few legs near each short sensor, found among evenly spaced points along all legs."""
        from scipy.spatial import KDTree

        legs = [item for items in self._items.values() for item in items if isinstance(item, _Leg)]
        legs += self._own_trip.values()
        starts = np.array([leg.start for leg in legs], float)
        spans = np.array([leg.move.xy for leg in legs], float) - starts
        lengths = np.hypot(*spans.T)
        counts = 1 + (lengths / (lengths.mean() / 3 or 1.0)).astype(np.intp)
        owner = np.repeat(np.arange(len(legs)), counts)
        share = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        tree = KDTree(starts[owner] + share[:, None] * spans[owner])
        ranks = list(range(1, min(_LEGS_TRIED, len(owner)) + 1))
        _, nearest = tree.query(self._site.sensors.xy[self._short], ranks)
        return [[legs[i] for i in dict.fromkeys(row)] for row in owner[nearest].tolist()]

    def _options(self, row: int, legs: Collection[_Leg]) -> Iterator[_Option]:
        sensor = int(self._short[row])
        if sensor in self._best_stop:
            yield self._option(sensor, self._best_stop[sensor], self._best_w[sensor])
        x, y = self._site.sensors.xy[sensor].tolist()
        for leg in legs:
            if at := self._nearest_place(row, leg.robot):
                watts = self._approaches[leg.robot.id].power_w[row]
                yield self._new_stop(sensor, leg, at, watts, self._detour_m(leg, at))
            yield from self._from_afar(sensor, leg, leg.foot((x, y)), 0.0)
        for leg in {leg.robot: leg for leg in reversed(list(legs))}.values():
            at = self._nearest_place(row, leg.robot)
            if at and _has_limited_aim(self._site, leg.robot):
                yield from self._all_around(sensor, leg, at)

    def _all_around(self, sensor: int, leg: _Leg, nearest: Point) -> Iterator[_Option]:
        """Other places, for a robot that may be unable to arrive at the nearest with a heading that suits."""
        site, centre = self._site, self._site.sensors.xy[sensor]
        is_contact = not isinstance(site.charger, Friis)
        reach_m = contact_reach_m(site, leg.robot) - _INSIDE_RANGE_M if is_contact else site.charger.range_m
        radii_m = [reach_m] if is_contact else np.geomspace(math.dist(centre, nearest) + 0.1, reach_m, 7)[:-1]
        rings = np.vstack([centre + radius_m * _ALL_AROUND for radius_m in radii_m])
        places = site.area.free_space.nearest(rings, transmit=True, dock=leg.robot.dock)
        places = places[np.sort(np.unique(np.floor(places / _APART_M), axis=0, return_index=True)[1])]
        there_m = self._detour_m(leg, nearest)
        for x, y in places.tolist():
            detour_m = there_m + 2 * math.dist((x, y), nearest)
            if not is_contact:
                yield from self._from_afar(sensor, leg, (x, y), detour_m)
            elif math.dist((x, y), centre) <= reach_m + _INSIDE_RANGE_M:
                watts = delivered_j(site, (x, y), aimed_charge(site, (x, y), sensor, 1.0))[1].sum()
                yield self._new_stop(sensor, leg, (x, y), watts, detour_m)

    def _last_resorts(self, row: int) -> Iterator[_Option]:
        """A trip of its own by any robot, which may stop short on the way if its battery is small."""
        yield from self._options(row, self._own_trip.values())
        sensor, space = int(self._short[row]), self._site.area.free_space
        x, y = self._site.sensors.xy[sensor].tolist()
        for leg in self._own_trip.values():
            at = self._nearest_place(row, leg.robot)
            way = space.rough_path(leg.start, at) if at and isinstance(self._site.charger, Friis) else None
            driven_m = 0.0
            for a, b in pairwise([leg.start, *(way or [])]):
                foot = _Leg(leg.robot, a, Move(*b, 1.0)).foot((x, y))
                length_m = math.dist(a, foot)
                for short_m in _STOPS_SHORT * min(length_m, self._site.charger.range_m):
                    px, py = (foot + np.subtract(a, foot) * short_m / (length_m or 1.0)).tolist()
                    yield from self._from_afar(sensor, leg, (px, py), 2 * (driven_m + length_m - short_m))
                driven_m += math.dist(a, b)

    def _nearest_place(self, row: int, robot: Robot) -> Point | None:
        approach = self._approaches[robot.id]
        return (float(approach.xy[row, 0]), float(approach.xy[row, 1])) if approach.power_w[row] else None

    def _from_afar(self, sensor: int, leg: _Leg, place: Point, detour_m: float) -> Iterator[_Option]:
        """A stop at `place`, if the beam reaches the sensor from there and may be used there."""
        site, charger = self._site, self._site.charger
        at = (round(place[0], 3), round(place[1], 3))
        gap_m = math.hypot(math.dist(at, site.sensors.xy[sensor]), site.sensors.z[sensor])
        if (
            isinstance(charger, Friis)
            and gap_m <= charger.range_m - _INSIDE_RANGE_M
            and site.area.free_space.allows(np.array([at]), transmit=True)[0]
            and beam_can_reach(site, site.sensors.xy[[sensor]], np.array([at]))[0]
            and (watts := float(charger.power_w(gap_m, site.sensors.gain[sensor])))
        ):
            yield self._new_stop(sensor, leg, at, watts, detour_m)

    def _new_stop(self, sensor: int, leg: _Leg, at: Point, watts: float, detour_m: float) -> _Option:
        option = self._option(sensor, _Stop(leg.robot, at, aimed_charge(self._site, at, sensor, 0.0)), watts)
        detour_j = detour_m * leg.robot.cruise_j_per_m if math.isfinite(detour_m) else math.inf
        return replace(option, cost_j=option.cost_j + detour_j, leg=leg)

    def _option(self, sensor: int, stop: _Stop, watts: float) -> _Option:
        seconds = float(self._missing_j[sensor] / watts)
        return _Option(seconds * (self._site.charger.draw_w + stop.robot.idle_w), seconds, stop)

    def _detour_m(self, leg: _Leg, at: Point) -> float:
        distance = self._site.area.free_space.rough_distance
        if leg.move.transmit:
            return 2 * distance(leg.foot(at), at)
        return distance(leg.start, at) + distance(at, leg.move.xy) - math.dist(leg.start, leg.move.xy)

    def _cheapest(self, options: Iterable[_Option]) -> _Option | None:
        """Counting the returns to the dock, which are worked out only for options that can still win."""
        best, best_j = None, math.inf
        for option in sorted(options, key=lambda option: option.cost_j):
            if option.cost_j >= best_j:
                break
            stop, seconds = option.stop, option.stop.charge.seconds + option.seconds
            total_j = option.cost_j + extra_trips_j(self._site, stop.robot, stop.xy, seconds)
            if total_j < best_j and (option.leg is None or self._can_make(stop)):
                best, best_j = option, total_j
        return best

    def _can_make(self, stop: _Stop) -> bool:
        """Whether the finishing pass will keep a new stop. It drops one that the robot cannot line up with."""
        robot = stop.robot
        if not (_has_limited_aim(self._site, robot) or robot.drift_percent):
            return True
        key = (robot.id, stop.xy, stop.charge.antenna_deg)
        if key not in self._trips_m:
            self._trips_m[key] = round_trip_m(self._site, robot, stop.xy, stop.charge)
        return math.isfinite(self._trips_m[key]) and self._trips_m[key] <= robot.longest_trip_m

    def _take(self, option: _Option) -> None:
        stop = option.stop
        stop.charge = replace(stop.charge, seconds=stop.charge.seconds + option.seconds)
        if option.leg is not None:
            self._added[option.leg].append(stop)
        who, watts = self._note_sensors_in_beam(stop)
        self._missing_j[who] -= watts * option.seconds

    def steps(self, robot: Robot) -> Iterator[Step]:
        for item in self._items[robot.id]:
            if isinstance(item, _Leg):
                yield from self._with_added_stops(item)
            else:
                yield item.charge if isinstance(item, _Stop) else item
        if self._own_trip[robot.id] in self._added:
            yield from self._with_added_stops(self._own_trip[robot.id])

    def _with_added_stops(self, leg: _Leg) -> Iterator[Step]:
        cruise_mps = leg.robot.max_speed_mps
        here = leg.start
        for stop in self._in_order(leg):
            # A transmitting move is left and rejoined at one point, so that it delivers what it did before.
            foot = leg.foot(stop.xy)
            if leg.move.transmit and math.dist(foot, stop.xy) < 1e-9:
                foot = stop.xy
            if leg.move.transmit and foot != here:
                yield replace(leg.move, x=foot[0], y=foot[1])
                here = foot
            if stop.xy != here:
                yield Move(*stop.xy, cruise_mps)
            yield stop.charge
            if not leg.move.transmit:
                here = stop.xy
            elif stop.xy != here:
                yield Move(*here, cruise_mps)
        if here != leg.move.xy or leg not in self._added:
            yield leg.move

    def _in_order(self, leg: _Leg) -> list[_Stop]:
        stops = sorted(self._added.get(leg, ()), key=lambda stop: math.dist(leg.start, leg.foot(stop.xy)))
        if leg.move.transmit or len(stops) < 3:
            return stops
        from planning.tours import shortest_tour

        def length_m(order: Sequence[_Stop]) -> float:
            points = np.array([leg.start, *(stop.xy for stop in order), leg.move.xy])
            return float(np.hypot(*np.diff(points, axis=0).T).sum())

        points = np.array([leg.start, *(stop.xy for stop in stops)], float)
        tour = shortest_tour(points, seed=self._job.seed, seconds_left=self._job.seconds_left)
        toured = [stops[i - 1] for i in tour[1:]]
        return min(stops, toured, toured[::-1], key=length_m)
