"""Policy `rounds`: fill every sensor in one round, started early enough that none runs flat.

Stops are lengthened by what their sensors have used since the round was planned, and up to two short rounds follow
for sensors that did not fill. Neither happens if the round takes over 40 % of the time in which a full sensor gets
low, because each longer stop would delay all the others.

If a fleet's round would outlast a sensor, it is planned again for the shortest duration, so that every robot works.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from planning.common.values import Floats, Mask
from planning.common.wording import duration, some
from planning.policies.backlog import Backlog
from planning.policies.closing import demand_that_fits, overruns
from planning.policies.orders import go_home, send_home
from planning.policy import Decision, Follow, Horizon, Planned, PlanRound, Situation

# Shares of a sensor's capacity.
WORTH_A_VISIT = 0.05
WORTH_A_FIRST_ROUND = 0.1
# A round is assumed to take this much longer than planned.
SLACK = 1.25
# A rescue helps only if few need one. Beyond that the fleet is too small, and detours make it worse.
MOST_RESCUED_SHARE = 0.25
# A round has time to top its sensors up if it takes less than this share of what a full one lasts until it is low.
UNHURRIED = 0.4
# Demands are estimates, so the last per cent that a planner could find is not worth the wait.
ROUND_EFFORT = 0.25
# While the reports only bear out the estimates, it looks again after this long, or a tenth of a long wait.
LOOK_AGAIN_S, _FAR_S = 900.0, 86400.0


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
    tops_up: bool


def basis_of(now: Situation) -> tuple[int, list[str]]:
    """What a plan depends on, beyond the sensors' levels."""
    return now.revision, [view.robot.id for view in now.robots]


