"""The robot's end of the protocol in Python. The simulated robots run it, and so can a real one."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

from drivers.protocol.frames import (
    FEATURES,
    MOST_DOWN_BYTES,
    SEQ_MODULUS,
    VERSION,
    Frame,
    FrameReader,
    is_after,
)
from drivers.protocol.numbers import DEGREES, METRES, SECONDS, SPEED, WATCHDOG, WHOLE, Quantity
from drivers.robot import Capabilities, Check

QUEUE_SIZE = 16
MOST_CHECK_TEXT = 210

_ARGUMENTS: dict[tuple[str, int], tuple[Quantity, ...]] = {
    ("move", 3): (METRES, METRES, SPEED),
    ("back", 3): (METRES, METRES, SPEED),
    ("aim", 1): (DEGREES,),
    ("tx on", 1): (SECONDS,),
    ("tx on", 2): (SECONDS, WHOLE),
    ("tx off", 0): (),
    ("dwell", 1): (SECONDS,),
    ("dock", 0): (),
}


@dataclass(frozen=True)
class Reading:
    """`contact` is whether the dock's charging contact is closed; None for a robot that cannot tell."""

    x: float
    y: float
    heading_deg: float
    antenna_deg: float
    transmitting: bool
    battery_j: float
    contact: bool | None = None
    located: bool = True


class Board(Protocol):
    """The hardware. `drive`, `aim` and `dock` return at once, and `busy` holds until they are done."""

    @property
    def busy(self) -> bool: ...
    @property
    def lining_up(self) -> bool:
        """Turning on the spot or slewing the antenna, during which RF pauses."""
        ...

    def drive(self, x: float, y: float, speed_mps: float) -> None: ...
    def aim(self, antenna_deg: float) -> None: ...
    def dock(self) -> None: ...
    def halt(self) -> None: ...
    def switch_rf(self, on: bool, target: int) -> None: ...
    def read(self) -> Reading: ...
    def take_fault(self) -> str | None:
        """One word for what went wrong since the last call, if anything did."""
        ...


class LocatingBoard(Board, Protocol):
    """The board of a robot whose capabilities say that it `locates`."""

    def locate(self, x: float, y: float, heading_deg: float | None) -> None: ...


class ReversingBoard(Board, Protocol):
    """The board of a robot whose capabilities say that it `reverses`."""

    def back(self, x: float, y: float, speed_mps: float) -> None: ...


@dataclass(frozen=True)
class _Step:
    seq: int
    verb: str
    values: tuple[float, ...]


