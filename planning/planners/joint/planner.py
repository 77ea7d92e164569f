"""The planner itself: which search a site gets, and the bound that goes with the result."""

from dataclasses import replace

import numpy as np

from planning.chargers import Contact, Friis
from planning.errors import InputError
from planning.evaluator import Evaluation, evaluate
from planning.finishing import finish
from planning.plan import Plan
from planning.planner import Job
from planning.planners.joint.bound import Prices, Relaxation, lower_bound, price, relax, solve_dwell
from planning.registry import PLANNERS

OBJECTIVES = ("energy", "duration")
# Charging on the move is worked out only where it could save more than this share, or with less effort a larger one.
_WORTH_PASSES = 0.003
_A_HANDFUL = 12


def _without_gains(job: Job) -> Job:
    """A job that is no harder, with every sensor's gain at 1."""
    site, charger, gain = job.site, job.site.charger, job.site.sensors.gain
    if (gain == 1).all():
        return job
    if isinstance(charger, Friis) and charger.efficiency:
        best = max(percent for _, percent in charger.efficiency) / 100
        charger = replace(charger, alpha=charger.alpha * best, efficiency=())
    site = replace(site, charger=charger, sensors=replace(site.sensors, gain=np.ones(len(gain))))
    return replace(job, site=site, demand_j=job.demand_j / np.where(gain > 0, gain, np.inf))


def _start_and_prices(job: Job) -> tuple[Relaxation | None, Prices | None]:
    """The search starts from the programme for a point robot and equal gains. The bound counts all that binds."""
    site, area = job.site, job.site.area
    plain = _without_gains(replace(job.part(0.25), effort=job.effort))
    dwell = solve_dwell(plain, area.stated)
    start = relax(plain, dwell) if dwell else None
    if area.body_m or area.margin_m or area.receivers or plain.site is not site:
        dwell = solve_dwell(replace(job.part(0.15), effort=job.effort), area)
    return start, price(job, dwell) if dwell else None


class Joint:
    """`objective` is the robots' energy or the round's duration."""

    # It needs finished plans to compare and to bound, so `plan_round` does not finish them again.
    finishes = True

    def __init__(self, objective: str = "energy") -> None:
        if objective not in OBJECTIVES:
            raise InputError(f'objective is "{objective}" but must be "energy" or "duration".')
        self._for_duration = objective == "duration"

    def plan(self, job: Job) -> Plan:
        for_duration = self._for_duration or job.hurry
        # The rest of the time is for the finishing pass and the bound on driving.
        searching, prices = replace(job.part(0.96), effort=job.effort), None
        if isinstance(job.site.charger, Contact):
            from planning.planners.joint.contact import plan_contact

            plan = finish(job, plan_contact(searching, for_duration=for_duration))
        else:
            plan, prices = _plan_friis(searching, for_duration)
        has_margin = job.pose_error_m or job.beam_margin_deg
        if job.effort >= 1 and not has_margin and 0 < np.count_nonzero(job.demand_j) <= _A_HANDFUL:
            plans = (plan, *_plans_of_the_others(job))
            plan = min(plans, key=lambda each: _rank(each, evaluate(job.site, each), for_duration))
        if not job.with_bound:
            return plan
        served_j = job.demand_j.copy()
        served_j[[job.site.sensor_index(name) for name in plan.unserved]] = 0
        bound = lower_bound(job.site, served_j, prices, job.seconds_left)
        return replace(plan, lower_bound_j=bound.joules, bound_timed_out=bound.timed_out)


def _plan_friis(job: Job, for_duration: bool) -> tuple[Plan, Prices | None]:
    from planning.planners.joint.friis import FriisSearch, robot_groups

    site, groups, relaxation, prices = job.site, robot_groups(job), None, None
    if job.with_bound:
        reachable_j = np.zeros(len(site.sensors))
        for group in groups:
            reachable_j[group.who] = job.demand_j[group.who]
        relaxation, prices = _start_and_prices(replace(job, demand_j=reachable_j))
    may_pass = for_duration or any(robot.idle_w for robot in site.robots)
    searching = replace(job.part(0.92 if may_pass else 1.0), effort=job.effort)
    plan = finish(job, FriisSearch(for_duration).draft(searching, groups, relaxation))
    return (_better_with_passes(job, plan, for_duration) if may_pass and job.effort else plan), prices


def _better_with_passes(job: Job, plan: Plan, for_duration: bool) -> Plan:
    figures = evaluate(job.site, plan)
    idle_j = figures.distance_m * max(robot.idle_w / robot.max_speed_mps for robot in job.site.robots)
    if not for_duration and idle_j * min(job.effort, 1) ** 2 <= _WORTH_PASSES * figures.robot_j:
        return plan
    from planning.planners.joint.passes import with_passes

    passing = finish(job, with_passes(job, plan, for_duration))
    is_better = _rank(passing, evaluate(job.site, passing), for_duration) < _rank(plan, figures, for_duration)
    return passing if is_better else plan


def _plans_of_the_others(job: Job) -> list[Plan]:
    """Among a handful of sensors one discrete choice, such as the dock, can outweigh all the search."""
    model, plain = job.site.charger.model, replace(job, seconds_left=None)
    names = [name for name, entry in PLANNERS.built_in.items() if model in entry.models and name != "joint"]
    return [finish(job, PLANNERS.create(name, model).plan(plain)) for name in names]


def _rank(plan: Plan, figures: Evaluation, for_duration: bool) -> tuple[int, float]:
    return len(plan.unserved), figures.duration_s if for_duration else figures.robot_j
