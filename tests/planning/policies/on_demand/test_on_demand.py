"""The papers' rules on cases worked by hand, and the on-demand policies in the simulated world."""

from dataclasses import replace

import numpy as np
import pytest

from planning.plan import Charge, Dock
from planning.policies.on_demand.areas import k_means
from planning.policies.on_demand.drains import NoticedDrains
from planning.policies.on_demand.mmccs import Mmccs, hand_over
from planning.policies.on_demand.rings import Rings, mean_wait_s
from planning.policies.visits import Visits
from planning.registry import POLICIES
from planning.site import Area
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, ROBOT, box, make_site
from tests.support.simulations import simulation
from tests.support.situations import situation, view

every_policy = pytest.mark.parametrize("policy", ["mmccs", "njnp", "hc", "tsccs"])


def targets(decision):
    return {o.robot: o.steps[-1].sensor for o in decision.orders if isinstance(o.steps[-1], Charge)}


def test_drain_is_the_fall_between_the_last_two_notices_unless_the_level_rose():
    site = make_site([(1, 0), (2, 0)], CONTACT, energy_j=0.9, drain_w=1e-5)
    drains = NoticedDrains(situation(site))
    assert drains.update(situation(site, now_s=30, energy_j=[0.87, 1])) == pytest.approx([1e-3, 1e-5])
    assert drains.update(situation(site, now_s=60, energy_j=[0.81, 0.97])) == pytest.approx([2e-3, 1e-3])


def test_drain_decides_the_area_of_a_sensor_between_two_groups():
    xy = np.array([(0, 0), (0, 1), (0, 2), (10, 0), (10, 1), (10, 2), (5, 1)], float)
    for drain_w, partner in ((1.0, 0), (5.0, 3)):
        labels, _ = k_means(xy, np.array([1, 1, 1, 5, 5, 5, drain_w]), 2)
        assert labels[0] != labels[3]
        assert labels[6] == labels[partner]


def test_a_sensor_that_was_excluded_when_the_areas_were_drawn_goes_to_the_nearest_dock():
    robots = (ROBOT, replace(ROBOT, id="r2", dock=(40.0, 0.0)))
    site = make_site([(1, 0), (39, 0), (38, 1)], CONTACT, robots=robots, energy_j=0.9, drain_w=1e-5)
    policy = POLICIES.create("tsccs", "contact")
    policy.decide(situation(site, energy_j=[0.1, 0.9, 0.9], excluded=np.array([False, False, True])))
    assert targets(policy.decide(situation(site, now_s=60, energy_j=[0.9, 0.9, 0.1]))) == {"r2": "s3"}


def test_mean_wait_is_the_sum_in_the_paper():
    assert mean_wait_s(200, 4, 40, 300) == pytest.approx(
        sum(k * 40 + (k - 1) * 300 for k in range(1, 51)) / 200
    )


def test_outer_rings_ask_earlier():
    site = make_site([(x, 0) for x in (10, 30, 31, 60, 61, 90)], CONTACT)
    rings = Rings(site, Visits(site))
    assert 100 * rings.published_j() == pytest.approx([9.51, 9.51, 14.33, 14.33, 16.21, 16.21])
    assert (np.diff(rings.derived_j(np.full(6, 1e-4), 1)[::2]) > 0).all()


def test_the_least_suitable_requests_go_to_the_most_suitable_robot_with_energy_to_spare():
    suitability = np.array([[0.9, 0.1, 0.2, 0.3], [1, 0.5, 1, 1], [1, 0.6, 1, 1]])
    owner = hand_over(np.zeros(4, int), np.array([1, 1, 1]), suitability, np.ones((3, 4), bool))
    assert owner.tolist() == [0, 2, 1, 0]


def test_mmccs_hands_over_the_request_of_a_robot_that_is_nearly_empty():
    other = replace(ROBOT, id="r2", dock=(50.0, 0.0))
    site = make_site([(2, 0), (48, 0)], CONTACT, robots=[ROBOT, other], energy_j=1.0)
    assert targets(Mmccs().decide(situation(site, urgent=[0]))) == {"r1": "s1"}
    spent = view(xy=(1.0, 0.0), battery_j=ROBOT.reserve_j + 2)
    assert targets(Mmccs().decide(situation(site, spent, view(other), urgent=[0]))) == {"r2": "s1"}


