"""Docking by evidence: a robot has docked only when it is seen to charge, or to be full."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from controller.core.robots.battery import Battery
from controller.core.robots.delays import Delays
from planning.common.wording import duration
from planning.site import Robot

ATTEMPTS = 4
# How long to wait for the contact, for a falling level to turn, and for one that has risen to rise again.
CONTACT_S, FALLING_S, TOPPED_OUT_S = 15.0, 30.0, 1800.0
# A steady level must rise at this share of recharge_w. Where that is not stated, it has this long.
_SLOWEST_CHARGE, STEADY_S = 0.5, 600.0
# The alert does not wait for attempts that would end later than this after the first began.
ALERT_S = 240.0
# Shares of the battery's capacity. A charger may let a full battery sink a little before it tops it up.
LEAST_FULL, _FULL_AT_START, _RISE, _FALL, _FALL_ON_CONTACT = 0.5, 0.9, 0.001, 0.01, 0.1
_MOST_SLIPS, _SLIPS_WITHIN_S = 4, 3600.0


class Evidence(Enum):
    NONE_YET = auto()
    FULL = auto()
    FULL_TOO_SOON = auto()


@dataclass(frozen=True)
class Failure:
    cause: str


class Docking:
    """A robot is `owed` a docking from when one fails or lets go until one succeeds, and takes no work meanwhile."""

    def __init__(self, robot: Robot, battery: Battery, delays: Delays) -> None:
        self.docked = self.owed = self.uncharged = self.slipped = False
        self.attempts = 0
        self._robot, self._battery, self._delays = robot, battery, delays
        self._first_s = self._since_s = self._peak_j = self._fall_j = 0.0
        self._low_j = math.inf
        self._levels_j: list[float] = []
        self.charging = self._rose = False
        # The level at which it was last seen to be full.
        self._top_j: float | None = None
        self.capacity_j = robot.battery_j
        self._slips_s: deque[float] = deque(maxlen=_MOST_SLIPS)

    @property
    def topped_up(self) -> bool:
        return self.docked and self._battery.level_j >= self._battery.full_j - self._tolerance_j(_FALL)

    def leave(self) -> None:
        self.docked, self.slipped, self._low_j = False, False, math.inf

    def release(self) -> None:
        """An operator has looked at a robot that could not dock, so its next word that it is full counts."""
        self.owed, self._top_j = self.uncharged, None if self.owed else self._top_j
        if self.uncharged:
            self._battery.forget_scale()

    def begin(self, now_s: float) -> None:
        self.docked = self.charging = self._rose = False
        self._first_s = self._first_s if self.attempts else now_s
        self.attempts += 1
        self._levels_j.clear()
        self._since_s, self._low_j, self._peak_j = now_s, self._battery.reading_j, self._battery.reading_j

    def judge(self, contact: bool | None, done: bool, now_s: float) -> Evidence | Failure:
        """Weigh a report that came during the `dock` step, or that says it is `done`."""
        battery, level_j = self._battery, self._battery.reading_j
        if self._shows_rise(level_j) and (level_j > self._peak_j or not self._rose):
            self._since_s, self._rose = now_s, True
        elif not (battery.noise_j or self._shows_rise(level_j)):
            self._rose = False
        self._peak_j = max(self._peak_j, level_j)
        waited_s = now_s - self._since_s - self._delays.worst_s
        if self._top_j is None:
            # This gauge may be one that never reads full, but something must speak for the dock.
            near_full = bool(contact) and level_j >= _FULL_AT_START * battery.full_j
            at_top = (done or near_full) and level_j >= LEAST_FULL * self.capacity_j
        else:
            at_top = level_j >= self._top_j - self._tolerance_j(_FALL)
        self.charging = contact is not False and (self._rose or bool(contact and at_top))
        if contact is False:
            return Failure("its charging contact stays open") if waited_s > CONTACT_S else Evidence.NONE_YET
        sinking = (
            not self.charging
            and level_j < self._peak_j - battery.noise_j - 1.1 * battery.flicker_j
            and waited_s > FALLING_S
        )
        if sinking or self._has_fallen(contact):
            # What it gained before the fall must not pass for a charge once it rests.
            self._low_j = level_j
            return Failure("its battery level falls on the dock")
        ended = done or ((self._rose or at_top) and waited_s > TOPPED_OUT_S + self._rise_s)
        if ended and level_j < LEAST_FULL * self.capacity_j:
            self.uncharged = True
            return Evidence.FULL_TOO_SOON
        if ended and (self._rose or at_top):
            self.uncharged, self._top_j = False, None if self._rose else self._top_j
            self._succeed()
            battery.full_j = self._top_j or level_j
            return Evidence.FULL
        if not (self._rose or at_top) and waited_s > self._rise_s:
            return Failure(f"its battery has not risen in {duration(waited_s)} on the dock")
        return Evidence.NONE_YET

    def watch(self, contact: bool | None, first: bool) -> bool:
        """Weigh a report of a robot that rests at its dock's place. False if the dock has just let go."""
        level_j = self._battery.reading_j
        if self.docked:
            self._peak_j = max(self._peak_j, level_j)
            if contact is False or self._has_fallen(contact):
                self.docked, self.owed, self.slipped, self._low_j = False, True, True, level_j
            return self.docked
        if level_j < self._low_j:
            self._fall_j, self._low_j = self._low_j - level_j if self._low_j < math.inf else 0.0, level_j
        # A robot that is found low at its dock must show that it charges before it may leave.
        self.uncharged = (self.uncharged or first) and level_j < LEAST_FULL * self.capacity_j
        self.owed |= self.uncharged
        # One step of a coarse gauge may be a flicker, which this one has not yet had the chance to show.
        risen = level_j > self._low_j + max(self._least_rise_j, 1.5 * self._fall_j) + self._battery.noise_j
        full = first and level_j >= _FULL_AT_START * self._battery.full_j
        if contact is not False and not self.uncharged and (risen or ((contact or full) and not self.owed)):
            self._succeed()
        return True

    def is_slow(self, now_s: float) -> bool:
        return self.attempts > 0 and (now_s - self._first_s) * (1 + 1 / self.attempts) > ALERT_S

    def is_unproven(self, contact: bool | None, now_s: float) -> bool:
        """With no contact sensor, a noisy, coarse or stuck gauge can hide a dead dock for hours."""
        return contact is None and not self._rose and now_s > self._first_s + ALERT_S + self._delays.worst_s

    def slips_often(self, now_s: float) -> bool:
        self._slips_s.append(now_s)
        return len(self._slips_s) == _MOST_SLIPS and now_s - self._slips_s[0] < _SLIPS_WITHIN_S

    def has_held(self, now_s: float) -> bool:
        return self.docked and bool(self._slips_s) and now_s > self._slips_s[-1] + _SLIPS_WITHIN_S

    def _succeed(self) -> None:
        self.slipped, self._top_j = False, max(self._top_j or 0.0, self._battery.reading_j)
        self.docked, self.owed, self.attempts, self._peak_j = True, False, 0, self._battery.reading_j

    def _share_j(self, share: float) -> float:
        return share * self.capacity_j

    def _tolerance_j(self, share: float) -> float:
        return (
            self._share_j(share)
            + self._battery.gauge_error_j / 2
            + self._battery.noise_j
            + self._battery.flicker_j
        )

    @property
    def _rise_s(self) -> float:
        """How long this gauge may take to show a charge. A coarse one moves only after a whole step."""
        battery, recharge_w = self._battery, self._robot.recharge_w
        step_j = self._least_rise_j + battery.gauge_error_j * bool(battery.lag_s)
        charge_s = step_j / (_SLOWEST_CHARGE * recharge_w) if recharge_w else STEADY_S
        return battery.lag_s + max(charge_s, FALLING_S) + FALLING_S * bool(battery.noise_j)

    @property
    def _least_rise_j(self) -> float:
        error_j, noise_j = self._battery.gauge_error_j, self._battery.noise_j
        return max(
            min(error_j, self._share_j(_FALL)),
            self._share_j(_RISE),
            noise_j / 2,
            1.5 * self._battery.flicker_j,
        )

    def _shows_rise(self, level_j: float) -> bool:
        """With a noisy gauge, each of the last three readings must be well above each of the first three."""
        levels_j = self._levels_j = [*self._levels_j[:3], *self._levels_j[3:][-2:], level_j]
        if not self._battery.noise_j:
            return level_j > self._low_j + self._least_rise_j
        return len(levels_j) == 6 and min(levels_j[3:]) > max(levels_j[:3]) + self._least_rise_j

    def _has_fallen(self, contact: bool | None) -> bool:
        return self._battery.reading_j < self._peak_j - self._tolerance_j(
            _FALL_ON_CONTACT if contact else _FALL
        )
