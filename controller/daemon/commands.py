"""The way of a command to the daemon's loop, and of its reply back."""

import json
import logging
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from controller.core.effects import Reply
from controller.daemon.inbox import Inbox
from controller.daemon.status_publisher import LAST_WILL, reply_document
from controller.files.config import Config
from drivers.commands import CallerId, Command, Request, decode_request, may_be_command
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection

log = logging.getLogger(__name__)

MOST_PER_S = 20.0
MOST_AT_ONCE = 200
MOST_WAITING = 500
# Refusals that reach the log and the audit trail. The rest are only counted.
RECORDED_AT_ONCE, RECORDED_PER_S = 20, 1 / 60
MARKER_EVERY_S = 1.0
FRESH_S = 4.0
REPEAT_S = 10.0

ReplyCallback = Callable[[dict[str, Any]], None]

_ESTOP = Command("estop")
_STALE = "The command is too old to run: the controller was down, disconnected or busy. Send it again."


class _Allowance:
    """A token bucket."""

    def __init__(self, at_once: float, per_s: float) -> None:
        self._left = self._at_once = at_once
        self._per_s, self._then = per_s, time.monotonic()

    @property
    def spent(self) -> bool:
        now = time.monotonic()
        self._left, self._then = min(self._left + (now - self._then) * self._per_s, self._at_once), now
        return self._left < 1

    def take(self) -> bool:
        granted = not self.spent
        self._left -= granted
        return granted


class _Markers:
    """Dates commands without the sender's clock, by messages of our own that share their queue in the broker.

    Whatever arrives after a marker reached the broker after that marker was sent.
    """

    def __init__(self, connection: MqttConnection, topic: str) -> None:
        self.sent_after = -math.inf
        self._connection, self._topic = connection, topic
        self._under_way: dict[bytes, float] = {}

    def restart(self) -> None:
        self.sent_after, self._under_way = -math.inf, {}
        self._send(self._under_way)

    def hear(self, token: bytes) -> None:
        self.sent_after = max(self.sent_after, self._under_way.get(token, -math.inf))

    def _send(self, under_way: dict[bytes, float]) -> None:
        token = secrets.token_hex(8).encode()
        under_way[token] = time.monotonic()
        if len(under_way) > FRESH_S / MARKER_EVERY_S:
            del under_way[next(iter(under_way))]
        if under_way is self._under_way and self._connection.publish(self._topic, token, qos=1):
            timer = threading.Timer(MARKER_EVERY_S, self._send, [under_way])
            timer.daemon = True
            timer.start()


class _Done(NamedTuple):
    reply: Reply
    at: float


