"""The real daemon and `wattrover robot nav2`, through real rclpy actions and a third party's rosbridge."""

import json
import math
import time

import pytest

from tests.support.processes import wait_for, wattrover

pytestmark = pytest.mark.ros


def complete_a_round(rover, until):
    """The sensors report what the robot's true beam has given them.

    A robot that stands 0.25 m short gives less than was planned, so a short second round may follow.
    """
    told_s = 0

    def is_over():
        nonlocal told_s
        if time.monotonic() > told_s + 1:
            told_s = time.monotonic()
            for name, joules in rover.levels_j().items():
                rover.watcher.publish(f"sensor/{name}/report", json.dumps({"energy_j": joules}))
        return rover.truth["beams"] and rover.truth["docked"] and rover.state == "docked" and until()

    wait_for(is_over, "the round", 240)


def test_a_round_on_the_depot_map_keeps_out_of_a_zone_by_our_mask(rover, shared):
    sensors = {"s1": (9.5, 3.0), "s2": (12.0, 11.5), "s3": (4.0, 13.0)}
    place = {"map": shared / "data/maps/depot.yaml", "dock": [2.0, 7.5, math.pi], "sensors": sensors}
    rover.write_site(place, "keep_out = [[[4.5, 3.5], [6.5, 3.5], [6.5, 8.5], [4.5, 8.5]]]")
    assert wattrover("mask", rover.site, rover.folder / "mask.yaml").returncode == 0
    rover.start(mask=str(rover.folder / "mask.yaml"))
    rover.wait_until_ready()
    rover.run()
    complete_a_round(rover, lambda: min(rover.levels_j().values()) > 0.9)
    assert "WARNING" not in rover.daemon.output()
    for action in ("navigate_to_pose", "dock_robot", "undock_robot"):
        assert set(rover.ends(action)) - {None} == {"succeeded"}
    assert rover.truth["top_mps"] == pytest.approx(0.8) and rover.truth["level"] > 0.97


def test_a_round_in_a_namespace_with_a_plain_dock_passes_over_a_goal_that_is_aborted(rover):
    rover.behave({"crates": [[*rover.place["sensors"]["s1"], 2.5]]})
    rover.start("--namespace", "bot", ros_args=("--ros-args", "-r", "__ns:=/bot"), docks=False, catch_m=0.3)
    rover.run()
    complete_a_round(rover, lambda: rover.levels_j()["s2"] > 0.9)
    assert "aborted" in rover.ends() and "is blocked" in rover.daemon.output()


def test_rf_waits_until_a_robot_with_soft_brakes_has_stopped(rover):
    rover.start(last_brake_mps2=0.3)
    rover.run("--manual")
    rover.set_off(x=4.0, speed_mps=0.5)
    wait_for(lambda: rover.state == "standing", "the goal", 30)
    rover.transmit()
    assert not rover.truth["rf_moving"]


def test_a_refused_goal_a_failed_docking_and_a_zone_without_a_mask_each_end_in_an_alert(rover):
    rover.write_site(area="keep_out = [[[4, 5.8], [5, 5.8], [5, 7.0], [4, 7.0]]]")
    rover.behave({"refuse navigate_to_pose": True, "dock is dark": True})
    rover.start()
    rover.run("--manual")
    rover.watcher.command("goto r1 3 6.5")
    wait_for(lambda: '"goal_refused"' in rover.alerts, "the refusal", 30)

    rover.behave({"dock is dark": True})
    rover.watcher.command("dock r1")
    wait_for(lambda: "cannot dock, as its own docking has failed" in rover.alerts, "the docking's alert")
    assert rover.ends("dock_robot") == ["aborted"] * 4

    rover.watcher.command("goto r1 7 6.5")
    wait_for(lambda: "has driven into a keep-out zone" in rover.alerts, "the zone's alert", 40)
    rover.wait_until_still()


def test_an_estop_and_a_killed_controller_each_cancel_the_goal_and_cut_rf(rover):
    rover.start()
    rover.run("--manual")
    rover.set_off()
    rover.watcher.command("estop")
    rover.wait_until_still()
    rover.watcher.command("reset")
    rover.set_off()
    rover.daemon.kill()
    rover.wait_until_still()

    wait_for(lambda: not rover.state, "the controller's will")
    rover.run("--manual")
    rover.transmit()
    rover.daemon.kill()
    wait_for(lambda: not rover.truth["rf"], "RF to drop", 15)


def test_without_rosbridge_rf_drops_and_the_goal_is_cancelled_on_its_return(rover):
    rover.start()
    rover.run("--manual")
    rover.set_off(speed_mps=0.25)
    rover.rosbridge.kill()
    wait_for(lambda: "RF is off, but Nav2 may still drive" in rover.alerts, "the alert", 20)
    assert rover.ends() == [None]
    rover.start_rosbridge()
    rover.wait_until_still()

    wait_for(lambda: rover.state == "standing", "the robot's return")
    rover.transmit()
    rover.rosbridge.kill()
    wait_for(lambda: not rover.truth["rf"] and rover.state == "offline", "RF to drop", 15)
    beams = rover.truth["beams"]
    rover.start_rosbridge()
    wait_for(lambda: rover.state == "standing", "the robot's return")
    assert rover.truth["beams"] == beams


def test_rf_drops_when_our_own_program_is_killed_and_the_next_cancels_its_goal(rover):
    rover.start()
    rover.run("--manual")
    rover.set_off(speed_mps=0.25)
    rover.bridge.kill()
    rover.start_bridge()
    rover.wait_until_still()

    wait_for(lambda: rover.state == "offline" or "is offline" in rover.daemon.output())
    wait_for(lambda: rover.state == "standing", "the robot's return")
    rover.set_off(speed_mps=0.25)
    rover.bridge.terminate()
    assert rover.bridge.wait(10) == 0 and rover.ends()[-1] == "canceled"

    wait_for(lambda: rover.state == "offline")
    rover.start_bridge()
    wait_for(lambda: rover.state == "standing", "the robot's return")
    rover.transmit()
    rover.bridge.kill()
    wait_for(lambda: not rover.truth["rf"], "RF to drop", 5)


def test_doctor_checks_the_frame_the_topics_and_the_actions_and_proves_a_cancel(rover):
    rover.behave({"no initial pose": True})
    rover.start()
    wait_for(lambda: "no recent transform" in rover.bridge.output(), "the bridge")
    assert "/tf has no recent transform from map to base_link. Set its initial pose" in (
        found := rover.doctor().stdout
    )
    assert "Frames seen: base_footprint, base_link, odom" in found

    rover.behave({})
    rover.wait_until_ready()
    wait_for(lambda: "rosapi" not in rover.doctor().stdout, "rosapi", 40)
    done = rover.doctor("--move")
    assert done.returncode == 0, done.stdout
    for words in (
        "pose in the frame map",
        "docks with /dock_robot",
        "subscribes to /wattrover/transmit",
        "A cancel stopped",
    ):
        assert any(line.startswith("ok") and words in line for line in done.stdout.splitlines()), done.stdout
    assert "canceled" in rover.ends() and not rover.truth["beams"]


def test_doctor_fails_a_robot_whose_cancel_is_ignored(rover):
    rover.behave({"ignore cancel": True})
    rover.start()
    rover.wait_until_ready()
    done = rover.doctor("--move")
    assert (
        done.returncode == 1
        and "FAIL  stop r1" in done.stdout
        and "send_action_goals_in_new_thread" in done.stdout
    )
