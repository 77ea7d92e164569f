"""No valid plan costs less than the bound."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.planner import Job
from planning.planners.joint.bound import lower_bound, price, solve_dwell
from planning.registry import PLANNERS
from planning.solve import plan_round
from tests.support.layouts import (
    BEAM,
    CONTACT,
    CURVED,
    OMNI,
    ROBOT,
    ROVER,
    STEEP,
    hard_sites,
    make_site,
    random_area,
)

CHARGERS = {"beam": BEAM, "omni": OMNI, "contact": CONTACT}


def prices_of(site, demand_j):
    job = Job(site, demand_j)
    dwell = site.charger.model == "friis" and solve_dwell(job, site.area)
    return price(job, dwell) if dwell else None


def lower_bound_j(site, demand_j, prices):
    return lower_bound(site, demand_j, prices).joules


def bound_to_fill_j(site):
    return lower_bound_j(site, site.sensors.demand_j, prices_of(site, site.sensors.demand_j))


def assert_no_planner_undercuts(site):
    prices, bounds_j = prices_of(site, site.sensors.demand_j), {}
    for name in PLANNERS.names(site.charger.model):
        plan = plan_round(site, name, effort=0.1, with_bound=False)
        unserved = frozenset(plan.unserved)
        if unserved not in bounds_j:
            served_j = site.sensors.demand_j * [i not in unserved for i in site.sensors.ids]
            bounds_j[unserved] = lower_bound_j(site, served_j, prices)
            assert (bounds_j[unserved] > 0) == served_j.any()
        assert bounds_j[unserved] <= evaluate(site, plan).robot_j, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHARGERS)
@pytest.mark.parametrize("layout", hard_sites(BEAM))
def test_no_planner_undercuts_it_on_a_hard_layout(kind, layout):
    assert_no_planner_undercuts(hard_sites(CHARGERS[kind])[layout][0])


@pytest.mark.slow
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
    bound_j = lower_bound_j(site, result.received_j, prices_of(site, result.received_j))
    assert 0.5 * result.robot_j < bound_j <= result.robot_j


def test_it_counts_the_trips_that_a_small_battery_forces():
    """20 J of a 30 J battery go on the road, so 100 J of transmitting take ten trips."""
    site = make_site([(10, 0)], CONTACT, capacity_j=50.0, robots=[replace(ROBOT, battery_j=30.0)])
    assert 299 < lower_bound_j(site, site.sensors.demand_j, None) <= 300


def test_one_sensor_by_contact_is_bounded_by_the_only_plan():
    site = make_site([(3, 4)], CONTACT, robots=[replace(ROBOT, idle_w=0.5)])
    assert 17.99 < lower_bound_j(site, site.sensors.demand_j, None) <= 10 * 1.5 + 2 * 1.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_planner_undercuts_it_with_bodies_gains_and_a_curve(seed):
    """The last sensor is beyond the range, and with the small battery so are those far from the dock."""
    rng = np.random.default_rng(seed)
    first = replace(ROVER, dock=(0.0, 0.0), battery_j=900.0 if seed == 5 else 1e5)
    second = replace(first, id="r2", dock=(0.0, 12.0), radius_m=0.1, idle_w=2.0, max_speed_mps=1.0)
    site = make_site(
        rng.uniform(1, (3, 14)[seed > 0], (7, 2)),
        (STEEP, CURVED.within_sensitivity(), replace(STEEP, beam_deg=360.0))[seed % 3],
        area=random_area(rng, count=2) if seed == 4 else None,
        robots=(first, second)[: 1 + (seed == 3)],
        z=[0, 0, 0, 0.05, 0.15, 0.5, 9],
        capacity_j=rng.uniform(0.02, 0.4, 7),
        gain=rng.uniform(0.6, 1.5, 7) if seed % 2 else 1.0,
    )
    assert_no_planner_undercuts(site)


@pytest.mark.parametrize("demand_j", [1e-4, 0.002, 0.4])
@pytest.mark.parametrize(
    ("charger", "radius_m", "z", "gain"),
    [
        (STEEP, 0.2, 0, 1),
        (STEEP, 0, 0.1, 1),
        (STEEP, 0.2, 0.5, 1),
        (CURVED, 0.2, 0, 1),
        (CURVED, 0.3, 0, 0.5),
    ],
)
def test_for_one_sensor_it_is_just_below_the_best_place_to_stop(charger, radius_m, z, gain, demand_j):
    """The smaller the demand, the further off that place is. The evaluator scores each."""
    robot = replace(ROVER, radius_m=radius_m, idle_w=5.0 * (demand_j > 0.1))
    site = make_site([(6, 0)], charger, robots=[robot], z=z, gain=gain, capacity_j=demand_j)

    def cost_j(x):
        def scored(seconds):
            steps = Move(x, 0, 0.5), Charge(seconds), Move(*robot.dock, 0.5), Dock()
            return evaluate(site, Plan((Route("r1", steps),)))

        [watts] = scored(1.0).received_j
        result = watts and scored(demand_j / watts)
        return result.robot_j if result and not result.faults else np.inf

    best_j = min(map(cost_j, 6 - 4 * np.linspace(0, 1, 150) ** 2))
    assert 0.96 * best_j <= bound_to_fill_j(site) <= best_j


@pytest.mark.parametrize("seed", range(6))
def test_for_three_sensors_it_is_below_the_best_three_stops(seed):
    """Every choice of a place around each sensor, with the dwell times that meet all three demands exactly."""
    rng = np.random.default_rng(seed)
    xy, demand_j = np.array([2, 5 + 1j, 3 + 3j]) + rng.uniform(0, 1, (3, 2)) @ (1, 1j), 0.4 / 3**seed
    charger, robot = replace(STEEP, beam_deg=360.0), replace(ROVER, idle_w=5.0 * (seed < 2))
    site = make_site(np.column_stack([xy.real, xy.imag]), charger, robots=[robot], capacity_j=demand_j)
    around = np.outer([0.2, 0.35, 0.6, 1.0], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
    stops = xy + np.array(list(product(around, repeat=3)))
    apart_m = abs(xy[:, None] - stops[:, None])
    seconds = np.linalg.solve(charger.power_w(apart_m) * (apart_m <= 4), np.full((1, 3, 1), demand_j))[..., 0]
    home_m, legs_m = abs(stops + 1), abs(stops - np.roll(stops, 1, axis=1))
    metres = (legs_m.sum(axis=1)[:, None] - legs_m + home_m + np.roll(home_m, 1, axis=1)).min(axis=1)
    joules = metres * robot.cruise_j_per_m + seconds.sum(axis=1) * (charger.draw_w + robot.idle_w)
    best_j = joules[(seconds >= 0).all(axis=1) & (apart_m > 0.2 - 1e-9).all(axis=(1, 2))].min()
    # With small demands and shared stops, driving is nearly all of the cost, and the bound is loose.
    assert (0.9 if seed < 3 else 0.4) * best_j <= bound_to_fill_j(site) <= best_j


def test_it_holds_for_a_plan_that_gives_everything_in_passing():
    """At full speed along a row of sensors, with RF on only beside each: the most that idling can be shared."""
    xy = [(x, 0.2) for x in range(2, 30, 5)]
    site = make_site(xy, replace(STEEP, beam_deg=360.0), robots=[replace(ROVER, idle_w=50.0, move_j_per_m=1)])
    passes = [move for x, _ in xy for move in (Move(x - 0.2, 0, 0.5), Move(x + 0.2, 0, 0.5, True))]
    result = evaluate(site, Plan((Route("r1", (*passes, Move(-1, 0, 0.5), Dock())),)))
    bound_j = lower_bound_j(site, result.received_j, prices_of(site, result.received_j))
    assert not result.faults
    assert 0.7 * result.robot_j < bound_j <= result.robot_j


def test_a_room_with_the_hardware_of_init_has_a_small_gap():
    xy = np.random.default_rng(0).uniform(0, 25, (30, 2))
    site = make_site(xy, STEEP, robots=[ROVER], capacity_j=0.4)
    plan = plan_round(site, "joint")
    assert plan.lower_bound_j <= evaluate(site, plan).robot_j <= 1.15 * plan.lower_bound_j
    assert not plan.bound_timed_out


@pytest.mark.slow
@pytest.mark.parametrize(("charger", "count"), [(STEEP, 10), (BEAM, 10), (CONTACT, 400)])
def test_a_bound_that_the_clock_cuts_short_says_so(charger, count):
    site = make_site(np.random.default_rng(0).uniform(0, 12, (count, 2)), charger)
    hurried, calm = plan_round(site, "joint", seconds_left=lambda: 0.0), plan_round(site, "joint", effort=0.3)
    assert (hurried.bound_timed_out, calm.bound_timed_out) == (True, False)
    assert hurried.lower_bound_j <= evaluate(site, calm).robot_j


def test_a_clock_that_leaves_enough_time_is_not_blamed():
    site = make_site([(3, 4), (9, 1)], STEEP, robots=[ROVER])
    job = Job(site, site.sensors.demand_j, seconds_left=lambda: 60.0)
    prices = price(job, solve_dwell(job, site.area))
    assert not lower_bound(site, job.demand_j, prices, job.seconds_left).timed_out
