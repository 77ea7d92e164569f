"""Each habit of real robots, alone, against the whole controller. The world judges by its own truth."""

import math
import random
from dataclasses import replace

import pytest

from controller.core.robots.states import State
from controller.core.settings import Settings
from controller.files.config import Config
from controller.studies.simulation import Simulation
from drivers.robot import Fix
from planning.site import Area
from sim_backend.habits import Habits
from sim_backend.locator import Locator
from sim_backend.solids import Obstacle
from tests.support.habits import ROVER, SENSORS, Run
from tests.support.layouts import CONTACT, box, make_site


def test_an_ideal_robot_goes_through_its_states_and_raises_no_alert():
    run = Run(xy=SENSORS[2:3], robot={"slew_deg_per_s": 90.0})
    run.serve()
    words = [state.value for state in run.states if state is not State.STOPPING]
    assert words == ["driving", "aiming", "transmitting", "driving", "docking", "recharging", "docked"]
    assert run.core.status(run.sim.now_s).robots[0].state == "docked"
    assert run.agent.robot == replace(ROVER, slew_deg_per_s=90.0, reverses=True)


# Docking.


@pytest.mark.parametrize("plain", [False, True])
def test_a_robot_that_calls_itself_full_at_2_percent_stays_home(plain):
    run = Run(start_percent=2, full_at_percent=2, plain_protocol=plain, pace=20.0)
    assert run.stays(20_000)
    assert ["ends charging at 2 %" in alert for alert in run.alerts] == [True]
    assert run.states.count(State.FAULT) < 15
    run.body.habits = replace(run.body.habits, full_at_percent=100)
    run.serve(8000, warnings=1)


@pytest.mark.parametrize("plain", [False, True])
def test_contacts_that_never_mate_get_four_tries_and_then_one_alert(plain):
    run = Run(dock_failure_percent=100, plain_protocol=plain)
    run.reach(State.DOCKING)
    run.reach(State.FAULT, 300)
    assert (run.states.count(State.DOCKING), State.RECHARGING in run.states) == (4, False)
    assert ["cannot dock" in alert for alert in run.alerts] == [True]


def test_retries_end_and_await_an_operator():
    run = Run(dock_failure_percent=100, robot={"idle_w": 0.0, "battery_j": 1e6}, pace=60.0)
    run.sim.run(100_000, lambda: "resume" in " ".join(run.alerts))
    assert run.agent.faults.excluded_until_s == math.inf
    assert run.stays(10_000)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("heading_deg", [None, 200.0])
def test_contacts_that_fail_now_and_then_need_nobody(plain, heading_deg):
    run = Run(dock_failure_percent=60, plain_protocol=plain, robot={"dock_heading_deg": heading_deg}, seed=1)
    run.serve(warnings=1)
    assert State.DOCKING in run.states


@pytest.mark.parametrize("plain", [False, True])
def test_a_dock_that_lets_go_is_noticed_and_the_robot_docks_again(plain):
    run = Run(energy_j=1.0, plain_protocol=plain)
    run.reach(State.DOCKED)
    run.body.contacts.open()
    run.reach(State.DRIVING, 120)
    run.serve()


def test_a_paused_robot_whose_dock_lets_go_stays_and_raises_an_alert():
    run = Run(mode="manual")
    run.body.contacts.open()
    assert run.stays(100)
    assert (run.agent.state, "not charging" in run.alerts[0]) == (State.STANDING, True)


@pytest.mark.parametrize("plain", [False, True])
def test_a_robot_that_stops_short_of_its_goals_is_left_alone_once_home(plain):
    run = Run(goal_tolerance_m=0.25, plain_protocol=plain, robot={"radius_m": 0.2, "dock_reach_m": 0.3})
    run.serve()
    assert run.agent.belief.position.miss_m == pytest.approx(0.25, abs=0.02)
    orders = run.frames("dock")
    assert (run.stays(), orders) == (True, [])


@pytest.mark.parametrize("heading_deg", [None, 180.0])
def test_a_robot_that_stops_too_short_for_its_dock_is_sent_further(heading_deg):
    run = Run(goal_tolerance_m=0.3, robot={"dock_reach_m": 0.15, "dock_heading_deg": heading_deg})
    run.serve()
    assert run.states.count(State.DOCKING) <= 2


