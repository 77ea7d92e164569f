"""The controller's end of a VDA 5050 link. Every connection begins with a stop, to void older orders.

A vehicle keeps the result of each instant action in its state, so one that is idle is sent none.
"""

import math
from collections import deque
from dataclasses import replace

from drivers.robot import Capabilities, Connected, Disconnected, Fix, LinkEvent, Timing
from drivers.vda5050.address import VdaAddress
from drivers.vda5050.factsheet import Factsheet, capabilities
from drivers.vda5050.messages import Composer
from drivers.vda5050.order import REFILL, START_CHARGING, Order
from drivers.vda5050.progress import Progress, is_refusal
from drivers.vda5050.state import ENDED, Down, Error, Pose, Reader, State
from drivers.vda5050.stop import Stop
from planning.plan import Move, Step
from planning.site import Robot

# All on the wall clock. A vehicle must report every 30 s.
SILENT_S, ANSWER_S, RETRY_S = 45.0, 10.0, 1.0
# States are sent at QoS 0. An idle vehicle is asked for one only when two in a row are missing.
ASK_IDLE_S = 65.0
# Shorter than the core's wait for progress, which would call the vehicle stuck.
END_CHARGE_S = 25.0
LOOK_S, LONGEST_PAUSE_S = 5.0, 3600.0
# So many results in a state are cleared where that can be done. Beyond so many, no more states are asked for.
MANY_RESULTS, MOST_RESULTS = 20, 300
_PAUSED = "it has been paused on the vehicle. Release it there, or send it stopPause"


