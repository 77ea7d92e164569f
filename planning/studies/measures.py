"""Figures of merit for one round, among them each paper's own. All derive from the evaluator."""

from collections.abc import Callable
from dataclasses import dataclass

from planning.evaluator import Evaluation, RobotState, step_cost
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


def _robot_seconds(it: Scored) -> float:
    """The time of all robots together, where `duration_s` is that of the slowest."""
    seconds = 0.0
    for route in it.plan.routes:
        robot = it.site.robot(route.robot)
        state = RobotState.docked(robot)
        for step in route.steps:
            cost = step_cost(it.site, robot, state, step)
            seconds, state = seconds + cost.seconds, cost.after
    return seconds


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
    # RPC's eq. 21: the share of the robots' time that goes into charging.
    "charging_time_share": lambda it: ratio(it.figures.transmit_s, _robot_seconds(it)),
    # RPC's eq. 3: the largest share of its battery that a sensor uses in one round. Above 1 it runs flat.
    "cycle_drain_share": lambda it: (
        it.figures.duration_s * float((it.site.sensors.drain_w / it.site.sensors.capacity_j).max(initial=0))
    ),
    # Ring and Eight's efficiency: the share of the robots' energy that goes into charging.
    "charging_energy_share": lambda it: ratio(
        it.figures.transmit_s * it.site.charger.draw_w, it.figures.robot_j
    ),
}