class Twin:
    """Call `receive` with what arrives, and `poll` after that, at `due_s`, and when the board is done.

    `pace` is how many seconds of the caller's clock pass in a second on the wall. Only a `simulated` robot
    answers a controller that runs its simulated backend. While one of the `checks` fails, it has no session.
    """

    def __init__(
        self,
        board: Board,
        capabilities: Capabilities,
        write: Callable[[bytes], None],
        *,
        pace: float = 1.0,
        simulated: bool = False,
        on_step: Callable[[int, int], None] = lambda session, seq: None,
        checks: Callable[[], Sequence[Check]] = tuple,
    ) -> None:
        self._board = board
        self._capabilities = capabilities
        self._write = write
        self._pace = pace
        self._on_step, self._checks = on_step, checks
        self._greetings = ("hello", "rehearse") if simulated else ("hello",)
        self._reader = FrameReader(MOST_DOWN_BYTES)
        self._session = self._last_session = self._token = self._accepted = self._done = self._target = 0
        self._fixes = 0
        self._shown: tuple[object, bytes] = (None, b"")
        self._queue: deque[_Step] = deque()
        self._running: _Step | None = None
        self._fault: str | None = None
        self._watchdog_s = self._rf_left_s = self._polled_s = 0.0
        self._watchdog_at_s = self._dwell_until_s = math.inf
        self._rf_on = self._state_due = False

    @property
    def due_s(self) -> float:
        rf_until_s = self._polled_s + self._rf_left_s if self._rf_on else math.inf
        return min(self._watchdog_at_s, self._dwell_until_s, rf_until_s)

    def receive(self, data: bytes, now_s: float) -> None:
        self._check_timers(now_s)
        for frame in self._reader.feed(data):
            if frame.verb in self._greetings:
                self._on_hello(frame, now_s)
            elif frame.verb == "rehearse":
                continue
            elif self._session and frame.session == self._session:
                self._on_frame(frame, now_s)
            else:
                if frame.verb == "stop":
                    self._close()
                self._state_due = True

    def report(self) -> None:
        """Send the robot's state, unasked, at the next `poll`."""
        self._state_due |= bool(self._session)

    def poll(self, now_s: float) -> None:
        self._check_timers(now_s)
        if self._session:
            self._passes_checks()
        while True:
            if fault := self._board.take_fault():
                self._fail(fault)
            if self._running and not self._board.busy and self._dwell_until_s == math.inf:
                self._done, self._running, self._state_due = self._running.seq, None, True
            if self._running or not self._queue:
                break
            self._running = self._queue.popleft()
            self._on_step(self._session, self._running.seq)
            self._start(self._running, now_s)
        self._switch_rf(self._rf_left_s > 0 and not self._board.lining_up)
        if self._state_due:
            self._send_state()

    def _check_timers(self, now_s: float) -> None:
        if self._rf_on:
            expired = now_s >= self._polled_s + self._rf_left_s
            self._rf_left_s = 0.0 if expired else self._rf_left_s - (now_s - self._polled_s)
        self._polled_s = now_s
        if now_s >= self._dwell_until_s:
            self._dwell_until_s = math.inf
        if now_s >= self._watchdog_at_s:
            self._close()
            self._state_due = True

    def _on_hello(self, frame: Frame, now_s: float) -> None:
        try:
            version, token, watchdog_s = (
                kind.read(text) for kind, text in zip((WHOLE, WHOLE, WATCHDOG), frame.args, strict=True)
            )
        except ValueError:
            return
        if not self._passes_checks():
            return
        if not self._session or token != self._token or version != VERSION:
            self._close()
            self._token, self._accepted, self._done, self._fault = int(token), 0, 0, None
            self._fixes = 0
            if version == VERSION:
                # The clock enters so that frames recorded before a reboot do not fit the new session.
                session = (int(token) + int(now_s * 1000)) % (SEQ_MODULUS - 1) + 1
                if session == self._last_session:
                    session = session % (SEQ_MODULUS - 1) + 1
                self._session = self._last_session = session
                self._watchdog_s = watchdog_s * self._pace
                self._watchdog_at_s = now_s + self._watchdog_s
        able = self._capabilities
        features = [word for name, word in FEATURES.items() if getattr(able, name)]
        self._send(
            "ready",
            f"version={VERSION}",
            f"token={self._token}",
            f"queue={QUEUE_SIZE}",
            f"max_speed={SPEED.write(able.max_speed_mps)}",
            f"can={','.join(features)}",
        )
        for check in self._checks():
            self._send_check(check)

    def _passes_checks(self) -> bool:
        for check in self._checks():
            if check.verdict == "fail":
                if self._session:
                    self._close()
                self._send_check(check)
                return False
        return True

    def _send_check(self, check: Check) -> None:
        self._send("check", check.verdict, *re.sub(r"[^ -~]|[$*]", "?", check.text)[:MOST_CHECK_TEXT].split())

    def _on_frame(self, frame: Frame, now_s: float) -> None:
        if frame.verb == "ping":
            self._watchdog_at_s = now_s + self._watchdog_s
            self._state_due = True
        elif frame.verb == "stop":
            if is_after(frame.seq, self._accepted):
                self._halt()
                self._accepted = self._done = frame.seq
                self._fault = None
            self._state_due = True
        elif frame.verb == "locate" and self._capabilities.locates:
            self._on_locate(frame)
        else:
            held = len(self._queue) + (self._running is not None)
            if frame.seq == (self._accepted + 1) % SEQ_MODULUS and held < QUEUE_SIZE:
                self._accepted = frame.seq
                if not self._fault:
                    self._enqueue(frame)
            self._send("ack")

    def _on_locate(self, frame: Frame) -> None:
        self._state_due = True
        kinds = (METRES, METRES, DEGREES)[: max(len(frame.args), 2)]
        try:
            x, y, *heading = (kind.read(text) for kind, text in zip(kinds, frame.args, strict=True))
        except ValueError:
            return
        if is_after(frame.seq, self._fixes):
            self._fixes = frame.seq
            cast(LocatingBoard, self._board).locate(x, y, heading[0] if heading else None)

    def _enqueue(self, frame: Frame) -> None:
        verb, args = frame.verb, frame.args
        if verb == "tx" and args:
            verb, args = f"tx {args[0]}", args[1:]
        try:
            values = tuple(
                kind.read(text) for kind, text in zip(_ARGUMENTS[verb, len(args)], args, strict=True)
            )
        except (KeyError, ValueError):
            self._fail("bad_step")
        else:
            self._queue.append(_Step(frame.seq, verb, values))

    def _start(self, step: _Step, now_s: float) -> None:
        if step.verb in ("move", "back", "tx on") and not self._board.read().located:
            self._fail("lost")
        elif step.verb in ("move", "back"):
            self._drive(step)
        elif step.verb == "aim":
            self._board.aim(step.values[0])
        elif step.verb == "dwell":
            self._dwell_until_s = now_s + step.values[0]
        else:
            self._switch_rf(False)
            self._rf_left_s = step.values[0] if step.verb == "tx on" else 0.0
            self._target = int(step.values[1]) if len(step.values) > 1 else 0
            if step.verb == "dock":
                self._board.dock()

    def _drive(self, step: _Step) -> None:
        able, (x, y, speed_mps) = self._capabilities, step.values
        if step.verb == "back" and not able.reverses:
            self._fail("bad_step")
        elif self._rf_left_s > 0 and (step.verb == "back" or not able.transmits_moving):
            self._fail("unsupported")
        else:
            drive = cast(ReversingBoard, self._board).back if step.verb == "back" else self._board.drive
            drive(x, y, min(speed_mps, able.max_speed_mps))

    def _switch_rf(self, on: bool) -> None:
        if on != self._rf_on:
            self._rf_on = on
            self._board.switch_rf(on, self._target)

    def _halt(self) -> None:
        self._switch_rf(False)
        self._board.halt()
        self._queue.clear()
        self._running, self._rf_left_s, self._dwell_until_s = None, 0.0, math.inf

    def _fail(self, fault: str) -> None:
        self._halt()
        self._fault, self._state_due = fault, True

    def _close(self) -> None:
        self._halt()
        self._session, self._watchdog_at_s = 0, math.inf

    def _send(self, verb: str, *args: str) -> None:
        self._write(Frame(self._session, self._accepted, verb, args).encode())

    def _send_state(self) -> None:
        self._state_due = False
        basis = (now := self._board.read(), self._session, self._accepted, self._done, self._fault)
        if basis != self._shown[0]:
            words = (f"done={self._done}", *_words(now), *([f"fault={self._fault}"] if self._fault else []))
            self._shown = (basis, Frame(self._session, self._accepted, "state", words).encode())
        self._write(self._shown[1])


def _words(now: Reading) -> tuple[str, ...]:
    return (
        f"x={now.x:.3f}",
        f"y={now.y:.3f}",
        f"heading={round(now.heading_deg, 2) % 360:.2f}",
        f"antenna={round(now.antenna_deg, 2) % 360:.2f}",
        f"tx={now.transmitting:d}",
        f"battery={now.battery_j:.3f}",
        *([] if now.contact is None else [f"contact={now.contact:d}"]),
        *([] if now.located else ["located=0"]),
    )
