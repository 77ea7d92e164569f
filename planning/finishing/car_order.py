"""An order of stops that suits a car. Planners assume that a robot can turn round in an aisle."""

import math
from collections.abc import Iterator, Sequence

from planning.common.values import Point
from planning.evaluator import RobotState, route_faults, step_cost
from planning.finishing.arrivals import Onward, car_arrivals
from planning.finishing.legs import car_moves, fits, leaving, leg
from planning.finishing.work import Work, end_of, legal_parts
from planning.geometry.lines import bearing_deg
from planning.motion.cars.car import Arrival, car_of
from planning.plan import Charge, Dock, Move, Step, transmits, walk
from planning.site import Robot, Site

# A detour of more than this many turning radii is a reason to do another stop first.
_LONGEST_DETOUR = 7.0
_RIVALS = 8

_Part = tuple[Point, Work]


def in_car_order(site: Site, robot: Robot, steps: Sequence[Step]) -> Sequence[Step]:
    """The same work, trip by trip, with legs that a car can drive. `steps` end with a `Dock`."""
    if not route_faults(site, robot, steps):
        return steps
    ordered: list[Step] = []
    state, trip = RobotState.docked(robot), list[_Part]()
    for here, step, _ in walk(robot.dock, steps):
        if isinstance(step, Charge | Move) and transmits(step):
            trip += legal_parts(site, robot, here, step)
        elif isinstance(step, Dock):
            for done in _trip(site, robot, state, trip):
                ordered.append(done)
                state = step_cost(site, robot, state, done).after
            trip = []
    return ordered


def _trip(site: Site, robot: Robot, state: RobotState, parts: list[_Part]) -> Iterator[Step]:
    car = car_of(site, robot)
    left = [part for part in parts if car.has_room(car_arrivals(site, robot, robot.dock, *part, None))]
    turn = 0
    while left:
        turn %= len(left)
        turn, moves = _next_part(site, robot, state, left, turn)
        work = left.pop(turn)[1]
        for step in [] if moves is None else [*moves, work]:
            state = step_cost(site, robot, state, step).after
            yield step
    yield from leg(site, robot, state, robot.dock, Dock()) or ()
    yield Dock()


def _next_part(
    site: Site, robot: Robot, state: RobotState, left: list[_Part], turn: int
) -> tuple[int, list[Move] | None]:
    """The part whose turn it is, unless that takes a long detour: then whichever near one is soonest reached."""
    start, work = left[turn]
    if start == state.xy and fits(site, robot, state, [], work):
        return turn, []
    car, space = car_of(site, robot), site.area.free_space
    out, course = leaving(site, robot, state, robot.max_speed_mps)
    following = left[turn + 1][0] if left[turn + 1 :] else robot.dock
    bend = (space.rough_path(end_of(start, work), following) or [following])[0]
    arrivals = car_arrivals(site, robot, course.xy, start, work, Onward(bearing_deg(start, bend)))
    most_m = space.rough_distance(course.xy, start) + _LONGEST_DETOUR * car.radius_m
    found = car.way(course.xy, course.heading_deg, arrivals, most_m)
    if found:
        return turn, out + car_moves(found[1], robot.max_speed_mps)
    by_line = sorted(range(len(left)), key=lambda i: math.dist(course.xy, left[i][0]))[: 4 * _RIVALS]
    rivals = sorted(by_line, key=lambda i: space.rough_distance(course.xy, left[i][0]))[:_RIVALS]
    owners: dict[Arrival, int] = {}
    arrivals = {}
    for i in dict.fromkeys([*rivals, turn]):
        own = car_arrivals(site, robot, course.xy, *left[i], None)
        arrivals |= own
        owners |= dict.fromkeys(own, i)
    found = car.way(course.xy, course.heading_deg, arrivals)
    return (owners[found[0]], out + car_moves(found[1], robot.max_speed_mps)) if found else (turn, None)
