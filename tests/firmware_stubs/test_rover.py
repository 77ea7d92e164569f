"""The measuring rover on a flawed chassis: its hooks on this computer, and the Uno binary by its pins."""

import math
from itertools import pairwise

import pytest
from pytest import approx

from tests.firmware_stubs.bench import apart_deg


@pytest.fixture(params=["host_rover", "uno"])
def rover(request):
    def greeted(**chassis):
        robot = request.getfixturevalue(request.param)(**chassis)
        robot.hello()
        return robot

    return greeted


def place(state):
    return float(state["x"]), float(state["y"])


def test_it_ramps_and_holds_its_speed_with_a_weak_motor(rover):
    robot = rover(left_size=1, left_strength=0.8)
    robot.steps("move 1 0 0.25")
    assert "fault" not in robot.finish()
    robot.wait(0.3)
    speeds = [truth.speed_mps for truth in robot.trace]
    assert max(abs(b - a) for a, b in pairwise(speeds[::5])) / 0.1 < 0.9
    assert [truth.speed_mps for truth in robot.trace if 0.2 < truth.x < 0.8] == approx(
        [0.25] * sum(0.2 < truth.x < 0.8 for truth in robot.trace), abs=0.015
    )
    assert robot.truth.x == approx(1, abs=0.005)
    assert max(abs(truth.y) for truth in robot.trace) < 0.015


def test_it_drives_no_faster_than_its_limit_and_rf_waits_for_the_turn(rover):
    robot = rover(left_size=1)
    robot.steps("aim 45", "tx on 50", "move 0 20 2000")
    robot.wait(3)
    assert max(truth.speed_mps for truth in robot.trace) == approx(0.3, abs=0.02)
    beaming = [truth for truth in robot.trace if truth.rf]
    assert beaming and all(
        apart_deg(t.antenna_deg, 45) < 3 and apart_deg(t.heading_deg, 90) < 5 for t in beaming
    )


def test_a_stop_cuts_the_power_at_once(rover):
    robot = rover()
    robot.steps("move 5 0 0.3")
    robot.wait(1)
    from_m = robot.truth.x
    robot.wait(0.02, robot.encode("stop", 2))
    assert robot.truth.power == 0
    robot.wait(0.5)
    assert (robot.truth.speed_mps, robot.truth.x - from_m) == (0, approx(0.02, abs=0.02))


@pytest.mark.parametrize("wheels", [["left"], ["right"], ["left", "right"]])
def test_a_blocked_wheel_is_stuck_within_a_second_and_it_can_back_off(rover, wheels):
    robot = rover()
    robot.steps("tx on 50", "move 5 0 0.2")
    robot.wait(1)
    robot.harness.set(**{f"{side}_jammed": 1 for side in wheels})
    assert (robot.finish(most_s=1)["fault"], robot.truth.rf, robot.truth.power) == ("stuck", 0, 0)
    robot.harness.set(left_jammed=0, right_jammed=0)
    robot.steps("stop", "back -0.1 0 0.2")
    assert place(robot.finish()) == approx((-0.1, 0), abs=0.05)


def test_it_reports_the_battery_that_it_measures(rover):
    for charge in (0.15, 0.5, 0.9):
        robot = rover(charge=charge, x=1, noise_v=0)
        assert float(robot.state()["battery"]) == approx(robot.truth.battery_j, abs=6000)


def test_after_a_reset_it_is_docked_only_if_the_contact_says_so(rover):
    docked, away = rover().state(), rover(x=2).state()
    assert (docked["contact"], "located" in docked) == ("1", False)
    assert (away["contact"], away["located"]) == ("0", "0")


def test_a_lost_robot_neither_drives_nor_transmits_until_it_has_a_whole_pose(rover):
    robot = rover(x=2)
    assert robot.say("locate 2 0", 1)[-1].fields()["located"] == "0"
    for step in ("move 3 0 0.1", "back 1 0 0.1", "tx on 9"):
        robot.steps("stop", step)
        assert robot.state()["fault"] == "lost"
    robot.steps("stop", "dock")
    robot.wait(0.5)
    assert not any(truth.rf or truth.power for truth in robot.trace)
    assert "located" not in robot.say("locate 2 0 0", 2)[-1].fields()
    robot.steps("stop", "move 2.2 0 0.3", "dock")
    assert (robot.finish()["fault"], robot.truth.x) == ("no_dock", approx(2.2, abs=0.01))


def test_put_on_its_dock_it_says_so_and_knows_where_it_is(rover):
    robot = rover(x=2)
    robot.say("locate 2 0 90", 1)
    robot.harness.set(x=0)
    (state,) = [frame.fields() for frame in robot.wait(0.2)]
    assert (state["contact"], place(state), apart_deg(state["heading"], 0)) == ("1", (0, 0), 0)


