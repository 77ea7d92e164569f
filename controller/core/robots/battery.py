"""What a robot's battery is believed to hold, and what driving, idling and transmitting really cost.

All is in the units of the robot's own gauge, so one with the wrong scale still adds up.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.site import Robot

# Shares of the battery's capacity.
_MOST_GAUGE_ERROR, _LEAST_RESERVE_IF_WRONG = 0.1, 0.1
_FULL = 0.97
# A fall of more than so many times the expected one is the gauge's doing.
_IMPLAUSIBLE = 8.0
# In standard deviations of the first guess: a change worth adopting, and what is added to a learnt cost.
_WORTH_ADOPTING, _CAUTION = 0.25, 0.15
_LEAST_SHARE_OF_STATED = 0.5
# So many readings in a row above the capacity show a gauge's scale. Fewer are bad samples.
_OVER_RANGE = 3
# The widest that noise spans in days, in upper quartiles of its reversals.
_NOISE_SPAN, _NOISE_SAMPLES = 10.0, 64
_LONGEST_LAG_S = 7200.0


class Battery:
    """`costs` are joules a metre, watts while away from the dock, and watts while transmitting.

    The gauge may be `gauge_error_j` off, scatter over `noise_j`, and stand still for `lag_s` as the level changes.
    A coarse one may flicker by `flicker_j` between two steps.
    """

    def __init__(self, robot: Robot, draw_w: float) -> None:
        self.level_j = self.reading_j = self.full_j = self._capacity_j = robot.battery_j
        self.gauge_error_j = self.noise_j = self.lag_s = self._change_j = 0.0
        self.flicker_j = self._rise_j = 0.0
        self._reversals_j: deque[float] = deque(maxlen=_NOISE_SAMPLES)
        self._over_range_j: list[float] = []
        self._stated = np.array([robot.move_j_per_m, robot.idle_w, draw_w])
        power_w = robot.cruise_j_per_m * robot.max_speed_mps or draw_w
        floor = 0.3 * np.array([power_w / robot.max_speed_mps, power_w, 0.0])
        self._spread = 0.5 * np.maximum(self._stated, floor)
        self.costs = self._adopted = self._mean = self._stated
        self._first_covariance = np.diag(self._spread**2)
        self._covariance = self._first_covariance.copy()
        self._scale, self._before_rescaling = 1.0, (1.0, math.inf)
        self._least_j = power_w / robot.max_speed_mps
        # What the robot has done since the last lesson, and since the gauge last moved.
        self._work, self._unseen = np.zeros((2, 3))
        self._from_j: float | None = None
        self._stood_still = False

    def snapshot(self) -> list[float]:
        head = [self._capacity_j, *self._stated, self.full_j, self.gauge_error_j, self._scale]
        return [*head, *self._mean, *self._covariance.flat]

    def restore(self, saved: Sequence[float]) -> None:
        """What was learnt is dropped if the site file now states other figures."""
        if list(saved[:4]) == [self._capacity_j, *self._stated]:
            self.full_j, self.gauge_error_j, self._scale = saved[4:7]
            self._mean, self._covariance = np.array(saved[7:10]), np.reshape(saved[10:], (3, 3))
            self._adopt()

    def learnt(self, robot: Robot) -> Robot:
        """The robot as plans should take it. One that has proved its figures wrong keeps a larger reserve."""
        full_j = self.full_j if self.full_j < _FULL * self._capacity_j else self._capacity_j
        if self.costs is self._stated and not self.gauge_error_j and full_j == self._capacity_j:
            return robot
        reserve_j = max(robot.reserve_j, _LEAST_RESERVE_IF_WRONG * full_j) + self.gauge_error_j
        return replace(
            robot,
            move_j_per_m=float(self.costs[0]),
            idle_w=float(self.costs[1]),
            battery_j=full_j,
            reserve_percent=min(round(100 * reserve_j / full_j), 90),
        )

    def forget_scale(self) -> None:
        self._scale = 1.0

    def on_dock(self, gauge_j: float) -> None:
        """A reading while the dock may be charging, which says nothing of costs."""
        if self._from_j is not None:
            self._learn(self._from_j - self.reading_j)
            self._from_j, self._unseen, self._stood_still = None, np.zeros(3), False
            self.gauge_error_j *= 0.95
        before_j, self.level_j = self.reading_j, self._read(gauge_j)
        if change_j := self.reading_j - before_j:
            if math.isclose(-change_j, self._rise_j, rel_tol=1e-3):
                self.flicker_j = min(self._rise_j, _MOST_GAUGE_ERROR * self._capacity_j)
            self._rise_j = max(change_j, 0.0)
        self.full_j = max(self.full_j, self.reading_j)

    def read_again(self) -> None:
        self._learn_noise(0.0)

    def away(self, gauge_j: float, metres: float, seconds: float, transmit_s: float) -> None:
        """A reading after this much work. Where the gauge says nothing new, the level is reckoned."""
        before_j, self._rise_j = self.reading_j, 0.0
        self._read(gauge_j)
        if self._from_j is None:
            self._from_j = self.level_j = self.reading_j
            return
        done = np.array((metres, seconds, transmit_s))
        self._work += done
        self._unseen += done
        fall_j = before_j - self.reading_j
        if not fall_j:
            # What has never been seen to cost anything, such as idling, is no reason to doubt the gauge.
            dear = np.minimum(self._mean + 2 * np.sqrt(self._covariance.diagonal()), 3 * self._mean)
            unseen_j = float(self._unseen @ dear)
            self._stood_still |= float(self._unseen @ self._mean) > self._least_j
            self.level_j = max(self.reading_j - unseen_j, 0.0)
            return
        expected_j = float(self._unseen @ self._mean)
        self.lag_s = min(max(self.lag_s, self._unseen[1] * self._stood_still), _LONGEST_LAG_S)
        if self._stood_still or fall_j < 0 or fall_j > _IMPLAUSIBLE * (expected_j + self._least_j):
            error_j = min(abs(fall_j), _MOST_GAUGE_ERROR * self._capacity_j)
            self.gauge_error_j = max(self.gauge_error_j, error_j)
        self.level_j, self._unseen, self._stood_still = self.reading_j, np.zeros(3), False
        if self._work @ self._mean >= self._least_j + 2 * self.gauge_error_j:
            self._learn(self._from_j - self.reading_j)
            self._from_j = self.reading_j

    def _read(self, gauge_j: float) -> float:
        scale, reading_j = self._before_rescaling
        fell = gauge_j * self._scale < self.reading_j - _MOST_GAUGE_ERROR * self._capacity_j
        if fell and abs(gauge_j * scale - reading_j) < _MOST_GAUGE_ERROR * self._capacity_j:
            # It is back where it was, so those were bad samples after all.
            self._scale, self._before_rescaling = scale, (1.0, math.inf)
        over = gauge_j * self._scale > self._capacity_j / _FULL
        self._over_range_j = [*self._over_range_j, gauge_j] if over else []
        if len(self._over_range_j) >= _OVER_RANGE:
            self._before_rescaling = (self._scale, self.reading_j)
            self._scale, self._over_range_j = self._capacity_j / min(self._over_range_j), []
        elif over:
            return self.reading_j
        reading_j = min(max(gauge_j * self._scale, 0.0), self._capacity_j)
        self._learn_noise(reading_j - self.reading_j)
        self.reading_j = reading_j
        return reading_j

    def _learn_noise(self, change_j: float) -> None:
        """A real level goes one way for long. Only noise turns round at most readings."""
        before_j, self._change_j, reversals = self._change_j, change_j, self._reversals_j
        reversals.append(min(abs(before_j), abs(change_j)) if before_j * change_j < 0 else 0.0)
        if (reversals[-1] or self.noise_j) and len(reversals) >= _NOISE_SAMPLES // 8:
            noise_j = _NOISE_SPAN * sorted(reversals)[3 * (len(reversals) - 1) // 4]
            self.noise_j = min(noise_j, _MOST_GAUGE_ERROR * self._capacity_j)

    def _learn(self, spent_j: float) -> None:
        """One step of a Kalman filter over the three costs, which may wander by a few per cent a charge."""
        work, self._work = self._work, np.zeros(3)
        expected_j = float(work @ self._mean)
        # A gauge that has not moved may be stuck, and must not teach that work is free.
        if spent_j <= 0 or expected_j <= 0:
            return
        self._covariance += self._first_covariance * 0.05 * expected_j / self._capacity_j
        shared = self._covariance @ work
        variance = (
            work @ shared + self.gauge_error_j**2 + (0.1 * expected_j) ** 2 + (0.3 * self._least_j) ** 2
        )
        mean = self._mean + shared * (spent_j - expected_j) / variance
        self._mean = np.maximum(mean, _LEAST_SHARE_OF_STATED * self._stated)
        self._covariance -= shared[:, None] * shared / variance
        self._adopt()

    def _adopt(self) -> None:
        if (np.abs(self._mean - self._adopted) > _WORTH_ADOPTING * self._spread).any():
            self._adopted, self.costs = self._mean, self._mean + _CAUTION * self._spread
