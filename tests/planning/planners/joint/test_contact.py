"""`joint` on contact sites."""

import math
from dataclasses import replace

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.finishing import finish
from planning.planner import Job
from planning.planners.joint.contact import plan_contact
from planning.solve import plan_round
from tests.support.layouts import CONTACT, ROBOT, assert_sound, hard_sites, make_site

RANGED = replace(CONTACT, range_m=1.0)


def planned(site, effort=0.1, for_duration=False):
    job = Job(site, site.sensors.demand_j, effort=effort)
    plan = finish(job, plan_contact(job, for_duration=for_duration))
    assert_sound(site, plan)
    return plan


@pytest.mark.parametrize("layout", hard_sites(RANGED))
def test_with_a_range_hard_layouts_are_served_as_fully_and_cheaply_as_by_visit(layout):
    site, _ = hard_sites(RANGED)[layout]
    ours, visit = planned(site), plan_round(site, "visit")
    assert ours.unserved.keys() == visit.unserved.keys()
    assert evaluate(site, ours).robot_j <= evaluate(site, visit).robot_j + 1e-9


def test_a_robot_goes_no_nearer_than_it_must():
    site = make_site([(5, 0.5), (10, 0)], RANGED)
    assert evaluate(site, planned(site)).distance_m == pytest.approx(18, abs=0.01)


def test_the_corners_of_a_square_are_cut_along_its_diagonals():
    site = make_site([(10, 0), (10, 10), (0, 10)], RANGED)
    inset = math.sqrt(0.5)
    by_diagonals_m = 2 * math.hypot(10 - inset, inset) + 2 * (10 - 2 * inset)
    assert evaluate(site, planned(site)).distance_m == pytest.approx(by_diagonals_m, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_even_without_effort_no_baseline_is_cheaper_or_sooner(seed):
    rng = np.random.default_rng(seed)
    robots = [replace(ROBOT, id=f"r{i}", dock=tuple(rng.uniform(0, 30, 2).tolist())) for i in range(3)]
    site = make_site(rng.uniform(0, 30, (40, 2)), CONTACT, robots=robots)
    rivals = [evaluate(site, plan_round(site, name)) for name in ("visit", "ring", "eight")]
    assert evaluate(site, planned(site, 0)).robot_j <= min(rival.robot_j for rival in rivals)
    assert evaluate(site, planned(site, 0, True)).duration_s <= min(rival.duration_s for rival in rivals)
