"""The core's picture of one robot, and the steps that it has been given."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, takewhile

from controller.core.alerts import Alerts
from controller.core.effects import Effect, Halt, Notice, Send
from controller.core.sensors.network import Network
from controller.core.sensors.stop_watch import Promise, StopWatch
from drivers.robot import Capabilities, Connected, Disconnected, LinkEvent, Telemetry
from planning.errors import InputError
from planning.evaluator import RobotState, step_cost
from planning.finishing import drivable
from planning.geometry.lines import to_line_m
from planning.plan import Charge, Dock, Move, Step, transmits
from planning.site import Robot
from planning.values import Point

STEPS_AHEAD = 6
AT_DOCK_M = 0.15
REST_AFTER_FAULT_S, LONGEST_REST_S = 60.0, 3600.0
PARKING_SEPARATIONS = 8.0
# Beyond so many steps, an extension is left to the guard on the battery.
MOST_RECHECKED = 400
TRAIL_POINTS, TRAIL_STEP_M = 600, 0.02

# Steps are worked out only once the robot stands still, because only then is it known where they start.
Task = Callable[[RobotState], Sequence[Step]]


@dataclass(frozen=True)
class _Sent:
    number: int
    step: Step


def _just_drives(step: Step) -> bool:
    return isinstance(step, Move) and not step.transmit


def _narrowed(stated: Robot, able: Capabilities) -> Robot:
    """A robot is asked for no more than both its site file and its handshake allow."""
    top_mps = (
        min(stated.max_speed_mps, able.max_speed_mps) if able.max_speed_mps > 0 else stated.max_speed_mps
    )
    return replace(
        stated,
        max_speed_mps=top_mps,
        min_speed_mps=min(stated.min_speed_mps, top_mps),
        turns_antenna=stated.turns_antenna and able.turns_antenna,
        transmits_moving=stated.transmits_moving and able.transmits_moving,
    )


class Agent:
    def __init__(
        self, robot: Robot, network: Network, alerts: Alerts, emit: Callable[[Effect], None]
    ) -> None:
        self.robot = robot
        self.online = self.transmitting = False
        self.state = RobotState.docked(robot)
        self.rest_until_s = -math.inf
        self.trail: deque[Point] = deque(maxlen=TRAIL_POINTS)
        self.located = False
        self.interruptions = 0
        self.progress = (robot.dock, 0.0)
        self.gate: Callable[[Agent, Move, float], Move | None] = lambda agent, move, now_s: move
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
        self._started_number = 0
        self._last_claim: list[Point] = []
        self._rest_s = REST_AFTER_FAULT_S
        self._refilled = True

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
        """At its dock, or refilled and standing aside for a robot that shares it."""
        aside_m = self._refilled * PARKING_SEPARATIONS * self._network.settings.separation_m
        return math.dist(self.state.xy, self.robot.dock) <= AT_DOCK_M + aside_m

    @property
    def held_up(self) -> bool:
        """It stands still because its next move has not been granted."""
        return not self._sent and bool(self._unsent)

    @property
    def claim(self) -> list[Point]:
        """All ground that it may be on: where it last was, and every move that it may since have made."""
        return self._last_claim or [
            self.state.xy,
            *(sent.step.xy for sent in self._sent if isinstance(sent.step, Move)),
        ]

    @property
    def may_detour(self) -> bool:
        return bool(self._unsent) and _just_drives(self._unsent[0])

    @property
    def leg(self) -> list[Point]:
        """From where it is to where it next has work, or to the end of the pass that it is on."""
        ahead = takewhile(_just_drives, self._unsent) if self.may_detour else islice(self._unsent, 1)
        return [*self.claim, *(step.xy for step in ahead if isinstance(step, Move))]

    def divert(self, way: Sequence[Point], now_s: float, then: Sequence[Point] = ()) -> None:
        """For a robot that stands: take this way in place of the rest of its leg."""
        speed_mps = self.robot.max_speed_mps
        while self.may_detour:
            replaced = self._unsent.popleft()
            speed_mps = replaced.speed_mps if isinstance(replaced, Move) else speed_mps
        self._unsent.extendleft(Move(x, y, speed_mps) for x, y in reversed([*way, *then]))
        self._step_start = self.state.xy
        self.proceed(now_s)

    def give_up(self, reason: str, now_s: float, *, for_good: bool = False) -> None:
        """Stop, and stay out of dispatch: for longer each time, or until an operator has looked."""
        again = ' It stays out of dispatch until "resume".' if for_good else ""
        self._alerts.set(f"fault {self.robot.id}", f"Robot {self.robot.id} has stopped: {reason}.{again}")
        self.interruptions += 1
        self.rest_until_s = math.inf if for_good else now_s + self._rest_s
        self._rest_s = min(2 * self._rest_s, LONGEST_REST_S)
        self.halt(now_s)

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
            self.robot = _narrowed(self._network.site.robot(name), event.capabilities)
        elif isinstance(event, Disconnected):
            self.interruptions += not self.idle
            self._drop_steps(now_s)
            self.online, self._halt_number = False, None
            self._alerts.set(f"link {name}", f"Robot {name} is offline: {event.reason}.")
        else:
            self._on_telemetry(event, now_s)

    def _on_telemetry(self, heard: Telemetry, now_s: float) -> None:
        name = self.robot.id
        if not self.online:
            self.online = self.located = True
            self._alerts.set(f"link {name}", None)
            self._emit(Notice("info", f"Robot {name} is online."))
        battery_j = min(heard.battery_j, self.robot.battery_j)
        self.state = RobotState((heard.x, heard.y), battery_j, heard.heading_deg, heard.antenna_deg)
        self.transmitting, self._heard_s = heard.transmitting, now_s
        if not self.trail or math.dist(self.trail[-1], self.state.xy) > TRAIL_STEP_M:
            self.trail.append(self.state.xy)
        if self._halt_number is None or heard.done >= self._halt_number:
            self._last_claim = []
        if self._halt_number is not None:
            if heard.done >= self._halt_number:
                task, self._task, self._halt_number = self._task, None, None
                if task:
                    self._begin(task, now_s)
        elif heard.fault:
            self.give_up(f'it reports the fault "{heard.fault}"', now_s)
        elif self._sent and (off_m := self._off_route_m()) > self._network.settings.stray_m:
            self.give_up(f"it reports a position {off_m:.2f} m off its route", now_s, for_good=True)
        elif self._sent and heard.done >= self._sent[0].number:
            self._network.stop_charging(name, now_s)
            stop = self.step
            while self._sent and heard.done >= self._sent[0].number:
                if isinstance(finished := self._sent.popleft().step, Move):
                    self._step_start = finished.xy
                else:
                    self._refilled, self._rest_s = isinstance(finished, Dock), REST_AFTER_FAULT_S
                    self._alerts.set(f"fault {name}", None)
            if not (
                self._watch
                and isinstance(stop, Charge)
                and self._extend(stop, self._watch.extension_s(now_s))
            ):
                self._watch = None
        if self._sent or self._unsent:
            self.proceed(now_s)

    def _off_route_m(self) -> float:
        return to_line_m(self.state.xy, [self._step_start, *self.claim[1:]])

    def _extend(self, stop: Charge, seconds: float) -> bool:
        """Stay longer, unless that needs a recharge first. The rest of the trip may get one."""
        if not seconds:
            return False
        trip = list(takewhile(lambda step: not isinstance(step, Dock), islice(self._unsent, MOST_RECHECKED)))
        longer, here = replace(stop, seconds=seconds), replace(self.state, xy=self._step_start)
        steps = drivable(self._network.site, self.robot, here, [longer, *trip])
        if not steps or steps[0] != longer:
            return False
        self._unsent = deque([*steps, *islice(self._unsent, len(trip), None)])
        return True

    def _begin(self, task: Task, now_s: float) -> None:
        self._step_start, self._refilled = self.state.xy, False
        try:
            self._unsent = deque(task(self.state))
        except InputError as error:
            self._emit(Notice("warning", f"Robot {self.robot.id} stays where it is. {error}"))
        self.proceed(now_s)

    def proceed(self, now_s: float) -> None:
        """Keep the robot a few steps ahead, and credit the sensors for the one that it now starts."""
        while self._unsent and len(self._sent) < STEPS_AHEAD:
            # How long a supervised stop lasts is not known until it ends.
            if self._supervised and self._sent and isinstance(self._sent[-1].step, Charge):
                break
            whole = self._unsent[0]
            granted = self.gate(self, whole, now_s) if isinstance(whole, Move) else whole
            if granted is None:
                break
            if granted is whole:
                self._unsent.popleft()
            self._sent.append(_Sent(next(self._numbers), granted))
            self._emit(Send(self.robot.id, self._sent[-1].number, granted))
        # A stop counts from when the robot says that RF is on: its frames may not have arrived.
        started = self.transmitting or not isinstance(self.step, Charge)
        if self._sent and started and self._sent[0].number != self._started_number:
            self._started_number = self._sent[0].number
            self._start_step(now_s)

    def _start_step(self, now_s: float) -> None:
        self.progress = (self.state.xy, now_s)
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
        self._last_claim = self.claim
        self._network.stop_charging(self.robot.id, now_s)
        self._watch = None
        self._sent.clear()
        self._unsent.clear()
        self._task = None
