"""When robots may be out. Whatever the policy, they are home before a closed time, and RF is off during it."""

import math
from collections.abc import Callable

import numpy as np

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Notice
from controller.core.events import ClosedTimes, Occupied
from controller.core.robots.fleet import Fleet, Member
from controller.core.robots.routing import home_s
from controller.core.sensors.network import Network
from planning.common.wording import duration, some
from planning.policies.orders import go_home

# A robot sets out for home so much earlier than the way should take, which leaves time to dock and to queue.
SLOW, DOCKING_S = 1.25, 60.0
# The rest of an open time is judged only when the closed one is this near, since drains are estimates.
FORECAST_S = 2 * 86400.0


class Hours:
    """Robots that it has `recalled` are out of dispatch. Call `review` after `hear`, and at `due_s`."""

    def __init__(self, fleet: Fleet, alerts: Alerts, emit: Callable[[Effect], None]) -> None:
        self.periods: tuple[tuple[float, float], ...] = ()
        self.recalled: set[str] = set()
        self.due_s = math.inf
        self._fleet, self._alerts, self._emit = fleet, alerts, emit
        self._occupied: str | None = None
        self._was_closed, self._recalled_for_s = False, math.inf

    def hear(self, event: ClosedTimes | Occupied) -> None:
        if isinstance(event, Occupied):
            self._occupied = event.why
        else:
            self.periods = event.periods

    def closed(self, now_s: float) -> str | None:
        """Why no robot may be out now, if that is so."""
        from_s, to_s = self._next(now_s)
        if from_s <= now_s and not self._occupied:
            return f"The floor is closed by the schedule for another {duration(to_s - now_s)}."
        return self._occupied

    def why(self, now_s: float) -> str | None:
        closing = len(self.recalled) == len(self._fleet) and self._next(now_s)[0] - now_s
        return self.closed(now_s) or (f"The floor closes in {duration(closing)}." if closing else None)

    def review(self, now_s: float) -> None:
        (from_s, to_s), closed, before = self._next(now_s), self.closed(now_s), self.recalled
        if bool(closed) != self._was_closed:
            self._emit(Notice("info", closed or "The floor is open.", "hours"))
        # A robot that was recalled for the coming closed time stays so, however near its dock it has come.
        kept = before if abs(from_s - self._recalled_for_s) < 1 and not self._was_closed else set()
        self.recalled, self._recalled_for_s, self.due_s = set(), from_s, from_s if now_s < from_s else to_s
        for member in self._fleet:
            name = member.agent.robot.id
            spare_s = 0.0 if closed or name in kept else self._spare_s(member, from_s - now_s)
            if spare_s > 1:
                # It may drive away from its dock meanwhile.
                self.due_s = min(self.due_s, now_s + max(spare_s / (1.5 + SLOW), 1.0))
                self._alerts.set(f"out {name}", None)
                continue
            self.recalled.add(name)
            if member.manual and closed:
                self._fleet.end_transmission(member, now_s)
            if name not in before and (member.on_errand or not member.manual):
                self._fleet.call_off(member, now_s)
            self.send_home(member, now_s)
        self._was_closed = bool(closed)

    def send_home(self, member: Member, now_s: float) -> None:
        """One that an operator has stopped or steers never sets off by itself, so somebody is told instead."""
        agent, fleet, name = member.agent, self._fleet, member.agent.robot.id
        is_out = name in self.recalled and agent.online and not fleet.is_home(member)
        if is_out and agent.idle and not agent.docking.owed and fleet.may_move_by_itself(member, now_s):
            fleet.follow(go_home(agent.robot), now_s)
        is_on_its_way = member.manual and member.manual.docking and not agent.idle
        is_held = is_out and (fleet.paused or member.manual) and not (agent.belief.near_dock or is_on_its_way)
        text = (
            f"Robot {name} is stopped away from its dock, and the floor is closing or closed."
            f' Send "dock {name}" or "resume"; after an emergency stop, send "reset" first.'
        )
        self._alerts.set(f"out {name}", text if is_held else None)

    def forecast(self, network: Network, now_s: float) -> str | None:
        """Which sensors will not last through a closed time, whatever the robots do."""
        if not self.periods:
            return None
        estimator, ids = network.estimator, network.site.sensors.ids
        drain_w, (from_s, to_s) = estimator.drain_w, self._next(now_s)
        longest_s = max(end_s - start_s for start_s, end_s in self.periods)
        if len(small := np.flatnonzero(drain_w * longest_s > estimator.top_j)):
            return (
                f"Even when full, {some([ids[i] for i in small])} cannot last the {duration(longest_s)} for which"
                " the floor is closed. Add hours, or give them more capacity."
            )
        if from_s - now_s > FORECAST_S:
            return None
        lack_j = drain_w * (to_s - now_s) - estimator.energy_j(now_s)
        who = np.flatnonzero(lack_j > 0)
        if len(who) and from_s > now_s:
            seconds = lack_j[who] / np.maximum(network.harvest.best_w(who), 1e-30)
            order = np.argsort(seconds)
            who = who[order][np.cumsum(seconds[order]) > len(self._fleet) * (from_s - now_s)]
        text = "{} will run flat before the floor opens again: there is too little time to charge ahead."
        return f"By the estimates, {text.format(some([ids[i] for i in np.sort(who)]))}" if len(who) else None

    def _next(self, now_s: float) -> tuple[float, float]:
        return next((period for period in self.periods if period[1] > now_s), (math.inf, math.inf))

    def _spare_s(self, member: Member, left_s: float) -> float:
        if left_s == math.inf:
            return math.inf
        agent, others = member.agent, (len(self._fleet) - 1) * bool(self._fleet.traffic)
        way_s = home_s(self._fleet.map.site, agent.robot, agent.belief.position.xy)
        return left_s - SLOW * way_s - DOCKING_S * (1 + min(others, 4))
