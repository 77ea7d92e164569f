"""Ring and Eight: their regions, their energy budget and their tracks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from planning.evaluator import evaluate
from planning.plan import Charge, Dock
from planning.planner import Job
from planning.planners.several_chargers.regions import pair_up, spanning_tree_centres
from planning.registry import PLANNERS
from planning.site import Area
from planning.solve import plan_round
from tests.support.layouts import CONTACT, ROBOT, assert_sound, box, make_site
from tests.support.simulations import simulation

XY = np.random.default_rng(0).uniform(0, 30, (40, 2))
both = pytest.mark.parametrize("name", ["ring", "eight"])


def charged(route):
    return {step.sensor for step in route.steps if isinstance(step, Charge)}


@pytest.mark.parametrize("count", [1, 3, 8])
def test_cutting_the_tree_gives_the_clusters_of_single_linkage(count):
    labels = fcluster(linkage(XY, "single"), count, "maxclust")
    expected = sorted(XY[labels == label].mean(axis=0).tolist() for label in set(labels))
    np.testing.assert_allclose(sorted(spanning_tree_centres(XY, count).tolist()), expected)


def test_the_nearest_centres_are_paired_first():
    assert pair_up(np.array([(0, 0), (4, 0), (5, 0), (9, 0), (30, 0)])) == [[1, 2], [0, 3], [4]]


@both
def test_each_robot_takes_the_region_at_its_own_dock(name):
    robots = [replace(ROBOT, dock=(200.0, 0.0)), replace(ROBOT, id="r2")]
    site = make_site([*XY[:5], *(XY[:5] + np.array([200, 0]))], CONTACT, robots=robots)
    served = {route.robot: charged(route) for route in plan_round(site, name).routes}
    assert served == {"r2": set(site.sensors.ids[:5]), "r1": set(site.sensors.ids[5:])}


@both
@pytest.mark.parametrize("area", [Area(), Area(keep_out=(box(10, 5, 10.2, 25),))])
def test_one_trip_spends_the_battery_on_the_emptiest_and_declares_the_rest(name, area):
    """The draft pays for detours, turns and the knot itself, so that finishing changes nothing."""
    robot = replace(ROBOT, battery_j=500.0, idle_w=0.1, turn_deg_per_s=30.0)
    energy_j = np.linspace(0, 8, 40)
    site = make_site(XY, CONTACT, area=area, robots=[robot], capacity_j=10.0, energy_j=energy_j)
    draft = PLANNERS.create(name, "contact").plan(Job(site, site.sensors.demand_j))
    assert_sound(site, draft)
    assert plan_round(site, name) == replace(draft, planner=name)
    (route,) = draft.routes
    assert route.steps.count(Dock()) == 1
    assert 10 < len(charged(route)) < 40
    assert charged(route) == set(site.sensors.ids[: len(charged(route))])
    assert evaluate(site, draft).robot_j > 0.95 * robot.usable_j


def test_an_eight_is_two_rings_and_a_knot_that_is_driven_twice():
    site = make_site([(3, 0), (0, 4), (53, 0), (56, 0), (56, 4)], CONTACT)
    assert evaluate(site, plan_round(site, "eight")).distance_m == pytest.approx(12 + 12 + 2 * 50)


@both
def test_unequal_capacities_leave_a_working_sensor_its_priority_share(name):
    """With DI = 2 a sensor above the threshold gets an eighth of its demand, and one below gets it all."""
    site = make_site([(3, 0), (0, 4)], CONTACT, capacity_j=[10.0, 16.0], energy_j=[1.0, 8.0])
    plan = plan_round(site, name)
    assert evaluate(site, plan).received_j == pytest.approx([9.0, 1.0])
    assert "12.5 %" in plan.unserved["s2"]
    assert not plan_round(site, name, options={"low_percent": 60}).unserved


@both
def test_sensors_left_out_get_their_turn_in_later_rounds(name):
    robots = [replace(ROBOT, battery_j=150.0), replace(ROBOT, id="r2", dock=(30.0, 30.0), battery_j=150.0)]
    site = make_site(XY[:20], CONTACT, robots=robots, capacity_j=10.0, energy_j=2.0, drain_w=1e-3)
    assert len(plan_round(site, name).unserved) >= 8
    sim = simulation(site, planner=name)
    assert sim.run(900).depleted_sensors == 0
    # A sensor that got the last of a battery waits until it is low again, so not all are full.
    assert sim.world.field.energy_j.min() > 3
    assert sim.run(4 * 3600).depleted_sensors == 0


@pytest.mark.parametrize("name", ["ring", "eight"])
@pytest.mark.parametrize("beyond_reach", [[], [(1e5, 0)]])
def test_only_a_sensor_that_no_later_round_will_serve_raises_a_warning(name, beyond_reach):
    xy = [*np.random.default_rng(1).uniform(-8, 8, (30, 2)).tolist(), *beyond_reach]
    site = make_site(xy, CONTACT, robots=[replace(ROBOT, battery_j=60.0)], energy_j=0.2)
    assert len(plan_round(site, name).deferred) > 5
    sim = simulation(site, planner=name, policy="rounds")
    sim.run(300)
    warnings = {notice.text.partition(":")[0] for _, notice in sim.notices if "short" in notice.text}
    assert warnings == {f"The plan leaves sensor {site.sensors.ids[-1]} short" for _ in beyond_reach}