# Battery.


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "habit",
    [
        {"gauge_top_percent": 80},
        {"gauge_sag_percent": 8},
        {"gauge_step_percent": 10},
        {"gauge_stuck_s": 400},
        {"gauge_scale": 0.7},
        {"gauge_scale": 3.6},
    ],
    ids=str,
)
def test_a_gauge_that_misleads_strands_no_robot(habit, plain):
    run = Run(robot={"battery_j": 3000.0}, plain_protocol=plain, **habit)
    run.serve(10_000, warnings=3)
    orders = run.frames("dock")
    assert (run.stays(), orders) == (True, [])


def test_a_gauge_in_percent_keeps_the_robot_home_and_the_alert_says_joules():
    run = Run(gauge_scale=100 / ROVER.battery_j)
    assert run.stays()
    assert "reports joules" in run.alerts[0]


@pytest.mark.parametrize("reserve_percent", [1.0, 25.0])
def test_a_robot_that_uses_twice_the_stated_energy_learns_that_and_gets_home(reserve_percent):
    dearer = {"move_factor": 2, "idle_factor": 2, "transmit_factor": 2}
    run = Run(robot={"battery_j": 4000.0, "reserve_percent": reserve_percent}, **dearer)
    run.run(100, lambda: run.body.distance_m > 4)
    assert run.agent.robot.cruise_j_per_m == pytest.approx(2 * ROVER.cruise_j_per_m, rel=0.2)
    run.serve(10_000, warnings=2)
    assert run.agent.belief.battery.costs[2] + run.agent.robot.idle_w == pytest.approx(20, rel=0.2)


def test_a_held_robot_that_drains_raises_an_alert_in_time():
    run = Run()
    run.run(100, lambda: run.body.distance_m > 3)
    run.sim.command("estop")
    assert run.run(6000, lambda: run.alerts)
    assert "too little energy to return" in run.alerts[0]
    assert 1500 * ROVER.idle_w < run.body.battery_j < 2100 * ROVER.idle_w
    run.sim.command("reset")
    run.reach(State.DOCKED)


def test_a_robot_that_is_held_for_a_fault_goes_home_before_it_is_empty():
    run = Run()
    run.run(100, lambda: run.body.distance_m > 3)
    run.agent.fail("a test says so", "", run.sim.now_s, for_good=True)
    assert run.run(8000, lambda: run.body.battery_j == pytest.approx(ROVER.battery_j) and run.agent.idle)
    assert (run.agent.state, run.body.transmit_s, len(run.alerts)) == (State.FAULT, 0, 1)


# Position.


def test_single_bad_positions_are_ridden_out():
    run = Run(bad_position_percent=1, accel_mps2=1.0)
    run.reach(State.DRIVING)
    run.serve()
    assert State.LOCATING not in run.states[1:]


@pytest.mark.parametrize("seed", range(3))
def test_15_cm_of_noise_widens_the_margin(seed):
    run = Run(position_noise_m=0.15, robot={"radius_m": 0.2, "dock_reach_m": 0.4}, seed=seed)
    run.serve(10_000, warnings=2)
    assert run.agent.belief.position.scatter_m == pytest.approx(0.15, rel=0.35)
    assert 0.45 <= run.core.status(run.sim.now_s).margin_m <= 0.95


def test_a_position_that_is_all_noise_is_not_driven_on():
    run = Run(position_noise_m=5.0)
    assert run.stays(600)
    assert ["scatter" in alert for alert in run.alerts] == [True]
    run.body.locator = Locator(Habits(), random.Random(0))
    run.serve(warnings=1)


@pytest.mark.parametrize("state", [State.DOCKED, State.DRIVING, State.TRANSMITTING])
def test_after_a_jump_the_robot_holds_with_rf_off_and_then_carries_on(state):
    run = Run(accel_mps2=1.0, energy_j=0.25, mode="manual")
    run.reach(State.DOCKED)
    if state is not State.DOCKED:
        run.sim.command("resume")
        run.reach(state)
    run.body.locator.jump(2j, 200)
    run.reach(State.LOCATING, 2)
    run.sim.command("resume")
    run.run(1)
    assert not run.sim.command("goto r1 1 1").ok
    assert run.stays(150)
    assert ["jumped by" in alert for alert in run.alerts] == [True]
    run.serve(warnings=1)


def test_a_short_jump_costs_no_alert_and_no_work():
    run = Run(accel_mps2=1.0)
    run.reach(State.TRANSMITTING)
    run.body.locator.jump(-2, 10)
    run.serve()
    assert (State.LOCATING in run.states[1:], run.agent.interruptions) == (True, 0)


