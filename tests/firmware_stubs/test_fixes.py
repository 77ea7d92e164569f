"""The rover's use of fixes, on a chassis whose wheels differ by 3 %."""

import math

import pytest
from shapely import LineString, Point

from tests.firmware_stubs.bench import apart_deg
from tests.firmware_stubs.fixes import Camera


def drive(robot, route, camera, tamper=lambda count, fix: fix):
    """Returns the last state, and the worst true distance from the route."""
    robot.steps(*(f"move {x} {y} 0.3" for x, y in route[1:]))
    count, state = 0, {}
    while state.get("done") != str(robot.seq) and "fault" not in state:
        data = b""
        if fix := camera.look(len(robot.trace) * robot.TICK_S, robot.truth):
            count += 1
            words = " ".join(f"{value:.2f}" for value in tamper(count, fix).values())
            data = robot.encode(f"locate {words}", count) + robot.encode("ping")
        for frame in robot.wait(robot.TICK_S, data):
            state = frame.fields()
        assert count < 200
    line = LineString(route)
    return state, max(line.distance(Point(truth.x, truth.y)) for truth in robot.trace)


@pytest.mark.parametrize("gyro", [0, 1])
@pytest.mark.parametrize("with_heading", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_fix_each_second_keeps_it_within_15_cm(host_rover, seed, with_heading, gyro):
    robot = host_rover(seed=seed, gyro=gyro, left_size=[0.97, 1.03][seed % 2])
    robot.hello()
    state, worst_m = drive(robot, [(0, 0), (5, 1), (5, 4), (2, 2), (2, 4)], Camera(with_heading, seed))
    assert "fault" not in state and worst_m < 0.15
    assert apart_deg(state["heading"], robot.truth.heading_deg) < 4


def test_fixes_without_a_heading_mend_a_wrong_one(host_rover):
    robot = host_rover(x=1, heading_deg=20, left_size=1)
    robot.hello()
    robot.say("locate 1 0 0", 1)
    state, _ = drive(robot, [(1, 0), (7, 0)], Camera(False))
    assert math.dist((robot.truth.x, robot.truth.y), (7, 0)) < 0.08
    assert apart_deg(state["heading"], robot.truth.heading_deg) < 4


def test_one_wild_fix_does_not_make_it_swerve(host_rover):
    robot = host_rover()
    robot.hello()
    state, worst_m = drive(
        robot, [(0, 0), (5, 0)], Camera(True), lambda count, fix: fix | {"y": 2} if count == 8 else fix
    )
    assert "fault" not in state and worst_m < 0.1


def test_a_robot_that_is_pushed_aside_believes_the_second_fix_and_arrives(host_rover):
    robot = host_rover()
    robot.hello()

    def push(count, fix):
        if count == 6:
            robot.harness.set(x=0.5, y=0.6)
        return fix

    state, _ = drive(robot, [(0, 0), (5, 0)], Camera(True), push)
    assert "fault" not in state and math.dist((robot.truth.x, robot.truth.y), (5, 0)) < 0.08
