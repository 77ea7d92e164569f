"""Rounds that start as late as the sensors allow, and leave out whoever a later round serves more cheaply."""

from collections import deque
from dataclasses import replace

import numpy as np

from planning.common.values import Floats
from planning.common.wording import duration
from planning.policies.closing import LATE, latest_start_s
from planning.policies.rounds import LOOK_AGAIN_S, Rounds, basis_of
from planning.policy import Decision, Horizon, Planned, Situation

ROUNDS_AHEAD = 16
# A drain is taken to be this many standard errors higher than its estimate, up to this share of it.
DRAIN_SIGMAS, MOST_CAUTION = 1.0, 0.5
# To start rounds still earlier than by this share of a sensor's time would only make them shorter and more.
MOST_LEAD = 0.25
# Whatever the low level, this share of the capacity is kept against errors in the estimate.
LEAST_FLOOR = 0.08
# So many sensors get a trip of their own, if the others can wait for this share of the time between their rounds.
MOST_ON_A_TRIP, EARLY_SHARE = 3, 0.5
_WORTH_WAITING_S, _NEVER_S = 60.0, 1e9


class ScheduledRounds(Rounds):
    def __init__(self) -> None:
        super().__init__()
        self._lately_s: deque[float] = deque(maxlen=3)
        self._waiting: Planned | None = None
        self._stale_s = 0.0

    def decide(self, now: Situation) -> Decision:
        """A round is planned early. Its plan then says how long it can still wait."""
        if now.planned and self._fresh and self._may_idle:
            self._lately_s.append(now.planned.evaluation.duration_s)
            self._waiting, self._stale_s = now.planned, now.now_s + self._lead_s(self._round_s)
            now = replace(now, planned=None)
        if self._waiting and self._is_stale(now, self._waiting):
            self._waiting, self._fresh = None, False
        if not (planned := self._waiting):
            return super().decide(now)
        if (wait_s := min(self._spare_s(now, planned), self._stale_s - now.now_s)) > _WORTH_WAITING_S:
            why = f"The next round is planned, and starts in about {duration(wait_s)}."
            return Decision(why=why, wake_s=now.now_s + min(wait_s, LOOK_AGAIN_S), patient=True)
        self._waiting = None
        return super().decide(replace(now, planned=planned))

    def _start(self, now: Situation, horizon: Horizon | None) -> Decision:
        if horizon and _is_early(horizon):
            self._fresh = self._hurry = False
            self._backlog.open(horizon.due_s <= 0, now.now_s)
            return self._go_on(now, "Planning a trip for sensors that cannot wait for the next round.")
        return super()._start(now, horizon)

    def _is_stale(self, now: Situation, planned: Planned) -> bool:
        left_out = now.urgent & (planned.demand_j == 0) & (self._due_in_s(now) <= 0)
        return (
            self._basis != basis_of(now) or now.now_s > self._stale_s + LOOK_AGAIN_S or bool(left_out.any())
        )

    def _spare_s(self, now: Situation, planned: Planned) -> float:
        evaluation, watched = planned.evaluation, self._watched(now)
        if now.urgent[watched].any() or not all(view.idle and view.docked for view in now.robots):
            return 0.0
        reached_s = np.where(
            planned.demand_j > 0,
            np.minimum(evaluation.served_at_s, evaluation.duration_s),
            2 * evaluation.duration_s,
        )
        # Stops also make good what has been used since they were planned, which delays the later ones.
        growth_per_s = now.drain_w[planned.demand_j > 0].sum() / max(planned.demand_j.sum(), 1e-30)
        late = np.maximum(1 + growth_per_s * (self._lead_s(self._round_s) + reached_s / 2), LATE)
        spare_s = (now.energy_j - _floor_j(now)) / cautious_w(now) - late * reached_s
        wait_s = np.maximum(spare_s[watched], 0).min(initial=_NEVER_S, keepdims=True)
        return float(
            latest_start_s(now.closed, now.now_s, wait_s, evaluation.duration_s * late.max() / LATE)[0]
        )

    def _can_wait_s(self, now: Situation, round_s: float) -> Floats:
        """Until a round must start to reach the sensor before it is low."""
        wait_s = np.minimum(self._until_low_s(now, now.energy_j, round_s), super()._can_wait_s(now, round_s))
        return latest_start_s(now.closed, now.now_s, np.maximum(wait_s, 0), round_s)

    def _horizon(self, now: Situation, round_s: float) -> Horizon:
        due_s = np.minimum(self._due_in_s(now), _NEVER_S)
        lasts_s = np.clip(self._until_low_s(now, now.site.sensors.capacity_j, round_s), 1.0, _NEVER_S)
        gap_s, starts_s = float(lasts_s[self._watched(now)].min(initial=_NEVER_S)), [0.0]
        for _ in range(ROUNDS_AHEAD):
            wait_s = latest_start_s(
                now.closed, now.now_s + starts_s[-1] + round_s, np.array([gap_s - round_s]), round_s
            )
            starts_s.append(starts_s[-1] + round_s + float(wait_s[0]))
        return Horizon(np.array(starts_s), due_s, lasts_s, min(self._lead_s(round_s), MOST_LEAD * gap_s))

    def _insists_on_full(self) -> bool:
        """The first round shows what each sensor takes. After it, one that falls short is simply due sooner."""
        return self._rounds <= 1

    def _until_low_s(self, now: Situation, level_j: Floats, round_s: float) -> Floats:
        drain_w, lead_s = cautious_w(now), self._lead_s(round_s)
        full_s = np.maximum(now.site.sensors.capacity_j - _floor_j(now), 0) / drain_w
        return np.asarray((level_j - _floor_j(now)) / drain_w - np.minimum(lead_s, MOST_LEAD * full_s))

    def _lead_s(self, round_s: float) -> float:
        return LATE * min(round_s, max(self._lately_s, default=round_s))


def _is_early(horizon: Horizon) -> bool:
    """Whether a few sensors are due long before any other, though their drain does not set the time between rounds.

    They have asked, or were left short. A whole round would find little else to do.
    """
    due = horizon.due_s <= 0
    others = ~due & (horizon.due_s < _NEVER_S)
    if not others.any() or not 0 < np.count_nonzero(due) <= MOST_ON_A_TRIP:
        return False
    soon_s = EARLY_SHARE * horizon.lasts_s[others].min()
    return bool(min(horizon.due_s[others].min(), horizon.lasts_s[due].min()) > soon_s)


def _floor_j(now: Situation) -> Floats:
    return np.maximum(now.low_j, LEAST_FLOOR * now.site.sensors.capacity_j)


def cautious_w(now: Situation) -> Floats:
    return now.drain_w + np.minimum(DRAIN_SIGMAS * now.drain_error_w, MOST_CAUTION * now.drain_w) + 1e-30
