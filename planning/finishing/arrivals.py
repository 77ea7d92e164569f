"""The headings with which a robot may arrive at a stop, and the last leg that gives it one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planning.common.values import Point
from planning.geometry.lines import ahead, bearing_deg
from planning.motion.steering import HEADING_SLACK_DEG, antenna_limit_deg, beam_window_deg, can_aim
from planning.plan import Charge, Move, Step
from planning.site import Robot, Site
from planning.transfer import turn_deg

if TYPE_CHECKING:
    from planning.motion.cars.car import Arrival

_SHORTEST_M = 0.05
_STEP_DEG = 20.0
_ENTRIES_TRIED = 4


class Onward(NamedTuple):
    """The heading with which a car would best go on, and the detour that exactly this heading is worth."""

    heading_deg: float
    worth_m: float = 0.0


def last_leg_m(site: Site) -> float:
    """Long enough to set the heading of a robot that stops short, and whose position is noisy."""
    return 0.15 + 2 * site.area.margin_m


def suits(site: Site, robot: Robot, heading_deg: float, step: Charge | Move, *, stands: bool = False) -> bool:
    """A heading that the robot has needs less to spare than one that it has yet to reach."""
    return can_aim(site, robot, heading_deg, step.antenna_deg, HEADING_SLACK_DEG / (2 if stands else 1))


def _headings_deg(site: Site, robot: Robot, start: Point, goal: Point, charge: Charge | None) -> list[float]:
    """Straight on, along the nearest walls, and evenly spread, of those that leave the beam within the limit."""
    along = [deg + flip for deg in site.area.free_space.edge_headings_deg(goal) for flip in (0, 180)]
    wanted = [bearing_deg(start, goal), *along]
    window_deg = beam_window_deg(site, robot, HEADING_SLACK_DEG)
    if charge is None or window_deg >= 180:
        return [*wanted, *np.arange(0.0, 360, 30).tolist()]
    spread = np.linspace(-window_deg, window_deg, 1 + 2 * math.ceil(window_deg / _STEP_DEG))
    return [
        *(deg for deg in wanted if suits(site, robot, deg, charge)),
        *(charge.antenna_deg + spread).tolist(),
    ]


def _lengths_m(site: Site) -> list[float]:
    return [max(last_leg_m(site) * share, _SHORTEST_M) for share in (1, 0.6, 0.3, 0)]


def approach(site: Site, robot: Robot, start: Point, goal: Point, charge: Charge) -> list[Point] | None:
    """The waypoints to `goal` by a last leg from which the antenna can aim. For a robot that turns on the spot."""
    space, headings = site.area.free_space, _headings_deg(site, robot, start, goal, charge)
    for metres in _lengths_m(site):
        entries = [ahead(goal, deg, -metres) for deg in headings]
        entries = [entry for entry in entries if space.can_drive(entry, goal)]
        for entry in sorted(entries, key=lambda p: space.rough_distance(start, p))[:_ENTRIES_TRIED]:
            if math.dist(start, entry) < 1e-6:
                return [goal]
            if way := space.path(start, entry):
                return [*way, goal]
    return None


def car_arrivals(
    site: Site, robot: Robot, start: Point, goal: Point, then: Step | None, onward: Onward | None
) -> dict[Arrival, float]:
    """The ways for a car to arrive, each with the metres that it is thought to add."""
    from planning.motion.cars.car import Arrival

    space = site.area.free_space
    if isinstance(then, Move) and then.xy != goal:
        return {Arrival(goal, bearing_deg(goal, then.xy), beyond_m=math.dist(goal, then.xy)): 0.0}
    charge = then if isinstance(then, Charge) and antenna_limit_deg(site, robot) < 180 else None
    headings = _headings_deg(site, robot, start, goal, charge)
    if onward and (charge is None or suits(site, robot, onward.heading_deg, charge)):
        headings.append(onward.heading_deg)
    arrivals = {}
    for deg in dict.fromkeys(round(deg % 360, 7) for deg in headings):
        extra_m = 0.0
        if onward and (off := math.radians(abs(turn_deg(deg, onward.heading_deg)))) > 1e-6:
            # This is what a turn and then a long straight are longer than the straight alone.
            extra_m = onward.worth_m + robot.turn_radius_m * (off - math.sin(off))
        lengths_m = _lengths_m(site) if charge else [_SHORTEST_M]
        # A shorter last leg is for where the whole one leaves no room to turn onto it.
        for rank, metres in enumerate(dict.fromkeys(lengths_m[::2] + lengths_m[-1:])):
            if space.can_drive(ahead(goal, deg, -metres), goal):
                arrivals[Arrival(goal, deg, metres)] = extra_m + metres + 4 * rank * robot.turn_radius_m
    return arrivals
