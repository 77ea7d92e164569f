"""The Uno's build, and whole rounds with the daemon."""

import math
import shutil
import subprocess

import pytest

from tests.firmware_stubs.compiled import FIRMWARE
from tests.firmware_stubs.fixes import Camera
from tests.firmware_stubs.rounds import ALPHA, BETA_M, HEIGHT_M, NEED_J, TICK_S, drive_round


@pytest.mark.parametrize("limit", ["MOST_FLASH=9000", "MOST_RAM=1000"])
def test_a_build_that_is_too_large_fails(uno_command, tmp_path, limit):
    """It leaves no binary behind for the next `make` to take as good."""
    built = uno_command[0].parent
    build = shutil.copytree(built, tmp_path / "build", ignore=shutil.ignore_patterns("robot-uno.*"))
    made = subprocess.run(["make", "-C", FIRMWARE, f"BUILD={build}", limit], capture_output=True, text=True)
    assert made.returncode and f"of {limit.partition('=')[2]}" in made.stdout
    assert not (build / "robot-uno.elf").exists()


def assert_charged(result, sensors, within_m):
    """By its pins, the robot stood at each sensor for as long as it takes, and transmitted nowhere else."""
    stops = [(truth.x, truth.y) for truth in result.trace if truth.rf]
    counts = [sum(math.dist(sensor, stop) < within_m for stop in stops) for sensor in sensors]
    need_s = NEED_J * (HEIGHT_M + BETA_M) ** 2 / ALPHA
    assert sum(counts) == len(stops)
    assert [count * TICK_S for count in counts] == pytest.approx([need_s] * len(sensors), rel=0.15)


@pytest.mark.slow
def test_the_daemon_takes_unequal_wheels_round_by_fixes_and_docks(processes, uno):
    """The benchmark's round in small, with the harder kind of fix."""
    sensors = [(3.0, 0.0), (3.0, 2.0), (0.0, 2.0)]
    result = drive_round(processes, uno().harness, sensors, Camera(with_heading=False))
    assert result.route.length > 10 and max(result.off_route_m) < 0.15
    assert result.trace[-1].contact and not result.faults
    assert_charged(result, sensors, within_m=0.15)


@pytest.mark.slow
def test_after_a_reset_in_the_field_fixes_bring_it_back_to_work(processes, uno):
    sensors = [(1.5, 1.0)]
    result = drive_round(
        processes, uno(x=1, y=-0.5, heading_deg=120).harness, sensors, Camera(with_heading=True)
    )
    assert result.reports[0][0]["located"] == "0"
    assert result.trace[-1].contact and not result.faults
    assert_charged(result, sensors, within_m=0.15)


@pytest.mark.slow
def test_the_daemon_still_takes_the_released_sketch_round(processes, bare_uno):
    sensors = [(0.9, 0.0), (0.9, 0.9)]
    result = drive_round(processes, bare_uno.harness, sensors, robot_keys="")
    assert max(result.off_route_m) < 0.03 and max(result.position_errors_m) < 0.03
    assert math.hypot(result.trace[-1].x, result.trace[-1].y) < 0.03 and not result.faults
    assert_charged(result, sensors, within_m=0.03)
