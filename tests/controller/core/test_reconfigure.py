"""A site that changes under a running core, and beams that stay where they belong."""

from dataclasses import replace

import numpy as np
import pytest

from controller.core.events import Occupied
from controller.files.site_file import load_config
from controller.studies.example import DEMO_FILE
from controller.studies.simulation import Simulation
from planning.site import Area, Sensors
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, ROBOT, box, make_site
from tests.support.simulations import simulation

XY = [(10.0, 0.0), (10.0, 6.0), (0.0, 8.0)]


def change(sim, **more):
    site = sim.config.site
    sim.reload(replace(sim.config, site=replace(site, **{"area": site.area.stated} | more)))


@pytest.mark.parametrize("charger", [BEAM, CONTACT])
def test_sensors_come_move_and_go_in_the_middle_of_a_charge(charger):
    sim = simulation(make_site(XY, charger, capacity_j=5.0, energy_j=1.0, drain_w=1e-4))
    sim.run(600, until=lambda: sim.world.bodies["r1"].transmitting)
    change(
        sim,
        sensors=Sensors.of(
            [(-6, 2), (0, 14), XY[0]], ids=["new", "s3", "s1"], capacity_j=5.0, energy_j=1.0, drain_w=1e-4
        ),
    )
    assert not sim.run(900).violations
    assert sim.world.field.energy_j.min() > 4.5
    assert sim.controller.core.status(sim.now_s).alerts == ()


def test_what_was_learnt_is_kept_except_of_what_moved():
    site = make_site(XY, BEAM, capacity_j=9.0, energy_j=2.0, drain_w=1e-5)
    sim = simulation(site, truth=Truth(shadowing_db=6, gain=0.5, drain_factor=3, report_s=5))
    sim.run(4000)
    network = sim.controller.core.network
    gain_db, drain_w = network.harvest.learner.gain_db.copy(), network.estimator.drain_w.copy()
    change(
        sim,
        sensors=replace(site.sensors.subset(np.array([2, 1, 0])), xy=np.array([XY[2], (4.0, 4.0), XY[0]])),
    )
    assert network.estimator.drain_w == pytest.approx(drain_w[::-1]) and drain_w.min() > 2e-5
    learner = network.harvest.learner
    assert learner.gain_db.tolist() == [gain_db[2], learner.common_db, gain_db[0]]
    assert gain_db[1] != learner.common_db


def test_a_route_that_a_new_zone_forbids_stops_at_once_and_goes_round():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0), mode="manual")
    body = sim.world.bodies["r1"]
    sim.command("goto r1 20 0")
    sim.run(4.9)
    change(sim, area=Area(keep_out=(box(5, -3, 7, 3),)))
    outcome = sim.run(60)
    assert (body.xy, outcome.violations) == ((20, 0), ()) and outcome.distance_m > 22


def test_a_goal_that_it_forbids_is_given_up():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0), mode="manual")
    sim.command("goto r1 20 0")
    sim.run(5)
    change(sim, area=Area(keep_out=(box(15, -3, 25, 3),)))
    assert sim.run(60).distance_m == pytest.approx(5, abs=0.1)
    assert "stays where it is" in sim.warnings()[0]


@pytest.mark.parametrize("kind", ["no_transmit", "no_beam"])
def test_a_new_zone_ends_a_transmission_that_it_forbids(kind):
    sim = simulation(make_site(XY, BEAM, energy_j=1.0), mode="manual")
    sim.command("transmit r1 on")
    sim.run(5)
    change(sim, area=Area(**{kind: (box(-1 if kind == "no_transmit" else 2, -1, 4, 1),)}))
    outcome = sim.run(60)
    assert (outcome.transmit_s, outcome.violations) == (pytest.approx(5, abs=0.1), ())


def test_robots_come_change_and_go():
    sim = simulation(make_site(XY, BEAM, capacity_j=5.0, energy_j=1.0))
    sim.run(5)
    second = replace(ROBOT, id="r2", dock=(12.0, 8.0))
    change(sim, robots=(replace(ROBOT, dock=(-3.0, 0.0)), second))
    assert not sim.run(900).violations
    assert sim.world.field.energy_j.min() > 4.9 and sim.world.bodies["r1"].xy == (-3, 0)
    sim.controller.core.alerts.set("fault r1", "Something.")
    change(sim, robots=(second,))
    status = sim.controller.core.status(sim.run(60).duration_s)
    assert ([robot.id for robot in status.robots], status.alerts) == (["r2"], ())


def test_an_emergency_stop_and_an_operators_hold_outlast_a_change():
    sim = simulation(make_site(XY, BEAM))
    sim.command("goto r1 1 1")
    sim.command("estop")
    change(sim, robots=(replace(ROBOT, max_speed_mps=0.5),))
    assert sim.run(600).distance_m == 0
    status = sim.controller.core.status(sim.now_s)
    assert (status.mode, status.robots[0].manual, status.robots[0].online) == ("estop", True, True)


def test_settings_are_taken_up():
    sim = simulation(make_site(XY, BEAM, energy_j=0.7))
    sim.command("planner gmcu")
    sim.reload(
        replace(
            sim.config, control=replace(sim.config.control, policy="rounds", low_percent=80, watchdog_s=5)
        )
    )
    status = sim.controller.core.status(sim.now_s)
    assert (status.planner, status.policy, status.sensors.low) == ("gmcu", "rounds", 3)
    assert sim.run(600).stored_j > 0.8


