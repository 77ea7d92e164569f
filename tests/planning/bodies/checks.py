"""Sites with real robots, and checks of their moves that use none of the product's geometry."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from controller.example import SITE_FILE
from controller.files.site_file import load_config
from planning.evaluator import RobotState, step_cost
from planning.plan import Charge, Dock, Move, transmits, walk
from planning.site import Area
from tests.support.layouts import BEAM, ROBOT, box, make_site

BODY = replace(ROBOT, dock=(2.0, 2.0), radius_m=0.2, height_m=0.1)
ROOM = Area(box(0, 0, 14, 10), (box(5, 3, 9, 4.5),), (box(11, 0, 14, 2),), clearance_m=0.1)


def room(charger=BEAM, margin_m=0.0, count=8, seed=0, **robot):
    """Sensors on the floor of a room with a bench in it, and one above the bench's edge."""
    xy = np.random.default_rng(seed).uniform((3, 6), (12, 8.5), (count, 2))
    area, z = replace(ROOM, margin_m=margin_m), [0.0] * count + [0.5]
    return make_site([*xy, (7, 3.0)], charger, area=area, robots=[replace(BODY, **robot)], z=z)


def changed(site, margin_m=0.0, **robot):
    area = replace(site.area, margin_m=margin_m, docks=())
    return replace(site, area=area, robots=tuple(replace(old, **robot) for old in site.robots))


def cellar(margin_m=0.0, **robot):
    return changed(load_config(SITE_FILE).site, margin_m, **robot)


def after(site, state, steps):
    for step in steps:
        state = step_cost(site, site.robots[0], state, step).after
    return state


def off_deg(a, b):
    return abs((a - b + 180) % 360 - 180)


def walls(area):
    lines = [shapely.LinearRing(area.boundary)] if area.boundary else []
    return shapely.GeometryCollection([*lines, *map(shapely.Polygon, area.keep_out)])


def assert_keeps_clear(site, robot, start, steps):
    """The body touches nothing, and the margin is kept too, except near the dock and at a contact."""
    area, body_m = site.area, max(robot.radius_m for robot in site.robots)
    solid, low = walls(area), shapely.MultiPoint(site.sensors.xy[site.sensors.z <= robot.height_m])
    by_dock = shapely.Point(robot.dock).buffer(0.7 + 3.5 * area.margin_m + 3 * robot.turn_radius_m)
    if site.charger.model == "contact":
        by_dock |= shapely.MultiPoint(site.sensors.xy).buffer(site.charger.range_m + body_m + 1.5 * area.margin_m + 0.12)
    for here, step, there in walk(start, steps):
        track = shapely.Point(here) if here == there else shapely.LineString([here, there])
        for part, margin_m in ((track, 0.0), (track.difference(by_dock), area.margin_m)):
            assert not part.distance(solid) < max(area.clearance_m, body_m + margin_m) - 1e-4, step
            assert not (body_m and part.distance(low) < body_m + margin_m - 1e-4), step
        for zone in area.no_transmit if transmits(step) else ():
            assert track.distance(shapely.Polygon(zone)) >= area.margin_m - 1e-4


def assert_steerable(robot, state, steps):
    """No bend is sharp, and no run of bends turns further than the turning circle does in its length."""
    xy, heading, runs, reverse = state.xy, state.heading_deg, [], None
    for step in steps:
        if not isinstance(step, Move):
            reverse = None
            continue
        assert robot.reverses or not step.reverse
        facing = math.degrees(math.atan2(step.y - xy[1], step.x - xy[0])) + 180 * step.reverse
        assert off_deg(facing, heading) <= 25.1
        if step.reverse != reverse:
            assert off_deg(facing, heading) <= 10.1
            runs.append([])
        runs[-1].append((facing, math.dist(xy, step.xy)))
        xy, heading, reverse = step.xy, facing, step.reverse
    for run in runs:
        for stretch in (run[i : i + count] for count in (2, 3, 6) for i in range(len(run))):
            turned = sum(off_deg(a, b) for (a, _), (b, _) in pairwise(stretch))
            assert math.radians(turned) * robot.turn_radius_m <= sum(metres for _, metres in stretch) + 1e-6


def assert_drivable(site, plan):
    """Every limit of each route's robot holds."""
    for route in plan.routes:
        robot = site.robot(route.robot)
        assert_keeps_clear(site, robot, robot.dock, route.steps)
        if robot.turn_radius_m:
            assert_steerable(robot, RobotState.docked(robot), route.steps)
        limit_deg = robot.antenna_limit_deg if robot.turns_antenna else 0 if robot.turn_radius_m else 180
        heading, trip_m, last = robot.dock_heading_deg or 0.0, 0.0, None
        for here, step, there in walk(robot.dock, route.steps):
            if here != there:
                heading = math.degrees(math.atan2(there[1] - here[1], there[0] - here[0])) + 180 * step.reverse
                trip_m, last = trip_m + math.dist(here, there), step
            if transmits(step) and getattr(site.charger, "beam_deg", 360) < 360:
                spare_deg = 5 if isinstance(step, Charge) else 10
                assert limit_deg == 180 or off_deg(heading, step.antenna_deg) <= max(limit_deg - spare_deg, 2) + 0.01
            if step == Dock():
                assert trip_m * robot.drift_percent / 100 <= robot.dock_reach_m + 1e-9
                if trip_m and robot.dock_heading_deg is not None:
                    assert off_deg(heading, robot.dock_heading_deg) <= 2
                    assert last.speed_mps < robot.max_speed_mps and not last.reverse
                trip_m = 0.0
