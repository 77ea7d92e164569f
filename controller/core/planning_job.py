"""Answer the core's request for a plan. The daemon does this in a worker process, `simulate` in place."""

from controller.core.effects import StartPlanning
from controller.core.events import PlanFinished
from planning.evaluator import evaluate
from planning.policy import Planned
from planning.solve import plan_round


def answer(job: StartPlanning) -> PlanFinished:
    try:
        demand_j = job.demand_j
        if job.horizon:
            from planning.policies.lookahead.members import chosen_demand_j

            demand_j = chosen_demand_j(job.site, demand_j, job.horizon, job.seed)
        plan = plan_round(
            job.site,
            job.planner,
            demand_j,
            seed=job.seed,
            options=job.options,
            effort=job.effort,
            with_bound=False,
            pose_error_m=job.pose_error_m,
            hurry=job.hurry,
            beam_margin_deg=job.beam_margin_deg,
        )
        evaluation = evaluate(job.site, plan, demand_j)
    except Exception as error:
        # A planner may come from anywhere, and its failure must not end the controller.
        return PlanFinished(job.ticket, None, f"{type(error).__name__}: {error}")
    if evaluation.faults:
        return PlanFinished(job.ticket, None, f"its plan is unsafe: {evaluation.faults[0]}.")
    return PlanFinished(job.ticket, Planned(demand_j, plan, evaluation))
