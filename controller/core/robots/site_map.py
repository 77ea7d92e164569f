"""The ground as the robots have found it: the site's, less obstacles and a margin for their position error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from controller.core.effects import PrepareMap
from planning.common.values import Point
from planning.geometry.avoiding import octagon
from planning.geometry.lines import ahead
from planning.site import Area, Site

OBSTACLE_M, OBSTACLE_GROWTH_M, LARGEST_OBSTACLE_M = 0.3, 0.15, 0.9
LARGEST_ROOM_M = 5.0
FORGET_S = 3600.0
MOST_OBSTACLES = 50
# What a body needs to be stopped in, however exact its position.
BODY_MARGIN_M = 0.1
# How far a car swings off its route in a bend, in turning radii.
CAR_MARGIN = 0.1
_MARGIN_STEP_M = 0.05


@dataclass(frozen=True)
class Obstacle:
    """One that is `passable` only rules out stops."""

    x: float
    y: float
    radius_m: float
    until_s: float
    passable: bool = False


class SiteMap:
    """`restrictions` counts the changes that may forbid a route, and `widenings` those of the margin.

    With `emit`, a change to a large building is prepared outside the control loop. Until `take_prepared`, `site`
    is out of date, and no new route may be made on it.
    """

    def __init__(
        self, site: Site, separation_m: float, emit: Callable[[PrepareMap], None] | None = None
    ) -> None:
        self._emit = emit
        self._preparing: Site | None = None
        self.obstacles: list[Obstacle] = []
        self.restrictions = self.widenings = 0
        self._errors_m: dict[str, float] = {}
        self._least_m = self._margin_m = 0.0
        self.restate(site, separation_m)

    def restate(self, site: Site, separation_m: float) -> None:
        """Obstacles stay, and so does the part of the margin that the robots have shown to be needed."""
        self._stated, self._separation_m = site, separation_m
        learnt_m = self._margin_m - self._least_m
        turning_m = CAR_MARGIN * max(robot.turn_radius_m for robot in site.robots)
        self._least_m = max(site.area.margin_m, BODY_MARGIN_M * bool(site.area.body_m) + turning_m)
        self._errors_m = {r.id: self._errors_m[r.id] for r in site.robots if r.id in self._errors_m}
        self._margin_m = self._least_m + learnt_m
        self.site = self._with(replace(site.area, margin_m=self._least_m))
        self._rebuild()

    @property
    def is_out_of_date(self) -> bool:
        return self._preparing is not None

    def take_prepared(self) -> None:
        prepared, self._preparing = self._preparing, None
        if prepared and prepared.area == self._wanted.area:
            self.site = replace(self._wanted, area=prepared.area)
            self.restrictions += 1
        else:
            self._rebuild()

    @property
    def area(self) -> Area:
        return self.site.area

    @property
    def separation_m(self) -> float:
        """Between the robots' reported positions; 0 where nothing keeps them apart."""
        least_m = max(self._separation_m, 2 * self.area.body_m)
        return least_m and least_m + 2 * self._margin_m

    @property
    def least_separation_m(self) -> float:
        """From a robot that stands, which needs no room to brake or swing."""
        return self.separation_m and self.separation_m - self._margin_m / 2

    @property
    def due_s(self) -> float:
        return min(obstacle.until_s for obstacle in self.obstacles) if self.obstacles else math.inf

    def connects(self, xy: Point, dock: Point) -> bool:
        """Whether a robot can be at `xy` at all, by the site file's map."""
        return math.dist(xy, dock) <= 1e6 and self._stated.area.free_space.path(xy, dock) is not None

    def forbids(self, xy: Point) -> bool:
        """Whether this is inside a wall or a zone of the site file, and not merely near one."""
        return self._stated.area.free_space.is_solid(xy)

    def allow_for(self, robot: str, error_m: float) -> None:
        """The margin is the fleet's. It widens at once, and narrows only when it is clearly too wide."""
        if self._errors_m.get(robot, 0.0) == error_m:
            return
        self._errors_m[robot] = error_m
        wanted_m = self._least_m + max(self._errors_m.values())
        if not -2.5 * _MARGIN_STEP_M < wanted_m - self._margin_m < 0.2 * _MARGIN_STEP_M:
            wider = wanted_m > self._margin_m
            self._margin_m = round(math.ceil(wanted_m / _MARGIN_STEP_M - 1e-9) * _MARGIN_STEP_M, 3)
            self.restrictions, self.widenings = self.restrictions + wider, self.widenings + wider
            self._rebuild()

    def block(self, front: Point, bearing_deg: float, now_s: float) -> None:
        """A robot's front was stopped here. Where that has happened before, the thing is larger than was thought."""
        near = sum(math.dist(front, (o.x, o.y)) < o.radius_m + 2 * OBSTACLE_M + 1 for o in self.obstacles)
        radius_m = min(OBSTACLE_M + near * OBSTACLE_GROWTH_M, LARGEST_OBSTACLE_M)
        x, y = ahead(front, bearing_deg, 1.1 * radius_m + 0.02)
        self._add(Obstacle(round(x, 3), round(y, 3), radius_m, now_s + FORGET_S))

    def give_up(self, goal: Point, now_s: float) -> None:
        """A robot that picks its own path cannot stop here. It may be a zone's edge, a crate, or a shut room."""
        near = sum(o.passable and math.dist(goal, (o.x, o.y)) < o.radius_m + 4 for o in self.obstacles)
        self._add(
            Obstacle(*goal, min(2 * OBSTACLE_M * 2**near, LARGEST_ROOM_M), now_s + FORGET_S, passable=True)
        )

    def _add(self, obstacle: Obstacle) -> None:
        self.restrictions += 1
        self.keep([*self.obstacles, obstacle][-MOST_OBSTACLES:])

    def keep(self, obstacles: Sequence[Obstacle]) -> None:
        if list(obstacles) != self.obstacles:
            self.obstacles = list(obstacles)
            self._rebuild()

    def forget_near(self, xy: Point, body_m: float) -> None:
        self.keep([o for o in self.obstacles if math.dist(xy, (o.x, o.y)) > body_m + 1.5 * o.radius_m])

    def forget_by(self, time_s: float) -> None:
        self.obstacles = [replace(o, until_s=min(o.until_s, time_s)) for o in self.obstacles]

    def tick(self, now_s: float) -> None:
        if self.obstacles and now_s >= self.due_s:
            self.keep([obstacle for obstacle in self.obstacles if obstacle.until_s > now_s])

    def _rebuild(self) -> None:
        site, area = self._stated, self._stated.area
        # With a dock inside a zone no round could be planned at all. Its robot finds the way blocked instead.
        clear_m = max(area.clearance_m, area.body_m + self._margin_m) + 0.05
        zones = tuple(
            octagon((o.x, o.y), o.radius_m)
            for o in self.obstacles
            if not o.passable
            and all(math.dist((o.x, o.y), robot.dock) > 1.1 * (o.radius_m + clear_m) for robot in site.robots)
        )
        quiet = area.no_transmit + tuple(
            octagon((o.x, o.y), o.radius_m) for o in self.obstacles if o.passable
        )
        changed = replace(area, keep_out=area.keep_out + zones, no_transmit=quiet, margin_m=self._margin_m)
        self._wanted = wanted = self._with(changed)
        if not (self._emit and area.floor and wanted.area != self.area and area.floor.outline.is_large):
            self.site = self.site if area.floor and wanted.area == self.area else wanted
        elif not self._preparing:
            self._preparing = replace(wanted, area=replace(wanted.area, floor=area.floor.twin()))
            self._emit(PrepareMap(self._preparing))

    def _with(self, area: Area) -> Site:
        return self._stated if area == self._stated.area else replace(self._stated, area=area)


def prepare(site: Site, separation_m: float) -> None:
    """Work out ahead, on any thread, what would later hold up the control loop."""
    # The first charge would otherwise import scipy there, with the transmitter on.
    _ = site.sensors.tree
    prepare_ground(site)
    prepare_ground(SiteMap(site, separation_m).site)
    if site.area.walls:
        site.area.walls.in_sight(site.sensors.xy, site.robots[0].dock)
        site.area.walls.lit_from(site.robots[0].dock, 0.0, 1.0, 1.0)


def prepare_ground(site: Site) -> None:
    if site.area.floor:
        site.area.free_space.prepare(site.robots[0].dock)
