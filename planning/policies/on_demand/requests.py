"""Which sensors wait for a charge."""

from collections.abc import Sequence

import numpy as np

from planning.common.values import Floats, Mask
from planning.policy import Situation

# A request stands until the sensor is this share of its capacity above its threshold, which may wander.
HYSTERESIS = 0.05
# A visit has failed if the sensor gained less than this share of what it lacked.
LEAST_GAIN = 0.1
TRIES = 2
SET_ASIDE_S = 3600.0


class Requests:
    """A sensor that gains nothing from its visits is set aside, or it would keep a robot to itself."""

    def __init__(self, count: int) -> None:
        self._low = np.zeros(count, bool)
        self._asking = np.zeros(count, bool)
        self._visited = np.zeros(count, bool)
        self._dispatched_s = np.zeros(count)
        self._level_then_j = np.zeros(count)
        self._failures = np.zeros(count, int)
        self._aside_until_s = np.full(count, -np.inf)

    def record_dispatch(self, now: Situation, sensor: int) -> None:
        self._dispatched_s[sensor], self._level_then_j[sensor] = now.now_s, now.energy_j[sensor]

    def answered(self, sensor: int) -> None:
        self._visited[sensor] = True
        self._low[sensor] = self._asking[sensor] = False

    def update(self, now: Situation, threshold_j: Floats, claimed: Sequence[int]) -> tuple[Mask, Mask]:
        """The sensors that ask and are not `claimed` by a robot, and those of them that have just begun to."""
        self._low &= now.energy_j <= threshold_j + HYSTERESIS * now.site.sensors.capacity_j
        self._low |= now.energy_j <= threshold_j
        waiting = self._low | now.urgent
        waiting[list(claimed)] = False
        fresh = waiting & ~self._asking
        self._asking = waiting.copy()
        self._asking[list(claimed)] = True
        for sensor in np.flatnonzero(fresh & self._visited).tolist():
            self._judge_last_visit(now, sensor)
        return waiting, fresh

    def set_aside(self, now: Situation) -> Mask:
        return self._aside_until_s > now.now_s

    def next_change_s(self, now: Situation, threshold_j: Floats) -> float | None:
        """When a sensor next reaches its threshold or gets another try, should no report come before."""
        crossings_s = now.now_s + now.seconds_until(threshold_j)[~self._asking & (now.drain_w > 0)]
        times_s = np.concatenate([crossings_s, self._aside_until_s[self.set_aside(now)]])
        return float(times_s.min()) + 1 if len(times_s) else None

    def _judge_last_visit(self, now: Situation, sensor: int) -> None:
        then_j = self._level_then_j[sensor]
        drained_j = now.drain_w[sensor] * (now.now_s - self._dispatched_s[sensor])
        lacked_j = now.site.sensors.capacity_j[sensor] - then_j
        failed = now.energy_j[sensor] - then_j + drained_j < LEAST_GAIN * lacked_j
        self._visited[sensor] = False
        self._failures[sensor] = self._failures[sensor] + 1 if failed else 0
        if self._failures[sensor] >= TRIES:
            self._aside_until_s[sensor] = now.now_s + SET_ASIDE_S
