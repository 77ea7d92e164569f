"""What the core asks its surroundings to do."""

from dataclasses import dataclass
from typing import Literal

from drivers.commands import Request
from drivers.robot import Fix
from planning.common.values import Floats, Indices, Point
from planning.plan import Step
from planning.policy import Horizon
from planning.registry import Options
from planning.site import Site


@dataclass(frozen=True)
class Send:
    robot: str
    number: int
    step: Step


@dataclass(frozen=True)
class Halt:
    robot: str
    number: int


@dataclass(frozen=True)
class Ask:
    """Ask the robot for its state, ahead of the next heartbeat."""

    robot: str


@dataclass(frozen=True)
class Locate:
    fix: Fix


@dataclass(frozen=True, eq=False)
class StartPlanning:
    """Answer with `PlanFinished`. A newer request makes an older one void."""

    ticket: int
    site: Site
    demand_j: Floats
    planner: str
    options: Options
    seed: int
    effort: float = 1.0
    pose_error_m: float = 0.0
    hurry: bool = False
    horizon: Horizon | None = None
    beam_margin_deg: float = 0.0


@dataclass(frozen=True, eq=False)
class PrepareMap:
    """Call `prepare_ground` on any thread, and answer with `MapPrepared`. Till then the core leaves `site` alone."""

    site: Site


@dataclass(frozen=True)
class Reply:
    """`text` is the reason for a refusal, or else what the command set going."""

    request: Request
    ok: bool
    text: str


@dataclass(frozen=True)
class Notice:
    """A `detail` is not logged. One with a `kind` goes into the journal, and `subject` is a robot or an alert's key."""

    level: Literal["detail", "info", "warning"]
    text: str
    kind: str = ""
    subject: str = ""


@dataclass(frozen=True, eq=False)
class ChargingBegan:
    """For the record: by the learnt model, the sensors `who` now store `watts`."""

    robot: str
    place: Point
    who: Indices
    watts: Floats


@dataclass(frozen=True)
class ChargingEnded:
    robot: str


Effect = (
    Send | Halt | Ask | Locate | StartPlanning | PrepareMap | Reply | Notice | ChargingBegan | ChargingEnded
)
