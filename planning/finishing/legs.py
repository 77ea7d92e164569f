"""Getting from one place to another with moves that the robot can drive, and arriving as the next step needs."""

import math
from collections.abc import Sequence

from planning.common.values import Point
from planning.evaluator import AT_DOCK_M, RobotState, step_cost
from planning.finishing.arrivals import Onward, approach, car_arrivals, last_leg_m, suits
from planning.geometry.lines import ahead, bearing_deg
from planning.motion.docking import staging_point
from planning.motion.steering import (
    ALIGNED_DEG,
    HEADING_SLACK_DEG,
    Course,
    antenna_limit_deg,
    backs_out,
    can_dock,
)
from planning.plan import Charge, Dock, Move, Step
from planning.site import Robot, Site
from planning.transfer import turn_deg

# A robot this near its dock is still in it, and must come out the way that it went in.
_IN_DOCK_M = 0.05
_DOCKING_MPS = 0.15


def leg(
    site: Site,
    robot: Robot,
    state: RobotState,
    goal: Point,
    then: Step | None = None,
    speed_mps: float | None = None,
    *,
    onward: Onward | None = None,
) -> list[Move] | None:
    """Plain moves from `state` to `goal` that arrive with a heading which suits `then`. None if there is no way.

    It ignores the battery. A car prefers to arrive ready for `onward`.
    """
    speed_mps = min(max(speed_mps or math.inf, robot.min_speed_mps), robot.max_speed_mps)
    if _is_docking(robot, goal, then):
        return [] if is_at_dock(robot, state) else docking(site, robot, state, speed_mps)
    if state.xy == goal and fits(site, robot, state, [], then):
        return []
    out, course = leaving(site, robot, state, speed_mps)
    if robot.turn_radius_m:
        from planning.motion.cars.car import car_of

        arrivals = car_arrivals(site, robot, course.xy, goal, then, onward)
        found = car_of(site, robot).way(course.xy, course.heading_deg, arrivals)
        return None if found is None else out + car_moves(found[1], speed_mps)
    way = [] if course.xy == goal else site.area.free_space.path(course.xy, goal)
    if way is None:
        return None
    moves = out + [Move(x, y, speed_mps) for x, y in way]
    if not isinstance(then, Charge) or _arrives_well(site, robot, state, moves, then):
        return moves
    way = approach(site, robot, course.xy, goal, then)
    return None if way is None else out + [Move(x, y, speed_mps) for x, y in way]


def car_moves(waypoints: Sequence[tuple[Point, bool]], speed_mps: float) -> list[Move]:
    return [Move(x, y, speed_mps, reverse=reverse) for (x, y), reverse in waypoints]


def is_at_dock(robot: Robot, state: RobotState) -> bool:
    return math.dist(state.xy, robot.dock) <= AT_DOCK_M


def _is_docking(robot: Robot, goal: Point, then: Step | None) -> bool:
    return goal == robot.dock and (then is None or isinstance(then, Dock))


def _docking_mps(robot: Robot) -> float:
    return max(min(_DOCKING_MPS, robot.max_speed_mps / 2), robot.min_speed_mps)


def docking(site: Site, robot: Robot, state: RobotState, speed_mps: float) -> list[Move] | None:
    """The way into the dock, even from the dock itself."""
    space, staging = site.area.free_space, staging_point(site, robot)
    if robot.dock_heading_deg is not None and staging is None:
        return None
    if robot.turn_radius_m:
        moves = _car_docking(site, robot, state, speed_mps)
        if moves is None or staging is None:
            return moves
        moves = moves[:-1]
        last = moves[-1].xy if moves else state.xy
        if math.dist(last, robot.dock) > math.dist(staging, robot.dock) + _IN_DOCK_M:
            moves.append(Move(*staging, speed_mps))
    elif staging is None:
        way = space.path(state.xy, robot.dock)
        return None if way is None else [Move(x, y, speed_mps) for x, y in way]
    else:
        way = [] if math.dist(state.xy, staging) <= AT_DOCK_M else space.path(state.xy, staging)
        # Beside a wall the staging point is off the road, and the way by the road would be a detour.
        is_in_run = math.dist(state.xy, robot.dock) <= math.dist(staging, robot.dock)
        is_in_run &= bool(way) and space.can_drive(state.xy, staging)
        if way is None and not is_in_run:
            return None
        moves = [Move(x, y, speed_mps) for x, y in way or ()]
        if is_in_run:
            is_behind = abs(turn_deg(state.heading_deg, bearing_deg(state.xy, staging))) > 90
            moves = [Move(*staging, speed_mps, reverse=robot.reverses and is_behind)]
    return [*moves, Move(*robot.dock, min(speed_mps, _docking_mps(robot)))]


