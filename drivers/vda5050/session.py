"""The controller's end of a VDA 5050 link. Every connection begins with a halt, to void older orders."""

import math
from dataclasses import dataclass, field

from drivers.addresses import VdaAddress
from drivers.robot import Capabilities, Connected, Disconnected, Fix, LinkEvent, Telemetry, Timing
from drivers.vda5050.messages import Composer
from drivers.vda5050.order import Order
from drivers.vda5050.state import ENDED, State, read_message
from planning.plan import Step
from planning.site import Robot

ANSWER_S = 10.0
RETRY_S = 1.0
MOST_KEPT_RESULTS = 20


@dataclass
class _Halt:
    """A vehicle may show each result only briefly, so `seen` gathers them."""

    rf_off_id: str
    pause_id: str
    cancel_id: str
    seen: dict[str, str] = field(default_factory=dict)
    sent_s: float | None = None

    def confirmed_by(self, state: State) -> bool:
        """A pause fails on a paused vehicle, and a cancel on one with no order, which is as good."""
        ids = (self.rf_off_id, self.pause_id, self.cancel_id)
        self.seen |= {name: state.actions[name] for name in ids if name in state.actions}
        rf_off, pause, cancel = map(self.seen.get, ids)
        return rf_off == "FINISHED" and pause in ENDED and cancel in ENDED and not state.busy


def capabilities(robot: Robot, address: VdaAddress) -> Capabilities:
    return Capabilities(
        robot.max_speed_mps,
        robot.turns_antenna and address.turns_antenna,
        robot.transmits_moving and address.transmits_moving,
    )


class VdaSession:
    """A `drivers.robot.Session`. Its bytes are those of `messages.join`."""

    def __init__(self, robot: Robot, address: VdaAddress, timing: Timing, token: int) -> None:
        self._robot, self._timing = robot, timing
        self._able = capabilities(robot, address)
        self._composer = Composer(address, f"wattrover{token}")
        self._outbox: list[bytes] = []
        self._backlog: list[tuple[int, Step]] = []
        self._order: Order | None = None
        self._halt: _Halt | None = None
        self._state: State | None = None
        self._online = self._paused = self._unacknowledged = self._transmitting = False
        self._done = self._halt_number = 0
        self._antenna_deg = 0.0
        self._ask_at_s = self._clear_at_s = self._unpause_at_s = -math.inf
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

    def ask(self) -> None:
        self._ask_at_s = -math.inf

    def locate(self, fix: Fix) -> None:
        """A vehicle finds its own position, so its capabilities never include this."""

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        heard = read_message(data)
        if isinstance(heard, State):
            return self._on_state(heard, now_s)
        if heard:
            return self._close(heard)
        self.ask()
        return []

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
        if self._halt:
            self._repeat_if_lost(self._halt, now_s)
        elif self._state:
            self._clear_results(self._state, now_s)
            if self._backlog and not self._unacknowledged and self._lift_pause(self._state, now_s):
                self._release(self._state)
                self._retry_at_s = now_s
        if self._order and now_s >= self._retry_at_s:
            self._outbox.append(composer.message("order", self._order.body))
            self._retry_at_s = now_s + RETRY_S * timing.pace
        if (self._halt or self._unacknowledged or self._backlog) and self._give_up_at_s == math.inf:
            self._give_up_at_s = now_s + ANSWER_S * timing.pace
        if now_s >= self._ask_at_s:
            self._outbox.append(composer.ask("stateRequest"))
            self._ask_at_s = now_s + timing.heartbeat_s * timing.pace
        messages, self._outbox = self._outbox, []
        return messages, events

    def _repeat_if_lost(self, halt: _Halt, now_s: float) -> None:
        if halt.sent_s is None:
            halt.sent_s = now_s
        elif not halt.seen and now_s >= halt.sent_s + self._timing.watchdog_s * self._timing.pace:
            self._send_halt(now_s)

    def _clear_results(self, state: State, now_s: float) -> None:
        """Never during a halt, whose results would go too."""
        if state.kept_results >= MOST_KEPT_RESULTS and now_s >= self._clear_at_s:
            self._outbox.append(self._composer.ask("clearInstantActions"))
            self._clear_at_s = now_s + ANSWER_S * self._timing.pace

    def _lift_pause(self, state: State, now_s: float) -> bool:
        """Whether our pause is over. Some vehicles end it with the cancel, and some do not say."""
        if self._paused and state.paused is not False and now_s >= self._unpause_at_s:
            self._outbox.append(self._composer.instant(self._composer.action("stopPause")))
            self._unpause_at_s = now_s + RETRY_S * self._timing.pace
        self._paused &= bool(state.paused)
        return not self._paused

    def _release(self, state: State) -> None:
        if not self._order or not self._order.held:
            self._order = Order(self._composer, self._robot, self._able.turns_antenna, state.xy)
        self._order.extend(self._backlog)
        self._backlog, self._unacknowledged = [], True

    def _stop(self) -> None:
        self._send_halt()
        self._backlog, self._order, self._paused, self._unpause_at_s = [], None, True, -math.inf
        self._answered()

    def _send_halt(self, now_s: float | None = None) -> None:
        """A cancel alone would let a vehicle drive on to its next node."""
        rf_off, pause, cancel = map(self._composer.action, ("stopRf", "startPause", "cancelOrder"))
        self._outbox = [self._composer.instant(rf_off, pause, cancel)]
        self._halt = _Halt(rf_off["actionId"], pause["actionId"], cancel["actionId"], sent_s=now_s)

    def _answered(self) -> None:
        self._unacknowledged, self._give_up_at_s, self._retry_at_s = False, math.inf, math.inf

    def _close(self, reason: str) -> list[LinkEvent]:
        if self._online:
            self._stop()
            self._halt = None
        self._online = False
        return [Disconnected(self._robot.id, reason)]

    def _on_state(self, state: State, now_s: float) -> list[LinkEvent]:
        self._state = state
        self._silent_at_s = now_s + self._timing.watchdog_s * self._timing.pace
        self._ask_at_s = now_s + self._timing.heartbeat_s * self._timing.pace
        if state.unfit:
            return self._close(state.unfit)
        if self._halt and self._halt.confirmed_by(state):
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
            self._transmitting or state.transmitting,
            self._robot.battery_j * state.battery_percent / 100,
            fault,
        )
