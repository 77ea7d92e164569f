"""Policy `tsccs`, from the sketch in the MMCCS paper: K-means areas, and cooperation in space and time."""

import numpy as np

from planning.policies.on_demand.areas import Areas
from planning.policies.on_demand.service import OnDemand, Pending


class Tsccs(OnDemand):
    """The sketch gives no formula. The priority and the rule for helping are our reading of it."""

    def __init__(self) -> None:
        super().__init__()
        self._areas = Areas()

    def next_sensor(self, pending: Pending, row: int) -> int | None:
        now, who = pending.now, pending.open_to(row)
        if not len(who):
            return None
        owner = self._areas.owners(pending, np.zeros(len(now.drain_w)))[who]
        busy = np.array([view.robot.id in pending.under_way for view in now.robots])
        # With its own area served, a robot helps in those whose robots are busy.
        queue = who[owner == row] if row in owner else who[busy[owner]]
        if not len(queue):
            return None
        metres, left_s = pending.metres(now.robots[row].state.xy, queue), now.seconds_until(0.0)[queue]
        priority = metres / max(metres.max(), 1e-30) + left_s / max(left_s.max(), 1e-30)
        return int(queue[priority.argmin()])
