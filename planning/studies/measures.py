"""Figures of merit for one round, among them each paper's own. All derive from the evaluator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from planning.evaluator import Evaluation, RobotState, StepCost, step_cost
from planning.plan import Charge, Plan
from planning.site import Robot, Site

# RPC's section 5.2 has the robot receive at 0.075 W. No paper gives a packet's length, so it lasts 1 s here.
PACKET_J = 0.075


@dataclass(frozen=True, eq=False)
class Scored:
    site: Site
    plan: Plan
    figures: Evaluation


def ratio(above: float, below: float) -> float:
    return above / below if below else 0.0


def _stops(it: Scored) -> float:
    return sum(isinstance(step, Charge) for route in it.plan.routes for step in route.steps)


def _costs(it: Scored) -> Iterator[tuple[Robot, StepCost]]:
    for route in it.plan.routes:
        robot = it.site.robot(route.robot)
        state = RobotState.docked(robot)
        for step in route.steps:
            cost = step_cost(it.site, robot, state, step)
            state = cost.after
            yield robot, cost


def _robot_seconds(it: Scored) -> float:
    """The time of all robots together, where `duration_s` is that of the slowest."""
    return sum(cost.seconds for _, cost in _costs(it))


def _driving_j(it: Scored) -> float:
    return sum(cost.distance_m * robot.move_j_per_m for robot, cost in _costs(it))


def _data_j(it: Scored) -> float:
    """One packet from each sensor that the round charges."""
    return PACKET_J * int((it.figures.received_j > 0).sum())


def _least_battery_share(it: Scored) -> float:
    shares = dict.fromkeys(it.site.robots, 0.0)
    for robot, cost in _costs(it):
        shares[robot] += cost.transmit_s * it.site.charger.draw_w / robot.battery_j
    return min(shares.values())


ROUND_MEASURES: dict[str, Callable[[Scored], float]] = {
    "robot_j": lambda it: it.figures.robot_j,
    "stored_j": lambda it: it.figures.stored_j,
    "distance_m": lambda it: it.figures.distance_m,
    "duration_s": lambda it: it.figures.duration_s,
    "transmit_s": lambda it: it.figures.transmit_s,
    "unserved": lambda it: len(it.plan.unserved),
    "stops": _stops,
    "metres_per_stored_j": lambda it: ratio(it.figures.distance_m, it.figures.stored_j),
    # Directional charging's η, counting only what the sensors have room for.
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
    # The same η as its eq. 8 has it, counting all that is received.
    "received_efficiency": lambda it: ratio(float(it.figures.received_j.sum()), it.figures.robot_j),
    "driving_j": _driving_j,
    # RPC's section 5.2, which leaves out the transmitter.
    "driving_and_data_j": lambda it: _driving_j(it) + _data_j(it),
    # Dual-side charging's eq. 3.
    "robot_and_data_j": lambda it: it.figures.robot_j + _data_j(it),
    # Ring and Eight's eq. 5: the plan meets every theta up to this share of a battery spent on charging.
    "least_battery_share": _least_battery_share,
}
