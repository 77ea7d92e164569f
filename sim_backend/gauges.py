"""What the simulated sensors say of their levels, and when."""

from collections.abc import Sequence

import numpy as np

from planning.common.values import Floats, Indices
from sim_backend.locator import DAY_S
from sim_backend.sensor_habits import SensorHabits

# A sensor with `quiet_report_s` is busy and quiet by turns, each for about so long.
SPELL_S = 3 * 3600.0
# RF that would fill a sensor in this time raises its voltage fully.
_STRONG_FILL_S = 2000.0


class Gauges:
    def __init__(self, habits: Sequence[SensorHabits], capacity_j: Floats, rng: np.random.Generator) -> None:
        def column(name: str) -> Floats:
            return np.array([getattr(each, name) for each in habits], float)

        self._capacity_j, self._rng, count = capacity_j, rng, len(capacity_j)
        self._scale, self._offset = column("level_top_percent") / 100, column("level_offset_percent") / 100
        self._step, self._glitch = column("level_step_percent") / 100, column("level_glitch_percent") / 100
        self._rise, self._relax_s = column("level_rise_percent") / 100, column("level_relax_s")
        self._cache_s, self._stuck_s = column("level_cache_s"), column("level_stuck_s")
        self._sticks_per_s, self._quiet_s = column("level_sticks_per_day") / DAY_S, column("quiet_report_s")
        self._shown, self._risen, self._received_j = np.zeros((3, count))
        self._renew_s, self._reported_s = np.full((2, count), -np.inf)
        self._quiet = np.zeros(count, bool)
        self._read_s = 0.0

    def receive(self, received_j: Floats) -> None:
        self._received_j += received_j

    def read(self, energy_j: Floats, now_s: float) -> tuple[Indices, Floats]:
        """Those that would report now, and what every gauge says. `energy_j` already has its noise."""
        seconds, self._read_s = max(now_s - self._read_s, 1e-9), now_s
        sticks, glitches, turns, wild = self._rng.random((4, len(energy_j)))
        lit = np.minimum(self._received_j / self._capacity_j * _STRONG_FILL_S / seconds, 1)
        self._risen = np.maximum(self._risen * np.exp(-seconds / self._relax_s), self._rise * lit)
        self._received_j[:] = 0
        share = np.clip(self._scale * energy_j / self._capacity_j + self._offset + self._risen, 0, 1)
        share = np.where(
            self._step > 0, np.minimum(np.round(share / np.maximum(self._step, 1e-9)) * self._step, 1), share
        )
        renewed = self._renew_s <= now_s
        self._shown = np.where(renewed, share, self._shown)
        self._renew_s = np.where(renewed, now_s + self._cache_s, self._renew_s)
        self._renew_s += self._stuck_s * (sticks < self._sticks_per_s * seconds)
        self._quiet ^= turns < seconds / SPELL_S
        who = np.flatnonzero(self._reported_s + self._quiet * self._quiet_s <= now_s)
        self._reported_s[who] = now_s
        return who, self._capacity_j * np.where(
            glitches < self._glitch, np.clip(2 * wild - 0.5, 0, 1), self._shown
        )
