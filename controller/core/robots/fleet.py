"""The robots, who commands each, and what they do without orders to stay charged."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Notice
from controller.core.events import Reconfigure
from controller.core.robots import routing
from controller.core.robots.agent import Agent
from controller.core.robots.battery_guard import BatteryGuard
from controller.core.robots.delays import Delays
from controller.core.robots.faults import MOST_FAILURES
from controller.core.robots.manual import Manual, manual_steps
from controller.core.robots.position import Cause
from controller.core.robots.site_map import SiteMap
from controller.core.robots.states import State
from controller.core.robots.traffic import Traffic
from controller.core.robots.work import open_gate
from controller.core.sensors.dwell import PlannedDelivery
from controller.core.sensors.network import Network
from drivers.robot import Fix
from planning.errors import InputError
from planning.evaluator import RobotState
from planning.geometry.avoiding import WAITING
from planning.plan import Dock, Move, Step, transmits
from planning.policies.orders import go_home
from planning.policy import Follow
from planning.site import Robot

PARKING_SEPARATIONS = 8.0
# A robot that is excluded for a fault is sent home for its battery's sake no more often than this.
RETURN_AGAIN_S = 300.0
# A robot that strayed was heard often enough to tell that from a jump, if it had no further to go in between.
_CLOSELY_HEARD_M = 1.0
_OUT_OF_TOUCH = (State.OFFLINE, State.LOST)


@dataclass
class Member:
    """`errands` are an operator's `charge` commands. They go before the policy's orders.

    A robot is `refilled` from when it has docked until it is given work.
    """

    agent: Agent
    battery: BatteryGuard
    manual: Manual | None = None
    errands: deque[Follow] = field(default_factory=deque)
    on_errand: bool = False
    refilled: bool = True
    returned_s: float = -math.inf

    @property
    def automatic(self) -> bool:
        return self.manual is None and not self.on_errand


class Fleet:
    def __init__(
        self, network: Network, alerts: Alerts, delays: Delays, emit: Callable[[Effect], None]
    ) -> None:
        self.map = SiteMap(network.site, network.settings.separation_m, emit)
        self.paused = False
        self._network, self._alerts, self._emit = network, alerts, emit
        self._restrictions = 0
        # The robots whose place has been held against the zones as they are now.
        self._placed = set[str]()
        self._add_members({}, delays)

    def reconfigure(self, change: Reconfigure, delays: Delays, now_s: float) -> None:
        """The network has a new site. An operator's moves are worked out again, and all other work is dropped."""
        self.map.restate(self._network.site, self._network.settings.separation_m)
        before = self._members
        for name in sorted(before.keys() - change.kept):
            self._alerts.clear_about(name)
        self._add_members({name: before[name] for name in change.kept}, delays)
        for name in sorted(before.keys() & set(change.renewed)):
            self[name].agent.faults.take_over(before[name].agent.faults)
        for member in self:
            if member.manual and not member.on_errand and member.agent.work:
                member.agent.reroute(now_s)
            else:
                self.call_off(member, now_s)
            self._check_place(member.agent)

    def take_prepared_map(self, now_s: float) -> None:
        self.map.take_prepared()
        self._apply_restrictions(now_s)
        for member in self:
            member.agent.proceed(now_s)

    def _check_place(self, agent: Agent) -> None:
        position, robot = agent.belief.position, agent.robot
        text = (
            f"Robot {robot.id} stands in a keep-out zone, or is cut off from its dock."
            " Carry it out, or change the zones."
        )
        self._placed.discard(robot.id)
        if position.credible:
            self._placed.add(robot.id)
            self._alerts.set(f"zone {robot.id}", None if self.map.connects(position.xy, robot.dock) else text)

    def _add_members(self, kept: dict[str, Member], delays: Delays) -> None:
        def member(robot: Robot) -> Member:
            agent = Agent(robot, self._network, self.map, self._alerts, delays, self._emit)
            return Member(agent, BatteryGuard(agent, self.map, self._alerts, delays.watchdog_s))

        self._members = {robot.id: kept.get(robot.id) or member(robot) for robot in self._network.site.robots}
        agents = [member.agent for member in self]
        for agent in agents:
            agent.work.gate = open_gate
        self.traffic = Traffic(self.map, agents) if self.map.separation_m and agents[1:] else None

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members.values())

    def __getitem__(self, name: str) -> Member:
        return self._members.get(name) or self._members[self._network.site.robot(name).id]

    @property
    def due_s(self) -> float:
        due_s = min(self.traffic.due_s if self.traffic else math.inf, self.map.due_s)
        for member in self:
            ends_s = member.manual.transmit_until_s if member.manual else -math.inf
            due_s = min(due_s, member.agent.due_s, ends_s if ends_s > -math.inf else math.inf)
        return due_s

    def is_home(self, member: Member) -> bool:
        """Docked, or refilled and standing aside for a robot that needs the same ground to dock."""
        agent, separation_m = member.agent, self.map.separation_m
        if agent.docking.docked or not (self.traffic and member.refilled):
            return agent.docking.docked
        dock, others = agent.robot.dock, [m.agent.robot.dock for m in self if m is not member]
        shared = any(math.dist(dock, other) < WAITING * separation_m for other in others)
        return shared and math.dist(agent.belief.position.xy, dock) <= PARKING_SEPARATIONS * separation_m

    def follow(self, order: Follow, now_s: float, delivery: PlannedDelivery | None = None) -> None:
        member, steps = self[order.robot], order.steps
        robot, member.refilled = member.agent.robot, False
        if order.from_dock and steps and transmits(steps[0]):
            steps = (Move(*robot.dock, robot.max_speed_mps), *steps)
        member.agent.follow(steps, now_s, delivery, order.gain)

    def steer(self, member: Member, wish: Manual, now_s: float) -> None:
        """Take a robot out of automatic dispatch. Raises InputError, and changes nothing, if it is unsafe."""
        agent, doubt = member.agent, member.agent.belief.position.doubt

        def task(state: RobotState) -> Sequence[Step]:
            return manual_steps(agent.work.site, agent.robot, wish, state, now_s)

        if doubt and doubt.cause is not Cause.STRAYED:
            raise InputError(doubt.alert(agent.robot.id))
        start = agent.work.start if agent.idle else agent.estimate(now_s)
        task(replace(start, xy=agent.belief.position.reported) if doubt else start)
        self._forget(member)
        self.release(member, now_s)
        member.manual, member.refilled = wish, False
        agent.steer(task, now_s)

    def release(self, member: Member, now_s: float) -> None:
        """An operator has looked at the robot. That ends an exclusion, but only a position ends a jump."""
        agent, position = member.agent, member.agent.belief.position
        agent.faults.clear()
        agent.docking.release()
        if position.cause is Cause.STRAYED:
            agent.trust_report(now_s)
        agent.proceed(now_s)

    def locate(self, member: Member, fix: Fix, now_s: float) -> None:
        agent, name, position = member.agent, fix.robot, member.agent.belief.position
        xy = (fix.x, fix.y)
        if not agent.online:
            raise InputError(f"Robot {name} is offline.")
        if not self.map.connects(xy, agent.robot.dock):
            raise InputError(f"Robot {name} cannot reach its dock from ({fix.x:g}, {fix.y:g}).")
        if not agent.belief.locates and math.dist(xy, position.reported) > position.gate_m:
            x, y = position.reported
            raise InputError(
                f"Robot {name} cannot be told where it is, and reports ({x:.2f}, {y:.2f})."
                " Correct its position on the robot, or take it there, and then confirm that with this command."
            )
        position.forget_fixes()
        agent.locate(fix, now_s)

    def send_on_errand(self, member: Member, errand: Follow, now_s: float) -> None:
        if not member.on_errand:
            self.stop(member, now_s)
        member.errands.append(errand)
        member.on_errand = True

    def stop(self, member: Member, now_s: float) -> None:
        self._forget(member)
        member.agent.stop(now_s)

    def call_off(self, member: Member, now_s: float) -> None:
        """Stop it, unless it is at rest or has nothing left to do but recharge."""
        agent = member.agent
        recharging = agent.state in (State.DOCKING, State.RECHARGING) and len(agent.work.queue.steps) == 1
        if member.errands or (agent.work and not recharging):
            self.stop(member, now_s)

    def tick(self, now_s: float) -> None:
        self.map.tick(now_s)
        if self.traffic:
            self.traffic.tick(now_s, lambda agent: self.may_move_by_itself(self[agent.robot.id], now_s))
        for member in self:
            agent, wish = member.agent, member.manual
            agent.tick(now_s)
            if agent.state in _OUT_OF_TOUCH:
                self._forget(member)
            elif wish and -math.inf < wish.transmit_until_s <= now_s:
                self._emit(
                    Notice(
                        "info", f"Robot {agent.robot.id} stops transmitting: manual_transmit_s has passed."
                    )
                )
                self.end_transmission(member, now_s)
            elif wish and agent.idle and wish.target is not None:
                member.manual = replace(wish, target=None, docking=False)
            elif member.on_errand and agent.idle and agent.belief.position.credible:
                member.on_errand = bool(member.errands)
                if member.errands:
                    self.follow(member.errands.popleft(), now_s)
                elif not wish:
                    self.follow(go_home(agent.robot), now_s)

    def guard(self, member: Member, may_move: bool, now_s: float) -> None:
        """Call this after each report of a robot."""
        agent = member.agent
        member.refilled |= agent.docking.docked
        self._apply_restrictions(now_s)
        if agent.robot.id not in self._placed or f"zone {agent.robot.id}" in self._alerts:
            self._check_place(agent)
        held = not (may_move and agent.belief.position.credible and now_s >= agent.faults.excluded_until_s)
        member.battery.warn(held and agent.belief.position.known)
        by_itself = may_move and self.may_move_by_itself(member, now_s)
        left = agent.docking.slipped and agent.state is State.STANDING and not by_itself
        name = agent.robot.id
        text = f'Robot {name} is not charging on its dock. Send "dock {name}" or "resume".' if left else None
        self._alerts.set(f"dock {name}", text)
        if agent.docking.owed and agent.idle and by_itself:
            agent.dock_again(now_s)
        elif may_move and self._may_return(member, held, now_s) and member.battery.must_return(held):
            self._emit(
                Notice(
                    "warning", f"Robot {name} returns to its dock, as its battery is low.", "recovery", name
                )
            )
            self._forget(member)
            member.returned_s = now_s
            if agent.belief.position.doubt:
                agent.fail("it strayed from its route", "Check its steering.", now_s, for_good=True)
                agent.trust_report(now_s)
            agent.follow([Dock()], now_s)

    def _may_return(self, member: Member, held: bool, now_s: float) -> bool:
        agent, doubt = member.agent, member.agent.belief.position.doubt
        if not held:
            return True
        sure = not doubt or (doubt.cause is Cause.STRAYED and doubt.reach_m <= _CLOSELY_HEARD_M)
        tried = now_s < member.returned_s + RETURN_AGAIN_S or agent.faults.failures > MOST_FAILURES
        fit = agent.belief.position.known and agent.idle and not agent.belief.transmitting
        return sure and fit and not (tried or agent.docking.owed)

    def _apply_restrictions(self, now_s: float) -> None:
        """An obstacle that one robot has met, or a wider margin, may forbid the route of any."""
        if self._restrictions == self.map.restrictions:
            return
        self._restrictions = self.map.restrictions
        for agent in (member.agent for member in self):
            queue = agent.work.queue
            if (
                agent.belief.navigates
                or agent.halting
                or agent.state not in (State.DRIVING, State.TRANSMITTING, State.WAITING)
            ):
                continue
            if not routing.fits(self.map.site, queue.place, [*queue.sent, *queue.ready]):
                agent.reroute(now_s)

    def may_move_by_itself(self, member: Member, now_s: float) -> bool:
        """A robot that an operator has stopped never does."""
        agent = member.agent
        fit = agent.belief.position.credible and now_s >= agent.faults.excluded_until_s
        return fit and not self.paused and member.manual is None

    def end_transmission(self, member: Member, now_s: float) -> None:
        """Of one that an operator has asked for. A sound robot drives on. No operator has looked at any other."""
        agent = member.agent
        if (wish := member.manual) and wish.transmit_until_s > -math.inf:
            self.stop(member, now_s)
            if not (agent.belief.position.doubt or agent.faults.failures):
                with suppress(InputError):
                    self.steer(member, replace(wish, transmit_until_s=-math.inf), now_s)

    def _forget(self, member: Member) -> None:
        """A robot stays manual, but nothing that it was doing may come back with the next command."""
        member.agent.interruptions += not member.agent.idle
        member.errands.clear()
        member.on_errand = False
        if member.manual:
            member.manual = Manual(member.manual.speed_mps)
