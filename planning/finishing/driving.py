"""The routing and battery rules for one robot."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from planning.common.values import Point
from planning.evaluator import RobotState, step_cost
from planning.finishing.arrivals import Onward
from planning.finishing.legs import docking, fits, is_at_dock, leg
from planning.finishing.work import Work, cut, end_of, legal_parts
from planning.geometry.lines import bearing_deg
from planning.motion.reach import MAX_TRIPS
from planning.motion.steering import can_dock, minds_heading
from planning.plan import Charge, Dock, Move, Step, walk
from planning.site import Robot, Site

# Keeping a car's heading at a stop saves remaking the next leg, and is worth this many turning radii.
_KEPT_HEADING = 6.0


def drivable(
    site: Site, robot: Robot, state: RobotState, steps: Iterable[Step], from_dock: bool = False
) -> tuple[Step, ...]:
    """`steps` as the robot can do them from `state`: around zones, within its speeds and its battery.

    The robot visits its dock wherever it could otherwise not get home with its reserve, or within its drift;
    no final return is added. Legs that fit are kept. What cannot be done is dropped, and so is a charge whose
    place cannot be reached. With `from_dock`, a first step that transmits is meant to start at the dock.
    A robot that cannot transmit while it moves gets stops along such a move instead.
    """
    driver = _Driver(site, robot, state)
    waypoints: list[Move] = []
    walked = list(walk(robot.dock if from_dock else state.xy, steps))
    for number, (here, step, there) in enumerate(walked):
        if isinstance(step, Move) and not step.transmit:
            waypoints.append(_within_limits(robot, step))
            continue
        if isinstance(step, Dock):
            driver.dock(waypoints)
            waypoints = []
            continue
        parts = legal_parts(site, robot, here, step)
        for start, work in parts:
            driver.work(waypoints, start, work, _onward(robot, walked, number))
            waypoints = []
        if there != here and not (parts and (end_of(*parts[-1]) == there or minds_heading(site, robot))):
            waypoints.append(Move(*there, robot.max_speed_mps))
    driver.drive(waypoints)
    return tuple(driver.steps)


def _within_limits(robot: Robot, move: Move) -> Move:
    speed_mps = min(max(move.speed_mps, robot.min_speed_mps), robot.max_speed_mps)
    if speed_mps == move.speed_mps and move.reverse <= robot.reverses:
        return move
    return replace(move, speed_mps=speed_mps, reverse=move.reverse and robot.reverses)


def _onward(robot: Robot, walked: Sequence[tuple[Point, Step, Point]], number: int) -> Onward | None:
    """The heading with which a car sets off after a step."""
    for later in range(number + 1, len(walked)) if robot.turn_radius_m else ():
        here, step, there = walked[later]
        if isinstance(step, Move) and here != there:
            return Onward(bearing_deg(here, there) + 180 * step.reverse, _KEPT_HEADING * robot.turn_radius_m)
    return None


class _Driver:
    """Collects steps, each only if the robot can still get home after it."""

    def __init__(self, site: Site, robot: Robot, state: RobotState) -> None:
        self.steps: list[Step] = []
        self._site, self._robot, self._state = site, robot, state
        self._space = site.area.free_space
        self._floor_j = robot.reserve_j - 1e-10 * robot.battery_j
        self._half_turn_j = 180 / robot.turn_deg_per_s * robot.idle_w if robot.turn_deg_per_s else 0.0
        self._minds_heading, self._driven_at_start_m = minds_heading(site, robot), state.driven_m
        self._can_retrace = not (robot.turn_radius_m or robot.drift_percent)
        self._home_at_most_j = self._home_j(state) if self._can_retrace else math.inf

    def drive(self, waypoints: Sequence[Move]) -> None:
        robot = self._robot
        if self._minds_heading and waypoints:
            if fits(self._site, robot, self._state, waypoints, None) and self._try(waypoints):
                return
            waypoints = waypoints[-1:] if robot.turn_radius_m or waypoints[-1].xy == robot.dock else waypoints
        for move in waypoints:
            if self._try(self._through(self._state, [move])):
                continue
            if move.xy == robot.dock:
                self._go_home()
            else:
                self._try_after_docking(self._through(self._refilled(), [move]))

    def dock(self, waypoints: Sequence[Move]) -> None:
        ends_there = waypoints and waypoints[-1].xy == self._robot.dock
        if not self._minds_heading or (
            ends_there and fits(self._site, self._robot, self._state, waypoints, Dock())
        ):
            self.drive(waypoints)
        self._go_home()

    def work(self, waypoints: Sequence[Move], start: Point, work: Work, onward: Onward | None) -> None:
        """Get to `start`, by the waypoints if the battery allows, and transmit."""
        if isinstance(work, Move) and self._space.path(work.xy, start) is None:
            return
        way = self._way_to(start, work, self._state, waypoints, onward)
        if way is None or self._try([*way, work]):
            return
        way_out = self._way_to(start, work, self._refilled(), (), onward)
        if way_out is not None and not self._try_after_docking([*way_out, work]):
            self._work_in_trips(start, work)

    def _work_in_trips(self, start: Point, work: Work) -> None:
        """Do work that is too much for one battery, unless it would take trips without end."""
        for trips_left in range(MAX_TRIPS, 0, -1):
            way_out = self._way_to(start, work, self._refilled())
            if way_out is None or self._try_after_docking([*way_out, work]):
                return
            share = self._share(self._after(self._refilled(), way_out), work)
            if share * trips_left < 1 - 1e-6:
                return
            way = self._way_to(start, work, self._state)
            # What is left in the battery is used first, if it is worth the way there.
            share_now = 0.0 if way is None else self._share(self._after(self._state, way), work)
            if way is not None and share_now > (0.5 if way else 0.01) * share:
                part, work = cut(start, work, share_now)
                done = self._try([*way, part])
            else:
                part, work = cut(start, work, share)
                done = self._try_after_docking([*way_out, part])
            if not done:
                return
            start = end_of(start, part)

    def _share(self, state: RobotState, work: Work) -> float:
        """The largest share of `work`, begun in `state`, after which the robot still gets home."""

        def spare_j(share: float) -> float:
            after = self._after(state, [cut(state.xy, work, share)[0]])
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

    def _through(self, state: RobotState, waypoints: Sequence[Move]) -> list[Move]:
        """Moves around the zones to each waypoint that can be reached."""
        moves: list[Move] = []
        for move in waypoints:
            if self._minds_heading:
                way = leg(self._site, self._robot, state, move.xy, None, move.speed_mps) or []
            elif points := self._space.path(state.xy, move.xy):
                way = [*(Move(x, y, move.speed_mps) for x, y in points[:-1]), move]
            else:
                continue
            moves += way
            state = self._after(state, way)
        return moves

    def _way_to(
        self,
        goal: Point,
        work: Work,
        state: RobotState,
        waypoints: Sequence[Move] = (),
        onward: Onward | None = None,
    ) -> list[Move] | None:
        """Where headings matter, waypoints are kept or remade as a whole, so that no approach legs pile up."""
        site, robot = self._site, self._robot
        if not self._minds_heading:
            moves = self._through(state, waypoints)
            rest = leg(site, robot, replace(state, xy=moves[-1].xy) if moves else state, goal, work)
            return None if rest is None else moves + rest
        if waypoints and waypoints[-1].xy == goal and fits(site, robot, state, waypoints, work):
            return list(waypoints)
        speed_mps = max((move.speed_mps for move in waypoints), default=None)
        return leg(site, robot, state, goal, work, speed_mps, onward=onward)

    def _way_home(self, state: RobotState) -> list[Move] | None:
        robot = self._robot
        has_moved = state.driven_m not in (0.0, self._driven_at_start_m)
        if is_at_dock(robot, state) and (not has_moved or can_dock(robot, state.heading_deg)):
            return []
        return docking(self._site, robot, state, robot.max_speed_mps)

    def _after(self, state: RobotState, steps: Iterable[Step]) -> RobotState:
        for step in steps:
            state = step_cost(self._site, self._robot, state, step).after
        return state

    def _home_j(self, state: RobotState) -> float:
        """Infinite if there is no way, or if the robot would drift too far on it to find its dock."""
        way = self._way_home(state)
        if way is None:
            return math.inf
        home = self._after(state, way)
        return state.battery_j - home.battery_j if home.driven_m <= self._robot.longest_trip_m else math.inf

    def _refilled(self) -> RobotState:
        """The state in which the robot would leave its dock if it went there now."""
        state = self._after(self._state, [*(self._way_home(self._state) or []), Dock()])
        return replace(state, xy=self._robot.dock)

    def _try(self, steps: Sequence[Step]) -> bool:
        after = self._after(self._state, steps)
        # Retracing the steps is one way home. While twice that is affordable, the best way is not sought.
        metres = sum(math.dist(a, b) for a, _, b in walk(self._state.xy, steps))
        home_j = self._home_at_most_j + metres * self._robot.cruise_j_per_m + len(steps) * self._half_turn_j
        if not (self._can_retrace and after.battery_j - 2 * home_j >= self._floor_j):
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
        way = self._way_home(self._state)
        if way is None:
            return False
        if way or not self.steps or self.steps[-1] != Dock():
            self.steps += [*way, Dock()]
            self._state, self._home_at_most_j = self._after(self._state, [*way, Dock()]), 0.0
        return True
