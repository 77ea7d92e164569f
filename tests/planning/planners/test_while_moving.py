"""RPC and its baselines, against brute force and on the drafts, before any finishing."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from planning.chargers import Friis
from planning.errors import InputError
from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.planner import Job
from planning.planners.while_moving.chords import MARGIN_M, chord_offset_m
from planning.planners.while_moving.initial_path import initial_path
from planning.registry import PLANNERS
from planning.site import Area
from planning.studies.measures import ROUND_MEASURES, Scored
from tests.support.layouts import ROBOT, assert_sound, box, make_site
from tests.support.simulations import simulation

RF = Friis(alpha=36.0, beta_m=30.0, range_m=9.0, draw_w=3.0)
XY = np.random.default_rng(0).uniform(0, 400, (20, 2))
NAMES = ["rpc", "rpc-exhaustive", "ower-mdg"]


def draft(site, name="rpc", **options):
    return PLANNERS.create(name, "friis", options).plan(Job(site, site.sensors.demand_j))


@pytest.mark.parametrize(("demand_j", "z", "speed"), list(product([0.05, 0.4, 0.7], [0.0, 4.0], [0.5, 1.0])))
def test_the_chord_offset_agrees_with_brute_force(demand_j, z, speed):
    """It is the farthest of 900 lines along which power, summed every 5 mm, comes to the demand."""
    offsets = np.arange(0, 9, 0.01)
    distance = np.sqrt(offsets[:, None] ** 2 + np.arange(-9, 9, 0.005) ** 2 + z**2)
    joules = (36 / (distance + 30) ** 2 * (distance <= 9)).sum(axis=1) * 0.005 / speed
    found = chord_offset_m(RF, np.array([demand_j]), np.array([z]), speed)
    assert found == pytest.approx(offsets[joules >= demand_j].max(initial=0), abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_the_initial_path_is_the_hull_with_the_cheapest_insertions(seed):
    xy = np.random.default_rng(seed).random((40, 2))
    ring = ConvexHull(xy).vertices.tolist()
    while rest := set(range(40)) - set(ring):
        _, at, point = min(
            (math.dist(xy[a], xy[p]) + math.dist(xy[p], xy[b]) - math.dist(xy[a], xy[b]), at, p)
            for at, (a, b) in enumerate(pairwise([*ring, ring[0]]))
            for p in rest
        )
        ring.insert(at + 1, point)
    assert initial_path(xy).tolist() == np.roll(ring, -ring.index(0)).tolist()


@pytest.mark.parametrize(("name", "beam_deg"), list(product(NAMES[:2], [360, 30])))
def test_chords_fill_every_sensor_at_one_speed_on_a_shorter_path(name, beam_deg):
    site = make_site(XY, replace(RF, beam_deg=beam_deg), capacity_j=0.4)
    plan = draft(site, name, speed_mps=0.9)
    assert_sound(site, plan)
    assert all(isinstance(step, Move) and step.speed_mps == 0.9 for step in plan.routes[0].steps[:-1])
    points = np.vstack([ROBOT.dock, XY])
    centres = points[[*initial_path(points), 0]]
    assert evaluate(site, plan).distance_m < np.hypot(*np.diff(centres, axis=0).T).sum() - 10


def test_the_exhaustive_path_is_the_best_of_all_combinations():
    xy = np.array([(60.0, 5.0), (30.0, 70.0)])
    offset = chord_offset_m(RF, np.array([0.4]), np.zeros(1), 1.0)[0] - MARGIN_M
    half = math.sqrt(81 - offset**2)
    turns = np.exp(1j * np.radians(np.arange(0, 360, 10)))
    chords = [(t * (offset - s * half * 1j), t * (offset + s * half * 1j)) for t in turns for s in (1, -1)]
    a, b = xy @ (1, 1j)
    best = min(abs(a + p) + abs(a + q - b - r) + abs(b + s) for (p, q), (r, s) in product(chords, chords))
    site = make_site(xy, RF, capacity_j=0.4)
    assert evaluate(site, draft(site, "rpc-exhaustive")).distance_m == pytest.approx(
        best + 4 * half, abs=0.01
    )


@pytest.mark.parametrize(("lowest_mps", "stops"), [(0.0, 0), (0.5, 1)])
def test_a_hungry_sensor_slows_the_robot_and_below_its_lowest_speed_stops_it(lowest_mps, stops):
    robot = replace(ROBOT, min_speed_mps=lowest_mps)
    site = make_site([(90, 0), (0, 90)], RF, robots=[robot], capacity_j=[5.0, 0.4])
    plan = draft(site)
    assert_sound(site, plan)
    assert sum(isinstance(step, Charge) for step in plan.routes[0].steps) == stops
    assert evaluate(site, plan).received_j[0] == pytest.approx(5.0, rel=0.01)


@pytest.mark.parametrize(("name", "beam_deg"), list(product(NAMES[:2], [360, 40])))
def test_a_fleet_among_zones_and_close_sensors_needs_no_repair(name, beam_deg):
    area = Area(keep_out=(box(20, 20, 30, 60),), no_transmit=(box(50, 10, 56, 70),), clearance_m=0.3)
    robots = [ROBOT, replace(ROBOT, id="r2", dock=(80.0, 80.0), min_speed_mps=0.3)]
    site = make_site(XY / 5, replace(RF, beam_deg=beam_deg), area=area, robots=robots, capacity_j=0.4)
    plan = draft(site, name)
    assert_sound(site, plan)
    assert len(plan.routes) == 2


def test_ower_mdg_tours_the_emptiest_first_from_the_edge_of_their_range():
    site = make_site([(99, 0), (0, 99), (99, 99), (50, 20)], RF, energy_j=[0.6, 0.1, 0.2, 0.7])
    plan = draft(site, "ower-mdg", tours=2)
    assert_sound(site, plan)
    assert plan.routes[0].steps.count(Dock()) == 2
    figures = evaluate(site, plan)
    assert set(np.argsort(figures.served_at_s)[:2]) == {1, 2}
    assert figures.transmit_s == pytest.approx(2.4 / RF.power_w(0.95 * 9), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("rpc", {"speed_mps": 2}, "from 0 to 1"), ("ower-mdg", {"tours": 1.5}, "whole number")],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        draft(make_site(XY, RF), name, **options)


def test_the_papers_measures_count_the_time_of_every_robot():
    site = make_site([(5, 0)], RF, robots=[ROBOT, replace(ROBOT, id="r2")], capacity_j=2.0, drain_w=0.01)
    steps = (Move(10, 0, 0.5, True), Move(0, 0, 1.0), Dock())
    plan = Plan((Route("r1", steps), Route("r2", (Charge(10.0),))))
    scored = Scored(site, plan, evaluate(site, plan))
    assert ROUND_MEASURES["charging_time_share"](scored) == pytest.approx(30 / 40)
    assert ROUND_MEASURES["cycle_drain_share"](scored) == pytest.approx(30 * 0.01 / 2)


@pytest.mark.parametrize(("name", "beam_deg"), list(product(NAMES, [360, 60])))
def test_a_simulated_robot_fills_the_sensors_in_one_round(name, beam_deg):
    site = make_site(XY[:6] / 2, replace(RF, beam_deg=beam_deg), capacity_j=0.4, energy_j=0.04)
    sim = simulation(site, planner=name)
    outcome = sim.run(2500)
    assert sim.world.field.energy_j.min() > 0.39
    assert outcome.distance_m == pytest.approx(evaluate(site, draft(site, name)).distance_m, rel=0.02)
