"""Closing the loop at one stop: end it when its sensors have enough, and extend it while they lack some."""

import math

import numpy as np

from controller.core.sensors.network import FRESH_S, Network
from planning.common.values import Floats, Indices, Mask, Point
from planning.plan import Charge, Step
from planning.policy import Planned
from planning.site import Site
from planning.transfer import delivered_j

# Shares of a sensor's capacity: what makes a stop its own, and how near its goal is near enough.
_CONCERNED = 0.005
_ENOUGH, _SHORT = 0.005, 0.02
# Staying pays only for a sensor that gains at least this share of what it would from its best place.
_WORTH_STAYING = 0.3
_LEAST_EXTENSION_S = 1.0
# A miss is clear once the plan's gain is so many times the noise, and so many times what a search needs of a try.
_CLEAR_SIGMAS, _FULL_TRY = 10.0, 4 / 3


class PlannedDelivery:
    """What a round, planned for `site` as it was at `planned_s`, means to give each sensor and has yet to deliver."""

    def __init__(self, site: Site, planned: Planned, planned_s: float) -> None:
        self.site, self._planned_s, self.tops_up = site, planned_s, False
        self.to_come_j = planned.evaluation.received_j.copy()
        self._meant_j = np.minimum(planned.demand_j, self.to_come_j)

    def goal_j(self, who: Indices, drain_w: Floats, at_s: float) -> Floats:
        """The level that the plan leads to by then.

        On a busy site, to make good the drain at each stop would only make the robot later for the next.
        """
        used_j = 0.0 if self.tops_up else drain_w * (at_s - self._planned_s)
        left_j = np.maximum(self.site.sensors.energy_j[who] - used_j, 0)
        return np.asarray(left_j + self._meant_j[who] - np.maximum(self.to_come_j[who], 0))

    def record_delivery(self, here: Point, step: Step) -> None:
        who, joules = delivered_j(self.site, here, step)
        self.to_come_j[who] -= joules


