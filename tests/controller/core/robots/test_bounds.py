"""Every order has a deadline and every recovery a bound. The alert names the cause and the remedy."""

import math
from dataclasses import replace

import pytest

from controller.core.robots.states import State
from planning.site import Area
from tests.support.habits import ROVER, Run
from tests.support.layouts import box


def names(run, cause, remedy):
    return [cause in alert and remedy in alert for alert in run.alerts] == [True]


def test_rf_goes_off_when_the_antenna_leaves_its_aim():
    run = Run(xy=[(13, -1)])
    run.reach(State.TRANSMITTING)
    run.run(2)
    assert run.body.transmitting
    run.misreport(antenna_deg=lambda degrees: degrees + 40)
    assert run.run(1.1, lambda: not run.body.transmitting)
    before_s = run.body.transmit_s
    run.reach(State.FAULT, 300)
    assert (names(run, "RF stays off", "Check its servo"), run.body.transmit_s) == (True, before_s)


def test_a_servo_that_never_arrives_is_named():
    run = Run(xy=[(13, 6)], robot={"slew_deg_per_s": 90.0})
    run.body.robot = replace(ROVER, slew_deg_per_s=1e-6)
    run.reach(State.FAULT, 300)
    assert (names(run, "does not finish aiming", "Check its servo"), run.body.transmit_s) == (True, 0)


def test_a_stop_that_never_ends_is_named():
    run = Run(xy=[(13, -1)], report_loss_percent=100)
    run.reach(State.TRANSMITTING)
    run.sim.world._twins["r1"]._dwell_until_s = 1e9
    run.reach(State.FAULT, 3000)
    assert names(run, "does not finish a stop", "its firmware")


def test_a_robot_that_meets_block_after_block_gives_up():
    fence = tuple((7.0, 0.5 * k, 0.4) for k in range(-40, 41))
    run = Run(xy=[(13, 0)], area=Area(), obstacles=fence)
    run.reach(State.FAULT)
    assert names(run, "finds no way round", "Clear the way")


def test_a_robot_that_has_driven_too_far_on_odometry_is_lost():
    run = Run(xy=[(4, -1)], robot={"drift_percent": 2.0})
    run.reach(State.DRIVING)
    run.agent.belief.position.driven_m = 100.0
    run.reach(State.LOST, 5)
    assert names(run, "on odometry alone", "locate r1")


def test_a_robot_that_is_held_for_straying_goes_home_before_it_is_empty():
    run = Run(xy=[(13, 0)], area=Area(), pace=1.0, robot={"battery_j": 10_000.0})
    run.run(100, lambda: run.body.distance_m > 3)
    run.body.drive(6.0, 3.0, 0.2)
    assert run.run(100, lambda: run.agent.belief.position.doubt)
    assert run.run(2000, lambda: run.body.at_dock and run.agent.state is State.FAULT)
    assert names(run, "strayed from its route", "Check its steering")


def test_a_robot_that_is_cut_off_is_named():
    run = Run()
    run.reach(State.DRIVING)
    run.sim.world.receive = lambda robot, data: None
    run.reach(State.OFFLINE, 30)
    assert names(run, "is offline", "Check its power and its link")


# Manual commands.


def parked(**robot):
    run = Run(robot=robot, mode="manual", area=Area(box(-6, -6, 15, 9)))
    run.reach(State.DOCKED)
    return run


def test_a_manual_aim_beyond_the_servo_is_refused():
    run = parked(antenna_limit_deg=90.0)
    assert run.sim.command("antenna r1 80").ok
    assert "turns 90° to each side" in run.sim.command("antenna r1 180").text


@pytest.mark.parametrize(("radius_m", "allowed"), [(0.3, False), (0.0, True)])
def test_a_body_is_not_sent_onto_a_sensor_that_is_lower_than_its_top(radius_m, allowed):
    assert parked(radius_m=radius_m, height_m=1.0).sim.command("goto r1 4.1 -1").ok == allowed


def test_a_manual_docking_arrives_with_the_docks_heading():
    run = parked(dock_heading_deg=90.0)
    run.sim.command("goto r1 2 3")
    run.run(60)
    assert run.sim.command("dock r1").ok
    run.reach(State.DOCKED, 200)
    assert (run.states.count(State.DOCKING), run.body.contacts.closed) == (1, True)
    assert run.agent.belief.trail[-2][1] < 0


def test_a_car_is_sent_by_hand_on_a_way_that_it_can_drive():
    run = parked(turn_radius_m=0.8)
    assert run.sim.command("goto r1 0 1").ok
    run.run(120)
    assert (math.dist(run.body.xy, (0, 1)) < 0.1, run.body.distance_m > 2, run.alerts) == (True, True, [])
