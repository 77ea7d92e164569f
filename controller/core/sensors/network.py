"""What the core believes about the sensors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from controller.core.effects import ChargingBegan, ChargingEnded, Effect
from controller.core.events import Reports
from controller.core.sensors.harvest import Harvest
from controller.core.settings import Settings
from planning.common.values import Floats, Point
from planning.estimation.estimator import Estimator
from planning.estimation.filter import MISJUDGED, NEWS, NOTABLE
from planning.evaluator import StepCost
from planning.plan import Charge, Move
from planning.site import Site
from planning.transfer import Delivery, delivered_j

# A step that brings a sensor less than this share of its capacity only grazes it.
A_CHARGE = 0.01
# A report that took longer than this on its way cannot be matched with what was transmitted.
FRESH_S = 5.0
# Nothing would show that a sensor with a stuck gauge falls short, so it is planned for as if it were weaker.
STUCK_GAIN = 0.8


class Network:
    """`site` is as its file states it. `harvest.site` is as it has been learnt."""

    def __init__(
        self,
        site: Site,
        settings: Settings,
        now_s: float,
        emit: Callable[[Effect], None] = lambda effect: None,
        compiled: bool = False,
    ) -> None:
        self._emit, self._compiled = emit, compiled
        self.charges = 0
        self.waited_s = 0.0
        self.start_with(site, settings, now_s)

    def start_with(self, site: Site, settings: Settings, now_s: float) -> None:
        """All that was learnt is gone, until `restore`. No robot may be charging."""
        count = len(site.sensors)
        self.site, self.settings = site, settings
        self.estimator = Estimator(site.sensors, now_s, compiled=self._compiled)
        self.harvest = Harvest(site, self.estimator, settings.pose_error_m)
        self.low_j = site.sensors.capacity_j * settings.low_percent / 100
        self.urgent, self.silent = np.zeros(count, bool), np.zeros(count, bool)
        self._waiting_since_s = np.full(count, np.inf)
        self._inflows_w: dict[str, Delivery] = {}
        self._known: tuple[Site, bytes, Site] | None = None

    def snapshot(self, now_s: float) -> dict[str, Floats]:
        return self.estimator.snapshot(now_s) | self.harvest.snapshot(now_s) | {"urgent": 1.0 * self.urgent}

    def restore(self, ids: Sequence[str], arrays: Mapping[str, Floats], now_s: float, away_s: float) -> None:
        index = self.site.sensors.index
        pairs = [(row, index[name]) for row, name in enumerate(ids) if name in index]
        rows, who = np.array(pairs, np.intp).reshape(-1, 2).T
        self.estimator.restore(arrays, rows, who, now_s, away_s)
        self.urgent[who] = arrays["urgent"][rows]
        if self.settings.closed_loop:
            self.harvest.restore(arrays, rows, who, now_s, away_s)
        else:
            self.harvest.full_levels.forget(who)

    def take(self, reports: Reports, now_s: float) -> bool:
        """Returns whether the reports change the picture, and do not just bear it out."""
        who, harvest, every, urgent = reports.who, self.harvest, NOTABLE, list(reports.urgent)
        if reports.backlog:
            harvest.lose_track(who)
            self.estimator.catch_up(now_s, who, reports.energy_j, reports.age_s)
        else:
            every, found = self.estimator.observe(now_s, who, reports.energy_j, reports.age_s)
            if every & MISJUDGED:
                harvest.start_afresh(who[found & MISJUDGED > 0])
            if every & NEWS and harvest.expects_reports:
                news = (found & NEWS > 0) & (reports.age_s is None or reports.age_s <= FRESH_S)
                urgent += harvest.observe(who[news], reports.energy_j[news], now_s)
        self.silent[who] = False
        if len(reports.alive):
            self.estimator.hear(now_s, reports.alive)
            self.silent[reports.alive] = False
        if urgent:
            self.urgent[urgent] = True
        return bool(every & NOTABLE or urgent)

    def check(self, now_s: float, least_s: float) -> bool:
        """A sensor that falls silent is taken for flat, once: if a charge does not bring it back, more will not.

        Only a search gives it more tries. Returns whether anything has changed.
        """
        silent = self.estimator.silent(now_s, least_s)
        newly, self.silent = (silent > self.silent).nonzero()[0], silent
        if tried := self.harvest.check(silent, now_s):
            self.urgent[tried] = True
            newly = np.union1d(newly, np.array(tried)[silent[tried]])
        if len(newly):
            self.estimator.assume_flat(now_s, newly)
            self.harvest.lose_track(newly)
        return bool(len(newly) or tried)

    def as_found(self, site: Site) -> Site:
        """`site` with its sensors where they were found, and as large as they have proved to be."""
        searches, top_j = self.harvest.searches, self.estimator.top_j
        basis = searches.xy.tobytes() + top_j.tobytes()
        if not self._known or self._known[:2] != (site, basis):
            found = searches.located(site)
            if found is not site or (top_j != site.sensors.capacity_j).any():
                energy_j = np.minimum(site.sensors.energy_j, top_j)
                sensors = replace(found.sensors, capacity_j=top_j.copy(), energy_j=energy_j)
                found = replace(found, sensors=sensors, area=searches.guarded(site.area))
            self._known = (site, basis, found)
        return self._known[2]

    def as_now(self, now_s: float, *, learnt: bool = True) -> Site:
        """The site with its sensors as they are believed to be."""
        site = self.harvest.site if learnt else self.site
        estimator = self.estimator
        sensors = replace(
            site.sensors,
            capacity_j=estimator.top_j.copy(),
            energy_j=estimator.energy_j(now_s),
            drain_w=estimator.drain_w,
            gain=site.sensors.gain * np.where(estimator.stuck(now_s) & learnt, STUCK_GAIN, 1.0),
        )
        return replace(site, sensors=sensors)

    def start_waiting(self, who: Sequence[int], now_s: float) -> None:
        if len(who):
            self._waiting_since_s[who] = np.minimum(self._waiting_since_s[who], now_s)

    def start_charging(
        self, robot: str, here: Point, step: Move | Charge, cost: StepCost, now_s: float
    ) -> None:
        who, joules = delivered_j(self.harvest.site, here, step)
        self._inflows_w[robot] = (who, joules / cost.seconds)
        if self.settings.closed_loop:
            self.harvest.start(robot, here, step, cost.transmit_s / cost.seconds, now_s)
        self.estimator.add_inflow(now_s, *self._inflows_w[robot])
        self._emit(ChargingBegan(robot, here, *self._inflows_w[robot]))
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
