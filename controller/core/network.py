"""What the core believes about the sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.core.events import Reports
from planning.estimator import Estimator
from planning.site import Site
from planning.values import Floats, Indices

# A step that brings a sensor less than this share of its capacity only grazes it.
A_CHARGE = 0.01


class Network:
    def __init__(self, site: Site, low_percent: float, now_s: float) -> None:
        self.site = site
        self.estimator = Estimator(site.sensors, now_s)
        self.low_j = site.sensors.capacity_j * low_percent / 100
        self.urgent = np.zeros(len(site.sensors), bool)
        self.charges = 0
        self.waited_s = 0.0
        self._waiting_since_s = np.full(len(site.sensors), np.inf)

    def take(self, reports: Reports, now_s: float) -> None:
        self.estimator.observe(now_s, reports.who, reports.energy_j)
        if reports.urgent:
            self.urgent[list(reports.urgent)] = True

    def as_now(self, now_s: float) -> Site:
        """The site with its sensors as they are believed to be."""
        energy_j, drain_w = self.estimator.energy_j(now_s), self.estimator.drain_w
        return replace(self.site, sensors=replace(self.site.sensors, energy_j=energy_j, drain_w=drain_w))

    def start_waiting(self, who: Sequence[int], now_s: float) -> None:
        if len(who):
            self._waiting_since_s[who] = np.minimum(self._waiting_since_s[who], now_s)

    def start_charging(self, who: Indices, joules: Floats, seconds: float, now_s: float) -> None:
        self.estimator.add_inflow(now_s, who, joules / seconds)
        served = who[joules >= A_CHARGE * self.site.sensors.capacity_j[who]]
        self.urgent[served] = False
        served = served[np.isfinite(self._waiting_since_s[served])]
        self.charges += len(served)
        self.waited_s += float((now_s - self._waiting_since_s[served]).sum())
        self._waiting_since_s[served] = np.inf
