"""What the core has learnt of a robot, or doubts of it, outlasts a restart through a real state file."""

import math
from dataclasses import replace

import pytest

from controller.core.robots.states import State
from controller.core.settings import Settings
from controller.files.config import Config
from controller.studies.simulation.faulty import FaultySimulation
from sim_backend.faults import Fault, Kind
from sim_backend.truth import Truth
from tests.support.habits import RADIO, ROOM, ROVER
from tests.support.layouts import make_site

KILLED_S = 300.0


def restarted(before=lambda sim: None, robots=(ROVER,), **habits):
    """The simulation, and the core that it had before the restart."""
    site = make_site([(13, -1)], RADIO, robots=robots, area=ROOM, energy_j=0.25)
    config = Config(site, Settings("visit"), truth=Truth(report_s=10.0, **habits))
    sim = FaultySimulation(config, [Fault(Kind.CONTROLLER_KILLED, KILLED_S, KILLED_S + 10, "r1")])
    old = sim.controller.core
    before(sim)
    assert sim.run(KILLED_S + 10.01 - sim.now_s).violations == ()
    assert sim.controller.core is not old
    return sim, old


def test_costs_scatter_and_obstacles_are_kept():
    sim, old = restarted(move_factor=2, position_noise_m=0.04, obstacles=((7.0, -0.5, 0.4),))
    before, after = (core.fleet["r1"].agent for core in (old, sim.controller.core))
    assert after.robot.cruise_j_per_m == pytest.approx(before.robot.cruise_j_per_m, rel=0.05)
    assert after.robot.cruise_j_per_m > 1.4 * ROVER.cruise_j_per_m
    assert after.belief.position.scatter_m == before.belief.position.scatter_m > 0.02
    assert sim.controller.core.status(sim.now_s).obstacles == old.status(sim.now_s).obstacles != ()


@pytest.mark.parametrize("jump_s", [400, math.inf])
def test_a_position_that_had_jumped_is_not_believed_after_a_restart(jump_s):
    def jump(sim):
        sim.run(10)
        sim.world.bodies["r1"].locator.jump(2j, jump_s)

    sim, _ = restarted(jump, accel_mps2=1.0)
    body, core = sim.world.bodies["r1"], sim.controller.core
    place = body.xy
    sim.run(90)
    assert (body.xy, core.fleet["r1"].agent.state, "jumped" in core.alerts.active[0]) == (
        place,
        State.LOCATING,
        True,
    )
    assert sim.run(600).violations == ()
    assert body.contacts.closed == (jump_s < math.inf)


def test_a_robot_that_is_in_doubt_after_a_restart_does_not_hold_up_the_others():
    def jump(sim):
        sim.run(200)
        sim.world.bodies["r2"].locator.jump(-1j, math.inf)

    robots = [replace(ROVER, radius_m=0.2), replace(ROVER, id="r2", dock=(14.0, 8.0), radius_m=0.2)]
    sim, _ = restarted(jump, robots)
    sim.run(2)
    assert sim.command("goto r1 3 0").ok
    sim.run(30)
    assert (sim.world.bodies["r1"].xy, sim.controller.core.fleet["r2"].agent.state) == (
        (3, 0),
        State.LOCATING,
    )


def test_a_robot_that_needs_fixes_still_does_after_a_restart():
    sim, _ = restarted(drift_percent=3, drift_deg_per_m=1.5, fix_s=1.0)
    body = sim.world.bodies["r1"]
    body.habits, start_m = replace(body.habits, fix_s=None), body.distance_m
    sim.run(2)
    assert sim.command("goto r1 14 0").ok
    sim.run(60)
    assert (sim.controller.core.fleet["r1"].agent.state, body.distance_m - start_m < 3) == (State.LOST, True)
    assert abs(body.locator.error) < 0.2
