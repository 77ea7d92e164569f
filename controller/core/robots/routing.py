"""Ways for one robot from where it really stands, over the ground as it is now known."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from planning.common.values import Point
from planning.evaluator import RobotState, step_cost
from planning.finishing import leg, staging_point
from planning.geometry.lines import ahead, length_m
from planning.plan import Dock, Move, Step, walk
from planning.site import Robot, Site
from planning.transfer import touches_no_beam

BACK_OFF_M, BACK_OUT_M = 0.3, 0.5
CREEP_MPS = 0.2
# What a car may have to add to the shortest way, in turning radii.
_LOOPS = 12.0


def home_j(site: Site, robot: Robot, xy: Point) -> float:
    """What the way to the dock costs; infinite if there is none."""
    metres = site.area.free_space.distance(xy, robot.dock)
    return (metres + _LOOPS * robot.turn_radius_m * bool(metres)) * robot.cruise_j_per_m


def home_s(site: Site, robot: Robot, xy: Point) -> float:
    """How long that takes, with a half turn and then an eighth at each corner. With no way, as the crow flies."""
    way = site.area.free_space.rough_path(xy, robot.dock) or [robot.dock]
    turning_s = (135 + 45 * len(way)) / robot.turn_deg_per_s if robot.turn_deg_per_s else 0.0
    return (length_m([xy, *way]) + _LOOPS * robot.turn_radius_m) / robot.max_speed_mps + turning_s


def fits(site: Site, start: Point, steps: Sequence[Step]) -> bool:
    """Whether steps that were checked before still keep to the free ground, and their beams off no_beam zones."""
    space = site.area.free_space
    return all(
        (not isinstance(step, Move) or space.can_drive(a, b))
        and not touches_no_beam(site, a, step, reported=True)
        for a, step, b in walk(start, steps)
    )


def back_off(site: Site, robot: Robot, now: RobotState, blocked_deg: float, miss_m: float) -> list[Move]:
    """A short move away from what blocks the robot in that direction, as far as there is room."""
    forwards = math.cos(math.radians(now.heading_deg - blocked_deg)) < 0
    if robot.turn_radius_m and not (robot.reverses or forwards):
        return []
    metres = BACK_OFF_M + miss_m + robot.turn_radius_m
    for share in (1.0, 0.7, 0.4):
        x, y = ahead(now.xy, blocked_deg, -share * metres)
        if site.area.free_space.path(now.xy, (x, y)) == [(x, y)]:
            return [Move(x, y, _creep_mps(robot), reverse=robot.reverses and not forwards)]
    return []


def way_out(site: Site, robot: Robot, now: RobotState, goal: Point, then: Step | None) -> list[Move] | None:
    """A leg for a tight place: a robot that turns on the spot backs only just out of its dock."""
    if robot.dock_heading_deg is None or robot.turn_radius_m or now.xy != robot.dock or goal == robot.dock:
        return leg(site, robot, now, goal, then)
    x, y = ahead(robot.dock, robot.dock_heading_deg, -BACK_OFF_M - site.area.margin_m)
    out = Move(x, y, _creep_mps(robot), reverse=robot.reverses)
    if not site.area.free_space.can_drive(now.xy, out.xy):
        return leg(site, robot, now, goal, then)
    rest = leg(site, robot, step_cost(site, robot, now, out).after, goal, then)
    return None if rest is None else [out, *rest]


def dock_again(site: Site, robot: Robot, now: RobotState, miss_m: float) -> list[Step] | None:
    """Leave the dock and approach it anew. None if there is no room for that."""
    behind = (
        ahead(robot.dock, now.heading_deg + turn_deg, -BACK_OUT_M - 2 * miss_m)
        for turn_deg in (0, 45, -45, 90, -90, 135, -135, 180)
    )
    for place in filter(None, (staging_point(site, robot), *behind)):
        if not site.area.free_space.contains(place) or not (out := leg(site, robot, now, place)):
            continue
        there = now
        for move in out:
            there = step_cost(site, robot, there, move).after
        if back := leg(site, robot, there, robot.dock, Dock()):
            return [*out, *back, Dock()]
    return None


def safer_stop(site: Site, robot: Robot, place: Point, miss_m: float) -> Point | None:
    """The nearest place for a stop at which RF is allowed even if the robot ends this far from it."""
    space = site.area.free_space
    for metres in (miss_m, 1.5 * miss_m, 2 * miss_m):
        places = [ahead(place, deg, metres) for deg in range(0, 360, 15)]
        for xy in compress(places, space.allows(np.array(places), transmit=True, dock=robot.dock)):
            if all(space.can_transmit(xy, ahead(xy, deg, miss_m)) for deg in range(0, 360, 30)):
                return xy
    return None


def _creep_mps(robot: Robot) -> float:
    return max(min(CREEP_MPS, robot.max_speed_mps), robot.min_speed_mps)
