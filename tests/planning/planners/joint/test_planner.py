import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from planning.chargers import Friis
from planning.errors import InputError
from planning.evaluator import evaluate
from planning.plan import Charge, Move, walk
from planning.planner import Job
from planning.planners.joint.anneal.search import Costs, Problem, Search, Tour
from planning.planners.joint.passes import with_passes
from planning.registry import PLANNERS
from planning.solve import plan_round
from planning.transfer import standing_w
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, assert_sound, make_site, random_area

NO_EDGES = np.empty((0, 4))


def scatter(seed, count, side_m):
    return np.random.default_rng(seed).uniform(0, side_m, (count, 2)).round(3)


def least_dwell_s(site, xy, angles):
    power = np.zeros((len(site.sensors), len(xy)))
    for column, (at, angle) in enumerate(zip(xy, angles, strict=True)):
        who, watts = standing_w(site.sensors, site.charger, tuple(at), angle)
        power[who, column] = watts
    result = linprog(np.ones(len(xy)), -power, -site.sensors.demand_j)
    return result.fun if result.success else math.inf


@pytest.mark.parametrize("charger", [BEAM, OMNI])
@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_dwell_programme_agrees_with_highs(charger, seed):
    site = make_site(scatter(seed, 14, 4), charger, energy_j=np.linspace(0, 0.8, 14))
    problem = Problem(
        site.sensors, site.sensors.demand_j, charger, (0, 0), Costs(1.0, 3.0), NO_EDGES, NO_EDGES
    )
    search = Search(problem, seed, Tour(site.sensors.xy, np.zeros(14), np.full(14, 20.0)))
    search.advance(5000, 0.0)
    tour = search.tour()
    assert tour.seconds.sum() == pytest.approx(least_dwell_s(site, tour.xy, tour.antenna_deg), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_pair_of_grid_stops_beats_it_on_two_sensors(seed):
    site = make_site(scatter(seed, 2, 8) + 2, Friis(1.0, 1.0, 2.0, 3.0), capacity_j=0.4)
    steps = np.linspace(-2, 2, 41)
    offsets = np.array([p for p in itertools.product(steps, steps) if math.hypot(*p) <= 2])
    first, second = (site.sensors.xy[i] + offsets for i in (0, 1))
    stop_j = 3 * 0.4 / site.charger.power_w(np.hypot(*offsets.T))
    between_m = np.linalg.norm(first[:, None] - second, axis=2)
    best_j = (between_m + (np.hypot(*first.T) + stop_j)[:, None] + np.hypot(*second.T) + stop_j).min()
    figures = evaluate(site, plan := plan_round(site, "joint"))
    assert plan.lower_bound_j <= figures.robot_j <= best_j * 1.001


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 48))]
)
def test_it_is_never_worse_than_a_planner_that_serves_the_same_sensors(seed):
    rng = np.random.default_rng(seed)
    charger = [BEAM, OMNI, CONTACT][seed % 3]
    robot = replace(ROBOT, move_j_per_m=10 ** rng.uniform(-1, 1.5), idle_w=rng.choice([0.0, 2.0]))
    if rng.random() < 0.4:
        robot = replace(robot, battery_j=120 * robot.cruise_j_per_m + 60)
    robots = [robot, replace(robot, id="r2", dock=(0.0, 20.0))][: rng.integers(1, 3)]
    count, area = rng.choice([1, 2, 3, 8, 25]), random_area(rng) if seed % 2 else None
    site = make_site(scatter(seed, count, 20), charger, robots=robots, area=area, energy_j=rng.random(count))
    ours = plan_round(site, "joint")
    assert_sound(site, ours)
    for name in set(PLANNERS.names(charger.model)) - {"joint"}:
        theirs = plan_round(site, name)
        assert set(ours.unserved) <= set(theirs.unserved)
        if set(theirs.unserved) == set(ours.unserved):
            assert evaluate(site, ours).robot_j <= evaluate(site, theirs).robot_j * (1 + 1e-3), name


def test_idle_power_makes_it_charge_on_the_move():
    site = make_site(
        [(5.0 * i, 1.0) for i in range(1, 9)], robots=[replace(ROBOT, idle_w=20.0)], capacity_j=0.5
    )
    plan = plan_round(site, "joint")
    assert_sound(site, plan)
    assert any(isinstance(step, Move) and step.transmit for step in plan.routes[0].steps)
    standing_j = evaluate(site, plan_round(site, "joint", effort=0.0)).robot_j
    assert evaluate(site, plan).robot_j < 0.8 * standing_j


def test_no_pass_is_planned_for_a_robot_that_must_stand_to_transmit():
    robot = replace(ROBOT, idle_w=20.0, transmits_moving=False)
    site = make_site([(5.0 * i, 1.0) for i in range(1, 9)], robots=[robot], capacity_j=0.5)
    plan = plan_round(site, "joint", effort=0.0)
    assert with_passes(Job(site, site.sensors.demand_j), plan, for_duration=False) == plan


def test_each_objective_wins_on_its_own_measure():
    robots = [replace(ROBOT, move_j_per_m=5.0), replace(ROBOT, id="r2", move_j_per_m=9.0)]
    site = make_site(scatter(1, 30, 25), robots=robots)
    thrifty, quick = (
        evaluate(site, plan_round(site, "joint", options={"objective": goal}))
        for goal in ("energy", "duration")
    )
    assert thrifty.robot_j < quick.robot_j
    assert quick.duration_s < 0.7 * thrifty.duration_s


def test_with_a_pose_error_every_sensor_stays_lit_when_the_robot_stands_off():
    site = make_site(scatter(2, 20, 10), BEAM)
    plan = plan_round(site, "joint", pose_error_m=0.1)
    for radians in np.linspace(0, math.tau, 8):
        received_j = np.zeros(20)
        for (x, y), step, _ in walk(ROBOT.dock, plan.routes[0].steps):
            if isinstance(step, Charge):
                at = (x + 0.099 * math.cos(radians), y + 0.099 * math.sin(radians))
                who, watts = standing_w(site.sensors, BEAM, at, step.antenna_deg)
                received_j[who] += watts * step.seconds
        assert received_j.min() > 0.97


@pytest.mark.parametrize(("margin_deg", "left_deg"), [(10, 40), (1000, 6)])
def test_with_a_beam_margin_a_narrower_beam_serves_every_sensor_too(margin_deg, left_deg):
    site = make_site(scatter(2, 40, 10), replace(BEAM, beam_deg=60.0, least_distance_m=0.3))
    narrow = replace(site, charger=replace(site.charger, beam_deg=left_deg + 0.5))
    plain, kept = (plan_round(site, "joint", beam_margin_deg=each) for each in (0, margin_deg))
    assert evaluate(narrow, plain).received_j.min() < 0.5
    assert evaluate(narrow, kept).received_j.min() > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("charger", [BEAM, CONTACT])
def test_a_spent_time_limit_still_gives_a_whole_plan_and_more_time_a_better_one(charger):
    site = make_site(scatter(3, 40, 15), charger)
    at_once = plan_round(site, "joint", seconds_left=lambda: 0.0)
    ticks = itertools.count(600, -1)
    later = plan_round(site, "joint", seconds_left=lambda: next(ticks) / 1000)
    assert not at_once.unserved
    assert at_once.lower_bound_j <= evaluate(site, later).robot_j <= evaluate(site, at_once).robot_j


def test_an_unknown_objective_is_refused():
    with pytest.raises(InputError, match='"energy" or "duration"'):
        plan_round(make_site([]), "joint", options={"objective": "fun"})
