"""A simulated robot's battery, its gauge, and the contacts of its dock."""

import math
import random

from planning.site import Robot
from sim_backend.habits import Habits
from sim_backend.locator import DAY_S

# Under RF alone the voltage sags by this share of what the motors cause.
_SAG_OF_RF = 0.4


class Gauge:
    def __init__(self, robot: Robot, habits: Habits, rng: random.Random) -> None:
        self._percent_j, self._habits, self._rng = robot.battery_j / 100, habits, rng
        self._shown_j, self._stuck_until_s = 0.0, -math.inf

    def read(self, battery_j: float, now_s: float, driving: bool, transmitting: bool) -> float:
        habits = self._habits
        if now_s >= self._stuck_until_s:
            load = max(driving, _SAG_OF_RF * transmitting)
            shown_j = max(battery_j - load * habits.gauge_sag_percent * self._percent_j, 0.0)
            if noise_j := habits.gauge_noise_percent * self._percent_j:
                shown_j = max(self._rng.gauss(shown_j, noise_j), 0.0)
            if step_j := habits.gauge_step_percent * self._percent_j:
                shown_j = round(shown_j / step_j) * step_j
            self._shown_j = habits.gauge_scale * min(shown_j, habits.gauge_top_percent * self._percent_j)
            self._stuck_until_s = now_s + habits.gauge_stuck_s
        return self._shown_j


class Contacts:
    """Contacts that did not mate, or have let go, stay open until the robot has left and come again."""

    def __init__(self, habits: Habits, rng: random.Random) -> None:
        self._habits, self._rng = habits, rng
        self.closed, self.slip_s = False, math.inf
        self._tried = False

    def close(self, now_s: float) -> None:
        rate = self._habits.dock_slips_per_day / DAY_S
        self.closed, self._tried = True, True
        self.slip_s = now_s + self._rng.expovariate(rate) if rate else math.inf

    def open(self) -> None:
        self.closed, self.slip_s = False, math.inf

    def press(self, now_s: float) -> None:
        if not self._tried and self._rng.random() >= self._habits.dock_failure_percent / 100:
            self.close(now_s)
        self._tried = True

    def leave(self) -> None:
        self.open()
        self._tried = False