@pytest.mark.parametrize(("far_j", "first"), [(0.5, "s1"), (0.0101, "s2"), (0.0, "s1")])
def test_mmccs_takes_the_quickest_unless_another_would_run_flat_and_leaves_the_flat_for_last(far_j, first):
    site = make_site([(-3, 0), (10, 0)], CONTACT, energy_j=[0.5, far_j], drain_w=1e-3)
    assert targets(Mmccs().decide(situation(site, urgent=[0, 1]))) == {"r1": first}


@pytest.mark.parametrize(("spare_j", "returns"), [(17, True), (21, False)])
def test_the_way_home_is_counted_from_the_sensor(spare_j, returns):
    """It takes 8 J to get there, 2 J to fill it and 10 J to get home."""
    site = make_site([(10, 0)], CONTACT)
    robot = view(xy=(2.0, 0.0), battery_j=ROBOT.reserve_j + spare_j)
    (order,) = Mmccs().decide(situation(site, robot)).orders
    assert (order.steps[-1] == Dock()) == returns


@pytest.mark.parametrize(
    ("policy", "charging", "turns"), [("njnp", False, True), ("njnp", True, False), ("hc", False, False)]
)
def test_only_njnp_turns_aside_for_a_nearer_request_and_only_while_it_drives(policy, charging, turns):
    site = make_site([(20, 0), (5, 1)], CONTACT, energy_j=[0.1, 0.9])
    chosen = POLICIES.create(policy, "contact")
    (order,) = chosen.decide(situation(site)).orders
    robot = view(xy=(4.0, 0.0), steps=order.steps, charging=charging)
    decision = chosen.decide(situation(site, robot, urgent=[1]))
    assert decision.requested == [1]
    assert targets(decision) == ({"r1": "s2"} if turns else {})


@every_policy
@pytest.mark.parametrize("charger", [CONTACT, BEAM])
def test_a_stop_fills_a_sensor_that_drains_during_a_detour_and_while_it_charges(policy, charger):
    area = Area(keep_out=(box(5, -30, 6, 30),))
    robot = replace(ROBOT, turn_deg_per_s=10.0, slew_deg_per_s=10.0)
    site = make_site([(10, 0)], charger, area=area, robots=[robot], capacity_j=10, energy_j=3, drain_w=0.01)
    sim = simulation(site, policy=policy)
    sim.controller.core.network.urgent[0] = True
    body, field = sim.world.bodies["r1"], sim.world.field
    sim.run(600, until=lambda: body.transmit_s > 0 and not body.transmitting)
    assert field.energy_j[0] == pytest.approx(10, abs=0.01)
    assert field.spilled_j < 0.01


@every_policy
def test_an_urgent_sensor_is_visited_once_even_if_it_is_full(policy):
    sim = simulation(make_site([(5, 5)], BEAM, energy_j=1.0), policy=policy)
    sim.controller.core.network.urgent[0] = True
    outcome = sim.run(600)
    assert outcome.charges == 1
    assert outcome.distance_m == pytest.approx(2 * 50**0.5, abs=0.01)


@every_policy
def test_a_sensor_that_gains_nothing_does_not_keep_the_robot(policy):
    site = make_site([(5, 0)], CONTACT, energy_j=0.1, drain_w=1e-6)
    sim = simulation(site, policy=policy, truth=Truth(gain=0.0))
    sim.run(3000)
    assert sim.world.bodies["r1"].transmit_s < 6


@every_policy
def test_overload_is_reported_only_when_the_drain_passes_what_the_robots_can_give(policy):
    for drain_w, overloaded in ((0.01, False), (0.3, True)):
        site = make_site([(1, 0), (0, 1)], CONTACT, capacity_j=100, drain_w=drain_w)
        assert POLICIES.create(policy, "contact").decide(situation(site)).overloaded == overloaded


def test_robots_that_are_not_online_yet_set_off_no_requests():
    robots = [replace(ROBOT, id=f"r{i}") for i in range(4)]
    site = make_site([(x, 0) for x in range(40)], CONTACT, robots=robots, energy_j=0.5, drain_w=1e-3)
    assert Mmccs().decide(replace(situation(site), robots=())).requested == []
