"""A car's ways to its stops and to its dock. It is led only into poses from which it can get home."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planning.common.values import Point
from planning.geometry.free_space import FreeSpace
from planning.geometry.lines import ahead, bearing_deg
from planning.motion.cars.pose_graph import Pose, PoseGraph
from planning.motion.cars.search import Way, car_way
from planning.motion.docking import staging_point
from planning.motion.steering import HEADING_SLACK_DEG
from planning.site import Robot, Site
from planning.transfer import turn_deg

# Arcs are wider than the turning circle, so that the robot has steering left to correct an error with.
ARC_PER_RADIUS = 1.2
SHORTEST_LAST_LEG_M = 0.05
ALL_ROUND_DEG = tuple(range(0, 360, 30))

# Each is a place, and whether the car gets there in reverse.
Waypoints = list[tuple[Point, bool]]


class Arrival(NamedTuple):
    """The end of a way: `straight_m` along `heading_deg` to `xy`. The car then drives on for `beyond_m`."""

    xy: Point
    heading_deg: float
    straight_m: float = SHORTEST_LAST_LEG_M
    beyond_m: float = 0.0

    def pose(self, along_m: float) -> Pose:
        return _pose(ahead(self.xy, self.heading_deg, along_m), self.heading_deg)


def _pose(xy: Point, heading_deg: float) -> Pose:
    """Rounded, so that one pose that is worked out in two ways has one way home."""
    return Pose(round(xy[0], 7), round(xy[1], 7), math.radians(round(heading_deg % 360, 5) % 360))


def car_of(site: Site, robot: Robot) -> "Car":
    space, staging = site.area.free_space, staging_point(site, robot)
    return _car(space, robot.turn_radius_m, robot.reverses, robot.dock, robot.dock_heading_deg, staging)


class Car:
    def __init__(
        self,
        space: FreeSpace,
        turn_radius_m: float,
        reverses: bool,
        dock: Point,
        dock_heading_deg: float | None,
        staging: Point | None,
    ) -> None:
        self.radius_m = ARC_PER_RADIUS * turn_radius_m
        self._space, self._graph = space, PoseGraph(space, self.radius_m, reverses)
        self._dock, self._can_always_leave = dock, reverses or dock_heading_deg is not None
        if dock_heading_deg is None:
            along = [deg + flip for deg in space.edge_headings_deg(dock) for flip in (0, 180)]
            self._dockings = [Arrival(dock, deg) for deg in (*ALL_ROUND_DEG, 45, 135, 225, 315, *along)]
        else:
            self._dockings = [Arrival(dock, dock_heading_deg, math.dist(staging, dock))] if staging else []
        self._home = lru_cache(maxsize=4096)(self._way_home)
        self._can_leave = lru_cache(maxsize=256)(self._has_loop)

    def way(
        self, xy: Point, heading_deg: float, arrivals: Mapping[Arrival, float], most_m: float = math.inf
    ) -> tuple[Arrival, Waypoints] | None:
        """The cheapest of the arrivals, counting the metres given for each, and the way to it."""

        def is_safe(arrival: Arrival) -> bool:
            return self._home(arrival.pose(arrival.beyond_m)) is not None

        start = _pose(xy, heading_deg)
        found = self._search(start, arrivals, is_safe, most_m, False)
        if found is None and (xy == self._dock or self._home(start) is None):
            return self._with_slack(start, arrivals, is_safe, most_m)
        return found

    def way_home(self, xy: Point, heading_deg: float) -> Waypoints | None:
        start = _pose(xy, heading_deg)
        found = self._home(start) or self._with_slack(
            start, dict.fromkeys(self._dockings, 0.0), self._may_dock, math.inf
        )
        return found[1] if found else None

    def has_room(self, arrivals: Iterable[Arrival]) -> bool:
        """False if it is plain that none of the arrivals can be made."""
        return any(self._with_room(list(arrivals)))

    def gets_home(self, xy: Point, heading_deg: float) -> bool:
        return self._home(_pose(xy, heading_deg)) is not None

    def may_dock(self, heading_deg: float) -> bool:
        """Whether it could leave again after docking with this heading, or could with none."""
        return (
            self._can_always_leave
            or self._can_leave(round(heading_deg % 360, 5))
            or not any(self._can_leave(round(docking.heading_deg % 360, 5)) for docking in self._dockings)
        )

    def _may_dock(self, docking: Arrival) -> bool:
        return self.may_dock(docking.heading_deg)

    def _has_loop(self, heading_deg: float) -> bool:
        loop = Arrival(self._dock, heading_deg)
        return self._search(loop.pose(0), {loop: 0.0}, lambda _: True, math.inf, False) is not None

    def _way_home(self, start: Pose) -> tuple[Arrival, Waypoints] | None:
        return self._search(start, dict.fromkeys(self._dockings, 0.0), self._may_dock, math.inf, False)

    def _with_slack(
        self, start: Pose, arrivals: Mapping[Arrival, float], accept: Callable[[Arrival], bool], most_m: float
    ) -> tuple[Arrival, Waypoints] | None:
        """A car that stopped a little off, facing a wall, is in truth not stuck."""
        slack = math.radians(0.7 * HEADING_SLACK_DEG)
        tries = [(slack, False), (-slack, False)]
        if start[:2] != self._dock:
            tries += [(0.0, True), (slack, True), (-slack, True)]
        for off, lenient in tries:
            turned = start._replace(radians=start.radians + off)
            if found := self._search(turned, arrivals, accept, most_m, lenient):
                return found
        return None

    def _search(
        self,
        start: Pose,
        arrivals: Mapping[Arrival, float],
        accept: Callable[[Arrival], bool],
        most_m: float,
        lenient: bool,
    ) -> tuple[Arrival, Waypoints] | None:
        entries = {arrival.pose(-arrival.straight_m): arrival for arrival in self._with_room(list(arrivals))}
        goals = {pose: arrivals[arrival] for pose, arrival in entries.items()}
        way = car_way(self._graph, start, goals, lambda p: accept(entries[p]), most_m=most_m, lenient=lenient)
        if way is None:
            return None
        arrival = entries[way[-1].pose]
        return arrival, self._waypoints(way, arrival.xy)

    def _with_room(self, arrivals: list[Arrival]) -> Iterable[Arrival]:
        if not arrivals:
            return
        ends = np.array([(arrival.xy, arrival.pose(-arrival.straight_m)[:2]) for arrival in arrivals], float)
        on_road = self._space.allows(ends[:, 0])
        has_room = self._graph.have_room([arrival.pose(0) for arrival in arrivals])
        for arrival, (x, y), is_on_road, fits in zip(
            arrivals, ends[:, 1].tolist(), on_road, has_room, strict=True
        ):
            if (fits or not is_on_road or arrival.xy == self._dock) and self._space.can_drive(
                (x, y), arrival.xy
            ):
                yield arrival

    def _waypoints(self, way: Way, end: Point) -> Waypoints:
        """The way's corners, without those that are straight on, or too near the next to steer at."""
        points = [((x, y), link.reverse) for link in way for x, y in link.line[1:].tolist()]
        kept: Waypoints = [((*way[0].line[0].tolist(),), False)]
        for xy, reverse in [*points, (end, False)]:
            if math.dist(xy, kept[-1][0]) < 1e-5:
                continue
            if kept[1:] and kept[-1][1] == reverse:
                before, corner = kept[-2][0], kept[-1][0]
                if abs(turn_deg(bearing_deg(before, corner), bearing_deg(corner, xy))) < 0.01:
                    kept.pop()
            kept.append((xy, reverse))
        least_m = min(0.03, 0.05 * self.radius_m)
        for i in range(len(kept) - 3, 0, -1):
            (before, _), (corner, reverse), (after, onward) = kept[i - 1 : i + 2]
            is_near = min(math.dist(before, corner), math.dist(corner, after)) < least_m
            if is_near and reverse == onward and self._space.can_drive(before, after):
                del kept[i]
        return kept[1:]


# The control loop asks again and again about the same few spaces.
_car = lru_cache(maxsize=16)(Car)
