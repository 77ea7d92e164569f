"""What an operator has asked of one robot, and the safe steps that do it."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Contact
from planning.errors import InputError
from planning.evaluator import RobotState, step_cost
from planning.plan import Charge, Dock, Move, Step, walk
from planning.site import Robot, Site
from planning.values import Point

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


def home_j(site: Site, robot: Robot, xy: Point) -> float:
    """What the way to the dock costs; infinite if there is none."""
    return site.area.free_space.distance(xy, robot.dock) * robot.cruise_j_per_m


def manual_steps(site: Site, robot: Robot, wish: Manual, state: RobotState, now_s: float) -> list[Step]:
    """Raises InputError where the wish is unsafe."""
    transmit_s = wish.transmit_until_s - now_s
    antenna_deg = state.antenna_deg if wish.antenna_deg is None else wish.antenna_deg
    steps: list[Step] = [] if wish.antenna_deg is None else [Charge(0.0, antenna_deg)]
    if wish.target is not None:
        path = _path(site, robot, state.xy, wish.target)
        steps += [Move(x, y, wish.speed_mps, transmit_s > 0, antenna_deg) for x, y in path]
    if wish.docking:
        return [*steps, Dock()]
    if transmit_s > 0:
        _check_transmitting(site, robot, state.xy, steps)
    after = state
    for step in steps:
        cost = step_cost(site, robot, after, step)
        after, transmit_s = cost.after, transmit_s - cost.seconds
    spare_j = after.battery_j - home_j(site, robot, after.xy) - robot.reserve_j
    if spare_j <= 0 and (wish.target is not None or transmit_s > 0):
        raise InputError(
            f"Robot {robot.id} has {state.battery_j:.0f} J, too little to do that and reach its dock."
        )
    if transmit_s > 0:
        affordable_s = spare_j / (site.charger.draw_w + robot.idle_w)
        steps.append(Charge(min(transmit_s, affordable_s), antenna_deg, _touched_sensor(site, after.xy)))
    return steps


def _path(site: Site, robot: Robot, start: Point, target: Point) -> list[Point]:
    space, where = site.area.free_space, f"({target[0]:g}, {target[1]:g})"
    if math.dist(target, robot.dock) > 1e6:
        raise InputError(f"{where} is more than 1,000 km from the dock.")
    if not space.contains(target):
        raise InputError(f"{where} is outside the boundary, or in a keep-out zone or its clearance.")
    path = space.path(start, target)
    if path is None:
        raise InputError(f"There is no way from ({start[0]:.2f}, {start[1]:.2f}) to {where}.")
    return path


def _check_transmitting(site: Site, robot: Robot, start: Point, steps: list[Step]) -> None:
    space = site.area.free_space
    if not space.can_transmit(start, start):
        raise InputError("The robot stands in a no-transmit zone, or too near a receiver.")
    for here, step, there in walk(start, steps):
        if isinstance(step, Move) and not robot.transmits_moving:
            raise InputError("This robot cannot transmit while it moves.")
        if not space.can_transmit(here, there):
            raise InputError(
                "The way crosses a no-transmit zone or passes too near a receiver, so RF must be off."
            )


def _touched_sensor(site: Site, xy: Point) -> str | None:
    if not isinstance(site.charger, Contact) or not len(site.sensors):
        return None
    gaps_m = np.hypot(*(site.sensors.xy - xy).T)
    return (
        site.sensors.ids[int(gaps_m.argmin())] if gaps_m.min() <= site.charger.range_m + _ARRIVED_M else None
    )