def test_no_manual_command_beams_into_a_no_beam_zone():
    sim = simulation(make_site(XY, BEAM, area=Area(no_beam=(box(2, -1, 4, 1),))), mode="manual")
    assert "no_beam" in sim.command("transmit r1 on").text
    assert sim.command("antenna r1 180").ok and sim.command("transmit r1 on").ok
    sim.run(5)
    assert all("no_beam" in sim.command(words).text for words in ("antenna r1 20", "goto r1 6 4"))
    assert sim.command("goto r1 0 4").ok and not sim.run(20).violations


def test_the_world_notices_a_beam_that_touches_such_a_zone():
    sim = simulation(make_site(XY, BEAM), mode="manual")
    sim.world.change(
        replace(sim.config.site, area=Area(no_beam=(box(2, -1, 4, 1),))), Truth(), sim.config.rules(60)
    )
    sim.command("transmit r1 on")
    assert "touched a no_beam zone" in sim.run(5).violations[0]


@pytest.mark.parametrize(
    ("world", "seed"), [("ideal", 0), *(pytest.param("field", n, marks=pytest.mark.slow) for n in range(3))]
)
def test_the_mapped_museum_is_kept_alive_with_no_rule_broken(world, seed):
    config = load_config(DEMO_FILE)
    outcome = Simulation(replace(config, truth=Truth(world=world, report_s=120)), seed=seed).run(
        86400 * (1 if world == "ideal" else 3)
    )
    assert outcome.violations == () and outcome.stored_j > 25
    assert outcome.depleted_sensors <= (0 if world == "ideal" else 3)


def test_a_robot_whose_watchdog_has_just_run_out_can_be_removed():
    sim = simulation(
        make_site(XY, BEAM, robots=[ROBOT, replace(ROBOT, id="r2", dock=(5.0, 5.0))]), mode="manual"
    )
    sim.run(5)
    site = replace(sim.config.site, robots=(ROBOT,), area=sim.config.site.area.stated)
    sim.controller.reconfigure(replace(sim.config, site=site), sim.now_s + 60)
    assert [member.agent.robot.id for member in sim.controller.core.fleet] == ["r1"]


def test_a_robot_with_a_fault_stays_out_of_dispatch_when_its_settings_change():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0, capacity_j=5.0))
    sim.run(5)
    sim.controller.core.fleet["r1"].agent.fail("it is stuck", "Look at it.", sim.now_s)
    before_m = sim.run(3).distance_m
    sim.reload(replace(sim.config, control=replace(sim.config.control, watchdog_s=5)))
    assert sim.run(5).distance_m == before_m
    assert "it is stuck" in " ".join(sim.controller.core.status(sim.now_s).alerts)


def test_closing_the_floor_does_not_release_a_robot_with_a_fault():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0), mode="manual")
    sim.run(5)
    assert sim.command("transmit r1 on").ok
    sim.run(5)
    sim.controller.core.fleet["r1"].agent.fail("it is stuck", "Look at it.", sim.now_s, for_good=True)
    sim.controller.handle(Occupied("People are here."), sim.now_s)
    sim.run(2)
    assert not sim.world.bodies["r1"].transmitting and "r1" in sim.controller.core.controls.held


def test_a_new_stated_drain_replaces_the_estimate_of_that_sensor_alone():
    site = make_site(XY, BEAM, capacity_j=9.0, energy_j=8.0, drain_w=1e-5)
    sim = simulation(site, mode="manual", truth=Truth(drain_factor=3, report_s=60))
    sim.run(4000)
    learnt_w = sim.controller.core.network.estimator.drain_w.copy()
    change(sim, sensors=replace(site.sensors, drain_w=np.array([1e-5, 1e-3, 1e-5])))
    assert sim.controller.core.network.estimator.drain_w == pytest.approx([learnt_w[0], 1e-3, learnt_w[2]])
    assert learnt_w.min() > 2e-5


def test_a_robot_that_a_new_zone_encloses_is_named_until_the_zone_goes():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0), mode="manual")
    sim.command("goto r1 20 0")
    sim.run(60)
    change(sim, area=Area(keep_out=(box(15, -3, 25, 3),)))
    sim.run(5)
    assert "r1 stands in a keep-out zone" in sim.controller.core.alerts.active[0]
    change(sim, robots=(replace(ROBOT, max_speed_mps=0.5),))
    sim.run(60)
    assert "r1 stands in a keep-out zone" in " ".join(sim.controller.core.alerts.active)
    change(sim, area=Area())
    assert sim.controller.core.alerts.active == ()


def test_the_alert_on_a_sensor_out_of_reach_lasts_through_a_reload_unless_that_mends_it():
    sim = simulation(make_site(XY, BEAM, area=Area(keep_out=(box(-9, 2.5, 5, 18),))), policy="rounds")
    sim.run(600)
    sim.command("pause")
    before = sim.controller.core.alerts.active
    change(sim, robots=(replace(ROBOT, max_speed_mps=0.5),))
    assert "leaves sensor s3 short" in " ".join(before) and sim.controller.core.alerts.active == before
    change(sim, area=Area())
    assert "short" not in " ".join(sim.controller.core.alerts.active)


def test_a_held_robot_keeps_the_cause_of_its_fault_when_its_settings_change():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0))
    sim.controller.core.fleet["r1"].agent.fail("it is stuck", "Look at it.", sim.now_s, for_good=True)
    change(sim, robots=(replace(ROBOT, max_speed_mps=0.5),))
    assert "it is stuck" in sim.controller.core.alerts.active[0] and sim.controller.core.controls.held == (
        "r1",
    )
