"""Each sensor's energy and drain, estimated from its reports by a Kalman filter."""

import numpy as np

from planning.site import Sensors
from planning.values import Floats, Indices

DAY_S = 86400.0
# No reading is trusted to better than this share of the capacity.
LEAST_NOISE = 0.002
NOISE_MEMORY = 0.05
SURPRISE_SIGMAS = 4.0


class Estimator:
    """Drain is learnt only between reports with no charging in them, so a wrong RF model cannot bias it."""

    def __init__(self, sensors: Sensors, now_s: float = 0.0) -> None:
        count = len(sensors)
        self.heard_s = np.full(count, -np.inf)
        self._capacity_j = sensors.capacity_j
        self._at_s = np.full(count, now_s)
        self._energy_j = sensors.energy_j.copy()
        self._drain_w = sensors.drain_w.copy()
        self._inflow_w = np.zeros(count)
        self._disturbed = np.ones(count, bool)
        self._noise_var = (LEAST_NOISE * sensors.capacity_j) ** 2
        self._energy_var = self._noise_var.copy()
        self._covariance = np.zeros(count)
        self._residual_j = np.zeros(count)
        self._drain_var = np.where(sensors.drain_w > 0, sensors.drain_w, sensors.capacity_j / DAY_S) ** 2

    @property
    def drain_w(self) -> Floats:
        return np.maximum(self._drain_w, 0)

    def energy_j(self, now_s: float, who: Indices | slice = slice(None)) -> Floats:
        net_w = self._inflow_w[who] - np.maximum(self._drain_w[who], 0)
        level_j = self._energy_j[who] + net_w * (now_s - self._at_s[who])
        return np.minimum(np.maximum(level_j, 0), self._capacity_j[who])

    def add_inflow(self, now_s: float, who: Indices, watts: Floats) -> None:
        """A robot starts to deliver this power, or with negative watts stops."""
        self._energy_j[who] = self.energy_j(now_s, who)
        self._at_s[who] = now_s
        inflow_w = self._inflow_w[who] + watts
        self._inflow_w[who] = np.where(inflow_w > 1e-9 * np.abs(watts), inflow_w, 0)
        self._disturbed[who] = True

    def observe(self, now_s: float, who: Indices, reported_j: Floats) -> None:
        """Take one report each from the sensors `who`."""
        capacity_j, drain_w, noise_var = self._capacity_j[who], self._drain_w[who], self._noise_var[who]
        seconds = now_s - self._at_s[who]
        expected_j = self._energy_j[who] - drain_w * seconds
        error_j = reported_j - expected_j

        # A drain may wander by its own size in the time that it takes to use up a full charge.
        wander = np.maximum(drain_w, capacity_j / (100 * DAY_S)) ** 3 / capacity_j
        drain_var = self._drain_var[who] + wander * seconds
        covariance = self._covariance[who] - seconds * drain_var
        energy_var = self._energy_var[who] - seconds * (self._covariance[who] + covariance)
        error_var = energy_var + noise_var

        # A jump is a swapped battery or a burst of use. It says nothing about the steady drain.
        surprise = error_j**2 > SURPRISE_SIGMAS**2 * error_var
        restart = self._disturbed[who] | surprise | (reported_j <= 0)
        level_gain = np.where(restart, 1.0, energy_var / error_var)
        drain_gain = np.where(restart, 0.0, covariance / error_var)
        # Yet it may be the first sign of a new drain, so the next reports must be able to show one.
        dropped = surprise & ~self._disturbed[who] & (error_j < 0)
        doubt = dropped * (error_j / np.maximum(seconds, 1.0)) ** 2

        # Noise differs from one report to the next. An error that persists is a wrong drain, not noise.
        jitter_var = (error_j - self._residual_j[who]) ** 2 * noise_var / (error_var + noise_var)
        seen_var = np.minimum(jitter_var, SURPRISE_SIGMAS**2 * noise_var)
        self._residual_j[who] = (1 - level_gain) * error_j
        noise_var = noise_var + NOISE_MEMORY * ~self._disturbed[who] * (seen_var - noise_var)
        self._noise_var[who] = np.maximum(noise_var, (LEAST_NOISE * capacity_j) ** 2)
        self._energy_j[who] = expected_j + level_gain * error_j
        self._drain_w[who] = drain_w + drain_gain * error_j
        self._energy_var[who] = np.where(restart, noise_var, (1 - level_gain) * energy_var)
        self._covariance[who] = (1 - level_gain) * covariance
        self._drain_var[who] = drain_var - drain_gain * covariance + doubt
        self._disturbed[who] = self._inflow_w[who] > 0
        self._at_s[who] = self.heard_s[who] = now_s
