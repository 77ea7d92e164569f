"""The controller's end of a VDA 5050 link. Every connection begins with a halt, to void older orders."""

import json
import math
from dataclasses import dataclass

from drivers.addresses import VdaAddress
from drivers.robot import Capabilities, Connected, Disconnected, LinkEvent, Telemetry, Timing
from drivers.vda5050.messages import Composer, split
from drivers.vda5050.order import Order
from drivers.vda5050.state import State, read_state
from planning.plan import Step
from planning.site import Robot

ANSWER_S = 10.0
RETRY_S = 1.0


@dataclass(frozen=True)
class _Halt:
    cancel_id: str
    rf_off_id: str


class VdaSession:
    """A `drivers.robot.Session`. Its bytes are those of `messages.join`."""

    def __init__(self, robot: Robot, address: VdaAddress, timing: Timing, token: int) -> None:
        self._robot, self._timing = robot, timing
        self._able = Capabilities(
            robot.max_speed_mps,
            robot.turns_antenna and address.turns_antenna,
            robot.transmits_moving and address.transmits_moving,
        )
        self._composer = Composer(address, f"wattrover{token}")
        self._outbox: list[bytes] = []
        self._backlog: list[tuple[int, Step]] = []
        self._order: Order | None = None
        self._halt: _Halt | None = None
        self._state: State | None = None
        self._online = self._paused = self._unacknowledged = self._transmitting = False
        self._done = self._halt_number = 0
        self._antenna_deg = 0.0
        self._ask_at_s = -math.inf
        self._silent_at_s = self._give_up_at_s = self._retry_at_s = math.inf

    @property
    def due_s(self) -> float:
        return min(self._ask_at_s, self._silent_at_s, self._give_up_at_s, self._retry_at_s)

    def send(self, number: int, step: Step) -> None:
        if self._online:
            self._backlog.append((number, step))

    def halt(self, number: int) -> None:
        self._halt_number = number
        self._stop()

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        topic, payload = split(data)
        try:
            if topic == "connection":
                return self._on_connection(json.loads(payload)["connectionState"]) if payload else []
            state = read_state(payload)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            return self._close(f"its {topic} message lacks or garbles {error}")
        return self._on_state(state, now_s)

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        timing, composer = self._timing, self._composer
        events: list[LinkEvent] = []
        if now_s >= self._silent_at_s:
            self._silent_at_s = math.inf
            events = self._close(f"it has been silent for {timing.watchdog_s:g} s")
        elif now_s >= self._give_up_at_s:
            what = "confirm a stop" if self._halt else "accept an order"
            errors = "; ".join(self._state.errors if self._state else ()) or "no error given"
            events = self._close(f"it did not {what} within {ANSWER_S:g} s ({errors})")
            self._halt, self._give_up_at_s = None, math.inf
        if self._backlog and self._state and not self._halt and not self._unacknowledged:
            self._release(self._state)
            self._retry_at_s = now_s
        if self._order and now_s >= self._retry_at_s:
            self._outbox.append(composer.message("order", self._order.body))
            self._retry_at_s = now_s + RETRY_S * timing.pace
        if (self._halt or self._unacknowledged) and self._give_up_at_s == math.inf:
            self._give_up_at_s = now_s + ANSWER_S * timing.pace
        if now_s >= self._ask_at_s:
            self._outbox.append(composer.instant(composer.action("stateRequest", "NONE")))
            self._ask_at_s = now_s + timing.heartbeat_s * timing.pace
        messages, self._outbox = self._outbox, []
        return messages, events

    def _release(self, state: State) -> None:
        if self._paused:
            self._outbox.append(self._composer.instant(self._composer.action("stopPause")))
            self._paused = False
        if not self._order or not self._order.held:
            self._order = Order(self._composer, self._robot, self._able.turns_antenna, state.xy)
        self._order.extend(self._backlog)
        self._backlog, self._unacknowledged = [], True

    def _stop(self) -> None:
        """A cancel alone would let a vehicle drive on to its next node."""
        rf_off, pause, cancel = map(self._composer.action, ("stopRf", "startPause", "cancelOrder"))
        self._outbox = [self._composer.instant(rf_off, pause, cancel)]
        self._halt = _Halt(cancel["actionId"], rf_off["actionId"])
        self._backlog, self._order, self._paused = [], None, True
        self._answered()

    def _answered(self) -> None:
        self._unacknowledged, self._give_up_at_s, self._retry_at_s = False, math.inf, math.inf

    def _close(self, reason: str) -> list[LinkEvent]:
        if self._online:
            self._stop()
            self._halt = None
        self._online = False
        return [Disconnected(self._robot.id, reason)]

    def _on_connection(self, status: str) -> list[LinkEvent]:
        if status != "ONLINE":
            return self._close(f"its connection is {status}")
        self._ask_at_s = -math.inf
        return []

    def _on_state(self, state: State, now_s: float) -> list[LinkEvent]:
        self._state = state
        self._silent_at_s = now_s + self._timing.watchdog_s * self._timing.pace
        self._ask_at_s = now_s + self._timing.heartbeat_s * self._timing.pace
        if state.unfit:
            return self._close(state.unfit)
        if self._halt and _confirms(state, self._halt):
            self._halt, self._done = None, max(self._done, self._halt_number)
            self._answered()
            if not self._online:
                self._online = True
                return [Connected(self._robot.id, self._able), self._telemetry(state)]
        if not self._online:
            if not self._halt:
                self._stop()
            return []
        if self._order and state.order == self._order.key:
            self._answered()
        if self._order and state.order[0] == self._order.key[0]:
            self._done = self._order.finished(state) or self._done
        elif self._order and (self._order.key[1] > 0 or not self._unacknowledged):
            return self._close("it has lost its order, as after a restart")
        return [self._telemetry(state)]

    def _telemetry(self, state: State) -> Telemetry:
        order, fault = self._order, None
        # Until a halt is confirmed, RF that was on counts as on.
        self._transmitting &= self._halt is not None
        if order:
            for name, degrees in order.aims_deg.items():
                if state.actions.get(name) == "FINISHED":
                    self._antenna_deg = degrees
            self._transmitting = any(state.actions.get(name) == "RUNNING" for name in order.rf_ids)
            fault = "an action failed" if order.failed(state) else None
        return Telemetry(
            self._robot.id,
            self._done,
            *state.xy,
            state.heading_deg,
            self._antenna_deg if self._able.turns_antenna else state.heading_deg,
            self._transmitting,
            self._robot.battery_j * state.battery_percent / 100,
            fault,
        )


def _confirms(state: State, halt: _Halt) -> bool:
    """A cancel fails when there was no order, which is as good."""
    cancelled = state.actions.get(halt.cancel_id) in ("FINISHED", "FAILED")
    return cancelled and state.actions.get(halt.rf_off_id) == "FINISHED" and not state.busy
