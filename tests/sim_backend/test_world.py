from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.policy import Follow
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, make_site
from tests.support.simulations import simulation

SLOW = replace(ROBOT, idle_w=0.3, turn_deg_per_s=45.0, slew_deg_per_s=30.0, recharge_w=20.0)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([BEAM, OMNI, CONTACT]), st.sampled_from([ROBOT, SLOW]))
def test_energy_is_conserved(seed, charger, robot):
    """Sensors and robots each balance their books, and no more arrives than was drawn for RF."""
    rng = np.random.default_rng(seed)
    robots = [replace(robot, id=f"r{i}", battery_j=rng.uniform(80, 400)) for i in range(rng.integers(1, 3))]
    levels = {"energy_j": rng.uniform(0, 1, 6), "drain_w": 10 ** rng.uniform(-5, -2, 6)}
    site = make_site(rng.uniform(0, 15, (6, 2)), charger, robots=robots, **levels)
    sim = simulation(site, truth=Truth(gain=rng.uniform(0.5, 1.5)))
    sim.run(900)
    field, bodies = sim.world.field, sim.world.bodies.values()
    assert site.sensors.energy_j.sum() + field.stored_j - field.consumed_j == pytest.approx(
        field.energy_j.sum()
    )
    assert ((field.energy_j >= 0) & (field.energy_j <= 1)).all()
    for body in bodies:
        assert body.robot.battery_j + body.recharged_j - body.spent_j == pytest.approx(body.battery_j)
        work_j = body.distance_m * robot.move_j_per_m + body.transmit_s * charger.draw_w
        assert work_j - 1e-6 <= body.spent_j <= work_j + robot.idle_w * sim.now_s + 1e-6
    assert 0 < field.stored_j + field.spilled_j <= sum(body.transmit_s for body in bodies) * charger.draw_w


@pytest.mark.parametrize("robot", [ROBOT, SLOW, replace(ROBOT, dock=(5e5, 5.4e6))])
def test_a_driven_plan_does_what_the_evaluator_says(robot):
    """Through the protocol and the world, with turning, slewing and charging on the move."""
    x, y = robot.dock
    site = make_site(
        np.add([(3, 1), (6, -1), (8, 4), (7, 2)], robot.dock), BEAM, robots=[robot], capacity_j=99.0
    )
    steps = (
        Move(x + 8, y, 0.2, True, 80.0),
        Charge(40.0, 120.0),
        Move(x + 8, y + 6, 0.1, True, 200.0),
        Move(x, y, 1.0),
        Dock(),
    )
    expected = evaluate(site, Plan((Route("r1", steps),)))
    sim = simulation(site, mode="manual")
    sim.controller.core.fleet.follow(Follow("r1", steps), sim.now_s)
    sim.run(0.01)
    outcome = sim.run(1000, until=lambda: sim.controller.core.fleet["r1"].agent.idle)
    assert sim.world.field.energy_j == pytest.approx(expected.received_j, rel=1e-3)
    for name in ("duration_s", "distance_m", "transmit_s", "robot_j"):
        assert getattr(outcome, name) == pytest.approx(getattr(expected, name), rel=1e-3), name
