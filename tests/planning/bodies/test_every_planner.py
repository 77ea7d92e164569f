"""Every planner's routes suit the robot that drives them."""

from dataclasses import replace

import pytest

from tests.support.bodies import BODY, CHARGERS, FITS, planned, room
from tests.support.sampling import sampled

POINT = {"radius_m": 0.0, "height_m": 0.0}
ALL = {"turn_radius_m": 0.4, "antenna_limit_deg": 60.0, "dock_heading_deg": 180.0}
ROBOTS = {
    "body": {},
    "car": POINT | {"turn_radius_m": 0.4},
    "servo": POINT | {"antenna_limit_deg": 45.0},
    "dock heading": POINT | {"dock_heading_deg": 270.0},
    "all": ALL,
    "all, reversing": ALL | {"reverses": True},
    "drift": {"drift_percent": 0.9},
}


@pytest.mark.parametrize(
    ("planner", "kind", "robot"), sampled([(*fit, r) for fit in FITS for r in ROBOTS], 0.15)
)
def test_routes_honour_each_limit_and_serve_every_sensor(planner, kind, robot):
    assert planned(room(CHARGERS[kind], **ROBOTS[robot]), planner).unserved == {}


@pytest.mark.slow
@pytest.mark.parametrize(("planner", "kind"), FITS)
def test_each_robot_of_a_mixed_fleet_keeps_its_own_limits(planner, kind):
    fleet = (
        replace(BODY, radius_m=0.3, antenna_limit_deg=45.0, dock_heading_deg=270.0),
        replace(BODY, id="car", dock=(12.0, 4.0), turn_radius_m=0.4),
        replace(BODY, id="drifter", dock=(1.5, 8.0), radius_m=0.1, drift_percent=2.0),
    )
    assert planned(room(CHARGERS[kind], fleet=fleet), planner).unserved == {}
