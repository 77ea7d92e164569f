"""The simulated sensors' energy, with totals of where every joule went."""

import numpy as np

from planning.common.values import Floats
from planning.site import Sensors

# The network's life ends when more than this share of its sensors is flat.
LIFETIME_SHARE = 0.15


class Field:
    def __init__(self, sensors: Sensors, drain_w: Floats) -> None:
        self.capacity_j = sensors.capacity_j
        self.energy_j = sensors.energy_j.copy()
        self.drain_w = drain_w
        self.stored_j = self.spilled_j = self.consumed_j = 0.0
        self.flat_s, self._ones = np.zeros(len(sensors)), np.ones(len(sensors))
        self.lifetime_s: float | None = None
        self.lowest_share = float(np.min(self.energy_j / self.capacity_j, initial=1.0))

    def carry_on(self, old: "Field", pairs: list[tuple[int, int]]) -> None:
        """From the field of the site as it was. Each pair is a sensor's index there and here."""
        rows, who = np.array(pairs, np.intp).reshape(-1, 2).T
        self.energy_j[who], self.flat_s[who] = (
            np.minimum(old.energy_j[rows], self.capacity_j[who]),
            old.flat_s[rows],
        )
        self.stored_j, self.spilled_j, self.consumed_j = old.stored_j, old.spilled_j, old.consumed_j
        self.lifetime_s, self.lowest_share = old.lifetime_s, old.lowest_share

    def drain(self, from_s: float, to_s: float) -> None:
        """The same as `advance` with nothing received, and quicker."""
        wanted_j = self.drain_w * (to_s - from_s)
        level_j = self.energy_j - wanted_j
        share = level_j / self.capacity_j
        if len(share) and (lowest := share.item(share.argmin())) > 0:
            self.energy_j, self.lowest_share = level_j, min(self.lowest_share, lowest)
            self.consumed_j += float(wanted_j.dot(self._ones))
        else:
            self.advance(from_s, to_s, np.zeros(len(share)))

    def advance(self, from_s: float, to_s: float, received_j: Floats) -> None:
        """Charge and drain together, each at a steady rate over the interval."""
        seconds = to_s - from_s
        wanted_j = self.drain_w * seconds
        net_j = received_j - wanted_j
        level_j = self.energy_j + net_j
        spilled_j = float(np.maximum(level_j - self.capacity_j, 0).dot(self._ones))
        self.spilled_j += spilled_j
        self.stored_j += float(received_j.dot(self._ones)) - spilled_j
        self.consumed_j += float(wanted_j.dot(self._ones))
        flat = (level_j <= 0).nonzero()[0]
        if len(flat):
            self.consumed_j += float(level_j[flat].sum())
            alive_s = seconds * self.energy_j[flat] / np.maximum(-net_j[flat], 1e-300)
            self.flat_s[flat] += seconds - alive_s
            tolerated = int(LIFETIME_SHARE * len(level_j) + 1e-9)
            if self.lifetime_s is None and len(flat) > tolerated:
                self.lifetime_s = from_s + float(np.sort(alive_s)[tolerated])
        self.energy_j = np.minimum(np.maximum(level_j, 0), self.capacity_j)
        self.lowest_share = float((self.energy_j / self.capacity_j).min(initial=self.lowest_share))
