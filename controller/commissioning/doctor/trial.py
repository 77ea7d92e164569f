"""A short drive, the way back and a turn of the antenna, under a controller in manual mode. RF stays off."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from controller.commissioning.doctor.broker import running_controller
from controller.commissioning.doctor.findings import Finding
from controller.commissioning.steering.connections import live_connection
from controller.commissioning.steering.pilot import Pilot
from controller.core.status import RobotStatus
from controller.daemon.loop import Daemon
from controller.files.config import Config
from drivers.robot import Capabilities
from planning.common.values import Point
from planning.errors import JobError
from planning.site import Robot, Site

DRIVE_M = 0.5
SPEED_MPS = 0.2
SWING_DEG = 45.0
WITHIN_M, ROOM_M = 0.15, 0.3
START_TRIES = 20
# A robot that picks its own path counts a goal as reached well short of it, and first backs out of its dock.
OWN_PATH_DRIVE_M, OWN_PATH_WITHIN_M, CANCELLED_DRIVE_M = 1.2, 0.45, 2.5


def try_moves(
    config: Config, robots: Sequence[tuple[Robot, Capabilities]], stopping: Callable[[], bool]
) -> Iterator[Finding]:
    done = threading.Event()
    daemon = Daemon(config, backend="hardware", manual=True)
    thread = threading.Thread(
        target=daemon.run, args=(lambda: done.is_set() or stopping(),), name="controller"
    )
    thread.start()
    try:
        for _ in range(START_TRIES):
            if running_controller(config) or done.wait(0.2):
                break
        for robot, able in robots:
            if able.navigates:
                yield (stopped := _try_cancel(config, robot, stopping))
                if stopped.verdict == "FAIL":
                    continue
            yield _try_move(config, robot, able, stopping)
    finally:
        done.set()
        thread.join()


def _speed_mps(robot: Robot) -> float:
    return max(min(SPEED_MPS, robot.max_speed_mps), robot.min_speed_mps)


def _try_move(config: Config, robot: Robot, able: Capabilities, stopping: Callable[[], bool]) -> Finding:
    subject, speed_mps, aims = (
        f"move {robot.id}",
        _speed_mps(robot),
        robot.turns_antenna and able.turns_antenna,
    )
    swing_deg = min(SWING_DEG, robot.antenna_limit_deg / 2)
    drive_m, within_m = (OWN_PATH_DRIVE_M, OWN_PATH_WITHIN_M) if able.navigates else (DRIVE_M, WITHIN_M)
    try:
        with live_connection(config, robot.id) as connection:
            pilot = Pilot(connection, config.site, robot, stopping)
            with pilot.in_charge():
                start = connection.robot()
                x, y = _free_spot(config.site, robot, start, drive_m)
                pilot.drive_to((x, y), speed_mps, within_m)
                pilot.drive_to(robot.dock if able.navigates else (start.x, start.y), speed_mps, within_m)
                # Last, because an aim stays in force, and an antenna with a limit could not hold it on the way back.
                for turn_deg in (swing_deg, 0.0) if aims else ():
                    pilot.aim(connection.robot().heading_deg + turn_deg)
    except JobError as error:
        return Finding("FAIL", subject, str(error), "Clear the ground; check its motors, odometry and servo.")
    aimed = f" Then it turned its antenna {swing_deg:g}° to the left, and straight ahead." * aims
    text = f"It says that it drove {drive_m:g} m to ({x:g}, {y:g}) and returned.{aimed} Did you see that?"
    return Finding("ok", subject, text)


def _try_cancel(config: Config, robot: Robot, stopping: Callable[[], bool]) -> Finding:
    """A robot that picks its own path stops only if the layers between it and us pass a cancel on."""
    subject, remedy = f"stop {robot.id}", "Clear the ground, and check that it can leave its dock."
    try:
        with live_connection(config, robot.id) as connection:
            pilot = Pilot(connection, config.site, robot, stopping)
            with pilot.in_charge():
                goal = _free_spot(config.site, robot, connection.robot(), CANCELLED_DRIVE_M)
                pilot.set_off(goal, _speed_mps(robot), OWN_PATH_DRIVE_M)
                remedy = (
                    "A cancel was not seen to stop it. With Nav2, start rosbridge with send_action_goals_in_new_thread"
                    " and call_services_in_new_thread. Put the robot back."
                )
                rolled_m = pilot.stop_on_the_way(goal, _speed_mps(robot))
                remedy = "A cancel stopped it, but it did not dock. Check the dock's pose; Nav2 may need --plain-dock."
                pilot.drive_to(robot.dock, _speed_mps(robot), OWN_PATH_WITHIN_M)
    except JobError as error:
        return Finding("FAIL", subject, str(error), remedy)
    return Finding("ok", subject, f"A cancel stopped it within {rolled_m:.2f} m, and it returned.")


def _free_spot(site: Site, robot: Robot, state: RobotStatus, drive_m: float) -> Point:
    """As nearly straight ahead as the zones and the other docks allow."""
    start, heading_deg = (state.x, state.y), state.heading_deg
    space, angles = (
        site.area.free_space,
        np.radians(heading_deg + np.array(sorted(range(-165, 181, 15), key=abs))),
    )
    spots = (start + drive_m * np.column_stack([np.cos(angles), np.sin(angles)])).round(3)
    docks = np.array([other.dock for other in site.robots if other.id != robot.id]).reshape(-1, 2)
    # The controller adds a margin for the robot's position error, so spots with room for that come first.
    roomy = replace(site.area, margin_m=site.area.margin_m + ROOM_M).free_space
    for x, y in [*spots[roomy.allows(spots)].tolist(), *spots[space.allows(spots)].tolist()]:
        if space.can_drive(start, (x, y)) and (np.hypot(*(docks - (x, y)).T) >= DRIVE_M).all():
            return x, y
    raise JobError(f"There is no free ground {drive_m:g} m from it.")
