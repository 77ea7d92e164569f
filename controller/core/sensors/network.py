"""What the core believes about the sensors."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.core.effects import ChargingBegan, ChargingEnded, Effect
from controller.core.events import Reports
from controller.core.sensors.harvest import Harvest
from controller.core.settings import Settings
from planning.estimation.estimator import Estimator
from planning.evaluator import StepCost
from planning.plan import Charge, Move
from planning.site import Site
from planning.transfer import Delivery, delivered_j
from planning.values import Point

# A step that brings a sensor less than this share of its capacity only grazes it.
A_CHARGE = 0.01
# A report that took longer than this on its way cannot be matched with what was transmitted.
FRESH_S = 5.0


class Network:
    """`site` is as its file states it. `harvest.site` is as it has been learnt."""

    def __init__(
        self,
        site: Site,
        settings: Settings,
        now_s: float,
        emit: Callable[[Effect], None] = lambda effect: None,
    ) -> None:
        count = len(site.sensors)
        self._emit = emit
        self.site, self.settings = site, settings
        self.estimator = Estimator(site.sensors, now_s)
        self.harvest = Harvest(site, self.estimator, settings.pose_error_m)
        self.low_j = site.sensors.capacity_j * settings.low_percent / 100
        self.urgent, self.silent = np.zeros(count, bool), np.zeros(count, bool)
        self.charges = 0
        self.waited_s = 0.0
        self._waiting_since_s = np.full(count, np.inf)
        self._inflows_w: dict[str, Delivery] = {}

    def take(self, reports: Reports, now_s: float) -> None:
        if reports.backlog:
            self.harvest.lose_track(reports.who)
            self.estimator.catch_up(now_s, reports.who, reports.energy_j, reports.age_s)
        else:
            if self.settings.closed_loop:
                fresh = slice(None) if reports.age_s is None else reports.age_s <= FRESH_S
                self.harvest.observe(reports.who[fresh], reports.energy_j[fresh], now_s)
            self.estimator.observe(now_s, reports.who, reports.energy_j, reports.age_s)
        self.estimator.hear(now_s, reports.alive)
        self.silent[reports.who] = self.silent[reports.alive] = False
        if reports.urgent:
            self.urgent[list(reports.urgent)] = True

    def check_silence(self, now_s: float, least_s: float) -> None:
        """A sensor that falls silent is taken for flat, once. If a charge does not bring it back, more will not."""
        silent = self.estimator.silent(now_s, least_s)
        if len(newly := np.flatnonzero(silent & ~self.silent)):
            self.estimator.assume_flat(now_s, newly)
        self.silent = silent

    def as_now(self, now_s: float, *, learnt: bool = True) -> Site:
        """The site with its sensors as they are believed to be."""
        site = self.harvest.site if learnt else self.site
        energy_j, drain_w = self.estimator.energy_j(now_s), self.estimator.drain_w
        return replace(site, sensors=replace(site.sensors, energy_j=energy_j, drain_w=drain_w))

    def start_waiting(self, who: Sequence[int], now_s: float) -> None:
        if len(who):
            self._waiting_since_s[who] = np.minimum(self._waiting_since_s[who], now_s)

    def start_charging(
        self, robot: str, here: Point, step: Move | Charge, cost: StepCost, now_s: float
    ) -> None:
        who, joules = delivered_j(self.harvest.site, here, step)
        self._inflows_w[robot] = (who, joules / cost.seconds)
        self.estimator.add_inflow(now_s, *self._inflows_w[robot])
        self._emit(ChargingBegan(robot, here, *self._inflows_w[robot]))
        if self.settings.closed_loop:
            self.harvest.start(robot, here, step, cost.transmit_s / cost.seconds, now_s)
        served = who[joules >= A_CHARGE * self.site.sensors.capacity_j[who]]
        self.urgent[served] = False
        served = served[np.isfinite(self._waiting_since_s[served])]
        self.charges += len(served)
        self.waited_s += float((now_s - self._waiting_since_s[served]).sum())
        self._waiting_since_s[served] = np.inf

    def stop_charging(self, robot: str, now_s: float) -> None:
        if robot in self._inflows_w:
            who, watts = self._inflows_w.pop(robot)
            self.estimator.add_inflow(now_s, who, -watts)
            self.harvest.end(robot, now_s)
            self._emit(ChargingEnded(robot))
