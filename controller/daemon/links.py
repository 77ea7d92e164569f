"""Joins each robot to the port or the topics that its link names."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from controller.config import Config
from controller.daemon.inbox import Inbox
from drivers.addresses import SerialAddress, VdaAddress
from drivers.commands import decode_fix
from drivers.protocol.frames import Frame
from drivers.robot import Fix
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from drivers.transports.serial_port import SerialPort
from drivers.vda5050.messages import join, split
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


def open_links(
    config: Config,
    stack: ExitStack,
    inbox: Inbox,
    receive: Callable[[str, bytes], None],
    locate: Callable[[Fix], None],
    trouble: Callable[[str, str | None], None],
    pace: float = 1.0,
) -> dict[str, Writer]:
    """A writer for each robot. `receive` and `locate` run on the loop, `trouble` on other threads."""
    connection = MqttConnection(config.broker)
    topics = Topics(config.site.name)
    writers: dict[str, Writer] = {}
    for robot in (robot.id for robot in config.site.robots):
        link, uplink = config.links.get(robot), _Uplink(robot, inbox, receive)
        connection.subscribe(topics.fix(robot), _Fixes(robot, inbox, locate, pace).hear)
        if isinstance(link, SerialAddress):
            port = SerialPort(link, uplink.hear, partial(trouble, f"port {robot}"))
            stack.callback(port.close)
            writers[robot] = port.write
        elif isinstance(link, VdaAddress):
            writers[robot] = _open_vehicle(link, connection, uplink.hear)
        else:
            connection.subscribe(topics.up(robot), partial(_heard_frames, uplink))
            writers[robot] = partial(connection.publish, topics.down(robot))
    framed = [
        write for robot, write in writers.items() if not isinstance(config.links.get(robot), VdaAddress)
    ]
    inbox.when_held_up = partial(_stop_past_the_loop, framed)
    connection.start()
    stack.callback(connection.close)
    connection.ready.wait(0.5)
    return writers


def _stop_past_the_loop(writers: list[Writer]) -> None:
    """A stop outside any session also ends the session, so nothing that the loop still sends can undo it."""
    for write in writers:
        write(Frame(0, 0, "stop").encode())
    if writers:
        log.warning("The controller was busy, so the stop went straight to the robots. They will reconnect.")


def _heard_frames(uplink: _Uplink, message: Message) -> None:
    if not message.retained:
        uplink.hear(message.payload, MOST_UP_MESSAGE_BYTES)


def _open_vehicle(link: VdaAddress, connection: MqttConnection, heard: Callable[[bytes], None]) -> Writer:
    def heard_state(message: Message) -> None:
        if not message.retained:
            heard(join("state", message.payload))

    def write(data: bytes) -> None:
        topic, payload = split(data)
        connection.publish(link.topic(topic), payload)

    connection.subscribe(link.topic("state"), heard_state)
    connection.subscribe(link.topic("connection"), lambda m: heard(join("connection", m.payload)), qos=1)
    return write
