"""Steer one robot by an operator's commands, so that every move passes the controller's own checks."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from controller.core.status import RobotStatus
from drivers.commands import Command
from planning.common.values import Point
from planning.errors import JobError
from planning.site import Robot, Site
from planning.transfer import turn_deg

log = logging.getLogger(__name__)

ARRIVED_M = 0.25
AIMED_DEG = 5.0
PATIENCE_S = 20.0
# After a stop a robot may roll for so long at its speed, which includes the age of its last report.
MOST_ROLL_S, STANDS_AFTER_S = 2.5, 5.0


class Refused(JobError):
    """The controller would not carry out a command."""


@dataclass(frozen=True)
class Heard:
    """One report. NaN stands for what it lacks."""

    at_s: float
    energy_j: float
    rx_dbm: float = math.nan


class Connection(Protocol):
    """A controller with one robot in view. `heard` has the reports so far, by sensor.

    `estopped` holds once there has been an emergency stop, even after its release.
    """

    heard: dict[int, list[Heard]]
    pace: float
    estopped: bool

    @property
    def now_s(self) -> float: ...
    def robot(self) -> RobotStatus: ...
    def pause(self) -> None:
        """Let a moment pass."""
        ...

    def command(self, command: Command) -> None:
        """Raises `Refused`, or JobError if it cannot be sent."""
        ...


class Pilot:
    """Raises JobError once `stopping` holds, or the robot is lost or taken out of its hands."""

    def __init__(
        self, connection: Connection, site: Site, robot: Robot, stopping: Callable[[], bool]
    ) -> None:
        self.connection, self.robot = connection, robot
        self._site, self._stopping = site, stopping
        self._steering = False
        self._patience_s = max(PATIENCE_S, 2 * connection.pace)

    def order(self, do: str, **values: Any) -> None:
        self._check()
        self.connection.command(Command(do, self.robot.id, **values))

    def wait(self, until: Callable[[], bool], seconds: float) -> bool:
        end_s = self.connection.now_s + seconds
        while not until():
            if self.connection.now_s >= end_s:
                return False
            self.connection.pause()
            self._check()
        return True

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Pause dispatch and take the robot. If what follows fails, it stops with RF off."""
        if not self.wait(lambda: self.connection.robot().online, self._patience_s):
            raise JobError(f'Robot {self.robot.id} is offline. Run "wattrover doctor".')
        self.order("pause")
        try:
            self.order("transmit", on=False)
            self._expect(lambda state: state.manual and not state.transmitting, "come under manual control")
            self._steering = True
            yield
        except BaseException:
            self._halt()
            raise
        finally:
            self._steering = False

    @contextmanager
    def transmitting(self) -> Iterator[None]:
        """Use it within `in_charge`, which cuts RF on a failure."""
        self.order("transmit", on=True)
        self._expect(lambda state: state.transmitting, "switch its transmitter on")
        yield
        self.order("transmit", on=False)
        self._expect(lambda state: not state.transmitting, "switch its transmitter off")

    def drive_to(self, xy: Point, speed_mps: float | None = None, within_m: float = ARRIVED_M) -> Point:
        """Returns where the robot says that it stands."""
        state, speed_mps = self.connection.robot(), speed_mps or self.robot.max_speed_mps
        self.order("goto", x=xy[0], y=xy[1], speed_mps=speed_mps)
        # Until the robot's state shows the move, "no steps left" means nothing.
        self.wait(lambda: self.connection.robot() != state, self.connection.pace)
        self._expect(
            lambda now: not now.steps_left and math.dist((now.x, now.y), xy) <= within_m,
            f"reach ({xy[0]:g}, {xy[1]:g})",
            3 * self._site.area.free_space.distance((state.x, state.y), xy) / speed_mps
            + 720 / (self.robot.turn_deg_per_s or math.inf),
        )
        return self.connection.robot().x, self.connection.robot().y

    def set_off(self, xy: Point, speed_mps: float, until_m: float) -> None:
        """Returns while the robot still drives, when it is this far from `xy`."""
        self.order("goto", x=xy[0], y=xy[1], speed_mps=speed_mps)
        self._expect(lambda now: math.dist((now.x, now.y), xy) <= until_m, "set off", 10 / speed_mps)

    def stop_on_the_way(self, xy: Point, speed_mps: float) -> float:
        """Call off the drive to `xy`. Returns how much nearer the robot still got."""

        def left_m() -> float:
            return math.dist((self.connection.robot().x, self.connection.robot().y), xy)

        def note_and_go_on() -> bool:
            seen_m.append(left_m())
            return False

        seen_m = [left_m()]
        # Any new order begins with a stop. An emergency stop of ours could hide an operator's.
        self.order("goto", x=self.connection.robot().x, y=self.connection.robot().y)
        self.wait(note_and_go_on, STANDS_AFTER_S * self.connection.pace)
        if (rolled_m := seen_m[0] - min(seen_m)) > MOST_ROLL_S * speed_mps:
            raise JobError(f"Robot {self.robot.id} drove on for {rolled_m:.2f} m.")
        self._expect(lambda now: now.state == "standing", "come to rest")
        return rolled_m

    def recharge(self) -> None:
        self.drive_to(self.robot.dock)
        before_j = self.connection.robot().battery_j
        self.order("dock")
        self._expect(
            lambda state: not state.steps_left and state.battery_j > before_j,
            "recharge",
            2 * self.robot.battery_j / (self.robot.recharge_w or math.inf),
        )

    def aim(self, antenna_deg: float) -> None:
        self.order("antenna", antenna_deg=antenna_deg)
        self._expect(
            lambda state: not state.steps_left and abs(turn_deg(state.antenna_deg, antenna_deg)) <= AIMED_DEG,
            f"turn its antenna to {antenna_deg % 360:.0f}°",
            360 / (self.robot.slew_deg_per_s or math.inf),
        )

    def _expect(self, holds: Callable[[RobotStatus], bool], what: str, seconds: float = 0.0) -> None:
        if not self.wait(lambda: holds(self.connection.robot()), seconds + self._patience_s):
            state = self.connection.robot()
            raise JobError(
                f"Robot {state.id} did not {what}. It is {state.doing} at ({state.x:g}, {state.y:g})."
            )

    def _check(self) -> None:
        if self._stopping():
            raise JobError("Interrupted.")
        if self.connection.estopped:
            raise JobError('Ended by an emergency stop. Send "reset" when it is safe, and start again.')
        if self._steering and not (state := self.connection.robot()).online:
            raise JobError(f"Robot {self.robot.id} or its controller has gone offline.")
        if self._steering and not state.manual:
            raise JobError(f"Robot {self.robot.id} has been returned to automatic dispatch.")

    def _halt(self) -> None:
        name, state = self.robot.id, self.connection.robot()
        try:
            self.connection.command(Command("transmit", name, on=False))
        except JobError as error:
            log.error('Robot %s may still be transmitting: send "estop", or cut its power. %s', name, error)
            return
        log.info("Robot %s was told to switch its transmitter off.", name)
        # That does not end a move, but a move to where it is does.
        if state.steps_left and not state.transmitting and not self.connection.estopped:
            with suppress(JobError):
                self.connection.command(Command("goto", name, x=state.x, y=state.y))
