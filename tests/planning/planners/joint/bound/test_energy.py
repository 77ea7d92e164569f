"""No valid plan costs less than the bound."""

from dataclasses import replace

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.plan import Dock, Move, Plan, Route
from planning.planner import Job
from planning.planners.joint.bound import lower_bound_j, relax
from planning.registry import PLANNERS
from planning.solve import plan_round
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, hard_sites, make_site, random_area

CHARGERS = {"beam": BEAM, "omni": OMNI, "contact": CONTACT}


def relaxation_of(site, demand_j):
    return relax(Job(site, demand_j)) if site.charger.model == "friis" else None


def assert_no_planner_undercuts(site):
    relaxation, bounds_j = relaxation_of(site, site.sensors.demand_j), {}
    for name in PLANNERS.names(site.charger.model):
        plan = plan_round(site, name, effort=0.1, with_bound=False)
        unserved = frozenset(plan.unserved)
        if unserved not in bounds_j:
            served_j = site.sensors.demand_j * [i not in unserved for i in site.sensors.ids]
            bounds_j[unserved] = lower_bound_j(site, served_j, relaxation)
            assert (bounds_j[unserved] > 0) == served_j.any()
        assert bounds_j[unserved] <= evaluate(site, plan).robot_j, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHARGERS)
@pytest.mark.parametrize("layout", hard_sites(BEAM))
def test_no_planner_undercuts_it_on_a_hard_layout(kind, layout):
    assert_no_planner_undercuts(hard_sites(CHARGERS[kind])[layout][0])


@pytest.mark.parametrize("kind", CHARGERS)
@pytest.mark.parametrize("seed", range(4))
def test_no_planner_undercuts_it_with_unlike_idling_robots(kind, seed):
    rng = np.random.default_rng(seed)
    first = replace(ROBOT, idle_w=rng.uniform(0, 2), battery_j=rng.uniform(200, 400))
    second = replace(first, id="r2", dock=(0.0, 18.0), move_j_per_m=0.4, idle_w=0.3, max_speed_mps=0.5)
    area, robots = random_area(rng, count=3) if seed < 2 else None, (first, second)[: 1 + seed % 2]
    assert_no_planner_undercuts(
        make_site(rng.uniform(0, 20, (8, 2)), CHARGERS[kind], area=area, robots=robots)
    )


def test_idle_power_counts_once_for_a_robot_that_transmits_as_it_drives():
    site = make_site([(4, 0)], OMNI, robots=[replace(ROBOT, idle_w=100.0)])
    plan = Plan((Route("r1", (Move(4, 0, 1.0, True), Move(0, 0, 1.0, True), Dock())),))
    result = evaluate(site, plan)
    bound_j = lower_bound_j(site, result.received_j, relaxation_of(site, result.received_j))
    assert 0.5 * result.robot_j < bound_j <= result.robot_j


def test_it_counts_the_trips_that_a_small_battery_forces():
    """20 J of a 30 J battery go on the road, so 100 J of transmitting take ten trips."""
    site = make_site([(10, 0)], CONTACT, capacity_j=50.0, robots=[replace(ROBOT, battery_j=30.0)])
    assert 299 < lower_bound_j(site, site.sensors.demand_j, None) <= 300


def test_one_sensor_by_contact_is_bounded_by_the_only_plan():
    site = make_site([(3, 4)], CONTACT, robots=[replace(ROBOT, idle_w=0.5)])
    assert 17.99 < lower_bound_j(site, site.sensors.demand_j, None) <= 10 * 1.5 + 2 * 1.5
