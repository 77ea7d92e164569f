"""Joins each robot to the port or the topics that its link names."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import ExitStack
from functools import partial

from controller.daemon.inbox import Inbox
from controller.files.config import Config
from drivers.commands import decode_fix
from drivers.links.link import Link, Wire, Writer
from drivers.robot import Fix
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from planning.errors import InputError

log = logging.getLogger(__name__)

MOST_WAITING_PIECES = 1000
MOST_WAITING_BYTES = 1 << 20
COMPLAINT_GAP_S = 60.0
# A camera may send faster than a serial line can carry beside the steps.
FIX_GAP_S = 0.1


class _Uplink:
    """Bounds what one robot has in the inbox. The oldest goes first, and counts as lost on the way."""

    def __init__(self, robot: str, inbox: Inbox, receive: Callable[[str, bytes], None]) -> None:
        self._robot, self._inbox, self._receive = robot, inbox, receive
        self._lock = threading.Lock()
        self._pieces: deque[bytes] = deque()
        self._bytes = 0
        self._quiet_until = 0.0

    def hear(self, data: bytes, most_bytes: int) -> None:
        if len(data) > most_bytes:
            self._complain(f"a message of {len(data)} bytes, where the most is {most_bytes}")
            return
        with self._lock:
            if not self._pieces:
                self._inbox.post(self._pass_on)
            self._pieces.append(data)
            self._bytes += len(data)
            while len(self._pieces) > MOST_WAITING_PIECES or self._bytes > MOST_WAITING_BYTES:
                self._bytes -= len(self._pieces.popleft())
                self._complain("more than the controller can read")

    def _pass_on(self) -> None:
        """One piece at a time, so that commands and other robots get their turn in between."""
        with self._lock:
            data = self._pieces.popleft()
            self._bytes -= len(data)
            if self._pieces:
                self._inbox.post(self._pass_on)
        self._receive(self._robot, data)

    def _complain(self, what: str) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + COMPLAINT_GAP_S
            log.warning("Robot %s has sent %s. That is dropped.", self._robot, what)


class _Fixes:
    """One robot's fixes. Only the newest matters, so at most one waits in the inbox."""

    def __init__(self, robot: str, inbox: Inbox, locate: Callable[[Fix], None], pace: float) -> None:
        self._robot, self._inbox, self._locate, self._gap_s = robot, inbox, locate, FIX_GAP_S / pace
        self._newest: deque[Fix] = deque(maxlen=1)
        self._next_at = self._quiet_until = 0.0

    def hear(self, message: Message) -> None:
        """A retained fix says where the robot once was."""
        if message.retained or not message.payload or time.monotonic() < self._next_at:
            return
        try:
            fix = decode_fix(self._robot, message.payload)
        except InputError as error:
            if time.monotonic() >= self._quiet_until:
                self._quiet_until = time.monotonic() + COMPLAINT_GAP_S
                log.warning("A fix for robot %s is dropped. %s", self._robot, ascii(str(error))[1:-1])
            return
        waiting, self._next_at = bool(self._newest), time.monotonic() + self._gap_s
        self._newest.append(fix)
        if not waiting:
            self._inbox.post(lambda: self._locate(self._newest.pop()))


class Links:
    """`receive` and `locate` run on the loop, `trouble` on other threads."""

    def __init__(
        self,
        config: Config,
        inbox: Inbox,
        receive: Callable[[str, bytes], None],
        locate: Callable[[Fix], None],
        trouble: Callable[[str, str | None], None],
        pace: float = 1.0,
    ) -> None:
        self._inbox, self._receive, self._locate, self._trouble, self._pace = (
            inbox,
            receive,
            locate,
            trouble,
            pace,
        )
        self._connection, self._topics = MqttConnection(config.broker), Topics(config.site.name)
        self._open: dict[str, tuple[Link, Writer, Wire]] = {}
        self.follow(config)
        inbox.when_held_up = self._stop_past_the_loop
        self._connection.start()
        self._connection.ready.wait(0.5)

    def write(self, robot: str, data: bytes) -> None:
        self._open[robot][1](data)

    def follow(self, config: Config, renewed: Collection[str] = ()) -> None:
        """A port that stays is left open, since opening one resets some boards.

        A new session on the broker needs the retained messages again.
        """
        wanted = {robot.id: config.link(robot.id) for robot in config.site.robots}
        for robot, (link, _, wire) in list(self._open.items()):
            if wanted.get(robot) != link or (robot in renewed and link.uses_broker):
                self._open = {name: each for name, each in self._open.items() if name != robot}
                wire.stack.close()
        for robot, link in wanted.items():
            if robot not in self._open:
                self._open = self._open | {robot: self._join(robot, link)}

    def close(self) -> None:
        self._connection.close()
        for *_, wire in self._open.values():
            wire.stack.close()

    def _join(self, robot: str, link: Link) -> tuple[Link, Writer, Wire]:
        hear = partial(_Uplink(robot, self._inbox, self._receive).hear, most_bytes=link.most_message_bytes)
        trouble = partial(self._trouble, f"port {robot}")
        wire = Wire(robot, self._connection, self._topics, ExitStack(), hear, trouble)
        wire.subscribe(self._topics.fix(robot), _Fixes(robot, self._inbox, self._locate, self._pace).hear)
        return link, link.open(wire), wire

    def _stop_past_the_loop(self) -> None:
        for link, write, wire in self._open.values():
            for message in link.stop_messages(wire):
                write(message)
        log.warning("The controller was busy, so the stop went straight to the robots. They will reconnect.")
