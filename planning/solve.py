"""Planning one round, from a planner's name to a finished plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planning.common.values import Floats
from planning.finishing import finish
from planning.finishing.whole_plan import require_usable_docks
from planning.plan import Plan
from planning.planner import Job
from planning.registry import PLANNERS, Options
from planning.site import Site


def plan_round(
    site: Site,
    planner: str | None = None,
    demand_j: Floats | None = None,
    *,
    seed: int = 0,
    options: Options | None = None,
    seconds_left: Callable[[], float] | None = None,
    effort: float = 1.0,
    with_bound: bool = True,
    pose_error_m: float = 0.0,
    hurry: bool = False,
    beam_margin_deg: float = 0.0,
) -> Plan:
    """A plan that is safe to drive. By default the default planner fills every sensor."""
    name = PLANNERS.default if planner is None else planner
    chosen = PLANNERS.create(name, site.charger.model, options)
    require_usable_docks(site)
    demand_j = site.sensors.demand_j if demand_j is None else np.asarray(demand_j, float)
    job = Job(site, demand_j, seed, seconds_left, effort, with_bound, pose_error_m, hurry, beam_margin_deg)
    plan = chosen.plan(job)
    # Only our own planners may say that they have finished: the pass is what makes a plan safe.
    is_finished = type(chosen).__module__.startswith("planning.") and getattr(chosen, "finishes", False)
    return replace(plan if is_finished else finish(job, plan), planner=name)
