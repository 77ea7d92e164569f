"""Figures of merit for one round, among them each paper's own. All derive from the evaluator."""

from collections.abc import Callable
from dataclasses import dataclass

from planning.evaluator import Evaluation
from planning.plan import Charge, Plan
from planning.site import Site


@dataclass(frozen=True, eq=False)
class Scored:
    site: Site
    plan: Plan
    figures: Evaluation


def ratio(above: float, below: float) -> float:
    return above / below if below else 0.0


def _stops(it: Scored) -> float:
    return sum(isinstance(step, Charge) for route in it.plan.routes for step in route.steps)


ROUND_MEASURES: dict[str, Callable[[Scored], float]] = {
    "robot_j": lambda it: it.figures.robot_j,
    "stored_j": lambda it: it.figures.stored_j,
    "distance_m": lambda it: it.figures.distance_m,
    "duration_s": lambda it: it.figures.duration_s,
    "transmit_s": lambda it: it.figures.transmit_s,
    "unserved": lambda it: len(it.plan.unserved),
    "stops": _stops,
    "metres_per_stored_j": lambda it: ratio(it.figures.distance_m, it.figures.stored_j),
    # Directional charging's η.
    "efficiency": lambda it: ratio(it.figures.stored_j, it.figures.robot_j),
    # Ring and Eight's efficiency: the share of the robots' energy that goes into charging.
    "charging_energy_share": lambda it: ratio(
        it.figures.transmit_s * it.site.charger.draw_w, it.figures.robot_j
    ),
}
