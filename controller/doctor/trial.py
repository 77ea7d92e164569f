"""A short drive, a turn of the antenna and the way back, under a controller in manual mode. RF stays off."""

import threading
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from controller.config import Config
from controller.daemon.loop import Daemon
from controller.doctor.broker import running_controller
from controller.doctor.findings import Finding
from controller.steering.pilot import Pilot
from controller.steering.rigs import live_rig
from planning.errors import JobError
from planning.site import Robot, Site
from planning.values import Point

DRIVE_M = 0.5
SPEED_MPS = 0.2
SWING_DEG = 45.0
WITHIN_M = 0.15
START_TRIES = 20


def try_moves(config: Config, robots: Sequence[Robot], stopping: Callable[[], bool]) -> Iterator[Finding]:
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
        for robot in robots:
            yield _try_move(config, robot, stopping)
    finally:
        done.set()
        thread.join()


def _try_move(config: Config, robot: Robot, stopping: Callable[[], bool]) -> Finding:
    subject = f"move {robot.id}"
    speed_mps = max(min(SPEED_MPS, robot.max_speed_mps), robot.min_speed_mps)
    try:
        with live_rig(config, robot.id) as rig:
            pilot = Pilot(rig, config.site, robot, stopping)
            with pilot.in_charge():
                start = rig.robot()
                x, y = _free_spot(config.site, robot, (start.x, start.y), start.heading_deg)
                pilot.drive_to((x, y), speed_mps, WITHIN_M)
                if robot.turns_antenna:
                    pilot.aim(start.antenna_deg + SWING_DEG)
                    pilot.aim(start.antenna_deg)
                pilot.drive_to((start.x, start.y), speed_mps, WITHIN_M)
    except JobError as error:
        return Finding("FAIL", subject, str(error), "Clear the ground; check its motors, odometry and servo.")
    aimed = f", turned its antenna {SWING_DEG:g}° to the left and back," * robot.turns_antenna
    text = f"It says that it drove {DRIVE_M:g} m to ({x:g}, {y:g}){aimed} and returned. Did you see that?"
    return Finding("ok", subject, text)


def _free_spot(site: Site, robot: Robot, start: Point, heading_deg: float) -> Point:
    """As nearly straight ahead as the zones and the other docks allow."""
    space, angles = (
        site.area.free_space,
        np.radians(heading_deg + np.array(sorted(range(-165, 181, 15), key=abs))),
    )
    spots = (start + DRIVE_M * np.column_stack([np.cos(angles), np.sin(angles)])).round(3)
    docks = np.array([other.dock for other in site.robots if other.id != robot.id]).reshape(-1, 2)
    for x, y in spots[space.allows(spots)].tolist():
        if space.can_drive(start, (x, y)) and (np.hypot(*(docks - (x, y)).T) >= DRIVE_M).all():
            return x, y
    raise JobError(f"There is no free ground {DRIVE_M:g} m from it.")
