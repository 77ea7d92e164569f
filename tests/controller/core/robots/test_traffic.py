import math
from dataclasses import replace

import numpy as np
import pytest

from planning.site import Area
from tests.support.layouts import CONTACT, ROBOT, box, make_site
from tests.support.simulations import simulation

ONE_LANE = Area(box(-3, -3, 23, 3), (box(3, 0.5, 17, 3), box(3, -3, 17, -0.5)), clearance_m=0.3)


def fleet(*docks, **changes):
    return [replace(ROBOT, id=f"r{i + 1}", dock=dock, **changes) for i, dock in enumerate(docks)]


def swap(area, separation_m):
    sim = simulation(
        make_site([], robots=fleet((0.0, 0.0), (20.0, 0.0)), area=area), pace=1.0, separation_m=separation_m
    )
    sim.command("goto r1 20 0")
    sim.command("goto r2 0 0")
    return sim, *sim.world.bodies.values()


@pytest.mark.parametrize("area", [Area(), ONE_LANE], ids=["open", "one lane"])
def test_robots_that_meet_head_on_both_arrive_and_keep_their_distance(area):
    sim, first, second = swap(area, 1.0)
    gaps_m = []
    outcome = sim.run(200, progress=lambda _: gaps_m.append(math.dist(first.xy, second.xy)))
    assert (first.xy, second.xy, outcome.violations) == ((20, 0), (0, 0), ())
    assert 1 <= min(gaps_m) < 3


def test_no_robot_moves_until_every_robot_has_said_where_it_is():
    sim = simulation(make_site([(5, 5)], robots=fleet((0.0, 0.0), (20.0, 0.0), radius_m=0.3)), pace=1.0)
    receive = sim.world.receive
    sim.world.receive = lambda robot, data: robot == "r2" or receive(robot, data)
    sim.controller = sim._new_controller("auto")
    before_m = sim.run(0).distance_m
    assert sim.run(100).distance_m == before_m
    assert any(
        "r2 has not reported its position. Bring r2 online" in text
        for text in sim.controller.core.alerts.active
    )


@pytest.mark.parametrize("turn_radius_m", [0.0, 0.5])
def test_robots_with_bodies_keep_apart_without_a_separation(turn_radius_m):
    robots = fleet((0.0, 0.0), (20.0, 0.0), radius_m=0.3, turn_radius_m=turn_radius_m)
    sim, gaps_m = simulation(make_site([], robots=robots), pace=1.0), []
    first, second = sim.world.bodies.values()
    assert all(sim.command(text).ok for text in ("goto r1 18 0", "goto r2 2 0"))
    outcome = sim.run(200, progress=lambda _: gaps_m.append(math.dist(first.xy, second.xy)))
    assert (*first.xy, *second.xy) == pytest.approx((18, 0, 2, 0), abs=0.1)
    assert (outcome.violations, 0.6 < min(gaps_m) < 3) == ((), True)


def test_a_drifting_robot_takes_no_long_way_round_another():
    ring = Area(box(-1, -0.8, 13, 20), (box(1, 0.8, 11, 18),), clearance_m=0.3)
    robots = [*fleet((0.0, 0.0), drift_percent=1.0), replace(ROBOT, id="r2", dock=(5.0, 0.0))]
    sim = simulation(make_site([], robots=robots, area=ring), mode="manual", pace=1.0, separation_m=1.0)
    assert sim.command("goto r1 10 0").ok
    assert sim.run(120).distance_m < 5
    assert "r2 blocks its way" in sim.controller.core.alerts.active[0]


def test_a_docked_robot_gets_out_past_one_that_stands_near_its_approach():
    robots = [
        *fleet((0.0, 0.0), radius_m=0.3, dock_heading_deg=90.0),
        replace(ROBOT, id="r2", dock=(0.5, -1.6), radius_m=0.3),
    ]
    sim = simulation(make_site([], robots=robots), mode="manual", pace=1.0)
    assert sim.command("goto r1 -4 0").ok
    assert (sim.run(60).violations, sim.world.bodies["r1"].xy) == ((), (-4, 0))


@pytest.mark.parametrize(("gap_m", "passes"), [(0.6, True), (0.5, False)])
def test_a_robot_that_cannot_be_moved_is_passed_with_less_margin_but_not_with_none(gap_m, passes):
    """Two bodies and margins come to 0.6 m, and each pass keeps 3 % more."""
    robots = fleet((0.0, 0.0), (10.0, gap_m), radius_m=0.2)
    site = make_site([], robots=robots, area=Area(box(-1, -0.31, 21, 1)))
    sim = simulation(site, mode="manual", pace=1.0)
    assert sim.command("goto r1 20 0").ok
    assert (sim.run(150).violations, sim.world.bodies["r1"].xy == (20, 0)) == ((), passes)


def test_robots_that_share_a_dock_take_turns_and_then_rest():
    robots = fleet(*[(0.0, 0.0)] * 4, battery_j=120.0, reserve_percent=25.0, recharge_w=10.0)
    site = make_site(np.random.default_rng(1).uniform(-12, 12, (30, 2)), CONTACT, robots=robots, energy_j=0.2)
    sim = simulation(site, separation_m=1.0, planner="visit")
    outcome = sim.run(1500)
    assert (outcome.violations, sim.controller.core.alerts.active) == ((), ())
    assert sim.world.field.energy_j.min() > 0.99
    assert all(body.recharged_j > 0 for body in sim.world.bodies.values())
    assert sim.run(1000).distance_m == outcome.distance_m


def test_a_robot_that_an_operator_parked_is_not_moved_and_the_other_gives_up():
    sim = simulation(
        make_site([], robots=fleet((0.0, 0.0), (20.0, 0.0)), area=ONE_LANE), pace=1.0, separation_m=1.0
    )
    sim.command("goto r2 10 0")
    sim.run(20)
    sim.command("goto r1 20 0")
    assert sim.run(120).violations == ()
    assert sim.world.bodies["r2"].xy == (10, 0)
    assert "r2 blocks its way" in sim.controller.core.alerts.active[0]


def test_a_robot_that_strays_is_stopped_until_resume():
    sim = simulation(make_site([(30, 0)], energy_j=0.2), pace=1.0, planner="visit")
    body = sim.world.bodies["r1"]
    sim.run(10)
    for _ in range(5):
        body.xy = (body.xy[0], body.xy[1] + 0.2)
        sim.run(0.5)
    place = body.xy
    sim.run(300)
    assert body.xy == place
    assert "off its route" in sim.controller.core.alerts.active[0]
    sim.command("resume")
    sim.run(100)
    assert sim.world.field.energy_j[0] > 0.99


def test_the_work_of_a_stuck_robot_goes_to_the_other():
    site = make_site([(5, 1), (35, 1)], CONTACT, robots=fleet((0.0, 0.0), (40.0, 0.0)), energy_j=0.2)
    sim = simulation(site, pace=1.0, planner="visit")
    sim.world.bodies["r1"].jam(True)
    sim.run(150)
    assert sim.world.field.energy_j.min() > 0.99
    assert "may be stuck" in sim.controller.core.alerts.active[0]