def lost():
    """Nothing shows such drift until the dock, so here there is no wall to hit and no beam to aim."""
    run = Run(drift_percent=2, drift_deg_per_m=1, area=Area(), beam_deg=360)
    run.reach(State.LOST)
    return run


def test_a_robot_that_drifted_and_finds_no_dock_is_lost_until_it_is_located():
    run = lost()
    run.sim.command("resume")
    assert run.stays(600)
    assert ["is lost" in alert for alert in run.alerts] == [True]
    assert "cannot reach its dock" in run.sim.command("locate r1 1e9 1 0").text
    assert run.sim.command(f"locate r1 {run.body.xy[0]} {run.body.xy[1]} {run.body.heading_deg}").ok
    assert run.run(30, lambda: run.agent.state is State.DRIVING)
    assert run.alerts == []


def test_a_fix_finds_a_lost_robot():
    run = lost()
    run.sim.controller.handle(Fix("r1", *run.body.xy, run.body.heading_deg), run.sim.now_s)
    run.reach(State.DRIVING, 30)


def test_a_robot_that_cannot_be_told_its_place_is_only_confirmed():
    run = Run(plain_protocol=True, energy_j=1.0, area=Area())
    run.body.xy = (3.0, 0.0)
    run.body.contacts.leave()
    run.reach(State.LOCATING)
    assert "cannot be told" in run.sim.command("locate r1 5 5 0").text
    assert run.sim.command("locate r1 3 0 0").ok
    run.reach(State.DOCKED)


def test_fixes_keep_a_drifting_robot_on_its_route_and_it_stops_when_they_cease():
    run = Run(drift_percent=2, drift_deg_per_m=1, fix_s=1.0, robot={"radius_m": 0.2})
    run.serve()
    assert run.sim.command("goto r1 14 -1").ok
    run.body.habits = replace(run.body.habits, fix_s=None)
    run.reach(State.LOST, 15)
    assert "fixes have ceased" in run.alerts[0]


def test_with_drift_percent_only_safe_trips_are_made_and_the_rest_is_explained():
    run = Run(drift_percent=1.8, robot={"drift_percent": 2.0, "radius_m": 0.2})
    run.run(3000)
    assert (run.sim.world.field.energy_j > 0.9).tolist() == [True, False, False, True]
    assert (run.agent.state, run.alerts) == (State.DOCKED, [])
    assert any("drift" in alert for alert in run.core.alerts.active)
    assert "drift_percent" in run.sim.command("goto r1 14 0").text


# Obstacles.


@pytest.mark.parametrize("notices", [True, False])
@pytest.mark.parametrize("robot", [{}, {"radius_m": 0.2}, {"radius_m": 0.2, "turn_radius_m": 0.5}], ids=str)
def test_an_unmapped_obstacle_is_remembered_passed_and_in_time_forgotten(notices, robot):
    run = Run(xy=[(13, -1)], obstacles=((7.0, -0.5, 0.4),), notices_block=notices, robot=robot)
    run.serve()
    remembered = run.core.status(run.sim.now_s).obstacles
    assert 1 <= len(remembered) <= 3
    assert all(math.dist((x, y), (7, -0.5)) < 1 for x, y, _ in remembered)
    run.run(3600)
    assert run.core.status(run.sim.now_s).obstacles == ()


@pytest.mark.parametrize(("policy", "drain_w"), [("njnp", 1e-6), ("lookahead", 1e-6), ("lookahead", 0.07)])
def test_a_sensor_under_an_obstacle_is_served_once_that_is_forgotten(policy, drain_w):
    """The larger drain makes `lookahead` ration its visits."""
    columns = {"capacity_j": 1e4 * drain_w, "energy_j": 2500 * drain_w, "drain_w": drain_w}
    site = make_site([(5, 0)], replace(CONTACT, power_w=0.1), **columns)
    sim = Simulation(Config(site, Settings("visit", policy)))
    sim.controller.core.fleet.map.block((4.7, 0.0), 0.0, sim.now_s)
    assert sim.run(3500).transmit_s == 0
    assert sim.run(4000).transmit_s > 0


def test_resume_forgets_obstacles():
    run = Run(xy=[(13, -1)], obstacles=((7.0, -0.5, 0.4),))
    assert run.run(100, lambda: run.core.fleet.map.obstacles)
    run.sim.command("resume")
    assert run.core.status(run.sim.now_s).obstacles == ()


