"""The robots, who commands each, and the rule that none is left stranded."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Notice
from controller.core.robots.agent import AT_DOCK_M, Agent
from controller.core.robots.manual import Manual, home_j, manual_steps
from controller.core.robots.traffic import Traffic
from controller.core.sensors.network import Network
from controller.core.sensors.stop_watch import Promise
from planning.errors import InputError
from planning.evaluator import RobotState
from planning.finishing import drivable
from planning.plan import Dock, Move, Step, transmits
from planning.policies.orders import go_home
from planning.policy import Follow
from planning.site import Robot

STUCK_S, PROGRESS_M = 20.0, 0.05


@dataclass
class Member:
    """`errands` are an operator's `charge` commands. They go before the policy's orders."""

    agent: Agent
    manual: Manual | None = None
    errands: deque[Follow] = field(default_factory=deque)
    on_errand: bool = False

    @property
    def automatic(self) -> bool:
        return self.manual is None and not self.on_errand


def _to_check(robot: Robot, state: RobotState, steps: Sequence[Step]) -> int:
    """How much of a finished route depends on where the robot starts. All of a long one would hold up the loop."""
    as_planned = (
        math.dist(state.xy, robot.dock) <= AT_DOCK_M
        and state.battery_j >= robot.battery_j - robot.reserve_j / 4
    )
    if as_planned and steps and not transmits(steps[0]):
        return 1
    return next((number for number, step in enumerate(steps, 1) if isinstance(step, Dock)), len(steps))


class Fleet:
    def __init__(self, network: Network, alerts: Alerts, emit: Callable[[Effect], None]) -> None:
        self._network = network
        self._emit = emit
        self._members = {
            robot.id: Member(Agent(robot, network, alerts, emit)) for robot in network.site.robots
        }
        self.paused = False
        separation_m, agents = network.settings.separation_m, [member.agent for member in self]
        self.traffic = (
            Traffic(network.site.area, agents, separation_m) if separation_m and agents[1:] else None
        )

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members.values())

    def __getitem__(self, name: str) -> Member:
        return self._members.get(name) or self._members[self._network.site.robot(name).id]

    @property
    def due_s(self) -> float:
        ends_s = [member.manual.transmit_until_s for member in self if member.manual]
        return min([self.traffic.due_s if self.traffic else math.inf, *(s for s in ends_s if s > -math.inf)])

    def follow(self, order: Follow, now_s: float, promise: Promise | None = None) -> None:
        agent = self[order.robot].agent

        def task(state: RobotState) -> Sequence[Step]:
            site, robot, steps = self._network.site, agent.robot, order.steps
            checked = (
                _to_check(robot, state, steps) if promise and robot in promise.site.robots else len(steps)
            )
            return drivable(site, robot, state, steps[:checked], from_dock=order.from_dock) + steps[checked:]

        agent.assign(task, now_s, supervised=True, promise=promise)

    def steer(self, member: Member, wish: Manual, now_s: float) -> None:
        """Take a robot out of automatic dispatch. Raises InputError, and changes nothing, if it is unsafe."""
        agent = member.agent

        def task(state: RobotState) -> Sequence[Step]:
            return manual_steps(self._network.site, agent.robot, wish, state, now_s)

        task(agent.state_at(now_s))
        self._forget(member)
        member.manual, agent.rest_until_s = wish, -math.inf
        agent.assign(task, now_s)

    def send_on_errand(self, member: Member, errand: Follow, now_s: float) -> None:
        if not member.on_errand:
            self.stop(member, now_s)
        member.errands.append(errand)
        member.on_errand = True

    def stop(self, member: Member, now_s: float) -> None:
        self._forget(member)
        member.agent.halt(now_s)

    def tick(self, now_s: float) -> None:
        if self.traffic:
            self.traffic.tick(now_s, lambda agent: self._may_give_way(agent, now_s))
        for member in self:
            agent, wish = member.agent, member.manual
            if not agent.online:
                self._forget(member)
            elif wish and -math.inf < wish.transmit_until_s <= now_s:
                self._end_transmission(member, wish, now_s)
            elif wish and agent.idle and wish.target is not None:
                member.manual = replace(wish, target=None, docking=False)
            elif member.on_errand and agent.idle:
                member.on_errand = bool(member.errands)
                if member.errands:
                    self.follow(member.errands.popleft(), now_s)
                elif not wish:
                    self.follow(go_home(agent.robot), now_s)
                    member.on_errand = False

    def guard(self, member: Member, now_s: float, unheard_s: float) -> None:
        self._guard_progress(member.agent, now_s, unheard_s)
        self._guard_battery(member, now_s, unheard_s)

    def _guard_battery(self, member: Member, now_s: float, unheard_s: float) -> None:
        """Plans keep the reserve, but a real robot may use more than its model, and an idle one uses some."""
        agent, robot = member.agent, member.agent.robot
        at_dock = math.dist(agent.state.xy, robot.dock) <= AT_DOCK_M
        if at_dock or agent.halting or now_s < agent.rest_until_s:
            return
        floor_j = robot.reserve_j + robot.idle_w * unheard_s if agent.idle else robot.reserve_j / 2
        needed_j = home_j(self._network.site, robot, agent.state.xy) + floor_j
        if agent.state.battery_j >= needed_j or math.isinf(needed_j):
            return
        steps = agent.steps
        before_dock = list(takewhile(lambda step: not isinstance(step, Dock), steps))
        if len(before_dock) < len(steps) and not any(transmits(step) for step in before_dock):
            return
        self._emit(Notice("warning", f"Robot {robot.id} returns to its dock, as its battery is low."))
        self._forget(member)
        wish = Manual(robot.max_speed_mps, robot.dock, docking=True)
        agent.assign(lambda state: manual_steps(self._network.site, robot, wish, state, now_s), now_s)

    def _guard_progress(self, agent: Agent, now_s: float, unheard_s: float) -> None:
        """Not every robot notices that it is stuck."""
        (place, since_s), step, robot = agent.progress, agent.step, agent.robot
        if not isinstance(step, Move) or math.dist(place, agent.state.xy) > PROGRESS_M:
            agent.progress = (agent.state.xy, now_s)
            return
        lining_up_s = sum(180 / rate for rate in (robot.turn_deg_per_s, robot.slew_deg_per_s) if rate)
        if now_s - since_s > STUCK_S + 2 * unheard_s + lining_up_s + 3 * PROGRESS_M / step.speed_mps:
            agent.give_up("it makes no progress, and may be stuck", now_s)

    def _may_give_way(self, agent: Agent, now_s: float) -> bool:
        """A robot that an operator has stopped never moves for another's sake."""
        return not self.paused and self[agent.robot.id].manual is None and now_s >= agent.rest_until_s

    def _end_transmission(self, member: Member, wish: Manual, now_s: float) -> None:
        quiet = replace(wish, transmit_until_s=-math.inf)
        self.stop(member, now_s)
        self._emit(Notice("info", f"Robot {member.agent.robot.id} has transmitted for its longest time."))
        with suppress(InputError):
            self.steer(member, quiet, now_s)

    def _forget(self, member: Member) -> None:
        """A robot stays manual, but nothing that it was doing may come back with the next command."""
        member.agent.interruptions += not member.agent.idle
        member.errands.clear()
        member.on_errand = False
        if member.manual:
            member.manual = Manual(member.manual.speed_mps)
