"""The options that give the papers' planners their best settings, and the baseline `ham`."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from planning.chargers import Friis
from planning.errors import InputError
from planning.evaluator import evaluate
from planning.plan import Charge, Dock, transmits, walk
from planning.planner import Job
from planning.planners.several_chargers.wandering import linked_order
from planning.planners.while_moving.initial_path import initial_path
from planning.registry import PLANNERS
from planning.solve import plan_round
from planning.transfer import delivered_j
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, assert_sound, make_site

XY = np.random.default_rng(0).uniform(0, 12, (30, 2)).round(3)
SPARSE = make_site(XY[:14] * 30, Friis(alpha=36.0, beta_m=30.0, range_m=9.0, draw_w=3.0), capacity_j=0.4)


def draft(site, name, **options):
    return PLANNERS.create(name, site.charger.model, options).plan(Job(site, site.sensors.demand_j))


def test_a_cover_radius_plans_as_a_charger_of_that_range_and_pays_where_power_falls_steeply():
    steep = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0)
    site = make_site(XY[:12], steep, capacity_j=0.1)
    near = draft(site, "gmcu", cover_m=1.2)
    assert near == draft(replace(site, charger=replace(steep, range_m=1.2)), "gmcu")
    assert_sound(site, near)
    assert evaluate(site, near).robot_j < evaluate(site, draft(site, "gmcu")).robot_j / 2


@pytest.mark.parametrize("charger", [OMNI, BEAM])
@pytest.mark.parametrize("name", ["dt", "vd2", "db-dt", "db-vd3", "greedy", "cluster"])
def test_skipping_full_sensors_fills_all_with_less_transmitting(name, charger):
    site = make_site(XY, charger)
    plain, skipping = (evaluate(site, draft(site, name, skip_full=skip)) for skip in (False, True))
    assert skipping.faults == ()
    assert (skipping.received_j >= 1 - 1e-3).all()
    assert skipping.transmit_s < plain.transmit_s


def test_with_skip_full_every_transmission_reaches_a_sensor_that_is_not_full():
    site, level_j = make_site(XY), np.zeros(len(XY))
    for here, step, _ in walk(ROBOT.dock, draft(site, "dt", skip_full=True).routes[0].steps):
        if transmits(step):
            who, joules = delivered_j(site, here, step)
            assert (level_j[who] < 1).any()
            level_j[who] += joules


def test_ham_stops_at_each_sensor_in_rpcs_order_and_drives_further_than_rpc():
    points = np.vstack([ROBOT.dock, SPARSE.sensors.xy])
    tour = points[[*initial_path(points), 0]]
    plan = draft(SPARSE, "ham")
    assert_sound(SPARSE, plan)
    ham_m = evaluate(SPARSE, plan).distance_m
    assert ham_m == pytest.approx(sum(math.dist(a, b) for a, b in pairwise(tour)))
    assert evaluate(SPARSE, draft(SPARSE, "rpc")).distance_m < ham_m


def test_rpc_takes_the_shortest_of_the_three_partitions():
    metres = [evaluate(SPARSE, draft(SPARSE, "rpc", partition=n)).distance_m for n in (1, 2, 3.0)]
    assert len(set(metres)) == 3
    assert evaluate(SPARSE, draft(SPARSE, "rpc")).distance_m == min(metres)


@pytest.mark.parametrize("hop_m", [{}, {"hop_m": 2.0}])
@pytest.mark.parametrize("name", ["ring", "eight"])
def test_further_trips_follow_the_first_until_each_sensor_has_exactly_its_demand(name, hop_m):
    site = make_site(XY, CONTACT, robots=[replace(ROBOT, battery_j=70.0)], energy_j=np.linspace(0, 0.9, 30))
    one, many = draft(site, name, **hop_m), draft(site, name, trips=100, **hop_m)
    assert (bool(one.unserved), many.unserved) == (True, {})
    assert_sound(site, many)
    first, steps = one.routes[0].steps, many.routes[0].steps
    assert steps[: len(first)] == first
    assert 1 < steps.count(Dock()) <= 30
    assert evaluate(site, many).received_j == pytest.approx(site.sensors.demand_j)


def test_a_sensor_waits_until_a_hop_links_it():
    assert linked_order(np.array([(0, 0), (9, 0), (30, 0), (5, 0)]), 5.0).tolist() == [0, 3, 1]
    plan = plan_round(make_site([(1, 0), (30, 0), (4, 0)], CONTACT), "ring", options={"hop_m": 5})
    assert {step.sensor for step in plan.routes[0].steps if isinstance(step, Charge)} == {"s1", "s3"}
    assert "hop_m" in plan.unserved["s2"]


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("gmcu", "cover_m", 0),
        ("gmcu", "cover_m", 3.5),
        ("dt", "skip_full", "no"),
        ("rpc", "partition", 4),
        ("rpc-exhaustive", "partition", 1),
        ("ring", "trips", 1.5),
        ("eight", "hop_m", -1),
    ],
)
def test_a_bad_option_is_named(name, option, value):
    with pytest.raises(InputError, match=option):
        draft(make_site(XY, CONTACT if name in ("ring", "eight") else OMNI), name, **{option: value})
