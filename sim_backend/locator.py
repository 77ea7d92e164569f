"""How far a simulated robot's idea of its own pose is from the truth."""

import cmath
import math
import random

from sim_backend.habits import Habits

DAY_S = 86400.0
# Noise is a filter's output: it wanders over some seconds, and has no long tails.
_NOISE_MEMORY_S, _MOST_SIGMAS = 3.0, 3.0
# A position source fails far more often on a robot that moves.
_JUMPS_WHILE_DRIVING = 30.0


class Locator:
    """Positions are complex numbers. What the robot believes is the truth plus `error` and `error_deg`."""

    def __init__(self, habits: Habits, rng: random.Random) -> None:
        self.error_deg = 0.0
        self._habits, self._rng = habits, rng
        self._drift = self._noise = self._jump = self._sample_before = 0j
        self._bias = habits.drift_percent / 100 * self._direction()
        self._deg_per_m = habits.drift_deg_per_m * rng.choice([-1, 1])
        self._now_s, self._jump_ends_s = 0.0, math.inf
        self._to_jump_s = self._wait_for_jump_s()

    @property
    def error(self) -> complex:
        return self._drift + self._noise + self._jump

    @property
    def error_before(self) -> complex:
        """The same by the sample before the latest."""
        return self._drift + self._sample_before

    def update(self, now_s: float, driving: bool) -> None:
        """The position source gives its next sample."""
        seconds, self._now_s = now_s - self._now_s, now_s
        self._sample_before = self._noise + self._jump
        if sigma_m := self._habits.position_noise_m:
            kept = math.exp(-max(seconds, 0.05) / _NOISE_MEMORY_S)
            fresh = complex(self._rng.gauss(0, sigma_m), self._rng.gauss(0, sigma_m))
            noise = kept * self._noise + math.sqrt(1 - kept**2) * fresh
            self._noise = noise * min(_MOST_SIGMAS * sigma_m / abs(noise), 1)
        if now_s >= self._jump_ends_s:
            self._jump, self._jump_ends_s = 0j, math.inf
        elif not self._jump:
            self._to_jump_s -= seconds * (_JUMPS_WHILE_DRIVING if driving else 1)
            if self._to_jump_s <= 0:
                self._to_jump_s = self._wait_for_jump_s()
                self.jump(self._habits.jump_m * self._direction(), self._habits.jump_s)

    def jump(self, by: complex, seconds: float) -> None:
        self._jump, self._jump_ends_s = by, self._now_s + seconds

    def glitch(self) -> complex:
        """What is wrong with one report alone. The robot does not steer by it."""
        chance = self._habits.bad_position_percent / 100
        return self._rng.uniform(1, 10) * self._direction() if chance and self._rng.random() < chance else 0j

    def moved(self, way: complex) -> None:
        self._drift += way * (cmath.rect(1, math.radians(self.error_deg)) - 1) + abs(way) * self._bias
        self.error_deg += abs(way) * self._deg_per_m

    def correct(self, error: complex, error_deg: float | None) -> None:
        """The robot has been told where it is, and this much is wrong with what it was told."""
        self._drift, self._jump, self._jump_ends_s = error, 0j, math.inf
        self._sample_before = self._noise
        self.error_deg = self.error_deg if error_deg is None else error_deg

    def docked(self) -> None:
        self._drift, self.error_deg = 0j, 0.0

    def _direction(self) -> complex:
        return cmath.rect(1, self._rng.uniform(0, math.tau))

    def _wait_for_jump_s(self) -> float:
        rate = self._habits.jumps_per_day / DAY_S
        return self._rng.expovariate(rate) if rate else math.inf
