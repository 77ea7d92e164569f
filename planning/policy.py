"""The extension point for policies: what one sees, and what it may order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from planning.common.values import Floats, Mask
from planning.evaluator import Evaluation, RobotState
from planning.plan import Plan, Step
from planning.site import Robot, Site


@dataclass(frozen=True)
class RobotView:
    """A robot that is online and under automatic dispatch.

    `steps` are those still to do, the current one first. `charging` says that the current one transmits.
    """

    robot: Robot
    state: RobotState
    steps: Sequence[Step]
    charging: bool
    docked: bool

    @property
    def idle(self) -> bool:
        return not self.steps


@dataclass(frozen=True, eq=False)
class Planned:
    """The answer to a `PlanRound`."""

    demand_j: Floats
    plan: Plan
    evaluation: Evaluation


@dataclass(frozen=True, eq=False)
class Situation:
    """What the controller believes now. Read energy and drain here: `site.sensors` has only the first guess.

    `urgent` marks sensors that asked for a charge, or that an operator asked for, until they get one.
    `low_j` is the level at which each sensor is due. `planned` is set once, when a `PlanRound` is answered.
    `revision` rises when the controller has learnt enough about the charger to make earlier plans stale.
    `interruptions` rises whenever a fault or an operator makes a robot drop its steps.
    `drain_error_w` is the drain's standard error. The `excluded` sensors are named in an alert, and plans leave
    them out. `closed` lists the times, from and to, at which no robot may be out. `gain` is the share of the
    power stated in `site` that a typical sensor has been found to take.
    """

    now_s: float
    site: Site
    energy_j: Floats
    drain_w: Floats
    low_j: Floats
    urgent: Mask
    robots: tuple[RobotView, ...]
    planning: bool = False
    planned: Planned | None = None
    revision: int = 0
    interruptions: int = 0
    drain_error_w: Floats = field(default_factory=lambda: np.zeros(1))
    excluded: Mask = field(default_factory=lambda: np.zeros(1, bool))
    closed: Sequence[tuple[float, float]] = ()
    gain: float = 1.0

    @property
    def demand_j(self) -> Floats:
        return self.site.sensors.capacity_j - self.energy_j

    @property
    def closes_s(self) -> float:
        """When the next closed time begins."""
        return min((from_s for from_s, _ in self.closed if from_s > self.now_s), default=np.inf)

    def seconds_until(self, level_j: Floats | float) -> Floats:
        """How long each sensor takes to fall to a level; 0 if it is there already."""
        above = np.maximum(self.energy_j - level_j, 0)
        return np.asarray(above / np.maximum(self.drain_w, 1e-30))


@dataclass(frozen=True, eq=False)
class Horizon:
    """The seconds from now at which rounds will start, the first of them 0.

    A round for each sensor must start within `due_s`, and within `lasts_s` of one that has filled it.
    This round reaches those that are due in about `lead_s`.
    """

    starts_s: Floats
    due_s: Floats
    lasts_s: Floats
    lead_s: float


@dataclass(frozen=True, eq=False)
class PlanRound:
    """Have a round planned for these robots, away from the control loop. Nothing moves until a `Follow`.

    A `careful` plan keeps its sensors further inside the beam, for those that an earlier one has missed.
    With `hurry`, a planner that can, ends the round soon rather than cheaply. With a `horizon`, the demand
    is first cut by what later rounds serve more cheaply. A `survey` will not be driven, so no alert names
    the sensors that it leaves short.
    """

    demand_j: Floats
    robots: tuple[str, ...]
    planner: str | None = None
    effort: float = 1.0
    careful: bool = False
    hurry: bool = False
    horizon: Horizon | None = None
    survey: bool = False


@dataclass(frozen=True)
class Follow:
    """Replace what a robot does with these steps, from where it stands.

    The controller routes them around zones, and adds returns to the dock so that the robot can always get
    home. Set `from_dock` for a planned route, whose first step assumes a start at the dock. Name the round in
    `planned`, and its stops are cut short or extended until the sensors have what the round was meant to give.
    With `tops_up` they also make good what the sensors have used since it was planned. With no round, a
    stop is meant to deliver what its length gives at `gain` times the stated power.
    """

    robot: str
    steps: tuple[Step, ...]
    from_dock: bool = False
    planned: Planned | None = None
    tops_up: bool = False
    gain: float = 1.0


@dataclass(frozen=True)
class Decision:
    """`why` tells the operator the reason, in a sentence.

    `requested` lists the sensors that now wait for a charge, which is what `mean_wait_s` is measured from.
    The policy is asked again after new reports, when a robot finishes, and at `wake_s`. If it is `patient`,
    reports count only once a level is 2 % off the course that was expected.
    """

    orders: tuple[PlanRound | Follow, ...] = ()
    why: str = ""
    requested: Sequence[int] = ()
    wake_s: float | None = None
    overloaded: bool = False
    patient: bool = False


class Policy(Protocol):
    def decide(self, now: Situation) -> Decision:
        """Runs in the control loop, so it must be quick. Leave heavy work to `PlanRound`."""
        ...
