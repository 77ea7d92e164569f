"""What the core is told. A robot's events are those of `drivers.robot`."""

from dataclasses import dataclass, field

import numpy as np

from controller.core.settings import Settings
from drivers.commands import Request
from drivers.robot import Fix, LinkEvent
from planning.common.values import Floats, Indices
from planning.policy import Planned
from planning.site import Site

_NOBODY = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Reports:
    """One report each from the sensors `who`. They come in batches so that a large site stays cheap.

    `age_s` says how long ago each level was read, and is infinite for a retained report that does not say.
    `alive` holds the sensors that gave a sign of life but no level. A `backlog` has waited at the broker for a
    time that nobody knows.
    """

    who: Indices
    energy_j: Floats
    urgent: tuple[int, ...] = ()
    age_s: Floats | None = None
    alive: Indices = field(default_factory=lambda: _NOBODY)
    backlog: bool = False


@dataclass(frozen=True)
class PlanFinished:
    ticket: int
    planned: Planned | None
    error: str = ""


@dataclass(frozen=True)
class MapPrepared:
    """The answer to `PrepareMap`."""


@dataclass(frozen=True)
class Shutdown:
    """Stop every robot, and start nothing more."""


@dataclass(frozen=True)
class Trouble:
    """Something around the core is wrong, such as a port or the disk; or with no `problem`, right again."""

    key: str
    problem: str | None


@dataclass(frozen=True)
class ClosedTimes:
    """From and to, in order, for the next two weeks: the times at which no robot may be out."""

    periods: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Occupied:
    """A presence sensor closes the floor; or with no `why`, opens it."""

    why: str | None


@dataclass(frozen=True)
class NoWatchdog:
    """These robots do not stop by themselves when their link is lost."""

    robots: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reconfigure:
    """The site has changed. The `renewed` robots get a new link, and begin as they would after a restart."""

    site: Site
    settings: Settings
    renewed: tuple[str, ...]

    @property
    def kept(self) -> set[str]:
        """The robots that go on as they were."""
        return {robot.id for robot in self.site.robots} - set(self.renewed)


@dataclass(frozen=True)
class Answered:
    """A command that needs files has been carried out around the core, or refused."""

    request: Request
    ok: bool
    text: str


Event = (
    Reports
    | Request
    | PlanFinished
    | MapPrepared
    | Shutdown
    | Trouble
    | ClosedTimes
    | Occupied
    | NoWatchdog
    | Reconfigure
    | Answered
    | Fix
    | LinkEvent
)