def test_it_creeps_to_the_contact_and_is_done_only_when_full(rover):
    robot = rover(x=-0.1, charge=0.5)
    robot.say("locate 0 0 0", 1)
    robot.say("locate -0.06 0 0", 2)
    robot.steps("dock")
    robot.wait(4)
    state = robot.state()
    assert (state["contact"], state["done"], robot.truth.contact, robot.truth.power) == ("1", "0", 1, 0)


@pytest.mark.slow
def test_a_gyro_holds_the_line_that_unequal_wheels_leave(rover):
    """Once the gyro fails, the wheels take over."""
    blind, robot = rover(), rover(gyro=1)
    for each in (blind, robot):
        each.steps("move 1.5 0 0.3")
        each.finish()
    assert blind.truth.y > 0.15 and abs(robot.truth.y) < 0.02
    robot.harness.set(gyro=0)
    robot.steps("move 1.5 0.2 0.3")
    assert "fault" not in robot.finish()
    assert apart_deg(robot.truth.heading_deg, 90) < 8


def test_dock_ends_when_the_measured_battery_is_full(host_rover):
    """The charger's voltage does not pass for charge."""
    robot = host_rover(charge=0.86)
    robot.hello()
    robot.steps("dock")
    while (state := robot.state())["done"] == "0":
        assert float(state["battery"]) == approx(robot.truth.battery_j, abs=5000)
        assert robot.truth.battery_j < 99_000
        robot.harness.exchange(b"", 10_000)
    assert (state["battery"], robot.truth.battery_j > 95_000) == ("100000.0", True)


@pytest.mark.parametrize("jammed", [0, 1])
def test_without_a_contact_a_full_robot_creeps_a_little_and_waits(host_rover, jammed):
    robot = host_rover()
    robot.hello()
    robot.harness.set(charger_w=0, left_jammed=jammed, right_jammed=jammed)
    robot.wait(0.2)
    robot.steps("dock")
    robot.wait(20)
    state = robot.state()
    assert (state["contact"], state["done"], "fault" in state, robot.truth.power) == ("0", "0", False, 0)
    assert robot.truth.x == approx(0 if jammed else 0.06, abs=0.01)


def test_a_load_does_not_pass_for_a_loss_of_charge(host_rover):
    robot = host_rover(charge=0.45, x=1, noise_v=0)
    robot.hello()
    robot.say("locate 1 0 0", 1)
    before_j, true_j = float(robot.state()["battery"]), robot.truth.battery_j
    robot.steps("tx on 50", "move 20 0 0.3")
    robot.wait(40)
    assert before_j - float(robot.state()["battery"]) == approx(true_j - robot.truth.battery_j, abs=1000)


@pytest.mark.parametrize(("y", "halts"), [(0.05, False), (0.5, True)])
def test_it_brakes_only_for_a_sharp_corner(host_rover, y, halts):
    robot = host_rover()
    robot.hello()
    robot.steps("tx on 9", "move 0.6 0 0.2", "tx off", "aim 0", "tx on 9", f"move 1.2 {y} 0.2")
    robot.finish()
    assert any(truth.speed_mps < 0.18 for truth in robot.trace if 0.2 < truth.x < 1) == halts


@pytest.mark.parametrize("lag_s", [0.05, 0.3])
@pytest.mark.parametrize("speed_mps", [0.005, 0.3])
def test_it_arrives_with_quick_or_heavy_motors(host_rover, lag_s, speed_mps):
    robot, way_m = host_rover(lag_s=lag_s, left_size=1), 0.1 + 3 * speed_mps
    robot.hello()
    robot.steps(f"move 0 {way_m:.3f} {speed_mps}")
    assert "fault" not in robot.finish()
    assert len(robot.trace) * robot.TICK_S == approx(way_m / speed_mps + 2, abs=1.5)
    robot.wait(1)
    assert math.dist((robot.truth.x, robot.truth.y), (0, way_m)) < 0.03


@pytest.mark.parametrize("servo", [{"servo_limit_deg": 90}, {"servo_deg_per_s": 0}])
def test_the_body_turns_for_an_aim_that_the_servo_cannot_reach(host_rover, servo):
    robot = host_rover(left_size=1, **servo)
    robot.hello()
    robot.steps("tx on 9", "aim 170", "dwell 0.5")
    assert (apart_deg(robot.finish()["antenna"], 170) < 3, robot.truth.rf) == (True, 1)
    assert all(apart_deg(truth.antenna_deg, 170) < 5 for truth in robot.trace if truth.rf)


def test_driving_out_of_the_servos_reach_pauses_rf_and_shows_the_true_angle(host_rover):
    robot = host_rover(servo_limit_deg=90, left_size=1)
    robot.hello()
    robot.steps("aim 60", "tx on 9", "move 0 -0.4 0.2")
    state = robot.finish()
    assert (robot.rf_s(), "fault" in state) == (0, False)
    assert apart_deg(state["antenna"], robot.truth.antenna_deg) < 3