class CommandQueue:
    """`handle` runs on the loop, and gives the core's reply to `answer` before it returns.

    `connection` carries commands, replies, the status and the will. The caller starts and closes it.
    """

    def __init__(
        self,
        config: Config,
        inbox: Inbox,
        handle: Callable[[Request], None],
        on_change: Callable[[str | None], None],
    ) -> None:
        self._inbox, self._handle, self._on_change = inbox, handle, on_change
        self._topics = topics = Topics(config.site.name)
        self.robots = {robot.id for robot in config.site.robots}
        self._lock = threading.RLock()
        self._orders, self._stops, self._replies = (_Allowance(MOST_AT_ONCE, MOST_PER_S) for _ in range(3))
        self._records = _Allowance(RECORDED_AT_ONCE, RECORDED_PER_S)
        self._waiting = self._estops = self._unrecorded = 0
        self._in_force: set[Command] = set()
        self._done: dict[tuple[str, CallerId], _Done] = {}
        self._reply_callback: ReplyCallback | None = None
        self._unsent: deque[dict[str, Any]] = deque(maxlen=MOST_AT_ONCE)
        self.connection = MqttConnection(
            config.broker,
            will=(topics.status, LAST_WILL),
            session=f"wattrover-{config.site.name}-commands",
            on_change=self._changed,
        )
        self._markers = _Markers(self.connection, topics.marker)
        # One filter for commands and markers, because the embedded broker keeps order only within a filter.
        self.connection.subscribe(f"{topics.command}/#", self._heard, qos=1)

    def submit(self, payload: bytes, source: str, reply_callback: ReplyCallback) -> None:
        """From any thread. `reply_callback` gets the reply once, here or on the loop, and must not block."""
        request = replace(decode_request(payload), source=source)
        if reply := self._admit(request, time.monotonic(), reply_callback):
            reply_callback(reply)

    def answer(self, reply: Reply) -> Callable[[Reply], None]:
        """Returns what sends the reply, which may first have to wait until its command is stored."""
        request = reply.request
        if reply.ok and request.id is not None:
            with self._lock:
                key, now = (request.source, request.id), time.monotonic()
                self._done = {k: done for k, done in self._done.items() if now - done.at < REPEAT_S}
                self._done[key] = _Done(reply, now)
        if reply.ok and request.command == Command("reset"):
            # A retained stop would otherwise come back at each reconnection.
            self.connection.publish(self._topics.command, b"", qos=1, retain=True)
        callback = self._reply_callback
        return lambda final: callback(reply_document(final)) if callback else None

    def answer_later(self) -> Callable[[Callable[[], None]], None]:
        """For a `handle` that has no reply yet. What this returns runs, on the loop, the work that gives one."""
        callback = self._reply_callback

        def resume(work: Callable[[], None]) -> None:
            self._reply_callback = callback
            work()
            self._reply_callback = None

        return resume

    def _changed(self, problem: str | None) -> None:
        self._markers.restart()
        self._on_change(problem)

    def _heard(self, message: Message) -> None:
        if message.topic == self._topics.marker:
            self._markers.hear(message.payload)
            for _ in range(len(self._unsent)):
                self._publish(self._unsent.popleft())
        if message.topic != self._topics.command or not message.payload:
            return  # An empty payload clears a retained command.
        with self._lock:
            if self._replies.spent and not may_be_command(message.payload):
                self._unrecorded += 1
                return
        request = replace(decode_request(message.payload), source="mqtt")
        if message.retained and request.command != _ESTOP:
            request = _void(
                request, "A retained command is not run: it may be old. Publish it without the retain flag."
            )
        # Only this thread draws on `_replies`. A flood must not be answered with another.
        if (reply := self._admit(request, self._markers.sent_after, self._publish)) and self._replies.take():
            self._publish(reply)

    def _admit(self, request: Request, sent: float, callback: ReplyCallback) -> dict[str, Any] | None:
        """Hand the request to the loop, or give the reply that it gets at once."""
        command = request.command
        with self._lock:
            if command is None:
                return self._refuse(request, callback)
            if command != _ESTOP and time.monotonic() - sent > FRESH_S:
                return self._first_reply(request) or self._refuse(_void(request, _STALE), callback)
            if command == _ESTOP or (command.stops and command.robot in self.robots):
                if not self._stops.take() and command in self._in_force:
                    return reply_document(Reply(request, True, "The same stop has already been given."))
                self._in_force.add(command)
                self._estops += command == _ESTOP
            elif self._waiting >= MOST_WAITING:
                return self._refuse(_void(request, f"{MOST_WAITING} commands are waiting already."), callback)
            elif not self._orders.take():
                error = f"Too many commands: the most is {MOST_PER_S:g} a second. Send it again later."
                return self._refuse(_void(request, error), callback)
            else:
                self._in_force.clear()
            self._post(request, sent, callback)
        return None

    def _refuse(self, request: Request, callback: ReplyCallback) -> dict[str, Any] | None:
        if self._waiting >= MOST_WAITING or not self._records.take():
            self._unrecorded += 1
            return reply_document(Reply(request, False, request.error))
        if self._unrecorded:
            log.warning("%d more commands were refused, too many to log.", self._unrecorded)
            self._unrecorded = 0
        self._post(request, math.inf, callback)
        return None

    def _post(self, request: Request, sent: float, callback: ReplyCallback) -> None:
        self._waiting += 1
        run = partial(self._run, request, sent, self._estops, callback)
        self._inbox.post(run, urgent=request.command == _ESTOP)

    def _run(self, request: Request, sent: float, estops: int, callback: ReplyCallback) -> None:
        with self._lock:
            self._waiting -= 1
            first = self._first_reply(request)
        if first:
            callback(first)
            return
        # A stop that has been let in always acts, since later ones may lean on it.
        if request.command and not request.command.stops:
            if estops != self._estops:  # A `reset` would otherwise release the stop that overtook it.
                request = _void(request, "An emergency stop cancelled this command before it ran.")
            elif time.monotonic() - sent > FRESH_S:
                request = _void(request, _STALE)
        self._reply_callback = callback
        self._handle(request)
        self._reply_callback = None

    def _first_reply(self, request: Request) -> dict[str, Any] | None:
        """Only the same command counts as a repeat, and never one that brings robots to rest."""
        command, done = request.command, self._done.get((request.source, request.id))
        if command is None or command.stops or command.do == "pause" or done is None:
            return None
        same = done.reply.request.command == command and time.monotonic() - done.at < REPEAT_S
        return {**reply_document(done.reply), "repeat": True} if same else None

    def _publish(self, reply: dict[str, Any]) -> None:
        # The backlog comes before the connection is ready. Its replies go out with the next marker.
        if not self.connection.publish(self._topics.reply, json.dumps(reply).encode(), qos=1):
            self._unsent.append(reply)


def _void(request: Request, reason: str) -> Request:
    return replace(request, command=None, error=request.error or reason)