class Rounds:
    """A forecast plan says how long the next round will take. It is made again when the drains or robots change."""

    def __init__(self) -> None:
        self._backlog = Backlog(0)
        self._asked = _Purpose.FORECAST
        self._forecast: Planned | None = None
        self._running: _Running | None = None
        self._rounds, self._due_at_start = 0, np.empty(0, bool)
        # A `_fresh` round has been asked for and is none that goes on. After the first, it `_may_idle`.
        self._fresh = self._may_idle = self._hurry = self._cut = False
        self._basis: tuple[int, list[str]] = (0, [])
        self._rescue_after_s = -np.inf

    def decide(self, now: Situation) -> Decision:
        if len(self._backlog.who) != len(now.energy_j):
            self._backlog = Backlog(len(now.energy_j))
        self._backlog.update(now)
        if now.planned and self._asked is _Purpose.FORECAST:
            self._forecast = now.planned
        elif now.planned and (launch := self._launch(now, now.planned)):
            return launch
        if not now.robots:
            return Decision(why="No robot is available.")
        if now.planning:
            return Decision(why="Planning the next round.")
        if self._running and not all(view.idle for view in now.robots):
            if now.revision == self._basis[0] or self._running.purpose is _Purpose.RESCUE:
                return self._supervise(now, self._running)
            return self._go_on(now, "Replanning with updated estimates.")
        if self._running:
            self._review(now, self._running)
        return self._wait_or_start(now)

    # What a policy with other rounds would change.

    def _can_wait_s(self, now: Situation, round_s: float) -> Floats:
        """Until each sensor is low, or would be nearly flat by the end of a round that starts then."""
        return np.minimum(now.seconds_until(now.low_j), now.seconds_until(now.low_j / 3) - SLACK * round_s)

    def _horizon(self, now: Situation, round_s: float) -> Horizon | None:
        return None

    def _insists_on_full(self) -> bool:
        return True

    @property
    def _round_s(self) -> float:
        return self._forecast.evaluation.duration_s if self._forecast else 0.0

    def _due_in_s(self, now: Situation) -> Floats:
        """When each sensor calls for a round."""
        worth_s = now.seconds_until((1 - WORTH_A_VISIT) * now.site.sensors.capacity_j)
        due_s = np.maximum(np.where(now.urgent, 0.0, self._can_wait_s(now, self._round_s)), worth_s)
        return np.where(now.excluded, np.inf, np.maximum(due_s, self._backlog.aside_until_s - now.now_s))

    def _watched(self, now: Situation) -> Mask:
        return np.asarray((self._backlog.aside_until_s <= now.now_s) & ~now.excluded)

    def _ask(
        self, now: Situation, purpose: _Purpose, demand_j: Floats, why: str, horizon: Horizon | None = None
    ) -> Decision:
        if self._basis != (basis := basis_of(now)):
            self._forecast = None
        self._asked, self._basis, backlog = purpose, basis, self._backlog
        order = PlanRound(
            demand_j,
            tuple(view.robot.id for view in now.robots),
            effort=0.0 if purpose is _Purpose.FORECAST else ROUND_EFFORT,
            hurry=self._hurry,
            careful=backlog.needs_wider_margin(now, demand_j),
            horizon=horizon,
        )
        requested = [] if purpose is _Purpose.FORECAST or horizon else np.flatnonzero(demand_j).tolist()
        return Decision((order,), why, requested)

    def _start(self, now: Situation, horizon: Horizon | None) -> Decision:
        worth = now.demand_j > WORTH_A_VISIT * now.site.sensors.capacity_j
        self._fresh, self._hurry, self._due_at_start = True, False, self._due_in_s(now) <= 0
        return self._ask(now, _Purpose.ROUND, now.demand_j * worth, "Planning the next round.", horizon)

    def _go_on(self, now: Situation, why: str) -> Decision:
        self._backlog.who |= self._due_in_s(now) <= 0
        return self._ask(now, _Purpose.ROUND, now.demand_j * self._backlog.who, why)

    def _wait_or_start(self, now: Situation) -> Decision:
        capacity_j, watched = now.site.sensors.capacity_j, self._watched(now)
        if self._backlog.is_open and self._backlog.is_left_over(now):
            return self._go_on(now, "Planning the next round.")
        if not self._may_idle and (watched & (now.demand_j > WORTH_A_FIRST_ROUND * capacity_j)).any():
            return self._start(now, None)
        self._may_idle, due_in_s = True, self._due_in_s(now)
        wait_s = float(due_in_s.min(initial=np.inf))
        if wait_s <= 0:
            return self._start(now, self._horizon(now, self._round_s))
        why, left = "No sensor is due", np.flatnonzero(~watched & (now.energy_j <= now.low_j))
        if len(left):
            why = f"Cannot charge {some([now.site.sensors.ids[i] for i in left])} for now, and no other sensor is due"
        low_in_s = float(np.where(now.excluded, np.inf, now.seconds_until(now.low_j)).min(initial=np.inf))
        if low_in_s > 1e9:
            why = f"{why}." if len(left) else "No sensor has a measurable drain, so no round is due."
        else:
            demand_j = np.minimum(now.demand_j + now.drain_w * low_in_s, capacity_j) * ~now.excluded
            forecast = self._forecast if self._basis[1] == basis_of(now)[1] else None
            if not forecast or not 0.5 <= demand_j.sum() / max(forecast.demand_j.sum(), 1e-30) <= SLACK:
                why = "Estimating how long the next round will take."
                return self._ask(now, _Purpose.FORECAST, demand_j, why)
            why += f". The next round starts in about {duration(wait_s)}."
        wake_s = now.now_s + min(wait_s + 1, max(LOOK_AGAIN_S, min(wait_s, _FAR_S) / 10))
        return Decision(send_home(now), why, wake_s=wake_s, patient=not self._backlog.is_settling(now.now_s))

    def _launch(self, now: Situation, planned: Planned) -> Decision | None:
        helped = planned.evaluation.received_j > 0.1 * planned.demand_j
        spare_j = now.site.sensors.capacity_j - now.low_j
        unhurried = bool((now.drain_w * planned.evaluation.duration_s < UNHURRIED * spare_j)[helped].all())
        self._rounds += self._fresh and self._asked is _Purpose.ROUND
        tops_up = unhurried and self._insists_on_full()
        running = _Running(self._asked, planned, now.now_s, now.energy_j, now.interruptions, tops_up)
        if running.purpose is _Purpose.ROUND:
            fresh, called = self._fresh, self._fresh and self._may_idle
            due = self._due_at_start if fresh else self._due_in_s(now) <= 0
            self._fresh, self._may_idle = False, True
            if not (helped & due if called else helped).any():
                self._backlog.set_aside(due, now.now_s)
                return None
            if fresh:
                self._backlog.open(planned.demand_j > 0, now.now_s)
            too_slow = (now.seconds_until(0.0) < SLACK * planned.evaluation.duration_s) & helped
            if (too_slow.any() or overruns(now, planned)) and len(now.robots) > 1 and not self._hurry:
                # The cheapest plan may give all the work to one robot.
                self._hurry = True
                return self._ask(now, _Purpose.ROUND, planned.demand_j, "Planning a quicker round.")
            if overruns(now, planned) and not self._cut:
                self._cut = True
                return self._ask(
                    now,
                    _Purpose.ROUND,
                    demand_that_fits(now, planned),
                    "Planning a round that ends before the working hours do.",
                )
            if (watch := self._supervise(now, running)).orders:
                self._backlog.break_off()
                return watch
        else:
            self._rescue_after_s = now.now_s + 2 * planned.evaluation.duration_s
        # The last round before a closed time makes good what was used while it waited.
        is_last = now.closes_s - now.now_s < 2 * planned.evaluation.duration_s and not self._cut
        self._running, self._cut = running, False
        routes = {route.robot: route.steps for route in planned.plan.routes if route.steps}
        orders = [
            Follow(robot, steps, from_dock=True, planned=planned, tops_up=tops_up or is_last)
            for robot, steps in routes.items()
        ]
        if running.purpose is _Purpose.ROUND:
            # What is left of an earlier plan is in this one too.
            orders += [
                go_home(view.robot) for view in now.robots if not view.idle and view.robot.id not in routes
            ]
        return Decision(
            tuple(orders), self._progress(now, running), np.flatnonzero(planned.demand_j).tolist()
        )

    def _progress(self, now: Situation, running: _Running) -> str:
        left_s = max(running.started_s + running.planned.evaluation.duration_s - now.now_s, 0)
        count = int(np.count_nonzero(running.planned.demand_j))
        sensors = f"{count} sensor{'s' * (count != 1)}"
        if running.purpose is _Purpose.RESCUE:
            return f"Topping up {sensors} that would run flat before the round gets there."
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
        hopeless |= self._backlog.rescued & (flat_in_s <= 0)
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
                self._backlog.rescued |= late
                return self._ask(
                    now, _Purpose.RESCUE, demand_j, "Replanning for sensors that are about to run flat."
                )
        wake_s = now.now_s + min(evaluation.duration_s / 50, LOOK_AGAIN_S) + 1
        return Decision(why=self._progress(now, running), wake_s=wake_s, overloaded=overloaded, patient=True)

    def _review(self, now: Situation, running: _Running) -> None:
        self._running = None
        if now.interruptions != running.interruptions:
            self._backlog.break_off(now)
        elif running.purpose is _Purpose.RESCUE:
            self._backlog.break_off()
        else:
            self._backlog.review(now, running.planned, running.started_s, running.energy_j, running.tops_up)
