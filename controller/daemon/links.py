"""Joins each robot to the port or the topics that its link names."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import ExitStack
from functools import partial

from controller.config import Config
from controller.daemon.inbox import Inbox
from drivers.addresses import LinkAddress, SerialAddress, VdaAddress
from drivers.commands import decode_fix
from drivers.protocol.frames import Frame
from drivers.robot import Fix
from drivers.topics import Topics
from drivers.transports.mqtt import Handler, Message, MqttConnection
from drivers.transports.serial_port import SerialPort
from drivers.vda5050.messages import Composer, join, split
from drivers.vda5050.stop import Stop
from planning.errors import InputError

log = logging.getLogger(__name__)

MOST_WAITING_PIECES = 1000
MOST_WAITING_BYTES = 1 << 20
MOST_UP_MESSAGE_BYTES = 4096
COMPLAINT_GAP_S = 60.0
# A camera may send faster than a serial line can carry beside the steps.
FIX_GAP_S = 0.1

Writer = Callable[[bytes], object]


class _Uplink:
    """Bounds what one robot has in the inbox. The oldest goes first, and counts as lost on the way."""

    def __init__(self, robot: str, inbox: Inbox, receive: Callable[[str, bytes], None]) -> None:
        self._robot, self._inbox, self._receive = robot, inbox, receive
        self._lock = threading.Lock()
        self._pieces: deque[bytes] = deque()
        self._bytes = 0
        self._quiet_until = 0.0

    def hear(self, data: bytes, most_bytes: int = MOST_WAITING_BYTES) -> None:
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
            log.warning("The link of robot %s brings %s. That is dropped.", self._robot, what)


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
        self._open: dict[str, tuple[LinkAddress | None, Writer, ExitStack]] = {}
        self.follow(config)
        inbox.when_held_up = self._stop_past_the_loop
        self._connection.start()
        self._connection.ready.wait(0.5)

    def write(self, robot: str, data: bytes) -> None:
        self._open[robot][1](data)

    def follow(self, config: Config, renewed: Collection[str] = ()) -> None:
        """A port that stays is left open, since opening one resets some boards.

        A vehicle with a new session needs its retained messages again.
        """
        wanted = {robot.id: config.links.get(robot.id) for robot in config.site.robots}
        for robot, (link, _, stack) in list(self._open.items()):
            if wanted.get(robot, "") != link or (robot in renewed and isinstance(link, VdaAddress)):
                self._open = {name: each for name, each in self._open.items() if name != robot}
                stack.close()
        for robot, link in wanted.items():
            if robot not in self._open:
                self._open = self._open | {
                    robot: (link, self._join(robot, link, stack := ExitStack()), stack)
                }

    def close(self) -> None:
        self._connection.close()
        for *_, stack in self._open.values():
            stack.close()

    def _join(self, robot: str, link: LinkAddress | None, stack: ExitStack) -> Writer:
        connection, topics, uplink = (
            self._connection,
            self._topics,
            _Uplink(robot, self._inbox, self._receive),
        )

        def subscribe(topic: str, handler: Handler, qos: int = 0) -> None:
            connection.subscribe(topic, handler, qos)
            stack.callback(connection.unsubscribe, topic)

        subscribe(topics.fix(robot), _Fixes(robot, self._inbox, self._locate, self._pace).hear)
        if isinstance(link, SerialAddress):
            port = SerialPort(link, uplink.hear, partial(self._trouble, f"port {robot}"))
            stack.callback(port.close)
            return port.write
        if isinstance(link, VdaAddress):
            for name in ("factsheet", "connection", "state", "visualization"):
                subscribe(link.topic(name), partial(_heard_vehicle, uplink, name), int(name == "connection"))
            return partial(_write_to_vehicle, link, connection)
        subscribe(topics.up(robot), partial(_heard_frames, uplink))
        return partial(connection.publish, topics.down(robot))

    def _stop_past_the_loop(self) -> None:
        """A stop outside any session also ends the session, so nothing that the loop still sends can undo it."""
        for link, write, _ in self._open.values():
            if isinstance(link, VdaAddress):
                for message in Stop(Composer(link, secrets.randbits(19))).messages(None):
                    write(message)
            else:
                write(Frame(0, 0, "stop").encode())
        log.warning("The controller was busy, so the stop went straight to the robots. They will reconnect.")


def _heard_frames(uplink: _Uplink, message: Message) -> None:
    if not message.retained:
        uplink.hear(message.payload, MOST_UP_MESSAGE_BYTES)


def _heard_vehicle(uplink: _Uplink, name: str, message: Message) -> None:
    if not message.retained or name in ("factsheet", "connection"):
        uplink.hear(join(name, message.payload))


def _write_to_vehicle(link: VdaAddress, connection: MqttConnection, data: bytes) -> None:
    topic, payload = split(data)
    connection.publish(link.topic(topic), payload)
