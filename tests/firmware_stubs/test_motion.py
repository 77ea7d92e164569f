"""The C core's waypoint follower, on wheels that are not perfect, with a board that has only the released hooks."""

import math
import random

import pytest
from pytest import approx
from shapely import LineString, Point

from tests.firmware_stubs.bench import apart_deg


@pytest.mark.parametrize("left_share", [1, 0.85])
def test_it_holds_random_lines_with_a_weak_wheel(host, left_share):
    robot, draw, start = host(left_share=left_share), random.Random(1), (0, 0)
    for token in range(12):
        goal = (round(draw.uniform(-1, 1), 3), round(draw.uniform(-1, 1), 3))
        robot.trace.clear()
        robot.hello(token)
        robot.steps(f"move {goal[0]} {goal[1]} {draw.choice([0.1, 0.3])}")
        assert "fault" not in robot.finish()
        line = LineString([start, goal])
        assert max(line.distance(Point(truth.x, truth.y)) for truth in robot.trace) < 0.03
        start = (robot.truth.x, robot.truth.y)
        assert math.dist(start, goal) < 0.02
        robot.heard.clear()


@pytest.mark.parametrize(("y", "halts"), [(0.05, False), (0.5, True)])
def test_it_halts_only_for_a_sharp_corner(host, y, halts):
    """The steps between two transmitting moves do not halt it either."""
    robot = host()
    robot.hello()
    robot.steps("tx on 9", "move 0.5 0 0.2", "tx off", "aim 0", "tx on 9", f"move 1 {y} 0.2")
    robot.finish()
    on_the_way = robot.trace[5:-2]
    assert any(truth.speed_mps < 0.19 or not truth.rf for truth in on_the_way) == halts


@pytest.mark.parametrize(("step", "servo"), [("move 1 0 0.2", 180), ("move 0 1 0.2", 180), ("aim 90", 0)])
def test_jammed_wheels_are_stuck(host, step, servo):
    robot = host(servo_deg_per_s=servo)
    robot.hello()
    robot.steps("tx on 50", step)
    robot.harness.set(left_jammed=1, right_jammed=1)
    assert robot.finish(most_s=4)["fault"] == "stuck"
    assert (robot.truth.rf, robot.truth.power) == (0, 0)


def test_a_creep_is_not_stuck(host):
    robot = host()
    robot.hello()
    robot.steps("move 0.03 0 0.001")
    assert "fault" not in robot.finish()
    assert len(robot.trace) * robot.TICK_S == approx(30, abs=3)


def test_a_fixed_antenna_is_aimed_by_turning(host):
    """It also refuses to drive with RF on, having said that it cannot."""
    robot = host(servo_deg_per_s=0, transmits_moving=0)
    assert robot.hello().fields()["can"] == ""
    robot.steps("tx on 9", "aim 200", "dwell 0.2")
    assert apart_deg(robot.finish()["antenna"], 200) <= 1
    assert (robot.truth.x, robot.truth.y, robot.truth.rf) == (0, 0, 1)
    assert all(apart_deg(truth.heading_deg, 200) <= 1 for truth in robot.trace if truth.rf)
    robot.steps("move 1 0 0.1")
    assert (robot.finish()["fault"], robot.truth.rf) == ("unsupported", 0)


def test_an_antenna_that_points_backwards_stays_there(host):
    """Steering takes the angle past the servo's end, and RF goes on all the same."""
    robot = host(left_share=0.9)
    robot.hello()
    robot.steps("aim 179", "tx on 50", "move 1 0 0.2")
    robot.finish()
    assert all(truth.rf for truth in robot.trace if truth.speed_mps)


def test_a_flat_battery_is_a_fault_but_can_be_filled(host):
    robot = host(battery_j=1)
    robot.hello()
    robot.steps("tx on 9", "dwell 9")
    assert (robot.finish(most_s=1)["fault"], robot.truth.rf) == ("battery", 0)
    robot.steps("stop", "dock")
    assert float(robot.finish()["battery"]) >= 100
