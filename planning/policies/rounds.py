"""Policy `rounds`: fill every sensor in one round, started early enough that none runs flat."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from planning.policies.orders import go_home, send_home
from planning.policy import Decision, Follow, Planned, PlanRound, Situation
from planning.values import Floats, Mask
from planning.wording import duration

# Shares of a sensor's capacity.
WORTH_A_VISIT = 0.05
WORTH_A_FIRST_ROUND = 0.1
FULL_ENOUGH = 0.04
BUSY_DRAIN = 0.3
# A round is assumed to take this much longer than planned.
SLACK = 1.25
# A rescue helps only if few need one. Beyond that the fleet is too small, and detours make it worse.
MOST_RESCUED_SHARE = 0.25
SET_ASIDE_S = 3600.0
# After a fault, reports have this long to show that a stop was cut short.
SETTLING_S = 120.0
# Rounds that follow at once for sensors which stored less than was planned.
MOST_FOLLOW_UPS = 2
# Demands are estimates, so the last per cent that a planner could find is not worth the wait.
ROUND_EFFORT = 0.25


class _Purpose(Enum):
    FORECAST = auto()
    ROUND = auto()
    RESCUE = auto()


@dataclass(frozen=True, eq=False)
class _Running:
    purpose: _Purpose
    planned: Planned
    started_s: float
    energy_j: Floats
    interruptions: int


class Rounds:
    """A forecast plan says how long the next round will take. It is made again when the drains change."""

    def __init__(self) -> None:
        self._asked = _Purpose.FORECAST
        self._forecast: Planned | None = None
        self._running: _Running | None = None
        self._unfinished = True
        self._hurry = False
        self._revision = self._follow_ups = 0
        self._rescue_after_s = self._settled_s = -np.inf
        self._aside_until_s = np.empty(0)
        self._missed = np.empty(0, bool)
        self._owed: Mask | None = None
        self._first_owed, self._owed_since_s = self._missed, 0.0

    def decide(self, now: Situation) -> Decision:
        if len(self._missed) != len(now.energy_j):
            self._aside_until_s = np.full(len(now.energy_j), -np.inf)
            self._missed = np.zeros(len(now.energy_j), bool)
        if self._owed is not None:
            self._owed &= now.demand_j > FULL_ENOUGH * now.site.sensors.capacity_j
        if now.planned and self._asked is _Purpose.FORECAST:
            self._forecast = now.planned
        elif now.planned and (launch := self._launch(now, now.planned)):
            return launch
        if not now.robots:
            return Decision(why="No robot is available.")
        if now.planning:
            return Decision(why="Planning the next round.")
        if self._running and not all(view.idle for view in now.robots):
            if now.revision == self._revision or self._running.purpose is _Purpose.RESCUE:
                return self._supervise(now, self._running)
            return self._ask(
                now, _Purpose.ROUND, self._demand_j(now), "Replanning with what the reports have shown."
            )
        if self._running:
            self._review(now, self._running)
        return self._wait_or_start(now)

    def _ask(self, now: Situation, purpose: _Purpose, demand_j: Floats, why: str) -> Decision:
        if now.revision != self._revision:
            self._forecast = None
        self._asked, self._revision = purpose, now.revision
        effort = 0.0 if purpose is _Purpose.FORECAST else ROUND_EFFORT
        order = PlanRound(
            demand_j,
            tuple(view.robot.id for view in now.robots),
            effort=effort,
            hurry=self._hurry,
            careful=self._follow_ups > 0 or bool(self._missed[demand_j > 0].any()),
        )
        requested = [] if purpose is _Purpose.FORECAST else np.flatnonzero(demand_j).tolist()
        return Decision((order,), why, requested)

    def _demand_j(self, now: Situation) -> Floats:
        """A round that is planned again, or followed up, leaves out the sensors that it has already filled."""
        worth = now.demand_j > WORTH_A_VISIT * now.site.sensors.capacity_j
        if self._owed is None:
            self._owed, self._first_owed, self._owed_since_s = worth.copy(), worth, now.now_s
        self._owed |= self._due(now)
        return np.where(self._owed, now.demand_j, 0)

    def _watched(self, now: Situation) -> Mask:
        return self._aside_until_s <= now.now_s

    def _due(self, now: Situation) -> Mask:
        """Sensors that are low, or that would be nearly flat by the end of a round that starts now."""
        lead_s = SLACK * self._forecast.evaluation.duration_s if self._forecast else 0.0
        due = now.urgent | (now.energy_j <= now.low_j) | (now.seconds_until(now.low_j / 3) <= lead_s)
        return due & self._watched(now) & (now.demand_j > WORTH_A_VISIT * now.site.sensors.capacity_j)

    def _wait_or_start(self, now: Situation) -> Decision:
        capacity_j, watched = now.site.sensors.capacity_j, self._watched(now)
        if settling := now.now_s < self._settled_s:
            self._reopen(now)
        wanting = now.demand_j > WORTH_A_FIRST_ROUND * capacity_j if self._owed is None else self._owed
        if not (left_over := self._unfinished and (watched & wanting).any()) and not settling:
            self._owed = None
        if left_over or self._due(now).any():
            return self._ask(now, _Purpose.ROUND, self._demand_j(now), "Planning the next round.")
        self._unfinished &= settling
        low_in_s = float(now.seconds_until(now.low_j)[watched].min(initial=np.inf))
        if low_in_s > 1e9:
            return Decision(send_home(now), "No sensor is seen to drain, so no round is due.")
        demand_j = np.minimum(now.demand_j + now.drain_w * low_in_s, capacity_j)
        if (
            not self._forecast
            or not 0.5 <= demand_j.sum() / max(self._forecast.demand_j.sum(), 1e-30) <= SLACK
        ):
            return self._ask(
                now, _Purpose.FORECAST, demand_j, "Working out how long the next round will take."
            )
        spare_s = (
            now.seconds_until(now.low_j / 3)[watched].min() - SLACK * self._forecast.evaluation.duration_s
        )
        wait_s = max(min(low_in_s, float(spare_s)), 0.0)
        why = f"No sensor is due. The next round starts in about {duration(wait_s)}."
        return Decision(send_home(now), why, wake_s=now.now_s + wait_s + 1)

    def _launch(self, now: Situation, planned: Planned) -> Decision | None:
        helped = planned.evaluation.received_j > 0.1 * planned.demand_j
        due = self._due(now)
        running = _Running(self._asked, planned, now.now_s, now.energy_j, now.interruptions)
        if running.purpose is _Purpose.ROUND:
            if not (helped if self._unfinished or self._running else helped & due).any():
                # No round can help those that called for one, so they must not call for the next at once.
                self._aside_until_s[due] = now.now_s + SET_ASIDE_S
                self._unfinished = False
                return None
            too_slow = (now.seconds_until(0.0) < SLACK * planned.evaluation.duration_s) & helped
            if too_slow.any() and len(now.robots) > 1 and not self._hurry:
                # The cheapest plan may give all the work to one robot.
                self._hurry = True
                return self._ask(now, _Purpose.ROUND, planned.demand_j, "Planning a quicker round.")
            if (watch := self._supervise(now, running)).orders:
                return watch
        self._running, self._unfinished = running, running.purpose is _Purpose.RESCUE
        if running.purpose is _Purpose.RESCUE:
            self._rescue_after_s = now.now_s + 2 * planned.evaluation.duration_s
        routes = {route.robot: route.steps for route in planned.plan.routes if route.steps}
        orders = [Follow(robot, steps, from_dock=True, planned=planned) for robot, steps in routes.items()]
        if running.purpose is _Purpose.ROUND:
            # What is left of an earlier plan is in this one too.
            orders += [
                go_home(view.robot) for view in now.robots if not view.idle and view.robot.id not in routes
            ]
        return Decision(tuple(orders), self._progress(now, running))

    def _progress(self, now: Situation, running: _Running) -> str:
        left_s = max(running.started_s + running.planned.evaluation.duration_s - now.now_s, 0)
        count = int(np.count_nonzero(running.planned.demand_j))
        sensors = f"{count} sensor{'s' * (count != 1)}"
        if running.purpose is _Purpose.RESCUE:
            return f"Topping up {sensors} that would not last until the round comes by."
        return f"Charging {sensors} in a round that ends in about {duration(left_s)}."

    def _supervise(self, now: Situation, running: _Running) -> Decision:
        """Break off the round for sensors that would run flat before it reaches them."""
        evaluation, elapsed_s = running.planned.evaluation, now.now_s - running.started_s
        served_in_s = evaluation.served_at_s - elapsed_s
        # Those that it has passed, or leaves out, have to last until the next one.
        ahead = np.isfinite(served_in_s) & (served_in_s > -0.05 * evaluation.duration_s)
        served_in_s = np.where(ahead, served_in_s, evaluation.duration_s - elapsed_s)
        flat_in_s = now.seconds_until(0.0)
        hopeless = (running.planned.demand_j > 0) & (evaluation.received_j == 0)
        late = (flat_in_s < SLACK * served_in_s) & self._watched(now) & ~hopeless
        overloaded = bool(late.sum() > max(MOST_RESCUED_SHARE * len(late), 1))
        pressing = (late & (flat_in_s < 0.3 * evaluation.duration_s) & (served_in_s > flat_in_s * 0.9)).any()
        if (
            pressing
            and not overloaded
            and running.purpose is _Purpose.ROUND
            and now.now_s > self._rescue_after_s
        ):
            demand_j = np.where(late, np.minimum(now.demand_j, 2 * now.drain_w * evaluation.duration_s), 0)
            self._rescue_after_s = now.now_s + 0.05 * evaluation.duration_s
            if demand_j.any():
                return self._ask(
                    now, _Purpose.RESCUE, demand_j, "Replanning for sensors that are about to run flat."
                )
        return Decision(why=self._progress(now, running), overloaded=overloaded)

    def _reopen(self, now: Situation) -> None:
        """The model may have taken a sensor for full that its reports then showed to be short."""
        if self._owed is not None:
            unexplained_j = now.demand_j - now.drain_w * (now.now_s - self._owed_since_s)
            self._owed |= self._first_owed & (
                unexplained_j > WORTH_A_FIRST_ROUND * now.site.sensors.capacity_j
            )

    def _review(self, now: Situation, running: _Running) -> None:
        """A sensor that the round should have filled gets a second try, and after that a rest."""
        self._reopen(now)
        if now.interruptions != running.interruptions:
            self._running, self._unfinished = None, True
            self._settled_s = now.now_s + SETTLING_S
            return
        planned = running.planned
        gained_j = now.energy_j - running.energy_j + now.drain_w * (now.now_s - running.started_s)
        promised_j = np.minimum(planned.evaluation.received_j, planned.demand_j)
        missed = (promised_j > 0) & (gained_j < 0.1 * promised_j)
        self._aside_until_s[missed & self._missed] = now.now_s + max(
            SET_ASIDE_S, planned.evaluation.duration_s
        )
        if self._owed is not None and running.purpose is _Purpose.ROUND:
            # A sensor that drains much during a round is never quite full, however well it was served.
            capacity_j, drained_j = now.site.sensors.capacity_j, now.drain_w * (now.now_s - running.started_s)
            served = (gained_j >= promised_j - FULL_ENOUGH * capacity_j) & (
                drained_j > BUSY_DRAIN * capacity_j
            )
            self._owed &= ~served & ((promised_j > 0) | (planned.demand_j == 0))
        short = self._owed is not None and bool((self._owed & ~missed).any())
        self._follow_ups = self._follow_ups + 1 if short and self._follow_ups < MOST_FOLLOW_UPS else 0
        self._unfinished |= bool((missed & ~self._missed).any() or self._follow_ups)
        self._missed = np.where(promised_j > 0, missed, self._missed)
        self._running = None
