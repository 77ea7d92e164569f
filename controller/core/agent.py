"""The core's picture of one robot, and the steps that it has been given."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, takewhile

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Halt, Notice, Send
from controller.core.network import Network
from controller.core.stop_watch import Promise, StopWatch
from drivers.robot import Connected, Disconnected, LinkEvent, Telemetry
from planning.errors import InputError
from planning.evaluator import RobotState, step_cost
from planning.finishing import drivable
from planning.plan import Charge, Dock, Move, Step, transmits
from planning.site import Robot

STEPS_AHEAD = 6
AT_DOCK_M = 0.15
REST_AFTER_FAULT_S = 60.0

# Steps are worked out only once the robot stands still, because only then is it known where they start.
Task = Callable[[RobotState], Sequence[Step]]


@dataclass(frozen=True)
class _Sent:
    number: int
    step: Step


class Agent:
    def __init__(
        self, robot: Robot, network: Network, alerts: Alerts, emit: Callable[[Effect], None]
    ) -> None:
        self.robot = robot
        self.online = self.transmitting = False
        self.state = RobotState.docked(robot)
        self.rest_until_s = -math.inf
        self._network = network
        self._alerts = alerts
        self._emit = emit
        self._numbers = count(1)
        self._sent: deque[_Sent] = deque()
        self._unsent: deque[Step] = deque()
        self._task: Task | None = None
        self._halt_number: int | None = None
        self._supervised = False
        self._promise: Promise | None = None
        self._watch: StopWatch | None = None
        self._heard_s = 0.0
        self._step_start = robot.dock

    @property
    def steps(self) -> list[Step]:
        return [*(sent.step for sent in self._sent), *self._unsent]

    @property
    def step(self) -> Step | None:
        return self._sent[0].step if self._sent else None

    @property
    def halting(self) -> bool:
        """It has been told to stop, and has not yet said that it did."""
        return self._halt_number is not None

    @property
    def idle(self) -> bool:
        return not (self._sent or self._unsent or self.halting)

    @property
    def docked(self) -> bool:
        return math.dist(self.state.xy, self.robot.dock) <= AT_DOCK_M

    def state_at(self, now_s: float) -> RobotState:
        """The last telemetry, carried forward along the current move."""
        step, (x, y) = self.step, self.state.xy
        if not isinstance(step, Move) or step.xy == (x, y):
            return self.state
        share = min(step.speed_mps * (now_s - self._heard_s) / math.dist((x, y), step.xy), 1.0)
        return replace(self.state, xy=(x + share * (step.x - x), y + share * (step.y - y)))

    def assign(
        self, task: Task, now_s: float, *, supervised: bool = False, promise: Promise | None = None
    ) -> None:
        """Replace what the robot does. The length of `supervised` stops follows the sensors' reports."""
        self._supervised, self._promise = supervised and self._network.settings.closed_loop, promise
        if self.idle:
            self._begin(task, now_s)
            return
        if not self.halting:
            self.halt(now_s)
        self._task = task

    def hear_reports(self, now_s: float) -> None:
        if self._watch and self._watch.has_enough(now_s):
            rest = self.steps[1:]
            self.assign(lambda state: rest, now_s, supervised=True, promise=self._promise)

    def halt(self, now_s: float) -> None:
        self._drop_steps(now_s)
        number = next(self._numbers)
        self._halt_number = number if self.online else None
        self._emit(Halt(self.robot.id, number))

    def hear(self, event: LinkEvent, now_s: float) -> None:
        name = self.robot.id
        if isinstance(event, Connected):
            able, stated = event.capabilities, self._network.site.robot(name)
            top_mps = (
                min(stated.max_speed_mps, able.max_speed_mps)
                if able.max_speed_mps > 0
                else stated.max_speed_mps
            )
            self.robot = replace(
                stated,
                max_speed_mps=top_mps,
                min_speed_mps=min(stated.min_speed_mps, top_mps),
                turns_antenna=stated.turns_antenna and able.turns_antenna,
                transmits_moving=stated.transmits_moving and able.transmits_moving,
            )
        elif isinstance(event, Disconnected):
            self._drop_steps(now_s)
            self.online, self._halt_number = False, None
            self._alerts.set(f"link {name}", f"Robot {name} is offline: {event.reason}.")
        else:
            self._on_telemetry(event, now_s)

    def _on_telemetry(self, heard: Telemetry, now_s: float) -> None:
        name = self.robot.id
        if not self.online:
            self.online = True
            self._alerts.set(f"link {name}", None)
            self._emit(Notice("info", f"Robot {name} is online."))
        battery_j = min(heard.battery_j, self.robot.battery_j)
        self.state = RobotState((heard.x, heard.y), battery_j, heard.heading_deg, heard.antenna_deg)
        self.transmitting, self._heard_s = heard.transmitting, now_s
        if self._halt_number is not None:
            if heard.done >= self._halt_number:
                task, self._task, self._halt_number = self._task, None, None
                if task:
                    self._begin(task, now_s)
        elif heard.fault:
            self._alerts.set(f"fault {name}", f'Robot {name} stopped with the fault "{heard.fault}".')
            self.rest_until_s = now_s + REST_AFTER_FAULT_S
            self.halt(now_s)
        elif self._sent and heard.done >= self._sent[0].number:
            self._alerts.set(f"fault {name}", None)
            self._network.stop_charging(name, now_s)
            stop = self.step
            while self._sent and heard.done >= self._sent[0].number:
                if isinstance(finished := self._sent.popleft().step, Move):
                    self._step_start = finished.xy
            if not (
                self._watch
                and isinstance(stop, Charge)
                and self._extend(stop, self._watch.extension_s(now_s))
            ):
                self._watch = None
            self._proceed(now_s)

    def _extend(self, stop: Charge, seconds: float) -> bool:
        """Stay longer, unless that needs a recharge first. The rest of the trip may get one."""
        if not seconds:
            return False
        trip = list(takewhile(lambda step: not isinstance(step, Dock), self._unsent))
        longer, here = replace(stop, seconds=seconds), replace(self.state, xy=self._step_start)
        steps = drivable(self._network.site, self.robot, here, [longer, *trip])
        if not steps or steps[0] != longer:
            return False
        self._unsent = deque([*steps, *islice(self._unsent, len(trip), None)])
        return True

    def _begin(self, task: Task, now_s: float) -> None:
        self._step_start = self.state.xy
        try:
            self._unsent = deque(task(self.state))
        except InputError as error:
            self._emit(Notice("warning", f"Robot {self.robot.id} stays where it is. {error}"))
        self._proceed(now_s)

    def _proceed(self, now_s: float) -> None:
        """Keep the robot a few steps ahead, and credit the sensors for the one that it now starts."""
        while self._unsent and len(self._sent) < STEPS_AHEAD:
            # How long a supervised stop lasts is not known until it ends.
            if self._supervised and self._sent and isinstance(self._sent[-1].step, Charge):
                break
            self._sent.append(_Sent(next(self._numbers), self._unsent.popleft()))
            self._emit(Send(self.robot.id, self._sent[-1].number, self._sent[-1].step))
        step, site = self.step, self._network.site
        if step is None or isinstance(step, Dock) or not transmits(step):
            return
        cost = step_cost(site, self.robot, self.state, step)
        if cost.transmit_s == 0:
            return
        if self._supervised and not self._watch:
            if self._promise:
                self._promise.redeem(self._step_start, step)
            if isinstance(step, Charge):
                self._watch = StopWatch(self._network, self._promise, self._step_start, step, now_s)
        self._network.start_charging(self.robot.id, self._step_start, step, cost, now_s)

    def _drop_steps(self, now_s: float) -> None:
        self._network.stop_charging(self.robot.id, now_s)
        self._watch = None
        self._sent.clear()
        self._unsent.clear()
        self._task = None
