"""What a simulated body can run into: walls, sensors, and obstacles that are on no map."""

import math
import random
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from planning.chargers import Contact
from planning.common.values import Point
from planning.geometry.lines import to_segment_m
from planning.site import Robot, Site
from sim_backend.habits import Habits
from sim_backend.locator import DAY_S

# A plan may touch, and the robot is sent to whole millimetres.
_TOUCH_M = 2e-3
_OBSTACLE_RADII_M = (0.15, 0.5)
_CLEAR_OF_DOCKS_M = 1.2


@dataclass(frozen=True)
class Obstacle:
    xy: Point
    radius_m: float
    until_s: float = math.inf


class Solids:
    """Its geometry is its own, so that a mistake in the planner's cannot hide a collision."""

    def __init__(self, site: Site, habits: Habits, rng: random.Random) -> None:
        self.obstacles = [Obstacle((x, y), radius_m) for x, y, radius_m in habits.obstacles]
        self._site, self._habits, self._rng = site, habits, rng
        self._next_s = self._wait_s()

    @cached_property
    def _walls(self) -> Any:
        import shapely

        area = self._site.area
        rings = [shapely.LinearRing(ring) for ring in (area.boundary, *area.keep_out) if ring]
        rings += list(shapely.get_rings(shapely.get_parts(area.floor.outline.free))) if area.floor else []
        shapely.prepare(walls := shapely.multilinestrings(rings))
        return walls

    def struck(self, robot: Robot, start: Point, end: Point) -> str | None:
        """The thing on the map that this body runs into, if any."""
        reach_m, sensors, area = robot.radius_m - _TOUCH_M, self._site.sensors, self._site.area
        if reach_m <= 0:
            return None
        if area.has_obstacles:
            import shapely

            if shapely.dwithin(self._walls, shapely.linestrings([start, end]), reach_m):
                return "a wall"
        if isinstance(self._site.charger, Contact):
            # Such a robot is meant to touch its sensors, and may press on them a little.
            reach_m /= 2
        for i in (
            sensors.tree.query_ball_point(start, math.dist(start, end) + reach_m) if len(sensors) else ()
        ):
            if sensors.z[i] <= robot.height_m and to_segment_m(tuple(sensors.xy[i]), start, end) < reach_m:
                return f"sensor {sensors.ids[i]}"
        return None

    def obstructs(self, robot: Robot, start: Point, end: Point) -> bool:
        return any(
            math.dist(end, each.xy) < min(each.radius_m + robot.radius_m, math.dist(start, each.xy))
            for each in self.obstacles
        )

    def advance(self, now_s: float, robots_at: list[Point]) -> None:
        """Obstacles leave, and new ones are put down on free ground where no robot stands or docks."""
        if self.obstacles:
            self.obstacles = [each for each in self.obstacles if each.until_s > now_s]
        if now_s < self._next_s:
            return
        self._next_s, site, rng = now_s + self._wait_s(), self._site, self._rng
        docks = [robot.dock for robot in site.robots]
        corners = np.vstack([site.sensors.xy, docks, *([site.area.boundary] if site.area.boundary else [])])
        (west, south), (east, north) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        for _ in range(20):
            xy, radius_m = (
                (rng.uniform(west, east), rng.uniform(south, north)),
                rng.uniform(*_OBSTACLE_RADII_M),
            )
            gap_m = min(math.dist(xy, place) for place in (*docks, *robots_at))
            if gap_m > radius_m + _CLEAR_OF_DOCKS_M and site.area.free_space.contains(xy):
                lasts_s = self._habits.obstacle_s * rng.uniform(0.5, 1.5)
                self.obstacles.append(Obstacle(xy, radius_m, now_s + lasts_s))
                return

    def _wait_s(self) -> float:
        rate = self._habits.obstacles_per_day / DAY_S
        return self._rng.expovariate(rate) if rate else math.inf
