"""Sites with real robots, and checks of their moves that use none of the product's geometry."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from planning.plan import Charge, Dock, Move, transmits, walk
from planning.registry import PLANNERS
from planning.site import Area
from planning.solve import plan_round
from tests.support.layouts import BEAM, CONTACT, ROBOT, assert_sound, box, make_site

CHARGERS = {"beam": BEAM, "contact": CONTACT}
FITS = [(name, kind) for kind, charger in CHARGERS.items() for name in PLANNERS.names(charger.model)]
BODY = replace(ROBOT, dock=(2.0, 2.0), radius_m=0.2, height_m=0.1)
ROOM = Area(box(0, 0, 14, 10), (box(5, 3, 9, 4.5),), (box(11, 0, 14, 2),), clearance_m=0.1)


def room(charger=BEAM, fleet=None, seed=0, **robot):
    """Sensors on the floor of a room with a bench in it, and one higher up beside the bench."""
    xy = np.random.default_rng(seed).uniform((3, 6), (12, 8.5), (8, 2))
    robots = fleet or [replace(BODY, **robot)]
    return make_site([*xy, (7, 2.85)], charger, area=ROOM, robots=robots, z=[0.0] * 8 + [0.5])


def planned(site, planner="visit"):
    """A plan that has passed every check."""
    plan = plan_round(site, planner, effort=0.05, with_bound=False)
    assert_sound(site, plan)
    assert_drivable(site, plan)
    return plan


def off_deg(a, b):
    return abs((a - b + 180) % 360 - 180)


def trips_m(site, route):
    lengths = [0.0]
    for here, step, there in walk(site.robot(route.robot).dock, route.steps):
        lengths[-1] += math.dist(here, there)
        if step == Dock():
            lengths.append(0.0)
    return lengths[:-1]


def assert_keeps_clear(site, robot, steps):
    """The body touches no wall and no low sensor, and a contact is within reach of its edge."""
    area, sensors = site.area, site.sensors
    lines = [shapely.LinearRing(area.boundary)] if area.boundary else []
    walls = [*lines, *map(shapely.Polygon, area.keep_out)]
    low = sensors.xy[sensors.z <= robot.height_m].tolist()
    for here, step, there in walk(robot.dock, steps):
        track = shapely.Point(here) if here == there else shapely.LineString([here, there])
        assert all(track.distance(wall) >= max(area.clearance_m, robot.radius_m) - 1e-4 for wall in walls), (
            step
        )
        assert all(track.distance(shapely.Point(xy)) >= robot.radius_m - 1e-4 for xy in low), step
        if isinstance(step, Charge) and step.sensor:
            gap_m = math.dist(here, sensors.xy[sensors.ids.index(step.sensor)]) - robot.radius_m
            assert gap_m <= site.charger.range_m + 0.011, step


def assert_steerable(robot, steps):
    """No bend is sharp, and no run of bends turns further than the turning circle does in its length."""
    xy, heading, runs, reverse = robot.dock, robot.dock_heading_deg or 0.0, [], None
    for step in steps:
        if not isinstance(step, Move):
            reverse = None
            continue
        assert robot.reverses or not step.reverse
        facing = math.degrees(math.atan2(step.y - xy[1], step.x - xy[0])) + 180 * step.reverse
        assert off_deg(facing, heading) <= 25.1
        if step.reverse != reverse:
            # A car that stands may face 10° off its line, and steers out the rest.
            assert math.radians(off_deg(facing, heading) - 10.1) * robot.turn_radius_m <= math.dist(
                xy, step.xy
            )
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
        assert_keeps_clear(site, robot, route.steps)
        if robot.turn_radius_m:
            assert_steerable(robot, route.steps)
        limit_deg = robot.antenna_limit_deg if robot.turns_antenna else 0 if robot.turn_radius_m else 180
        heading, trip_m, last = robot.dock_heading_deg or 0.0, 0.0, None
        for here, step, there in walk(robot.dock, route.steps):
            if here != there:
                heading = (
                    math.degrees(math.atan2(there[1] - here[1], there[0] - here[0])) + 180 * step.reverse
                )
                trip_m, last = trip_m + math.dist(here, there), step
            if transmits(step) and getattr(site.charger, "beam_deg", 360) < 360:
                spare_deg = 5 if isinstance(step, Charge) else 10
                assert (
                    limit_deg == 180
                    or off_deg(heading, step.antenna_deg) <= max(limit_deg - spare_deg, 2) + 0.01
                )
            if step == Dock():
                assert trip_m * robot.drift_percent / 100 <= robot.dock_reach_m + 1e-9
                if trip_m and robot.dock_heading_deg is not None:
                    assert off_deg(heading, robot.dock_heading_deg) <= 2
                    assert last.speed_mps < robot.max_speed_mps and not last.reverse
                trip_m = 0.0
