"""What the core is told. A robot's events are those of `drivers.robot`."""

from dataclasses import dataclass

from drivers.commands import Request
from drivers.robot import LinkEvent
from planning.policy import Planned
from planning.values import Floats, Indices


@dataclass(frozen=True, eq=False)
class Reports:
    """One report each from the sensors `who`. They come in batches so that a large site stays cheap."""

    who: Indices
    energy_j: Floats
    urgent: tuple[int, ...] = ()


@dataclass(frozen=True)
class PlanFinished:
    ticket: int
    planned: Planned | None
    error: str = ""


@dataclass(frozen=True)
class Shutdown:
    """Stop every robot, and start nothing more."""


Event = Reports | Request | PlanFinished | Shutdown | LinkEvent
