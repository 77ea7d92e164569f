"""Which sensors still need a charge from the current round, and which are skipped after failed tries."""

import numpy as np

from planning.common.values import Floats, Mask
from planning.policy import Planned, Situation

# Shares of a sensor's capacity.
FULL_ENOUGH, CLEARLY_SHORT = 0.04, 0.1
# Rounds that follow at once for sensors which are not full.
MOST_FOLLOW_UPS = 2
SET_ASIDE_S = 3600.0
# A round is planned with care if missed sensors have this share of its demand.
CAREFUL_SHARE = 0.2
# After a fault, reports have this long to show that a stop was cut short.
SETTLING_S = 120.0


class Backlog:
    """A round that is planned again, or followed up, is for `who` alone.

    A sensor is `missed` if its last stop brought it next to nothing. None calls for a round before `aside_until_s`.
    """

    def __init__(self, count: int) -> None:
        self.who, self.missed, self.rescued, self._at_first = np.zeros((4, count), bool)
        self.aside_until_s = np.full(count, -np.inf)
        self.follow_ups = 0
        self.is_open = self._unfinished = False
        self._since_s = self._settled_s = -np.inf

    def open(self, who: Mask, now_s: float) -> None:
        self.who, self._at_first, self._since_s, self.is_open = who.copy(), who, now_s, True
        self.rescued[:] = False

    def update(self, now: Situation) -> None:
        if self.is_open:
            self.who &= now.demand_j > FULL_ENOUGH * now.site.sensors.capacity_j

    def is_left_over(self, now: Situation) -> bool:
        """Whether another round must follow at once. If none can any more, the backlog is closed."""
        if settling := now.now_s < self._settled_s:
            self._reopen(now)
        if self._unfinished and (self.who & (self.aside_until_s <= now.now_s)).any():
            return True
        if not settling:
            self.is_open, self._unfinished, self.follow_ups = False, False, 0
        return False

    def needs_wider_margin(self, now: Situation, demand_j: Floats) -> bool:
        """A wider margin slows every stop, so a round for many gets one for a few only once those are low."""
        missed_j = demand_j * self.missed
        return bool(
            missed_j.sum() > CAREFUL_SHARE * demand_j.sum() or missed_j[now.energy_j <= now.low_j].any()
        )

    def is_settling(self, now_s: float) -> bool:
        return now_s < self._settled_s

    def break_off(self, now: Situation | None = None) -> None:
        """The round goes on later. Give `now` if a fault broke it off."""
        self._unfinished = True
        if now:
            self._reopen(now)
            self._settled_s = now.now_s + SETTLING_S

    def set_aside(self, who: Mask, now_s: float) -> None:
        """No round can help these, so they must not call for the next at once."""
        self.aside_until_s[who], self._unfinished = now_s + SET_ASIDE_S, False

    def review(
        self, now: Situation, planned: Planned, started_s: float, first_j: Floats, until_full: bool
    ) -> None:
        """One that the round missed gets another try before it is set aside. With `until_full`, so does a short one."""
        self._reopen(now)
        gained_j = now.energy_j - first_j + now.drain_w * (now.now_s - started_s)
        promised_j = np.minimum(planned.evaluation.received_j, planned.demand_j)
        # One that is nearer to full than to low can wait, and may only have a gauge that stops short.
        missed = (promised_j > 0) & (gained_j < 0.1 * promised_j) & (now.demand_j > now.energy_j - now.low_j)
        self.aside_until_s[missed & self.missed & ~now.urgent] = now.now_s + max(
            SET_ASIDE_S, planned.evaluation.duration_s
        )
        self.who &= ((promised_j > 0) & (missed | until_full)) | (planned.demand_j == 0)
        again = until_full and bool((self.who & ~missed).any()) and self.follow_ups < MOST_FOLLOW_UPS
        self.follow_ups = self.follow_ups + 1 if again else 0
        self._unfinished = again or bool((missed & ~self.missed).any())
        self.missed = np.where(promised_j > 0, missed, self.missed)

    def _reopen(self, now: Situation) -> None:
        """The model may have taken a sensor for full that its reports then showed to be short."""
        unexplained_j = now.demand_j - now.drain_w * (now.now_s - self._since_s)
        self.who |= self._at_first & (unexplained_j > CLEARLY_SHORT * now.site.sensors.capacity_j)
