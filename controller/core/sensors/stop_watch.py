"""Closing the loop at one stop: end it when its sensors have enough, and extend it while they lack some."""

import numpy as np

from controller.core.sensors.network import Network
from planning.plan import Charge, Step
from planning.policy import Planned
from planning.site import Site
from planning.transfer import delivered_j
from planning.values import Floats, Mask, Point

# Shares of a sensor's capacity: what makes a stop its own, and how near its goal is near enough.
_CONCERNED = 0.005
_ENOUGH, _SHORT = 0.005, 0.02
# Staying pays only for a sensor that gains at least this share of what it would from its best place.
_WORTH_STAYING = 0.3
_LEAST_EXTENSION_S = 1.0


class Promise:
    """The level that a round planned for `site` means each sensor to reach, and what it has yet to deliver."""

    def __init__(self, site: Site, planned: Planned) -> None:
        sensors, self.site = site.sensors, site
        self.to_come_j = planned.evaluation.received_j.copy()
        self.goal_j = np.minimum(
            sensors.energy_j + np.minimum(planned.demand_j, self.to_come_j), sensors.capacity_j
        )

    def redeem(self, here: Point, step: Step) -> None:
        who, joules = delivered_j(self.site, here, step)
        self.to_come_j[who] -= joules


class StopWatch:
    """With no `promise`, the stop's own length says what it is meant to deliver, by the stated model."""

    def __init__(
        self, network: Network, promise: Promise | None, here: Point, stop: Charge, now_s: float
    ) -> None:
        who, joules = delivered_j(promise.site if promise else network.site, here, stop)
        own = joules >= _CONCERNED * network.site.sensors.capacity_j[who]
        self._network, self._started_s = network, now_s
        self._who, joules = who[own], joules[own]
        self._capacity_j = network.site.sensors.capacity_j[self._who]
        self._first_j = network.estimator.energy_j(now_s, self._who)
        self._spare_s = network.settings.most_extension * stop.seconds
        self._last_chance = np.ones(len(joules), bool)
        if promise:
            later_j = np.maximum(promise.to_come_j[self._who], 0)
            self._goal_j = promise.goal_j[self._who] - later_j
            self._last_chance = later_j < joules
        else:
            drained_j = network.estimator.drain_w[self._who] * stop.seconds
            self._goal_j = np.minimum(self._first_j + joules - drained_j, self._capacity_j)
        self._planned_w = joules / stop.seconds
        # A second try is seen through, to tell a weak sensor from one that gains nothing.
        self._on_trial = network.harvest.suspect(self._who)
        self._extended = False

    def has_enough(self, now_s: float) -> bool:
        """Only reports can end a stop early."""
        network = self._network
        barren = network.harvest.barren(now_s)[self._who]
        heard = network.estimator.heard_s[self._who] > self._started_s
        goal_j = np.minimum(
            self._goal_j + _SHORT * self._capacity_j * (not self._extended), (1 - _ENOUGH) * self._capacity_j
        )
        reached = network.estimator.energy_j(now_s, self._who) >= goal_j
        wanted = self._worth_staying_for(now_s)[0] if self._extended else ~barren & ~self._missed(now_s)
        return bool(len(self._who) and heard.any() and ((reached & heard) | ~wanted).all())

    def extension_s(self, now_s: float) -> float:
        """How much longer to stay, now that the time is up."""
        wanted, rate_w = self._worth_staying_for(now_s)
        rate_w = np.maximum(rate_w, 1e-30)
        lacking_j = self._goal_j - self._network.estimator.energy_j(now_s, self._who)
        if not (wanted & (lacking_j > _SHORT * self._capacity_j)).any():
            return 0.0
        seconds = min(float((lacking_j[wanted] / rate_w[wanted]).max()), self._spare_s)
        self._spare_s -= seconds
        self._extended = True
        return seconds if seconds >= _LEAST_EXTENSION_S else 0.0

    def _missed(self, now_s: float) -> Mask:
        """Sensors that by now have clearly stored less than was planned, and would do much better elsewhere."""
        estimator, who, seconds = self._network.estimator, self._who, now_s - self._started_s
        expected_j = self._planned_w * seconds
        gained_j = estimator.energy_j(now_s, who) - self._first_j + estimator.drain_w[who] * seconds
        clear = expected_j > np.maximum(10 * estimator.noise_j[who], _SHORT * self._capacity_j)
        poor_j = np.minimum(0.6 * expected_j, _WORTH_STAYING * self._network.harvest.best_w(who) * seconds)
        return np.asarray(clear & (gained_j < poor_j) & ~self._on_trial)

    def _worth_staying_for(self, now_s: float) -> tuple[Mask, Floats]:
        """Which sensors gain well here and have no better stop to come, and how fast each level rises."""
        network, who = self._network, self._who
        rate_w = (network.estimator.energy_j(now_s, who) - self._first_j) / max(now_s - self._started_s, 1e-9)
        gaining = (rate_w > 0) & (
            rate_w + network.estimator.drain_w[who] >= _WORTH_STAYING * network.harvest.best_w(who)
        )
        return (
            gaining | (self._on_trial & network.harvest.suspect(who))
        ) & self._last_chance & ~network.harvest.barren(now_s)[who], rate_w