def _car_docking(site: Site, robot: Robot, state: RobotState, speed_mps: float) -> list[Move] | None:
    from planning.motion.cars.car import car_of

    staging, course = staging_point(site, robot), state.course
    run_in = [Move(*robot.dock, speed_mps)]
    if staging is not None:
        # On the line of the run-in, a search would find only a loop for a car that is a hair off.
        back = [Move(*staging, speed_mps, reverse=True)] if robot.reverses else []
        is_short = math.dist(state.xy, robot.dock) < math.dist(staging, robot.dock) - _IN_DOCK_M
        for moves in (back + run_in, run_in) if is_short else (run_in,):
            end = _driven(site, robot, course, moves)
            if end and end != course and can_dock(robot, end.heading_deg):
                return moves
    way = car_of(site, robot).way_home(state.xy, state.heading_deg)
    return None if way is None else car_moves(way, speed_mps)


def leaving(site: Site, robot: Robot, state: RobotState, speed_mps: float) -> tuple[list[Move], Course]:
    """The move out of a dock that has a heading, if the robot is in it, and where that leaves the robot."""
    course = state.course
    is_inside = backs_out(robot) and math.dist(state.xy, robot.dock) <= _IN_DOCK_M
    if is_inside and (staging := staging_point(site, robot)):
        move = Move(*staging, speed_mps, reverse=robot.reverses)
        if course.can_steer(robot, move):
            return [move], course.after(move)
    return [], course


def fits(site: Site, robot: Robot, state: RobotState, moves: Sequence[Move], then: Step | None) -> bool:
    """Whether plain moves that were made earlier will do as the leg from `state` to the step `then`."""
    end = _driven(site, robot, state.course, moves)
    if end is None or not _leaves_well(site, robot, state, moves):
        return False
    if _is_docking(robot, end.xy, then):
        return not moves or _docks_well(site, robot, state, moves, end)
    if not _arrives_well(site, robot, state, moves, then):
        return False
    if not robot.turn_radius_m:
        return True
    from planning.motion.cars.car import car_of

    if isinstance(then, Move):
        if not end.can_steer(robot, then):
            return False
        end = end.after(then)
    # A car that stays where it stands is no worse off.
    return end == state.course or car_of(site, robot).gets_home(end.xy, end.heading_deg)


def _driven(site: Site, robot: Robot, course: Course, moves: Sequence[Move]) -> Course | None:
    for move in moves:
        if move.reverse > robot.reverses or not course.can_steer(robot, move):
            return None
        if not site.area.free_space.can_drive(course.xy, move.xy):
            return None
        course = course.after(move)
    return course


def _leaves_well(site: Site, robot: Robot, state: RobotState, moves: Sequence[Move]) -> bool:
    out, _ = leaving(site, robot, state, robot.max_speed_mps)
    if not out or not moves:
        return True
    off_deg = turn_deg(bearing_deg(robot.dock, out[0].xy), bearing_deg(robot.dock, moves[0].xy))
    is_out = math.dist(robot.dock, moves[0].xy) >= math.dist(robot.dock, out[0].xy) - AT_DOCK_M
    return abs(off_deg) <= ALIGNED_DEG and is_out and moves[0].reverse == robot.reverses


def _docks_well(site: Site, robot: Robot, state: RobotState, moves: Sequence[Move], end: Course) -> bool:
    if robot.dock_heading_deg is None:
        from planning.motion.cars.car import car_of

        return not robot.turn_radius_m or car_of(site, robot).may_dock(end.heading_deg)
    staging = staging_point(site, robot)
    if staging is None or not can_dock(robot, end.heading_deg) or moves[-1].speed_mps > _docking_mps(robot):
        return False
    is_lined_up = len(moves) == 1 and abs(turn_deg(state.heading_deg, end.heading_deg)) <= HEADING_SLACK_DEG
    return is_lined_up or end.rolled_m >= math.dist(staging, robot.dock) - _IN_DOCK_M


def _arrives_well(
    site: Site, robot: Robot, state: RobotState, moves: Sequence[Move], then: Step | None
) -> bool:
    """A robot that stops short on a very short last leg keeps the heading that it had before."""
    if not isinstance(then, Charge) or antenna_limit_deg(site, robot) >= 180:
        return True
    before = end = Course(state.xy, state.heading_deg)
    for move in moves:
        if move.xy != end.xy:
            before, end = end, end.after(move)
    if not suits(site, robot, end.heading_deg, then, stands=not end.rolled_m):
        return False
    wanted_m = last_leg_m(site)
    return (
        abs(end.rolled_m) >= wanted_m - 1e-6
        or suits(site, robot, before.heading_deg, then, stands=True)
        or not site.area.free_space.can_drive(ahead(end.xy, end.heading_deg, -wanted_m), end.xy)
    )


def round_trip_m(site: Site, robot: Robot, at: Point, charge: Charge) -> float:
    """The length of a trip from the dock for one stop; infinite if the robot cannot make it."""
    state, longest_m = RobotState.docked(robot), 0.0
    # A car that docks with any heading begins its later trips by turning round, which counts towards its drift.
    turns_round = robot.drift_percent and robot.turn_radius_m and robot.dock_heading_deg is None
    for goal, then in ((at, charge), (robot.dock, Dock())) * (2 if turns_round else 1):
        moves = leg(site, robot, state, goal, then)
        if moves is None:
            return math.inf
        for step in (*moves, then):
            state = step_cost(site, robot, state, step).after
            longest_m = max(longest_m, state.driven_m)
    return longest_m
