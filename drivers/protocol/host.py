"""The controller's end of the robot protocol: handshake, heartbeats, ordering and retransmission."""

import math
from collections import deque
from collections.abc import Mapping

from drivers.protocol.frames import (
    FEATURES,
    MOST_UP_BYTES,
    SEQ_MODULUS,
    VERSION,
    Frame,
    FrameReader,
    is_after,
)
from drivers.protocol.numbers import DEGREES, METRES, WATCHDOG, wire_origin
from drivers.protocol.steps import Words, words_for
from drivers.robot import Capabilities, Check, Connected, Disconnected, Fix, LinkEvent, Telemetry, Timing
from planning.plan import Move, Step
from planning.site import Robot

# A burst of more frames could overrun a microcontroller's receive buffer.
MOST_UNACKNOWLEDGED = 4
FIRST_RETRY_S = 0.2
LONGEST_RETRY_S = 1.0
MOST_CHECKS = 20


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


class HostSession:
    """A `drivers.robot.Session`. With `rehearsal`, only a simulated robot will answer."""

    has_watchdog = True
    reports_within_s = 0.0

    def __init__(
        self,
        robot: Robot,
        sensor_index: Mapping[str, int],
        timing: Timing,
        token: int,
        rehearsal: bool = False,
    ) -> None:
        self._robot = robot.id
        self._origin = wire_origin(robot.dock)
        self._sensor_index = sensor_index
        self._timing = timing
        self._token = token % SEQ_MODULUS
        self._greeting = "rehearse" if rehearsal else "hello"
        self._reader = FrameReader(MOST_UP_BYTES)
        self._session = self._seq = self._done = self._queue_size = self._fixes = 0
        self._backlog: deque[tuple[Words, int | None]] = deque()
        self._unacknowledged: deque[Frame] = deque()
        self._unfinished: deque[tuple[int, int | None]] = deque()
        self._outbox: list[Frame] = []
        self._route_end = robot.dock
        self._state: tuple[Frame, Telemetry] | None = None
        self._heard_s = self._beat_s = -math.inf
        self._retry_at_s = math.inf
        self._retry_s = FIRST_RETRY_S
        self.checks: list[Check] = []

    @property
    def due_s(self) -> float:
        return min(self._beat_s, self._retry_at_s, self._silent_at_s)

    @property
    def _silent_at_s(self) -> float:
        return self._heard_s + self._timing.watchdog_s * self._timing.pace if self._session else math.inf

    def send(self, number: int, step: Step) -> None:
        if not self._session:
            return
        self._state = None
        *first, last = words_for(step, self._route_end, self._origin, self._sensor_index)
        self._backlog += [*((words, None) for words in first), (last, number)]
        if isinstance(step, Move):
            self._route_end = step.xy

    def halt(self, number: int) -> None:
        self._forget_steps()
        if self._session:
            self._write(("stop",), number)
        else:
            self._outbox.append(Frame(0, 0, "stop"))

    def ask(self) -> None:
        self._beat_s = -math.inf

    def locate(self, fix: Fix) -> None:
        if self._session:
            self._fixes = (self._fixes + 1) % SEQ_MODULUS
            place = (METRES.write(fix.x - self._origin[0]), METRES.write(fix.y - self._origin[1]))
            heading = () if fix.heading_deg is None else (DEGREES.write(fix.heading_deg % 360),)
            self._outbox.append(Frame(self._session, self._fixes, "locate", place + heading))

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        events: list[LinkEvent] = []
        for frame in self._reader.feed(data):
            try:
                events += self._on_frame(frame, now_s)
            except (KeyError, ValueError) as error:
                events.append(self._close(f'its "{frame.verb}" frame lacks or garbles {error}'))
        return events

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        timing = self._timing
        events: list[LinkEvent] = []
        if now_s >= self._silent_at_s:
            events.append(
                self._close(f"it has been silent for {timing.watchdog_s:g} s. Check its power and its link")
            )
        if now_s >= self._retry_at_s:
            self._outbox += self._unacknowledged
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
            self._retry_at_s = math.inf
        while (
            self._backlog
            and len(self._unacknowledged) < MOST_UNACKNOWLEDGED
            and len(self._unfinished) < self._queue_size
        ):
            self._write(*self._backlog.popleft())
        if self._unacknowledged and self._retry_at_s == math.inf:
            self._retry_at_s = now_s + self._retry_s * timing.pace
        if now_s >= self._beat_s:
            self._outbox.append(Frame(self._session, 0, "ping") if self._session else self._hello())
            self._beat_s = now_s + timing.heartbeat_s * timing.pace
        frames, self._outbox = self._outbox, []
        return list(map(Frame.encode, frames)), events

    def _hello(self) -> Frame:
        return Frame(
            0, 0, self._greeting, (str(VERSION), str(self._token), WATCHDOG.write(self._timing.watchdog_s))
        )

    def _write(self, words: Words, number: int | None) -> None:
        self._seq = (self._seq + 1) % SEQ_MODULUS
        frame = Frame(self._session, self._seq, words[0], words[1:])
        self._outbox.append(frame)
        self._unacknowledged.append(frame)
        self._unfinished.append((self._seq, number))

    def _forget_steps(self) -> None:
        self._backlog.clear()
        self._unacknowledged.clear()
        self._unfinished.clear()
        self._outbox.clear()
        self._state = None
        self._retry_at_s, self._retry_s = math.inf, FIRST_RETRY_S

    def _close(self, reason: str) -> Disconnected:
        """The next greeting stops the robot, should it still hear us."""
        self._forget_steps()
        if self._session:
            self._beat_s = -math.inf
        self._session = 0
        self._token = (self._token + 1) % SEQ_MODULUS
        return Disconnected(self._robot, reason)

    def _on_frame(self, frame: Frame, now_s: float) -> list[LinkEvent]:
        if frame.verb == "check":
            return self._on_check(*frame.args)
        if not self._session:
            return self._on_ready(frame, now_s) if frame.verb == "ready" else []
        if frame.session == 0:
            return [self._close("it restarted, or its watchdog stopped it. Check its power and its link")]
        if frame.session != self._session or is_after(frame.seq, self._seq):
            return []
        self._heard_s = now_s
        while self._unacknowledged and not is_after(self._unacknowledged[0].seq, frame.seq):
            self._unacknowledged.popleft()
            self._retry_at_s, self._retry_s = math.inf, FIRST_RETRY_S
        if frame.verb != "state":
            return []
        if self._unfinished or self._backlog or self._state is None or self._state[0] != frame:
            self._state = (frame, self._telemetry(frame.fields()))
        return [self._state[1]]

    def _on_check(self, verdict: str = "", *words: str) -> list[LinkEvent]:
        """A robot repeats a failed check at every greeting."""
        check = Check("ok" if verdict == "ok" else "fail" if verdict == "fail" else "warn", " ".join(words))
        if check in self.checks:
            return []
        self.checks = [*(each for each in self.checks if each.verdict != "fail"), check][-MOST_CHECKS:]
        return (
            [self._close(f"its self-test fails: {check.text.rstrip('.')}")] if check.verdict == "fail" else []
        )

    def _on_ready(self, frame: Frame, now_s: float) -> list[LinkEvent]:
        fields = frame.fields()
        if fields["token"] != str(self._token):
            return []
        if fields["version"] != str(VERSION) or not frame.session:
            return [self._close(f"it speaks protocol version {fields['version']}, not {VERSION}")]
        features = fields.get("can", "").split(",")
        able = {name: word in features for name, word in FEATURES.items()}
        capabilities = Capabilities(_finite(fields["max_speed"]), **able)
        self._queue_size, self._fixes, self.checks = max(int(fields["queue"]), 1), 0, []
        self._session, self._seq, self._heard_s, self._beat_s = frame.session, 0, now_s, now_s
        return [Connected(self._robot, capabilities)]

    def _telemetry(self, fields: Mapping[str, str]) -> Telemetry:
        while self._unfinished and not is_after(self._unfinished[0][0], int(fields["done"])):
            self._done = self._unfinished.popleft()[1] or self._done
        x, y = _finite(fields["x"]) + self._origin[0], _finite(fields["y"]) + self._origin[1]
        if not self._unfinished and not self._backlog:
            self._route_end = (x, y)
        return Telemetry(
            robot=self._robot,
            done=self._done,
            x=x,
            y=y,
            heading_deg=_finite(fields["heading"]),
            antenna_deg=_finite(fields["antenna"]),
            transmitting=fields["tx"] != "0",
            battery_j=_finite(fields["battery"]),
            fault=fields.get("fault"),
            contact=fields["contact"] != "0" if "contact" in fields else None,
            located=fields.get("located") != "0",
        )
