"""Automatic dispatch: show the policy the situation, and carry out what it decides."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Notice, StartPlanning
from controller.core.events import PlanFinished
from controller.core.hours import Hours
from controller.core.robots.fleet import Fleet, Member
from controller.core.robots.states import State
from controller.core.sensors.dwell import PlannedDelivery
from controller.core.sensors.network import Network
from controller.core.settings import Settings
from planning.common.wording import duration, some
from planning.motion.reach import out_of_reach
from planning.plan import transmits
from planning.policy import Follow, Planned, PlanRound, Policy, RobotView, Situation
from planning.registry import PLANNERS, POLICIES

# Reports trickle in one by one on a real site, and a decision looks at every sensor.
LEAST_GAP_S = 1.0
RETRY_PLANNING_S = 30.0
# Margins from the beam's edge, in units of the pose error.
USUAL, CAREFUL = 2.0, 3.0
# Plans take no virtual time, so a policy that asks for one after another would stop a simulation's clock.
MOST_PLANS_AT_ONCE = 8


class Dispatcher:
    def __init__(
        self,
        network: Network,
        fleet: Fleet,
        hours: Hours,
        settings: Settings,
        alerts: Alerts,
        emit: Callable[[Effect], None],
        *,
        seed: int,
        start_s: float,
    ) -> None:
        self.planner = settings.planner
        self.why = "Waiting for the first reports."
        self.due_s = self._not_before_s = start_s
        self._network = network
        self._fleet, self._hours = fleet, hours
        self._out_since_s: dict[str, float] = {}
        self._settings = settings
        self._alerts = alerts
        self._emit = emit
        self._seed = seed
        self._ticket = 0
        self._decided_s = -math.inf
        self.planning = self._patient = False
        self._planned: Planned | None = None
        self._planned_site, self._withheld_j = network.site, np.empty(0)
        self._asked_at_s: deque[float] = deque(maxlen=MOST_PLANS_AT_ONCE)
        self._delivery: PlannedDelivery | None = None
        self._unserved: dict[str, str] = {}
        self._asked = PlanRound(np.empty(0), ())
        self._policy = self._new_policy()
        PLANNERS.check(self.planner, network.site.charger.model)

    def wake(self, now_s: float) -> None:
        self.due_s = max(min(self.due_s, now_s), self._not_before_s)

    def hear_reports(self, now_s: float, notable: bool = True) -> None:
        if self._patient and not notable:
            return
        if self._decided_s == -math.inf and np.isfinite(self._network.estimator.heard_s).all():
            self._not_before_s = now_s
        self.wake(max(now_s, self._decided_s + LEAST_GAP_S))

    def restart(self, now_s: float) -> None:
        """Drop all that the policy intended, and any plan under way."""
        self._policy = self._new_policy()
        self._ticket += 1
        self.planning, self._planned = False, None
        self.due_s = self._not_before_s = now_s

    def reconfigure(self, settings: Settings, now_s: float) -> None:
        """A planner that an operator has chosen stays, unless the file now names another or it no longer fits."""
        fits = self.planner in PLANNERS.names(self._network.site.charger.model)
        self.planner = (
            self.planner if fits and settings.planner == self._settings.planner else settings.planner
        )
        self._settings = settings
        self._alerts.set("planner", None)
        site = self._fleet.map.site
        short = [site.sensors.index[name] for name in self._unserved if name in site.sensors.index]
        still = out_of_reach(replace(site, sensors=site.sensors.subset(np.array(short)))) if short else ()
        self._note_unserved({name: self._unserved[name] for name in still})
        self.restart(now_s)

    def note_return(self, member: Member, now_s: float) -> None:
        name = member.agent.robot.id
        if name in self._out_since_s and member.agent.idle and self._fleet.is_home(member):
            text = f"Robot {name} is home after {duration(now_s - self._out_since_s.pop(name))}."
            self._emit(Notice("detail", text, "round", name))

    def hear_plan(self, finished: PlanFinished, now_s: float) -> None:
        if finished.ticket != self._ticket:
            return
        self.planning, self._planned = False, finished.planned
        self._alerts.set(
            "planner",
            finished.error and f"The planner {self._asked.planner or self.planner} failed: {finished.error}",
        )
        if finished.planned is None:
            self.why = "Planning failed, and will be tried again."
            self.due_s = self._not_before_s = now_s + RETRY_PLANNING_S
            return
        self._delivery = PlannedDelivery(self._planned_site, finished.planned, self._asked_at_s[-1])
        # The policy gets back the demand that it asked for, with the sensors that were left out of it.
        self._planned = replace(finished.planned, demand_j=finished.planned.demand_j + self._withheld_j)
        plan = finished.planned.plan
        deferred = set(plan.deferred)
        unserved = {name: reason for name, reason in plan.unserved.items() if name not in deferred}
        self._note_unserved({} if self._asked.survey else unserved)
        self.wake(now_s)

    def _note_unserved(self, reasons: dict[str, str]) -> None:
        self._unserved = reasons
        text = (
            f"The plan leaves {some(list(reasons))} short: {next(iter(reasons.values()))}"
            if reasons
            else None
        )
        self._alerts.set("unserved", text)

    def decide(self, now_s: float) -> None:
        members = [m for m in self._fleet if m.automatic and m.agent.available(now_s)]
        members = [m for m in members if m.agent.robot.id not in self._hours.recalled]
        if any(member.agent.halting for member in members):
            # Its answer wakes the dispatcher, and says where the robot came to rest.
            self.due_s = math.inf
            return
        network, planned, self._planned = self._network, self._planned, None
        situation = Situation(
            now_s=now_s,
            site=network.as_found(self._fleet.map.site),
            energy_j=network.estimator.energy_j(now_s),
            drain_w=network.estimator.drain_w,
            low_j=network.low_j,
            urgent=network.urgent | (network.harvest.searches.sought > network.estimator.disturbed),
            robots=tuple(_view(member, self._fleet.is_home(member), now_s) for member in members),
            planning=self.planning,
            planned=planned,
            interruptions=sum(member.agent.interruptions for member in self._fleet),
            revision=network.harvest.revision + self._fleet.map.widenings,
            drain_error_w=network.estimator.drain_error_w,
            excluded=network.harvest.excluded(now_s),
            closed=self._hours.periods,
            gain=network.harvest.learner.common_gain,
        )
        decision = self._policy.decide(situation)
        self.why, self._decided_s, self._patient = decision.why or self.why, now_s, decision.patient
        exclusion_ends_s = [
            until_s for m in self._fleet if (until_s := m.agent.faults.excluded_until_s) > now_s
        ]
        wake_s = math.inf if decision.wake_s is None else max(decision.wake_s, now_s + 1e-3)
        retry_s = float(network.harvest.excluded_until_s.min(initial=math.inf, where=situation.excluded))
        self.due_s = min([wake_s, retry_s, *exclusion_ends_s])
        overload = "The robots cannot keep up: sensors will run flat." if decision.overloaded else None
        self._alerts.set("overload", overload)
        network.start_waiting(decision.requested, now_s)
        available = {member.agent.robot.id for member in members}
        for order in decision.orders:
            if isinstance(order, PlanRound):
                self._start_planning(order, now_s)
            elif order.robot in available:
                self._follow(order, now_s)

    def _follow(self, order: Follow, now_s: float) -> None:
        if order.from_dock or (order.robot not in self._out_since_s and any(map(transmits, order.steps))):
            self._out_since_s.setdefault(order.robot, now_s)
            text = f"Robot {order.robot} sets out. {self.why}"
            self._emit(Notice("info" if order.from_dock else "detail", text, "round", order.robot))
        if order.planned and self._delivery:
            self._delivery.tops_up = order.tops_up
        self._fleet.follow(order, now_s, self._delivery if order.planned else None)

    def _start_planning(self, order: PlanRound, now_s: float) -> None:
        self._ticket += 1
        self.planning, self._asked = True, order
        self._asked_at_s.append(now_s)
        if self._asked_at_s.count(now_s) == MOST_PLANS_AT_ONCE:
            self._not_before_s = now_s + RETRY_PLANNING_S
        self._network.harvest.exclude_weak_sensors(now_s)
        self._withheld_j = order.demand_j * self._network.harvest.excluded(now_s)
        beliefs, site = [self._fleet[name].agent.belief for name in order.robots], self._network.as_now(now_s)
        draw_w = max((float(belief.battery.costs[2]) for belief in beliefs), default=site.charger.draw_w)
        site = self._planned_site = replace(
            site,
            robots=tuple(belief.robot for belief in beliefs),
            charger=replace(site.charger, draw_w=draw_w),
            area=self._network.as_found(self._fleet.map.site).area,
        )
        stated_m = self._settings.pose_error_m * (
            1.0 if order.careful else self._network.harvest.margin.share
        )
        pose_error_m = max([stated_m, *(belief.position.scatter_m for belief in beliefs)])
        planner = order.planner or self.planner
        options = self._settings.options_for_planner(planner)
        self._emit(
            StartPlanning(
                self._ticket,
                site,
                order.demand_j - self._withheld_j,
                planner,
                options,
                self._seed,
                order.effort,
                pose_error_m * (CAREFUL if order.careful else USUAL),
                order.hurry,
                order.horizon,
                self._network.harvest.beam_margin_deg(),
            )
        )

    def _new_policy(self) -> Policy:
        name = self._settings.policy
        return POLICIES.create(
            name, self._network.site.charger.model, self._settings.options_for_policy(name)
        )


def _view(member: Member, home: bool, now_s: float) -> RobotView:
    agent = member.agent
    charging = agent.state in (State.AIMING, State.TRANSMITTING)
    return RobotView(agent.robot, agent.estimate(now_s), agent.work.queue.steps, charging, home)
