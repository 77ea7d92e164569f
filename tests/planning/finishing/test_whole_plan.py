from dataclasses import replace

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.finishing import finish
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.planner import Job
from planning.site import Area
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, assert_sound, box, make_site, random_area
from tests.support.referee import assert_referee_agrees

HOME, OUT = Move(0, 0, 1.0), Move(10, 0, 1.0)


def finished(site, *steps, unserved=None):
    return finish(Job(site, site.sensors.demand_j), Plan((Route("r1", steps),), unserved or {}))


def wild_case(seed):
    """A random site, and a draft that ignores its zones, speeds and batteries."""
    rng = np.random.default_rng(seed)
    origin = (0.0, 0.0) if seed % 4 else (512345.678, 5412345.678)
    battery_j = float(rng.choice([45, 90, 400, 1e5]))
    robot = replace(ROBOT, dock=origin, battery_j=battery_j, min_speed_mps=0.1, idle_w=0.2)
    xy, charger = origin + rng.uniform(0, 20, (20, 2)), (BEAM, OMNI, CONTACT)[seed % 3]
    site = make_site(xy, charger, area=random_area(rng, origin=origin), robots=[robot])
    steps = []
    for _ in range(15):
        x, y = (origin + rng.uniform(-2, 22, 2)).tolist()
        steps.append(Move(x, y, rng.uniform(0.05, 1.5), bool(rng.random() < 0.5), rng.uniform(0, 360)))
        steps += [[], [], [Charge(rng.uniform(0, 30), rng.uniform(0, 360))], [Dock()]][rng.integers(4)]
    return site, steps


@pytest.mark.parametrize("seed", range(12))
def test_any_draft_becomes_sound_and_then_stays_as_it_is(seed):
    site, steps = wild_case(seed)
    if seed % 2:
        site = replace(site, robots=(replace(site.robots[0], turn_deg_per_s=45.0, slew_deg_per_s=30.0),))
    plan = finished(site, *steps)
    assert_sound(site, plan)
    assert set(plan.unserved) <= set(finished(site).unserved)
    assert finish(Job(site, site.sensors.demand_j), plan) == plan


@pytest.mark.parametrize("seed", range(12, 18))
def test_the_referee_accepts_any_finished_draft(shared, seed):
    site, steps = wild_case(seed)
    assert_referee_agrees(shared, site, finished(site, *steps))


def test_a_valid_draft_is_unchanged_even_if_it_uses_the_whole_battery():
    site = make_site([(10, 0)], robots=[replace(ROBOT, battery_j=50.0, reserve_percent=0.0)])
    steps = (OUT, Charge(10), HOME, Dock())
    assert finished(site, *steps) == Plan((Route("r1", steps),))


def test_a_short_stop_is_made_longer():
    [route] = finished(make_site([(10, 0)]), OUT, Charge(4)).routes
    assert route.steps == (OUT, Charge(10), HOME, Dock())


@pytest.mark.parametrize(("move_j_per_m", "stop"), [(100.0, (5, 0)), (0.01, (5, 2))])
def test_a_missed_sensor_is_charged_from_the_route_or_by_a_detour_whichever_is_cheaper(move_j_per_m, stop):
    site = make_site([(5, 2)], BEAM, robots=[replace(ROBOT, move_j_per_m=move_j_per_m)])
    plan = finished(site, OUT)
    assert_sound(site, plan)
    assert {step.xy for step in plan.routes[0].steps if isinstance(step, Move)} == {stop, (10, 0), (0, 0)}


def test_a_stop_within_a_transmitting_move_takes_nothing_from_other_sensors():
    site = make_site([(5, 4), (8, 1)], capacity_j=[1, 0.1])
    move = Move(10, 0, 1.0, True)
    before = evaluate(site, Plan((Route("r1", (move,)),))).received_j
    assert evaluate(site, finished(site, move)).received_j == pytest.approx([1, before[1]])


def test_sensors_that_the_draft_gives_up_stay_unserved_with_its_reason():
    plan = finished(make_site([(10, 0), (0, 20)]), OUT, Charge(10), unserved={"s1": "No.", "s2": "One trip."})
    assert plan == Plan((Route("r1", (OUT, Charge(10), HOME, Dock())),), {"s2": "One trip."})


def test_each_reason_names_what_to_change():
    site = make_site([(1, 1), (15, 0), (1e6, 0)], z=[4, 0, 0], area=Area(keep_out=(box(10, -5, 20, 5),)))
    high, fenced, far = finished(site).unserved.values()
    assert "4 m above the antenna, but range_m is 3" in high
    assert "5.005 m from it" in fenced
    assert "battery_j" in far


def test_a_robot_that_cannot_get_to_a_sensor_and_back_charges_it_from_short_of_it():
    site = make_site([(21, 0)], BEAM, robots=[replace(ROBOT, battery_j=41.0)])
    plan = finished(site)
    assert_sound(site, plan)
    assert not plan.unserved
