"""Switches between scheduled rounds and continuous visits by the load on the fleet."""

import math
from dataclasses import replace

from planning.chargers import Contact
from planning.common.wording import duration
from planning.policies.lookahead.access import SensorAccess
from planning.policies.lookahead.continuous import ContinuousVisits, is_homing
from planning.policies.lookahead.timing import ScheduledRounds
from planning.policies.orders import go_home
from planning.policy import Decision, Situation

# Shares of the fleet's time. Above the first, a round takes so long that its last sensors cannot wait.
BUSY_LOAD = 0.6
# Below this, a round that comes too late for many is a backlog, which a planned tour clears best.
LATE_LOAD = 0.3
# Rounds come back once the load is below this share of what ended them.
RESUME_SHARE = 0.8


class Lookahead:
    def __init__(self) -> None:
        self._access: SensorAccess | None = None
        self._mode: ScheduledRounds | ContinuousVisits = ScheduledRounds()
        self._resume_load = 0.0

    def decide(self, now: Situation) -> Decision:
        for from_s, to_s in now.closed:
            if from_s <= now.now_s < to_s:
                orders = tuple(go_home(view.robot) for view in now.robots if not is_homing(view))
                return Decision(
                    orders,
                    f"Robots must stay at their docks for another {duration(to_s - now.now_s)}.",
                    wake_s=to_s,
                )
        decision = self._decide(now)
        if now.closes_s < (decision.wake_s or math.inf):
            return replace(decision, wake_s=now.closes_s)
        return decision

    def _decide(self, now: Situation) -> Decision:
        if not now.robots:
            return (
                self._mode.decide(now)
                if isinstance(self._mode, ScheduledRounds)
                else self._mode.without_robots()
            )
        access = self._access = self._access or SensorAccess(now.site)
        work = access.work(now)
        load = work.load
        if isinstance(self._mode, ContinuousVisits) and load < self._resume_load:
            self._mode = ScheduledRounds()
        if isinstance(self._mode, ScheduledRounds):
            decision = self._mode.decide(now)
            limit = _limit(now, late=decision.overloaded)
            if load < limit:
                return decision
            self._mode, self._resume_load = (
                ContinuousVisits(access, now.site.sensors.xy),
                RESUME_SHARE * limit,
            )
        return self._mode.decide(work)


def _limit(now: Situation, *, late: bool) -> float:
    """The load at which rounds end. A beam charges several at once, so there a round must fail first."""
    if isinstance(now.site.charger, Contact):
        return LATE_LOAD if late else BUSY_LOAD
    return BUSY_LOAD if late else math.inf
