"""Answer the core's request for a plan. The daemon does this in a worker process, `simulate` in place."""

from controller.core.effects import StartPlanning
from controller.core.events import PlanFinished
from planning.evaluator import evaluate
from planning.policy import Planned
from planning.solve import plan_round


def answer(job: StartPlanning) -> PlanFinished:
    try:
        plan = plan_round(
            job.site,
            job.planner,
            job.demand_j,
            seed=job.seed,
            options=job.options,
            effort=job.effort,
            with_bound=False,
            pose_error_m=job.pose_error_m,
            hurry=job.hurry,
        )
        evaluation = evaluate(job.site, plan, job.demand_j)
    except Exception as error:
        # A planner may come from anywhere, and its failure must not end the controller.
        return PlanFinished(job.ticket, None, f"{type(error).__name__}: {error}")
    if evaluation.faults:
        return PlanFinished(job.ticket, None, f"its plan is unsafe: {evaluation.faults[0]}.")
    return PlanFinished(job.ticket, Planned(job.demand_j, plan, evaluation))
