"""One closed tour through all sensors, which the robots follow in the same direction and evenly apart."""

import math

import numpy as np

from planning.common.values import Floats, Indices, Mask
from planning.policies.lookahead.allocation import Allocation, Work
from planning.policies.lookahead.timing import LEAST_FLOOR, cautious_w
from planning.policies.visits import LEAST_POWER_RATIO
from planning.policy import PlanRound, RobotView, Situation

_LEAST_GAP, _MOST_GAP = 0.3, 2.0
_ASK_AGAIN_S = 1800.0


class Tour:
    """Until a planned order comes, it goes round the middle of the site. Each robot has `reached` some sensor."""

    def __init__(self, xy: Floats) -> None:
        east, north = (xy - xy.mean(axis=0)).T
        self._order = np.argsort(np.arctan2(north, east))
        self._asked_s, self._is_planned = -math.inf, False
        self.reached: dict[str, int] = {}

    def plan(self, now: Situation) -> tuple[PlanRound, ...]:
        """Take the planned order if it has come, or else ask for it."""
        if self._is_planned or now.planning:
            return ()
        if now.planned and self._asked_s > -math.inf:
            served_s = now.planned.evaluation.served_at_s[self._order]
            self._order = self._order[np.argsort(served_s, kind="stable")]
            self._is_planned, self.reached = True, {}
        elif now.now_s > self._asked_s + _ASK_AGAIN_S:
            self._asked_s, robots = now.now_s, (now.robots[0].robot.id,)
            return (PlanRound(1e-3 * now.site.sensors.capacity_j, robots, "visit", survey=True),)
        return ()

    def gap(self, now: Situation, view: RobotView, allocation: Allocation) -> float:
        """How far behind the next robot is, in work, where 1 is an even spacing.

        A robot that gives in proportion to this slows down when it has run ahead, so robots do not bunch.
        """
        along, name = self._along(now, allocation), view.robot.id
        others = along[[sensor for robot, sensor in self.reached.items() if robot != name]]
        behind = float(((along[self.reached[name]] - others) % 1).min(initial=1.0))
        return min(max(behind * len(now.robots), _LEAST_GAP), _MOST_GAP)

    def next_sensor(
        self, work: Work, view: RobotView, allocation: Allocation, due: Mask, level_j: Floats
    ) -> tuple[int, bool]:
        """The next on the tour that is due, unless one is urgent, or about to run flat and worth the detour.

        It also says whether that is the next on the tour.
        """
        now, who = work.now, np.flatnonzero(due)
        drive_s = np.hypot(*(now.site.sensors.xy[who] - view.state.xy).T) / view.robot.max_speed_mps
        left_s = now.seconds_until(0.0)[who]
        floor_j = (1 - work.tuning.scarcity) * LEAST_FLOOR * allocation.capacity_j
        safe_s = ((now.energy_j - floor_j) / cautious_w(now))[who]
        ahead = self._ahead(view)
        sensor = int(ahead[due[ahead].argmax()])
        net_w = np.maximum(work.power_w - now.drain_w, (1 - 1 / LEAST_POWER_RATIO) * work.power_w)
        stops_s = (level_j - now.energy_j)[who] / net_w[who]
        guard_s = stops_s[who == sensor] + work.tuning.guard_stops * stops_s.mean()
        first = (left_s > drive_s) & (safe_s < drive_s + guard_s)
        if first.any() and work.tuning.scarcity:
            first &= self._saved_s(work, allocation)[who] > 2 * drive_s * work.tuning.scarcity
        first |= now.urgent[who]
        chosen = int(who[np.where(first, drive_s, np.inf).argmin()]) if first.any() else sensor
        return chosen, chosen == sensor

    def is_time_to_refill(self, work: Work, view: RobotView, allocation: Allocation) -> bool:
        """Whether the dock is nearer now, for the energy that it would give, than anywhere this battery lasts to."""
        robot, ahead = view.robot, self._ahead(view)
        who = ahead[allocation.kept[ahead]]
        visits_s = np.minimum(allocation.visit_j, allocation.capacity_j)[who] / work.power_w[who]
        used_j = np.cumsum([robot.battery_j - view.state.battery_j, *visits_s * work.now.site.charger.draw_w])
        if not 0 < used_j[0] < robot.usable_j < used_j[-1]:
            return False
        home_m = np.hypot(*(np.vstack([view.state.xy, work.now.site.sensors.xy[who]]) - robot.dock).T)
        cost = (home_m + work.hop_s * robot.max_speed_mps) / used_j
        return not cost[used_j < robot.usable_j].argmin()

    def _ahead(self, view: RobotView) -> Indices:
        return np.roll(self._order, -1 - int((self._order == self.reached[view.robot.id]).argmax()))

    def _saved_s(self, work: Work, allocation: Allocation) -> Floats:
        """What it is worth in robot time to serve each sensor now, and not when the tour comes to it.

        A flat sensor uses nothing, so where time is scarce only the difference to the costliest kept one counts.
        """
        now, priority = work.now, work.now.site.sensors.priority
        along = self._along(now, allocation)
        passed = np.sort(along[list(self.reached.values())])
        wait_s = (along - passed[np.searchsorted(passed, along) - 1]) % 1 * len(passed) * allocation.apart_s
        flat_s = np.maximum(wait_s - now.seconds_until(0.0), 0)
        worth = (allocation.shares / priority).max() * priority - work.tuning.scarcity * allocation.shares
        return np.asarray(flat_s * work.robots * worth)

    def _along(self, now: Situation, allocation: Allocation) -> Floats:
        """The share of a lap's work that is done at each sensor. Robots that have come or gone are placed too."""
        along = np.empty(len(self._order))
        along[self._order] = np.cumsum(allocation.shares[self._order]) / max(
            float(allocation.shares.sum()), 1e-30
        )
        present = {view.robot.id for view in now.robots}
        self.reached = {robot: sensor for robot, sensor in self.reached.items() if robot in present}
        for view in now.robots:
            if view.robot.id not in self.reached:
                self.reached[view.robot.id] = self._place_to_join(now, view, along)
        return along

    def _place_to_join(self, now: Situation, view: RobotView, along: Floats) -> int:
        """The middle of the longest gap, or for the first robot the nearest sensor."""
        if not self.reached:
            return int(np.hypot(*(now.site.sensors.xy - view.state.xy).T).argmin())
        taken = np.sort(along[list(self.reached.values())])
        gaps = np.diff(taken, append=taken[0] + 1)
        return int(abs(along - (taken + gaps / 2)[gaps.argmax()] % 1).argmin())


def stop_s(work: Work, others: Mask, drive_s: float, fill_s: float) -> float:
    """Leave in time for one of the `others`, if each other robot takes one of those that run out first."""
    left_s, rank = work.now.seconds_until(0.0)[others], len(work.now.robots) - 1
    # To cut stops short for sensors that are flat already would only add driving.
    left_s = left_s[left_s > drive_s]
    spare_s = float(np.partition(left_s, rank)[rank]) - 5 * work.hop_s if rank < len(left_s) else math.inf
    return min(fill_s, max(spare_s - drive_s, work.tuning.least_stop * fill_s))
