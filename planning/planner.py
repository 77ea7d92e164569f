"""The extension point for planners."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from planning.common.values import Floats, require_not_negative
from planning.errors import InputError
from planning.plan import Plan
from planning.site import Site


@dataclass(frozen=True, eq=False)
class Job:
    """One round to plan: every robot of `site` starts full at its dock, and sensor i needs `demand_j[i]`.

    `seconds_left` is the caller's clock, counting down to a time limit. Without it a planner spends a fixed
    effort, so that one seed gives one plan. `effort` scales that, for a planner that improves a plan for as
    long as it is let. `with_bound` says whether anyone will read the plan's lower bound. A planner that can,
    counts on a sensor only if it stays lit when the robot stands `pose_error_m` off, and lies `beam_margin_deg`
    inside the beam's edge. With `hurry`, ending soon matters more than energy.
    """

    site: Site
    demand_j: Floats
    seed: int = 0
    seconds_left: Callable[[], float] | None = None
    effort: float = 1.0
    with_bound: bool = True
    pose_error_m: float = 0.0
    hurry: bool = False
    beam_margin_deg: float = 0.0

    def __post_init__(self) -> None:
        demand = self.demand_j
        if demand.shape != (len(self.site.sensors),) or not (np.isfinite(demand) & (demand >= 0)).all():
            raise InputError("demand_j needs one finite number, 0 or more, for each sensor.")
        require_not_negative(
            effort=self.effort, pose_error_m=self.pose_error_m, beam_margin_deg=self.beam_margin_deg
        )

    def part(self, share: float) -> "Job":
        """The job for a phase that gets this share of the effort, and of the time that is left now."""
        clock = self.seconds_left
        if clock is None:
            return replace(self, effort=self.effort * share)
        kept_s = max(clock(), 0.0) * (1 - share)
        return replace(self, effort=self.effort * share, seconds_left=lambda: clock() - kept_s)


class Planner(Protocol):
    def plan(self, job: Job) -> Plan:
        """A draft. It may ignore zones and batteries: the finishing pass makes it safe to drive."""
        ...
