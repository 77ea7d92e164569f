"""Small sites for planning tests, hard layouts, and what every finished plan must satisfy."""

import math
from dataclasses import replace

import numpy as np

from planning.chargers import Contact, Friis
from planning.evaluator import RobotState, evaluate, step_cost
from planning.plan import Dock, Move
from planning.site import Area, Robot, Sensors, Site

BEAM = Friis(alpha=10.0, beta_m=10.0, range_m=3.0, draw_w=3.0, beam_deg=90.0)
OMNI = replace(BEAM, beam_deg=360.0)
CONTACT = Contact(power_w=0.5, range_m=0.0, draw_w=1.0)
ROBOT = Robot("r1", (0.0, 0.0), max_speed_mps=1.0, move_j_per_m=1.0, battery_j=1e5)
# The hardware that `init` assumes: power falls steeply, and the robot has a body and idles.
STEEP = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0, least_distance_m=0.161)
CURVED = replace(STEEP, alpha=0.004, efficiency=((-5, 0), (0, 40), (5, 55), (12, 50), (20, 30)))
ROVER = Robot("r1", (-1.0, 0.0), 0.5, 20.0, 3.5e5, idle_w=5.0, radius_m=0.2, height_m=0.1)


def box(left, bottom, right, top):
    return ((left, bottom), (right, bottom), (right, top), (left, top))


def make_site(xy, charger=OMNI, *, area=None, robots=(ROBOT,), **columns):
    sensors = Sensors.of(xy, **{"capacity_j": 1.0, **columns})
    return Site("test", sensors, charger, tuple(robots), area or Area())


def random_area(rng, count=6, origin=(0.0, 0.0), size_m=20.0):
    """Star-shaped zones, which may overlap and wall parts off, in a square. `origin` stays free."""

    def star(radius_m):
        corners = int(rng.integers(4, 9))
        angle = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * 2 * np.pi / corners
        reach = rng.uniform(0.3, 1, (corners, 1)) * radius_m
        xy = origin + rng.uniform(4, size_m, 2) + reach * np.column_stack([np.cos(angle), np.sin(angle)])
        return tuple(map(tuple, xy.tolist()))

    x, y = origin
    boundary = box(x - 1, y - 1, x + size_m + 1, y + size_m + 1) if rng.random() < 0.7 else None
    zones = tuple(star(3.0) for _ in range(count))
    return Area(boundary, zones, (star(4.0), star(4.0)), float(rng.choice([0.0, 0.1, 0.4])))


def hard_sites(charger):
    """Sites by name, each with the number of sensors that cannot be served, or None if that varies."""
    rng = np.random.default_rng(1)
    cloud = rng.uniform(0, 20, (25, 2))
    far = (512345.678, 5412345.678)
    weak = replace(ROBOT, battery_j=70.0, idle_w=0.1, min_speed_mps=0.05)
    yard = (box(4, 4, 16, 5), box(4, 15, 16, 16), box(4, 4, 5, 16), box(15, 4, 16, 16))
    fleet = (weak, replace(ROBOT, id="r2", dock=(20.0, 20.0), battery_j=300.0), replace(weak, id="r3"))
    inmate = replace(ROBOT, id="r2", dock=(7.0, 7.0))

    def site(xy, **more):
        return make_site(xy, charger, **more)

    return {
        "none": (site([]), 0),
        "one": (site([(5, 5)]), 0),
        "one at the dock": (site([(0, 0)]), 0),
        "two": (site([(5, 5), (6.0004, 4.9996)]), 0),
        "collinear": (site([(i, 2 * i) for i in range(12)]), 0),
        "coincident": (site([(4, 4)] * 5 + [(9, 1)] * 3), 0),
        "grid": (site([(1.5 * i, 1.5 * j) for i in range(6) for j in range(6)]), 0),
        "all full": (site(cloud, energy_j=1.0), 0),
        "some full": (site(cloud, energy_j=np.arange(25) % 2), 0),
        "outlier": (site([*cloud, (20000, -9000)]), 0),
        "outlier beyond the battery": (site([*cloud, (2e6, 0)]), 1),
        "offset": (site(cloud + far, robots=[replace(ROBOT, dock=far)]), 0),
        "stacked": (site(np.repeat(cloud[:6], 3, axis=0), z=np.tile([-1.0, 0.5, 2.9], 6)), 0),
        "too high": (site(cloud[:3], z=[0, 3.0, 3.1]), int(charger.model == "friis")),
        "in a zone": (site([(10, 10), (1, 9)], area=Area(keep_out=(box(5, 5, 15, 15),))), 1),
        "in a quiet zone": (site([(10, 10), (1, 9)], area=Area(no_transmit=(box(5, 5, 15, 15),))), 1),
        "on the boundary": (site([(0, 9), (9, 9), (9, 3)], area=Area(box(0, 0, 9, 9))), 0),
        "walled in": (site([(10, 10), (18, 18)], area=Area(keep_out=yard, clearance_m=0.2)), 1),
        "a robot each side": (
            site([(10, 10), (18, 18)], area=Area(keep_out=yard), robots=[ROBOT, inmate]),
            0,
        ),
        "tiny battery": (site(cloud, robots=[weak]), 0),
        "useless battery": (site(cloud + 5, robots=[replace(ROBOT, battery_j=0.5)]), 25),
        "unlike fleet": (site(cloud * 2, robots=fleet), 0),
        "obstacles": (site(cloud, area=random_area(rng), robots=[weak]), None),
        "offset obstacles": (
            site(cloud + far, area=random_area(rng, origin=far), robots=[replace(ROBOT, dock=far)]),
            None,
        ),
    }


def assert_sound(site, plan):
    """No fault, the reserve kept, every route closed, and exactly the short sensors listed with a reason."""
    result = evaluate(site, plan)
    assert result.faults == (), result.faults
    share = np.divide(result.received_j + 1e-300, site.sensors.demand_j + 1e-300)
    assert set(plan.unserved) == {site.sensors.ids[i] for i in np.flatnonzero(share < 1 - 1e-4)}
    assert all(plan.unserved.values())
    for route in plan.routes:
        robot = site.robot(route.robot)
        assert route.steps[-1] == Dock()
        assert_keeps_reserve(site, robot, RobotState.docked(robot), route.steps)


def assert_keeps_reserve(site, robot, state, steps):
    """After each step the robot could get home with its reserve, and it moves only where it may."""
    space = site.area.free_space
    for step in steps:
        before, state = state, step_cost(site, robot, state, step).after
        assert state.battery_j >= robot.reserve_j - 1e-9 * robot.battery_j
        assert not isinstance(step, Move) or space.can_drive(before.xy, state.xy)
        assert step != Dock() or math.dist(state.xy, robot.dock) <= 1e-3
    home_j = space.distance(state.xy, robot.dock) * robot.cruise_j_per_m
    assert state.battery_j - home_j >= robot.reserve_j - 1e-9 * robot.battery_j
