"""The one plan type that every planner returns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from planning.common.values import Point, require_finite, require_not_negative, require_positive
from planning.errors import InputError


@dataclass(frozen=True)
class Move:
    """Drive in a straight line. The antenna keeps `antenna_deg` in the site's frame all the way.

    With `reverse` the robot drives backwards, which it never does while it transmits.
    """

    x: float
    y: float
    speed_mps: float
    transmit: bool = False
    antenna_deg: float = 0.0
    reverse: bool = False

    def __post_init__(self) -> None:
        if self.reverse and self.transmit:
            raise InputError("A move cannot both reverse and transmit. Leave one of them out.")
        require_finite(x=self.x, y=self.y, antenna_deg=self.antenna_deg)
        require_positive(speed_mps=self.speed_mps)

    @property
    def xy(self) -> Point:
        return (self.x, self.y)


@dataclass(frozen=True)
class Charge:
    """Stand and transmit. A contact charger names its sensor."""

    seconds: float
    antenna_deg: float = 0.0
    sensor: str | None = None

    def __post_init__(self) -> None:
        require_not_negative(seconds=self.seconds)
        require_finite(antenna_deg=self.antenna_deg)


@dataclass(frozen=True)
class Dock:
    """Refill the robot, which must stand at its dock."""


Step = Move | Charge | Dock


@dataclass(frozen=True)
class Route:
    robot: str
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Plan:
    """One round. `unserved` maps the id of each sensor that it leaves short to the reason.

    `deferred` names those of them that the planner's own method leaves for a later round.
    No plan that serves the same sensors costs the robots less than `lower_bound_j`, where a planner gives one.
    With `bound_timed_out`, a time limit left that bound lower than it need be.
    """

    routes: tuple[Route, ...]
    unserved: Mapping[str, str] = field(default_factory=dict)
    planner: str = ""
    lower_bound_j: float | None = None
    deferred: tuple[str, ...] = ()
    bound_timed_out: bool = False


def transmits(step: Step) -> bool:
    return isinstance(step, Charge) or (isinstance(step, Move) and step.transmit)


def walk(start: Point, steps: Iterable[Step]) -> Iterator[tuple[Point, Step, Point]]:
    """Each step between the positions before and after it."""
    here = start
    for step in steps:
        there = step.xy if isinstance(step, Move) else here
        yield here, step, there
        here = there
