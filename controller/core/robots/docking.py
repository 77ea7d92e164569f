"""Docking by evidence: a robot has docked only when it is seen to charge, or to be full."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from controller.core.robots.battery import Battery
from controller.core.robots.delays import Delays
from planning.site import Robot
from planning.wording import duration

ATTEMPTS = 4
# How long to wait for the contact, for a falling level to turn, for a steady one to rise, and to rise again.
CONTACT_S, FALLING_S, STEADY_S, TOPPED_OUT_S = 15.0, 30.0, 600.0, 1800.0
# Shares of the battery's capacity. A charger may let a full battery sink a little before it tops it up.
LEAST_FULL, _FULL_AT_START, _RISE, _FALL, _FALL_ON_CONTACT = 0.5, 0.9, 0.001, 0.01, 0.1
_MOST_SLIPS, _SLIPS_WITHIN_S = 4, 3600.0


class Evidence(Enum):
    NONE_YET = auto()
    CHARGING = auto()
    FULL = auto()
    FULL_TOO_SOON = auto()


@dataclass(frozen=True)
class Failure:
    cause: str


class Docking:
    """A robot is `owed` a docking from when one fails or lets go until one succeeds, and takes no work meanwhile."""

    def __init__(self, robot: Robot, battery: Battery, delays: Delays) -> None:
        self.docked = self.owed = self.uncharged = False
        self.attempts = 0
        self._robot, self._battery, self._delays = robot, battery, delays
        self._since_s = self._peak_j = 0.0
        self._low_j = math.inf
        self.charging = False
        self.capacity_j = robot.battery_j
        self._slips_s: deque[float] = deque(maxlen=_MOST_SLIPS)

    @property
    def topped_up(self) -> bool:
        return self.docked and self._battery.level_j >= self._battery.full_j - self._share_j(_FALL)

    def leave(self) -> None:
        self.docked, self._low_j = False, math.inf

    def begin(self, now_s: float) -> None:
        self.docked = self.charging = False
        self.attempts += 1
        self._since_s, self._low_j, self._peak_j = now_s, self._battery.reading_j, self._battery.reading_j

    def judge(self, contact: bool | None, done: bool, now_s: float) -> Evidence | Failure:
        """Weigh a report that came during the `dock` step, or that says it is `done`."""
        battery, level_j = self._battery, self._battery.reading_j
        if level_j > self._peak_j and self._has_risen():
            self._since_s, self.charging = now_s, True
        self._peak_j = max(self._peak_j, level_j)
        waited_s = now_s - self._since_s - self._delays.worst_s
        self.charging = (self.charging or bool(contact)) and contact is not False
        if contact is False:
            return Failure("its charging contact stays open") if waited_s > CONTACT_S else Evidence.NONE_YET
        if self._has_fallen(contact) or (
            not self.charging and level_j < self._peak_j and waited_s > FALLING_S
        ):
            return Failure("its battery falls on the dock")
        # A coarse gauge moves only after a whole step of charge.
        step_s = 2 * battery.gauge_error_j / self._robot.recharge_w if self._robot.recharge_w else 0.0
        if done or (self.charging and waited_s > TOPPED_OUT_S + step_s):
            self.uncharged = level_j < LEAST_FULL * self.capacity_j
            if self.uncharged:
                return Evidence.FULL_TOO_SOON
            battery.full_j = level_j
            self._succeed()
            return Evidence.FULL
        if not self.charging and waited_s > STEADY_S + step_s:
            return Failure(f"its battery has not risen in {duration(waited_s)} on the dock")
        return Evidence.CHARGING if self.charging else Evidence.NONE_YET

    def watch(self, contact: bool | None, first: bool) -> bool:
        """Weigh a report of a robot that rests at its dock's place. False if the dock has just let go."""
        level_j = self._battery.reading_j
        if self.docked:
            self._peak_j = max(self._peak_j, level_j)
            if contact is False or self._has_fallen(contact):
                self.docked, self.owed, self._low_j = False, True, level_j
            return self.docked
        self._low_j = min(self._low_j, level_j)
        self.uncharged &= level_j < LEAST_FULL * self.capacity_j
        full = first and level_j >= _FULL_AT_START * self._battery.full_j
        if (
            contact is not False
            and not self.uncharged
            and (self._has_risen() or ((contact or full) and not self.owed))
        ):
            self._succeed()
        return True

    def slips_often(self, now_s: float) -> bool:
        self._slips_s.append(now_s)
        return len(self._slips_s) == _MOST_SLIPS and now_s - self._slips_s[0] < _SLIPS_WITHIN_S

    def _succeed(self) -> None:
        self.docked, self.owed, self.attempts, self._peak_j = True, False, 0, self._battery.reading_j

    def _share_j(self, share: float) -> float:
        return share * self.capacity_j

    def _has_risen(self) -> bool:
        least_j = max(min(self._battery.gauge_error_j, self._share_j(_FALL)), self._share_j(_RISE))
        return self._battery.reading_j > self._low_j + least_j

    def _has_fallen(self, contact: bool | None) -> bool:
        most_j = self._share_j(_FALL_ON_CONTACT if contact else _FALL) + self._battery.gauge_error_j / 2
        return self._battery.reading_j < self._peak_j - most_j
