"""The routing and battery rules for one robot."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from planning.evaluator import AT_DOCK_M, RobotState, may_transmit_moving, step_cost
from planning.geometry.reach import MAX_TRIPS
from planning.plan import Charge, Dock, Move, Step, walk
from planning.site import Robot, Site
from planning.transfer import delivered_j
from planning.values import Point

Work = Move | Charge

# How closely the stops that stand in for a transmitting move follow each other.
_STOPS_PER_RANGE = 4


def drivable(
    site: Site, robot: Robot, state: RobotState, steps: Iterable[Step], from_dock: bool = False
) -> tuple[Step, ...]:
    """`steps` as the robot can do them from `state`: around zones, within its speeds and its battery.

    The robot visits its dock wherever it could otherwise not get home with its reserve; no final return is
    added. What cannot be done is dropped, and so is a charge whose place cannot be reached. With
    `from_dock`, a first step that transmits is meant to start at the dock. A robot that cannot transmit
    while it moves gets stops along such a move instead.
    """
    driver = _Driver(site, robot, state)
    waypoints: list[Move] = []
    for here, step, there in walk(robot.dock if from_dock else state.xy, steps):
        if isinstance(step, Move):
            step = _within_speed_limits(robot, step)
            if not step.transmit:
                waypoints.append(step)
                continue
        if isinstance(step, Dock):
            driver.dock(waypoints)
            waypoints = []
            continue
        parts = _transmitting_parts(site, here, step)
        if not may_transmit_moving(site, robot):
            parts = [stop for start, work in parts for stop in _as_stops(site, start, work)]
        for start, work in parts:
            driver.work(waypoints, start, work)
            waypoints = []
        if there != here and not (parts and _end_of(*parts[-1]) == there):
            waypoints.append(Move(*there, robot.max_speed_mps))
    driver.drive(waypoints)
    return tuple(driver.steps)


def _within_speed_limits(robot: Robot, move: Move) -> Move:
    speed_mps = min(max(move.speed_mps, robot.min_speed_mps), robot.max_speed_mps)
    return move if speed_mps == move.speed_mps else replace(move, speed_mps=speed_mps)


def _transmitting_parts(site: Site, here: Point, work: Work) -> list[tuple[Point, Work]]:
    space = site.area.free_space
    if isinstance(work, Charge):
        return [(here, work)] if space.can_transmit(here, here) else []
    return [(a, replace(work, x=b[0], y=b[1])) for a, b in space.transmit_spans(here, work.xy)]


def _as_stops(site: Site, start: Point, work: Work) -> Iterator[tuple[Point, Work]]:
    """A stop in the middle of each short piece of a move, for as long as the piece would have taken."""
    if isinstance(work, Charge):
        yield start, work
        return
    metres = math.dist(start, work.xy)
    count = math.ceil(_STOPS_PER_RANGE * metres / max(site.charger.range_m, 0.1))
    for piece in range(count):
        at = _end_of(start, _cut(start, work, (piece + 0.5) / count)[0])
        stop = Charge(metres / work.speed_mps / count, work.antenna_deg)
        if delivered_j(site, at, stop)[1].any():
            yield at, stop


def _end_of(start: Point, work: Work) -> Point:
    return work.xy if isinstance(work, Move) else start


def _cut(start: Point, work: Work, share: float) -> tuple[Work, Work]:
    if isinstance(work, Charge):
        return replace(work, seconds=work.seconds * share), replace(work, seconds=work.seconds * (1 - share))
    x, y = start
    return replace(work, x=x + share * (work.x - x), y=y + share * (work.y - y)), work


class _Driver:
    """Collects steps, each only if the robot can still get home after it."""

    def __init__(self, site: Site, robot: Robot, state: RobotState) -> None:
        self.steps: list[Step] = []
        self._site, self._robot, self._state = site, robot, state
        self._space = site.area.free_space
        self._floor_j = robot.reserve_j - 1e-10 * robot.battery_j
        self._half_turn_j = 180 / robot.turn_deg_per_s * robot.idle_w if robot.turn_deg_per_s else 0.0
        self._home_at_most_j = self._home_j(state)

    def drive(self, waypoints: Sequence[Move]) -> None:
        for move in waypoints:
            if self._try(self._through(self._state.xy, [move])):
                continue
            if move.xy == self._robot.dock:
                self._go_home()
            else:
                self._try_after_docking(self._through(self._robot.dock, [move]))

    def dock(self, waypoints: Sequence[Move]) -> None:
        self.drive(waypoints)
        self._go_home()

    def work(self, waypoints: Sequence[Move], start: Point, work: Work) -> None:
        """Get to `start`, by the waypoints if the battery allows, and transmit."""
        if isinstance(work, Move) and self._space.path(work.xy, start) is None:
            return
        way = self._way_to(start, self._state.xy, waypoints)
        if way is None or self._try([*way, work]):
            return
        way_out = self._way_to(start, self._robot.dock)
        if way_out is not None and not self._try_after_docking([*way_out, work]):
            self._work_in_trips(start, work)

    def _work_in_trips(self, start: Point, work: Work) -> None:
        """Do work that is too much for one battery, unless it would take trips without end."""
        for trips_left in range(MAX_TRIPS, 0, -1):
            way_out = self._way_to(start, self._robot.dock)
            if way_out is None or self._try_after_docking([*way_out, work]):
                return
            share = self._share(self._after(self._refilled(), way_out), work)
            if share * trips_left < 1 - 1e-6:
                return
            way = self._way_to(start, self._state.xy)
            # What is left in the battery is used first, if it is worth the way there.
            share_now = 0.0 if way is None else self._share(self._after(self._state, way), work)
            if way is not None and share_now > (0.5 if way else 0.01) * share:
                part, work = _cut(start, work, share_now)
                done = self._try([*way, part])
            else:
                part, work = _cut(start, work, share)
                done = self._try_after_docking([*way_out, part])
            if not done:
                return
            start = _end_of(start, part)

    def _share(self, state: RobotState, work: Work) -> float:
        """The largest share of `work`, begun in `state`, after which the robot still gets home."""

        def spare_j(share: float) -> float:
            after = self._after(state, [_cut(state.xy, work, share)[0]])
            return after.battery_j - self._home_j(after) - self._robot.reserve_j

        at_start_j = spare_j(0.0)
        if at_start_j <= 0:
            return 0.0
        if isinstance(work, Charge):
            whole_j = work.seconds * (self._site.charger.draw_w + self._robot.idle_w)
            return at_start_j / max(whole_j, at_start_j)
        low, high = 0.0, 1.0
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if spare_j(middle) >= 0 else (low, middle)
        return low

    def _through(self, here: Point, waypoints: Sequence[Move]) -> list[Move]:
        """Moves around the zones to each waypoint that can be reached."""
        moves: list[Move] = []
        for move in waypoints:
            if way := self._space.path(here, move.xy):
                moves += [Move(x, y, move.speed_mps) for x, y in way[:-1]]
                moves.append(move)
                here = move.xy
        return moves

    def _way_to(self, goal: Point, here: Point, waypoints: Sequence[Move] = ()) -> list[Move] | None:
        moves = self._through(here, waypoints)
        here = moves[-1].xy if moves else here
        if here == goal:
            return moves
        rest = self._through(here, [Move(*goal, self._robot.max_speed_mps)])
        return moves + rest if rest else None

    def _way_home(self, here: Point) -> list[Move] | None:
        return [] if math.dist(here, self._robot.dock) <= AT_DOCK_M else self._way_to(self._robot.dock, here)

    def _after(self, state: RobotState, steps: Iterable[Step]) -> RobotState:
        for step in steps:
            state = step_cost(self._site, self._robot, state, step).after
        return state

    def _home_j(self, state: RobotState) -> float:
        way = self._way_home(state.xy)
        return math.inf if way is None else state.battery_j - self._after(state, way).battery_j

    def _refilled(self) -> RobotState:
        """The state in which the robot would leave its dock if it went there now."""
        return self._after(self._state, [*(self._way_home(self._state.xy) or []), Dock()])

    def _try(self, steps: Sequence[Step]) -> bool:
        after = self._after(self._state, steps)
        # Retracing the steps is one way home. While twice that is affordable, the best way is not sought.
        metres = sum(math.dist(a, b) for a, _, b in walk(self._state.xy, steps))
        home_j = self._home_at_most_j + metres * self._robot.cruise_j_per_m + len(steps) * self._half_turn_j
        if not after.battery_j - 2 * home_j >= self._floor_j:
            home_j = self._home_j(after)
            if after.battery_j - home_j < self._floor_j:
                return False
        self.steps += steps
        self._state, self._home_at_most_j = after, home_j
        return True

    def _try_after_docking(self, steps: Sequence[Step]) -> bool:
        after = self._after(self._refilled(), steps)
        if not steps or after.battery_j - self._home_j(after) < self._floor_j or not self._go_home():
            return False
        self.steps += steps
        self._state = self._after(self._state, steps)
        self._home_at_most_j = self._home_j(self._state)
        return True

    def _go_home(self) -> bool:
        """Dock, even on too low a battery: there is nothing better to try."""
        way = self._way_home(self._state.xy)
        if way is None:
            return False
        if way or not self.steps or self.steps[-1] != Dock():
            self.steps += [*way, Dock()]
            self._state, self._home_at_most_j = self._after(self._state, [*way, Dock()]), 0.0
        return True
