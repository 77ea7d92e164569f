"""What a kind of link must provide. The defaults are for a robot that speaks our own protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from drivers.protocol.frames import MOST_UP_BYTES, VERSION, Frame, FrameReader
from drivers.protocol.host import HostSession
from drivers.robot import Check, LinkEvent, Session, Timing
from drivers.topics import Topics
from drivers.transports.mqtt import Handler, MqttConnection
from planning.site import Robot

Writer = Callable[[bytes], object]


@dataclass(frozen=True)
class Wire:
    """What one end of a link is opened with. `hear` and `trouble` may be called on any thread."""

    robot: str
    connection: MqttConnection
    topics: Topics
    stack: ExitStack
    hear: Callable[[bytes], None]
    trouble: Callable[[str | None], None] = lambda problem: None
    # What the link wants to remember of the messages that it has heard.
    latest: dict[str, bytes] = field(default_factory=dict)

    def subscribe(self, topic: str, handler: Handler, qos: int = 0) -> None:
        self.connection.subscribe(topic, handler, qos)
        self.stack.callback(self.connection.unsubscribe, topic)


class Probe(Protocol):
    """As much of a `Session` as it takes to read a robot's state. It cannot send a step."""

    @property
    def checks(self) -> Sequence[Check]: ...

    @property
    def reports_within_s(self) -> float:
        """How much longer than an answer the robot's first report may take."""
        ...

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]: ...

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]: ...


class Link(ABC):
    """A subclass is a frozen dataclass of what the site file says."""

    # Its name in the HTTP API, and a link of this kind as a site file would have it.
    kind: ClassVar[str]
    example: ClassVar[str]
    answers: ClassVar[str] = f"in protocol version {VERSION}"
    uses_broker: ClassVar[bool] = True
    most_message_bytes: ClassVar[int] = 1 << 20

    @classmethod
    @abstractmethod
    def parse(cls, text: str) -> "Link | None":
        """None if the text does not have the form of `example`."""

    @abstractmethod
    def open(self, wire: Wire) -> Writer:
        """The controller's end."""

    @abstractmethod
    def emulate(self, wire: Wire, under_own_name: bool) -> "tuple[Writer, Link]":
        """A simulated robot's end, and the link by which a controller finds it."""

    @abstractmethod
    def explain_silence(self, robot: str, topics: Topics, received: bytes) -> Check:
        """Why nothing of the protocol has come."""

    @property
    def place(self) -> str:
        return "the broker"

    def limit(self, robot: Robot) -> Robot:
        """The robot, less what it cannot do on this link."""
        return robot

    def session(self, robot: Robot, sensors: Mapping[str, int], timing: Timing, token: int) -> Session:
        return HostSession(robot, sensors, timing, token)

    def probe(self, robot: Robot, sensors: Mapping[str, int], timing: Timing, token: int) -> Probe:
        return HostSession(robot, sensors, timing, token)

    def stop_messages(self, wire: Wire) -> Iterable[bytes]:
        """A stop outside any session. In our protocol it ends the session, so no later step of that undoes it."""
        return [Frame(0, 0, "stop").encode()]

    def order_topics(self) -> Iterable[str]:
        """Where a controller gives orders, outside the site's own topics."""
        return ()

    def check_port(self) -> Iterable[Check]:
        """What can be seen without opening the link."""
        return ()

    def check_delay(self, answered_s: float, timing: Timing) -> Iterable[Check]:
        return ()

    def explain_failure(self, refusal: str, received: bytes) -> Check | None:
        """Why a robot that has answered is not connected. None if it has not answered."""
        if refusal:
            remedy = "Update its firmware or settings to match this release."
            return Check("fail", f"The handshake failed: {refusal}.", remedy)
        if not (frames := FrameReader(MOST_UP_BYTES).feed(received)):
            return None
        if all(frame.verb == "hello" for frame in frames):
            remedy = "Turn echo off, and check that TX is not joined to RX."
            return Check("fail", "The link echoes what is sent.", remedy)
        remedy = "Check the line towards the robot."
        return Check("fail", "It sends frames, but does not finish the handshake.", remedy)
