"""A robot with odometry alone makes only trips after which it still finds its dock."""

from dataclasses import replace

import pytest

from planning.registry import PLANNERS
from tests.support.bodies import BODY, CHARGERS, FITS, planned, room, trips_m
from tests.support.layouts import BEAM, CONTACT, ROBOT, make_site

# 0.25 m of dock_reach_m lasts for 25 m.
DRIFTER = replace(ROBOT, drift_percent=1.0)
STAR = [(10, 0), (0, 11), (-10, 1), (1, -11), (40, 0)]


@pytest.mark.parametrize(("planner", "kind"), FITS)
def test_a_round_is_split_into_safe_trips_and_a_far_sensor_has_drift_as_its_reason(planner, kind):
    site = make_site(STAR, CHARGERS[kind], robots=[DRIFTER])
    plan = planned(site, planner)
    assert max(trips_m(site, plan.routes[0])) <= 25
    assert list(plan.unserved) == ["s5"]
    assert 'drift_percent 1, robot "r1" could miss its dock after 25.0 m' in plan.unserved["s5"]


@pytest.mark.parametrize(("planner", "kind"), FITS)
def test_a_robot_that_knows_its_place_takes_what_is_too_far_for_the_other(planner, kind):
    site = make_site(STAR, CHARGERS[kind], robots=[DRIFTER, replace(ROBOT, id="r2", dock=(-20.0, 0.0))])
    assert planned(site, planner).unserved == {}


@pytest.mark.parametrize("planner", PLANNERS.names("friis"))
def test_it_stops_short_and_beams_from_there_if_the_sensor_itself_is_too_far(planner):
    assert planned(make_site([(14, 0)], BEAM, robots=[DRIFTER]), planner).unserved == {}


def test_a_battery_that_is_too_small_is_not_blamed_on_drift():
    site = make_site([(10, 0)], CONTACT, robots=[replace(DRIFTER, battery_j=15.0)])
    assert "battery_j" in planned(site, "visit").unserved["s1"]


@pytest.mark.slow
def test_a_car_s_turn_at_the_dock_counts_towards_its_trip():
    car = replace(BODY, radius_m=0.3, turn_radius_m=0.6, reverses=True, drift_percent=1.5)
    reasons = planned(room(fleet=[car], seed=1), "vd3").unserved.values()
    assert all("drift_percent 1.5" in reason for reason in reasons)