class VdaSession:
    """A `drivers.robot.Session`. Its bytes are those of `messages.join`."""

    has_watchdog = False

    def __init__(self, robot: Robot, address: VdaAddress, timing: Timing, token: int) -> None:
        self._robot, self._address, self._timing = robot, address, timing
        self._composer, self._reader, self._progress = (
            Composer(address, token),
            Reader(address),
            Progress(robot),
        )
        self._able = capabilities(robot, address, self._composer.facts)
        self._dock_action = address.dock or REFILL
        self._outbox: list[bytes] = []
        self._backlog: deque[tuple[int, Step]] = deque()
        self._order: Order | None = None
        self._stop: Stop | None = None
        self._state: State | None = None
        self._errors_before: tuple[Error, ...] = ()
        self._told: Capabilities | str | None = None
        self._online = self._paused = self._unacknowledged = self._has_facts = False
        self._refills, self._ended_pause_id = address.dock == REFILL, ""
        self._stop_charging_ids: list[str] = []
        self._stop_number = self._failed_stops = 0
        self._silent_s, self._repeated_s = SILENT_S, -math.inf
        self._ask_at_s = self._clear_at_s = self._stop_at_s = self._seen_s = self._ordered_s = -math.inf
        self._silent_at_s = self._give_up_at_s = self._retry_at_s = math.inf

    @property
    def due_s(self) -> float:
        return min(self._ask_at_s, self._silent_at_s, self._give_up_at_s, self._retry_at_s)

    def send(self, number: int, step: Step) -> None:
        if self._online and not self._progress.fault:
            self._backlog.append((number, step))

    def halt(self, number: int) -> None:
        self._stop_number = number
        self._begin_stop()

    def ask(self) -> None:
        self._ask_at_s = min(
            self._ask_at_s, self._seen_s + self._composer.facts.state_gap_s * self._timing.pace
        )

    def locate(self, fix: Fix) -> None:
        """A vehicle finds its own position, so its capabilities never include this."""

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        match heard := self._reader.read(data):
            case State():
                return self._on_state(heard, now_s)
            case Down(reason):
                self._ask_at_s = self._silent_at_s = math.inf
                return self._close(reason)
            case Factsheet():
                self._composer.facts, self._has_facts = heard, True
                if heard.lacks(REFILL) and not self._address.dock:
                    self._dock_action = START_CHARGING
                self._refills |= REFILL in heard.scopes and self._dock_action == REFILL
            case Pose() if self._state and self._drives:
                if now_s >= self._seen_s + self._timing.heartbeat_s * self._timing.pace:
                    self._note_seen(now_s)
                    return [self._telemetry(replace(self._state, pose=heard))]
            case None if data.startswith(b"connection"):
                self.ask()
        return []

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        events, pace = self._check_deadlines(now_s), self._timing.pace
        if self._stop:
            self._repeat_if_lost(self._stop, now_s)
        elif self._state and self._online:
            self._clear_results(self._state, now_s)
            self._send_steps(self._state, now_s)
        awaited = (
            self._stop or self._unacknowledged or (self._backlog and not (self._order and self._order.held))
        )
        if awaited and self._give_up_at_s == math.inf:
            self._give_up_at_s = now_s + (ANSWER_S + self._composer.facts.order_gap_s) * pace
        if now_s >= self._ask_at_s:
            self._ask_for_state(now_s)
        messages, self._outbox = self._outbox, []
        return messages, events

    @property
    def _drives(self) -> bool:
        return bool(self._order and self._order.held and isinstance(self._order.held[0].step, Move))

    def _check_deadlines(self, now_s: float) -> list[LinkEvent]:
        if now_s >= self._silent_at_s:
            self._silent_at_s, self._ask_at_s = math.inf, now_s
            return self._close(f"it has been silent for {self._silent_s:g} s. Check its power and its link")
        if now_s < self._give_up_at_s:
            return []
        state, what, within_s = self._state, "accept an order", ANSWER_S
        if self._stop_charging_ids:
            what, within_s = "stop charging", END_CHARGE_S
        if self._stop:
            what = f"confirm a stop ({', '.join(self._stop.unconfirmed) or 'it is still busy'})"
            pause_s = min(ANSWER_S * (2 ** min(self._failed_stops, 20) - 1), LONGEST_PAUSE_S)
            self._failed_stops, self._stop_at_s = self._failed_stops + 1, now_s + pause_s * self._timing.pace
            if self._stop.unconfirmed == ["cancelOrder"] and state and state.paused and not state.is_active:
                return self._close("it has paused, but not cancelled its order. Clear that on the vehicle")
        errors = "; ".join(
            error.text for error in (state.errors[-3:] if state else ()) if not is_refusal(error)
        )
        return self._close(f"it did not {what} within {within_s:g} s" + f" ({errors})" * bool(errors))

    def _ask_for_state(self, now_s: float) -> None:
        """A vehicle that has never been heard is asked again and again. One that drives is, if it is quiet."""
        state, composer = self._state, self._composer
        room = min(MOST_RESULTS, composer.facts.most_results - MANY_RESULTS)
        wanted = state is None or (state.allows("stateRequest") and state.results < room)
        if wanted and composer.dialect.takes_state_requests:
            self._outbox.append(composer.ask("stateRequest"))
        self._ask_at_s = now_s + LOOK_S * self._timing.pace if state is None or self._drives else math.inf

    def _note_seen(self, now_s: float) -> None:
        gap_s = max(2 * self._timing.heartbeat_s, self._composer.facts.state_gap_s)
        self._seen_s, self._ask_at_s = (
            now_s,
            now_s + (gap_s if self._drives else ASK_IDLE_S) * self._timing.pace,
        )

    def _repeat_if_lost(self, stop: Stop, now_s: float) -> None:
        if now_s >= self._retry_at_s:
            self._outbox += stop.messages(self._state, again=True)
        if now_s >= self._retry_at_s or self._retry_at_s == math.inf:
            self._retry_at_s = now_s + self._timing.watchdog_s * self._timing.pace

    def _clear_results(self, state: State, now_s: float) -> None:
        """Never during a stop or our pause. Their results would go too, and show the next controller whose it is."""
        many = min(MANY_RESULTS, self._composer.facts.most_results / 2)
        is_due = state.results >= many and now_s >= self._clear_at_s
        if self._address.version >= "3" and is_due and not state.paused:
            self._outbox.append(self._composer.ask("clearInstantActions"))
            self._clear_at_s = now_s + ANSWER_S * self._timing.pace

    def _send_steps(self, state: State, now_s: float) -> None:
        """Each order is repeated until a state shows it."""
        composer, order = self._composer, self._order
        if self._retry_at_s < math.inf and now_s < self._retry_at_s:
            return
        self._retry_at_s = math.inf
        goes_on = bool(order and composer.dialect.takes_updates and not order.dock_id)
        if order and goes_on and (order.held or state.results < MANY_RESULTS or state.busy):
            is_ready = order.has_room
        else:
            order, is_ready = None, not (state.busy or (order and order.held))
        if not (self._unacknowledged or (self._backlog and is_ready)):
            return
        if now_s < (due_s := self._ordered_s + composer.facts.order_gap_s * self._timing.pace):
            self._retry_at_s = due_s
            return
        self._retry_at_s = now_s + RETRY_S * self._timing.pace
        if not self._unacknowledged:
            if not self._make_ready(state, now_s):
                return
            turns = self._able.turns_antenna
            self._order = order = order or Order(composer, self._robot, turns, self._dock_action, state.pose)
            order.extend(self._backlog)
            self._unacknowledged, self._errors_before = True, state.errors
        assert self._order
        self._outbox.append(composer.message("order", self._order.body))
        self._ordered_s = now_s

    def _make_ready(self, state: State, now_s: float) -> bool:
        """Lift our pause, and end a charge. Some vehicles do not say whether they are paused."""
        if self._paused and state.paused is not False:
            self._outbox.append(self._composer.ask("stopPause"))
        self._paused &= bool(state.paused)
        return self._end_charge(state, now_s) and not self._paused

    def _end_charge(self, state: State, now_s: float) -> bool:
        """An earlier controller may have used `startCharging`. A vehicle that lacks the action may say so."""
        status = next(filter(None, map(state.actions.get, self._stop_charging_ids)), None)
        is_needed = self._dock_action == START_CHARGING
        may_be_needed = not (self._refills or self._composer.dialect.ros_adapter or status in ENDED)
        if not (state.charging and (is_needed or may_be_needed)):
            if self._stop_charging_ids:
                self._stop_charging_ids, self._give_up_at_s = [], math.inf
            return True
        if not self._stop_charging_ids:
            self._give_up_at_s = now_s + END_CHARGE_S * self._timing.pace
        if status is None:
            action = self._composer.action("stopCharging")
            self._stop_charging_ids.append(action["actionId"])
            self._outbox.append(self._composer.instant(action))
        return False

    def _begin_stop(self) -> None:
        """A pause that somebody else has set is left to them."""
        self._stop = Stop(self._composer, pauses=not (self._state and self._is_paused_by_hand(self._state)))
        self._outbox = self._stop.messages(self._state)
        self._paused |= self._stop.pauses and bool(self._state and self._state.allows("startPause"))
        self._backlog.clear()
        self._order = None
        self._answered()

    def _is_paused_by_hand(self, state: State) -> bool:
        return bool(state.paused) and not self._paused and state.pause_id in ("", self._ended_pause_id)

    def _answered(self) -> None:
        self._unacknowledged, self._give_up_at_s, self._retry_at_s = False, math.inf, math.inf
        self._stop_charging_ids = []

    def _close(self, reason: str) -> list[LinkEvent]:
        if self._online:
            self._begin_stop()
        self._stop, self._online, told, self._told = None, False, self._told, reason
        self._answered()
        return [] if reason == told else [Disconnected(self._robot.id, reason)]

    def _on_state(self, state: State, now_s: float) -> list[LinkEvent]:
        before, self._state, pace = self._state, state, self._timing.pace
        self._silent_s = SILENT_S if state.busy else ASK_IDLE_S + ANSWER_S
        self._silent_at_s, self._ask_at_s = now_s + self._silent_s * pace, math.inf
        if before and before.paused and state.paused is False and not self._stop:
            self._paused, self._retry_at_s = False, math.inf
        if state.paused is False and not self._stop:
            self._ended_pause_id = state.pause_id
        if self._stop:
            self._stop.note(state)
        by_hand = self._is_paused_by_hand(state) and _PAUSED
        if reason := state.unfit or by_hand or self._lost_order(state):
            gap_s = ANSWER_S if state.is_active else LONGEST_PAUSE_S
            works = state.is_active or (state.busy and state.results < MOST_RESULTS)
            if works and not self._online and now_s >= self._repeated_s + gap_s * pace:
                self._repeated_s = now_s
                self._begin_stop()
            return self._close(reason)
        if self._stop:
            self._outbox += self._stop.messages(state)
            if not (self._stop.unconfirmed or state.busy):
                self._stop, self._online, self._failed_stops, self._repeated_s = None, True, 0, -math.inf
                self._progress.stopped(self._stop_number)
                self._answered()
        elif not self._online and (now_s >= self._stop_at_s or state.is_active):
            self._begin_stop()
            self._outbox += [] if self._has_facts else [self._composer.ask("factsheetRequest")]
            self._has_facts = True
        elif self._order:
            self._follow_order(state, self._order)
        self._note_seen(now_s)
        return [*self._announce(), self._telemetry(state)] if self._online else []

    def _lost_order(self, state: State) -> str | None:
        order = self._order
        if not self._online or self._stop or (order and state.order[0] == order.key[0]):
            return None
        if order and (order.key[1] > 0 or not self._unacknowledged):
            return "it has lost its order, as after a restart"
        return "it has an order from somebody else" if state.has_nodes and not order else None

    def _follow_order(self, state: State, order: Order) -> None:
        if state.order[0] == order.key[0]:
            self._progress.note(state, order)
        if not self._unacknowledged:
            return
        ours = {order.key[0], *(name for held in order.held for name in held.actions)}
        new = [error for error in state.errors if error not in self._errors_before]
        refusals = [e for e in new if e.about & ours or (is_refusal(e) and not e.about)]
        if state.order == order.key:
            self._refills |= bool(order.dock_id) and order.dock_action == REFILL
            self._answered()
        elif refusals:
            self._answered()
            self._backlog.clear()
            self._order = None if order.key[1] == 0 else order
            self._on_refusal(order, refusals[0])

    def _on_refusal(self, order: Order, error: Error) -> None:
        if order.dock_id and order.dock_action == REFILL and not self._address.dock and len(order.held) == 1:
            self._dock_action, self._order = START_CHARGING, None
            self._backlog += [(held.number, held.step) for held in order.held]
        else:
            self._progress.fault = f"order refused: {error.text}"

    def _announce(self) -> list[LinkEvent]:
        """A factsheet may come after the handshake."""
        if not (self._order and self._order.held) and not self._backlog:
            self._able = capabilities(self._robot, self._address, self._composer.facts)
        told, self._told = self._told, self._able
        return [] if told == self._able else [Connected(self._robot.id, self._able)]

    def _telemetry(self, state: State) -> LinkEvent:
        return self._progress.telemetry(state, self._order, self._able.turns_antenna)
