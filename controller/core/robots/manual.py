"""What an operator has asked of one robot, and the safe steps that do it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.core.robots.routing import home_j
from planning.chargers import Contact, Friis
from planning.common.values import Point
from planning.errors import InputError
from planning.evaluator import RobotState, may_transmit_moving, step_cost
from planning.finishing import leg
from planning.plan import Charge, Dock, Move, Step, walk
from planning.site import Robot, Site
from planning.transfer import contact_reach_m, touches_no_beam, turn_deg

# How near a robot gets to where it was sent.
_ARRIVED_M = 0.05


@dataclass(frozen=True)
class Manual:
    """Each command changes one field and leaves the others, so `antenna` does not end a `goto`."""

    speed_mps: float
    target: Point | None = None
    docking: bool = False
    antenna_deg: float | None = None
    transmit_until_s: float = -math.inf


def manual_steps(site: Site, robot: Robot, wish: Manual, state: RobotState, now_s: float) -> list[Step]:
    """Raises InputError where the wish is unsafe."""
    transmit_s = wish.transmit_until_s - now_s
    antenna_deg = state.antenna_deg if wish.antenna_deg is None else wish.antenna_deg
    aim: list[Step] = [] if wish.antenna_deg is None else [Charge(0.0, antenna_deg)]
    way = _way(site, robot, wish, state, Dock() if wish.docking else next(iter(aim), None))
    if wish.docking:
        return [*aim, *way, Dock()]
    if transmit_s > 0 and any(move.reverse for move in way):
        raise InputError("The robot must reverse on that route, so RF must be off.")
    steps = aim + [replace(move, transmit=transmit_s > 0, antenna_deg=antenna_deg) for move in way]
    after, transmitting = state, transmit_s > 0
    if transmitting and not site.area.free_space.can_transmit(state.xy, state.xy):
        raise InputError("The robot stands in a no-transmit zone, or too near a receiver.")
    for step in steps:
        cost = step_cost(site, robot, after, step)
        if transmitting and isinstance(step, Move):
            _check_pass(site, robot, after.xy, cost.after)
        after, transmit_s = cost.after, transmit_s - cost.seconds
    if aim:
        _check_aim(site, robot, after, "Drive it so that it faces that way.")
    spare_j = after.battery_j - home_j(site, robot, after.xy) - robot.reserve_j
    if spare_j <= 0 and (wish.target is not None or transmit_s > 0):
        raise InputError(
            f"Robot {robot.id} has {state.battery_j:.0f} J, too little to do that and reach its dock."
        )
    if way and after.driven_m + site.area.free_space.distance(after.xy, robot.dock) > robot.longest_trip_m:
        raise InputError(
            f"With its drift_percent, robot {robot.id} could not find its dock again from there:"
            f" a trip may be {robot.longest_trip_m:.0f} m at most."
        )
    if transmit_s > 0:
        affordable_s = spare_j / (site.charger.draw_w + robot.idle_w)
        steps.append(
            Charge(min(transmit_s, affordable_s), antenna_deg, _touched_sensor(site, robot, after.xy))
        )
    if any(touches_no_beam(site, here, step) for here, step, _ in walk(state.xy, steps)):
        raise InputError(
            "The beam would touch a no_beam zone, or come too near one. Aim or drive elsewhere first."
        )
    return steps


def _way(site: Site, robot: Robot, wish: Manual, state: RobotState, then: Step | None) -> list[Move]:
    if (target := wish.target) is None:
        return []
    where = f"({target[0]:g}, {target[1]:g})"
    if math.dist(target, robot.dock) > 1e6:
        raise InputError(f"{where} is more than 1,000 km from the dock.")
    if not site.area.free_space.contains(target):
        body = " Or the robot would come too near a wall, a sensor or an obstacle there."
        raise InputError(
            f"{where} is outside the boundary, or in a keep-out zone or its clearance."
            + body * bool(site.area.body_m or site.area.margin_m)
        )
    way = leg(site, robot, state, target, then, wish.speed_mps)
    if way is None:
        raise InputError(f"There is no route from ({state.xy[0]:.2f}, {state.xy[1]:.2f}) to {where}.")
    return way


def _check_pass(site: Site, robot: Robot, start: Point, after: RobotState) -> None:
    if not may_transmit_moving(site, robot):
        raise InputError("This robot cannot transmit while it moves.")
    if not site.area.free_space.can_transmit(start, after.xy):
        raise InputError(
            "The route crosses a no-transmit zone or passes too near a receiver, so RF must be off."
        )
    _check_aim(site, robot, after, "RF must be off on that route.")


def _check_aim(site: Site, robot: Robot, state: RobotState, remedy: str) -> None:
    has_beam = isinstance(site.charger, Friis) and site.charger.beam_deg < 360
    if has_beam and abs(turn_deg(state.heading_deg, state.antenna_deg)) > robot.antenna_limit_deg:
        raise InputError(
            f"The antenna of robot {robot.id} turns {robot.antenna_limit_deg:g}° to each side of its heading,"
            f" which is {state.heading_deg % 360:.0f}° there, and so not to {state.antenna_deg % 360:g}°. {remedy}"
        )


def _touched_sensor(site: Site, robot: Robot, xy: Point) -> str | None:
    if not isinstance(site.charger, Contact) or not len(site.sensors):
        return None
    gaps_m = np.hypot(*(site.sensors.xy - xy).T)
    return (
        site.sensors.ids[int(gaps_m.argmin())]
        if gaps_m.min() <= contact_reach_m(site, robot) + _ARRIVED_M
        else None
    )
