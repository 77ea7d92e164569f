"""What the controller and a robot say to each other, whatever the link."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

# `wattrover send … estop` imports this module, and must not wait for NumPy.
if TYPE_CHECKING:
    from planning.plan import Step


@dataclass(frozen=True)
class Capabilities:
    """One that `navigates` picks its own path to each goal. One that `keeps_speed` drives no faster than it is told."""

    max_speed_mps: float
    turns_antenna: bool = True
    transmits_moving: bool = True
    locates: bool = False
    reverses: bool = False
    navigates: bool = False
    keeps_speed: bool = True


class Check(NamedTuple):
    """A line of a self-test, of a robot or of its link. The robot takes no orders while one fails."""

    verdict: Literal["ok", "warn", "fail"]
    text: str
    remedy: str = ""


@dataclass(frozen=True)
class Connected:
    """The robot has shaken hands, and holds no steps."""

    robot: str
    capabilities: Capabilities


@dataclass(frozen=True)
class Disconnected:
    """Every step that the robot held is void."""

    robot: str
    reason: str


@dataclass(frozen=True)
class Telemetry:
    """`done` is the number of the last step or halt that the robot has finished.

    `contact` is whether its dock's charging contact is closed; None if it cannot tell. A `warning` is what
    it wants an operator to know, though it can work.
    """

    robot: str
    done: int
    x: float
    y: float
    heading_deg: float
    antenna_deg: float
    transmitting: bool
    battery_j: float
    fault: str | None = None
    contact: bool | None = None
    located: bool = True
    warning: str | None = None


@dataclass(frozen=True)
class Fix:
    """Where a robot is, by an operator or a camera or beacon system."""

    robot: str
    x: float
    y: float
    heading_deg: float | None = None


LinkEvent = Connected | Disconnected | Telemetry


@dataclass(frozen=True)
class Timing:
    """`pace` is how many seconds of the caller's clock pass in a second on the wall."""

    heartbeat_s: float = 0.5
    watchdog_s: float = 2.0
    pace: float = 1.0


class Session(Protocol):
    """The controller's end of one robot's link. It does no I/O: bytes and time are handed in."""

    # Whether the robot stops by itself when the link is lost.
    has_watchdog: bool

    @property
    def due_s(self) -> float:
        """When `poll` next has something to do."""
        ...

    def send(self, number: int, step: "Step") -> None:
        """Queue a step. A `Charge` of no length only aims the antenna."""
        ...

    def halt(self, number: int) -> None:
        """Stop the robot, cut RF and void all steps, ahead of anything queued."""
        ...

    def ask(self) -> None:
        """Ask for the robot's state now, ahead of the next heartbeat."""
        ...

    def locate(self, fix: Fix) -> None:
        """Tell a robot that `locates` where it is."""
        ...

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]: ...

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        """The messages to write now, and what silence has shown."""
        ...