def test_a_robot_that_is_shut_in_says_so_and_comes_home_once_the_way_is_clear():
    run = Run(xy=[(13, 0)], area=Area(box(-1, -0.7, 15, 0.7), clearance_m=0.3), accel_mps2=1.0)
    run.reach(State.TRANSMITTING)
    run.sim.world.solids.obstacles.append(Obstacle((6.0, 0.0), 0.6, run.sim.now_s + 900))
    assert run.run(400, lambda: run.alerts)
    assert ["no way" in alert for alert in run.alerts] == [True]
    run.serve(warnings=1)


def test_a_drifting_robot_waits_for_an_obstacle_rather_than_go_the_long_way_round():
    ring = Area(box(-1, -0.8, 13, 20), (box(1, 0.8, 11, 18),))
    run = Run(xy=[(9, 0)], area=ring, drift_percent=0.9, robot={"drift_percent": 1.0}, accel_mps2=1.0)
    run.reach(State.TRANSMITTING)
    run.sim.world.solids.obstacles.append(Obstacle((4.0, 0.0), 0.8, run.sim.now_s + 900))
    run.serve(warnings=1)
    assert max(y for _, y in run.agent.belief.trail) < 2


def test_a_goto_that_a_block_cuts_off_ends_in_an_alert():
    run = Run(
        xy=[(13, 0)],
        area=Area(box(-1, -0.7, 15, 0.7), clearance_m=0.3),
        obstacles=((6, 0, 0.6),),
        mode="manual",
    )
    run.sim.command("goto r1 10 0")
    run.reach(State.FAULT, 300)
    assert ["blocked or stuck" in alert and "its goal" in alert for alert in run.alerts] == [True]


def test_jammed_wheels_are_named_and_leave_no_obstacle_on_the_map():
    run = Run()
    run.run(100, lambda: run.body.distance_m > 2)
    run.body.jam(True)
    run.reach(State.FAULT, 300)
    assert ("stuck" in run.alerts[0], run.core.fleet.map.obstacles) == (True, [])


# Bodies.


@pytest.mark.parametrize("plain", [False, True])
def test_a_robot_that_steers_like_a_car_gets_routes_that_it_can_drive(plain):
    Run(robot={"turn_radius_m": 0.6, "radius_m": 0.2}, plain_protocol=plain).serve()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_car_with_inertia_may_get_new_routes_while_it_rolls(seed):
    run = Run(robot={"turn_radius_m": 0.6, "radius_m": 0.2}, accel_mps2=1.0, position_noise_m=0.05, seed=seed)
    run.reach(State.DRIVING)
    for _ in range(25):
        run.run(1.7)
        run.agent.reroute(run.sim.now_s)
    run.serve()


def test_a_car_that_the_site_file_does_not_own_up_to_is_stopped_and_the_key_is_named():
    run = Run(turn_radius_m=0.6, area=Area())
    assert run.run(2000, lambda: run.alerts)
    assert "turn_radius_m" in run.alerts[0]


@pytest.mark.parametrize("stated", [True, False])
def test_a_servo_that_turns_90_degrees_never_transmits_off_aim(stated):
    run = Run(antenna_limit_deg=90, robot={"antenna_limit_deg": 90.0 if stated else 180.0}, mode="manual")
    run.sim.command("goto r1 4.6 -1")
    run.run(30)
    run.sim.command("antenna r1 180")
    run.sim.command("transmit r1 on")
    run.run(30)
    assert (run.body.transmit_s == 0) == (not stated)
    assert run.agent.robot.antenna_limit_deg == pytest.approx(90, abs=1)
    run.sim.command("resume")
    run.serve(warnings=1)


def test_a_dead_servo_keeps_rf_off_and_is_named():
    run = Run(xy=[(0, 3)], mode="manual")
    run.body.aim = lambda antenna_deg: None
    run.sim.command("resume")
    run.reach(State.FAULT, 300)
    assert (run.body.transmit_s, "servo" in run.alerts[0]) == (0, True)


def test_a_body_with_inertia_keeps_clear_of_sensors_at_its_height():
    run = Run(xy=[(3, 0), (6, 0), (9, 0.1), (12, 0)], robot={"radius_m": 0.25}, accel_mps2=0.8)
    gaps_m = []
    run.sim.run(2000, progress=lambda _: gaps_m.extend(math.dist(run.body.xy, xy) for xy in [(3, 0), (6, 0)]))
    run.serve()
    assert min(gaps_m) >= 0.25