class DwellControl:
    """With no `delivery`, the stop is meant to deliver what its length gives at `gain` times the stated power."""

    def __init__(
        self,
        network: Network,
        delivery: PlannedDelivery | None,
        here: Point,
        stop: Charge,
        now_s: float,
        gain: float,
    ) -> None:
        who, joules = delivered_j(delivery.site if delivery else network.site, here, stop)
        joules = gain * joules
        own = joules >= _CONCERNED * network.site.sensors.capacity_j[who]
        self._network, self._started_s = network, now_s
        self._who, joules = who[own], joules[own]
        self._capacity_j = network.site.sensors.capacity_j[self._who]
        self._drain_w, self._ends_s = network.estimator.drain_w[self._who], now_s + stop.seconds
        self._first_j = network.estimator.energy_j(now_s, self._who)
        self._spare_s = network.settings.most_extension * stop.seconds
        self._last_chance = np.ones(len(joules), bool)
        if delivery:
            self._planned_j = delivery.goal_j(self._who, self._drain_w, self._ends_s)
            self._last_chance = delivery.to_come_j[self._who] < joules
        else:
            self._planned_j = self._first_j + joules - self._drain_w * stop.seconds
        self._planned_w = joules / stop.seconds
        # For each sensor, the seconds at its own best place that a second here is worth.
        self._worth = self._planned_w / np.maximum(network.harvest.best_w(self._who), 1e-30)
        self._filled_s = now_s + (self._goal_j(self._ends_s) - self._first_j) / self._planned_w
        self._coming_back_s = _coming_back_s(delivery.site, here) if delivery else math.inf
        # A second try is seen through, to tell a weak sensor from one that gains nothing. To be grazed is no try.
        grazed = self._worth < _WORTH_STAYING * self._worth.max(initial=0.0)
        self._on_trial = network.harvest.suspect(self._who) & ~grazed
        self._extended = False

    def has_enough(self, now_s: float) -> bool:
        """Only reports can end a stop early."""
        network = self._network
        excluded = network.harvest.excluded(now_s)[self._who]
        heard = network.estimator.news_s[self._who] > self._started_s
        if not (heard.any() or excluded.any()):
            return False
        goal_j = self._goal_j(now_s, _SHORT * (not self._extended))
        level_j = network.estimator.energy_j(now_s, self._who)
        wanted = (
            self._worth_staying_for(now_s)[0]
            if self._extended
            else ~(excluded | self._missed(level_j, now_s))
        )
        left = wanted & ~((level_j >= goal_j) & heard)
        return not left.any() or self._is_wasted(left, now_s)

    def extension_s(self, now_s: float) -> float:
        """How much longer to stay, now that the time is up."""
        wanted, rate_w = self._worth_staying_for(now_s)
        rate_w = np.maximum(rate_w, 1e-30)
        lacking_j = self._goal_j(now_s) - self._network.estimator.energy_j(now_s, self._who)
        if not (wanted & (lacking_j > _SHORT * self._capacity_j)).any():
            return 0.0
        seconds = min(float((lacking_j[wanted] / rate_w[wanted]).max()), self._spare_s)
        self._spare_s -= seconds
        self._extended = True
        return seconds if seconds >= _LEAST_EXTENSION_S else 0.0

    def _is_wasted(self, left: Mask, now_s: float) -> bool:
        """Whether those that the stop was mainly for are full or missed, so that a new plan serves the rest better."""
        if self._ends_s - now_s <= self._coming_back_s:
            return False
        planned = min(float(self._worth[self._filled_s > now_s].sum()), 1.0)
        return bool(self._worth[left].sum() < _WORTH_STAYING * planned)

    def _goal_j(self, now_s: float, more: float = 0.0) -> Floats:
        top_j = self._network.estimator.top_j[self._who] - _ENOUGH * self._capacity_j
        return np.minimum(
            self._planned_j + self._drain_w * (self._ends_s - now_s) + more * self._capacity_j, top_j
        )

    def _missed(self, level_j: Floats, now_s: float) -> Mask:
        """Sensors that by now have clearly stored less than was planned, and would do much better elsewhere."""
        # A report may have been on its way for some seconds, and shows nothing of those.
        estimator, who, seconds = self._network.estimator, self._who, now_s - self._started_s - FRESH_S
        harvest, expected_j = self._network.harvest, self._planned_w * seconds
        gained_j = level_j - self._first_j + estimator.drain_w[who] * seconds
        if not (short := gained_j < 0.6 * expected_j).any():
            return short
        clear = expected_j > np.maximum(_CLEAR_SIGMAS * estimator.noise_j[who], _SHORT * self._capacity_j)
        clear &= expected_j > _FULL_TRY * harvest.searches.least_try_j(who) * harvest.site.sensors.gain[who]
        poor = gained_j < _WORTH_STAYING * harvest.best_w(who) * seconds
        return np.asarray(short & clear & poor & ~self._is_on_trial())

    def _worth_staying_for(self, now_s: float) -> tuple[Mask, Floats]:
        """Which sensors gain well here and have no better stop to come, and how fast each level rises."""
        network, who = self._network, self._who
        rate_w = (network.estimator.energy_j(now_s, who) - self._first_j) / max(now_s - self._started_s, 1e-9)
        gaining = (rate_w > 0) & (
            rate_w + network.estimator.drain_w[who] >= _WORTH_STAYING * network.harvest.best_w(who)
        )
        wanted = (gaining | self._is_on_trial()) & self._last_chance
        return wanted & ~network.harvest.excluded(now_s)[who], rate_w

    def _is_on_trial(self) -> Mask:
        return np.asarray(self._on_trial & self._network.harvest.suspect(self._who))


def _coming_back_s(site: Site, here: Point) -> float:
    """The seconds of transmitting that cost as much as a trip from the dock and back."""
    return min(
        2 * math.dist(here, robot.dock) * robot.cruise_j_per_m / (site.charger.draw_w + robot.idle_w)
        for robot in site.robots
    )
