"""The way of a command to the daemon's loop, and of its reply back."""

import json
import math
import queue
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from controller.config import Config
from controller.core.effects import Reply
from controller.daemon.board import LAST_WILL, reply_document
from drivers.commands import Command, Request, decode_request
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection

_ESTOP = Command("estop")


class Inbox:
    """Work for the loop, from any thread. What is urgent overtakes the rest."""

    def __init__(self) -> None:
        self._queue: queue.PriorityQueue[tuple[bool, int, Callable[[], None]]] = queue.PriorityQueue()
        self._arrivals = count()

    def post(self, work: Callable[[], None], *, urgent: bool = False) -> None:
        self._queue.put((not urgent, next(self._arrivals), work))

    def serve(self, wait_s: float, most_s: float) -> None:
        """Wait up to `wait_s` for work, then do what there is, for no longer than `most_s`."""
        until = math.inf
        try:
            while time.monotonic() < until:
                self._queue.get(timeout=max(wait_s, 0.0))[2]()
                wait_s, until = 0.0, min(until, time.monotonic() + most_s)
        except queue.Empty:
            pass


class Commands:
    """`handle` runs on the loop, and the loop gives each of the core's replies to `answer`.

    `connection` carries commands, replies, the status and the will. The caller starts and closes it.
    """

    def __init__(
        self,
        config: Config,
        inbox: Inbox,
        handle: Callable[[Request], None],
        on_change: Callable[[str | None], None],
    ) -> None:
        self._inbox, self._handle = inbox, handle
        self._topics = Topics(config.site.name)
        self._stops = 0
        self._reply: Callable[[Reply], None] = self._publish
        will = (self._topics.status, LAST_WILL)
        self.connection = MqttConnection(config.broker, will=will, on_change=on_change)
        self.connection.subscribe(self._topics.command, self._heard, qos=1)

    def submit(self, payload: bytes, source: str, reply_callback: Callable[[Reply], None]) -> None:
        """From any thread. `reply_callback` runs once, on this thread or the loop's, and must not block."""
        self._enqueue(replace(decode_request(payload), source=source), reply_callback)

    def answer(self, reply: Reply) -> None:
        self._reply(reply)

    def _heard(self, message: Message) -> None:
        if not message.payload:
            return  # Someone has cleared a retained command.
        request = replace(decode_request(message.payload), source="mqtt")
        if message.retained and request.command != _ESTOP:
            error = "A retained command is not run: it may be from long ago."
            request = replace(request, command=None, error=error)
        self._enqueue(request, self._publish)

    def _enqueue(self, request: Request, reply_callback: Callable[[Reply], None]) -> None:
        stop = request.command == _ESTOP
        self._stops += stop
        stops = self._stops

        def handle() -> None:
            # A `reset` that a stop has overtaken would otherwise release it.
            void = replace(request, command=None, error="An emergency stop overtook this command.")
            self._reply = reply_callback
            self._handle(request if stop or stops == self._stops else void)

        self._inbox.post(handle, urgent=stop)

    def _publish(self, reply: Reply) -> None:
        self.connection.publish(self._topics.reply, json.dumps(reply_document(reply)).encode(), qos=1)
