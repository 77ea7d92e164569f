"""What the core believes of one robot, from its reports alone. It gives no orders."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.core.robots.antenna import ON_AIM_DEG, Antenna
from controller.core.robots.battery import Battery
from controller.core.robots.delays import Delays
from controller.core.robots.position import Cause, Doubt, Position
from controller.core.robots.step_queue import StepQueue
from drivers.robot import Capabilities, Fix, Telemetry
from planning.common.values import Floats, Point
from planning.evaluator import RobotState
from planning.site import Robot, Site
from planning.transfer import turn_deg

TRAIL_POINTS, TRAIL_STEP_M = 600, 0.02
_FIX_ERROR_M = 0.05
_AT_DOCK_M, _AT_DOCK_DEG, _EXACT_M = 0.05, 20.0, 0.005


class Belief:
    """`robot` is the site file's, corrected by the handshake and by all that has been learnt."""

    def __init__(self, site: Site, robot: Robot, stray_m: float, delays: Delays) -> None:
        self.robot = self._stated = self._able = robot
        self.position = Position(robot.dock, stray_m, delays)
        self.battery = Battery(robot, site.charger.draw_w)
        self.antenna = Antenna(site, robot)
        self.heading_deg = self.antenna_deg = robot.dock_heading_deg or 0.0
        self.transmitting = self.locates = self.navigates = False
        self._keeps_speed = True
        self.located, self._odd_deg = True, math.inf
        self.heard_s = self._odometer_m = 0.0
        self.docked_at = robot.dock
        self._basis: object = None
        self.trail: deque[Point] = deque(maxlen=TRAIL_POINTS)

    @property
    def now(self) -> RobotState:
        position, level_j = self.position, min(self.battery.level_j, self.robot.battery_j)
        return RobotState(position.xy, level_j, self.heading_deg, self.antenna_deg, position.driven_m)

    @property
    def error_m(self) -> float:
        """A robot that follows fixes shows no scatter, yet is off by their error. A body's margin covers that.

        One that picks its own path keeps off walls itself, however far from a goal it stops.
        """
        unseen = self.position.follows_fixes and not self.robot.radius_m
        return 0.0 if self.navigates else max(self.position.error_m, _FIX_ERROR_M * unseen)

    def weigh_position(self, xy: Point, queue: StepQueue, now_s: float) -> bool:
        """A robot that picks its own path has no line to keep, and may shift during any step, as to turn or dock."""
        speed_mps, route = queue.speed_mps, [] if self.navigates else [queue.place, *queue.waypoints]
        if (speed_mps and not self._keeps_speed) or (self.navigates and (queue.sent or queue.halting)):
            speed_mps = self.robot.max_speed_mps
        return self.position.observe(xy, route, speed_mps, now_s)

    @property
    def near_dock(self) -> bool:
        return self.is_near_dock(self.position.xy)

    def is_near_dock(self, xy: Point) -> bool:
        off_m = min(math.dist(xy, self.robot.dock) - self.robot.dock_reach_m, math.dist(xy, self.docked_at))
        return off_m <= self.position.gate_m

    @property
    def sure_of_dock(self) -> bool:
        """By a position without scatter it is right on its dock. If it finds none there, it is lost."""
        position, wanted_deg = self.position, self.robot.dock_heading_deg
        askew = wanted_deg is not None and abs(turn_deg(self.heading_deg, wanted_deg)) > _AT_DOCK_DEG
        exact = position.scatter_m < _EXACT_M and not position.follows_fixes
        return exact and not askew and math.dist(position.xy, self.robot.dock) <= _AT_DOCK_M

    @property
    def reckoned_too_far(self) -> str | None:
        """Why odometry can no longer be trusted, if that is so."""
        position, robot = self.position, self.robot
        if position.driven_m > 2 * robot.longest_trip_m:
            return f"it has driven {position.driven_m:.0f} m on odometry alone"
        if position.misses_fixes and not robot.drift_percent:
            return f"its fixes have ceased for the last {position.driven_m:.0f} m"
        return None

    def sifted(self, fix: Fix) -> Fix:
        """The fix, but without a heading that neither the robot nor the last fix bears out."""
        if fix.heading_deg is None or self.position.cause is Cause.LOST:
            return fix
        before_deg, self._odd_deg = self._odd_deg, turn_deg(self.heading_deg, fix.heading_deg)
        borne_out = min(abs(self._odd_deg), abs(self._odd_deg - before_deg)) <= ON_AIM_DEG
        return fix if borne_out else replace(fix, heading_deg=None)

    def fits_contact(self, robots: Sequence[Robot]) -> bool:
        """A robot whose charging contact is closed is on a dock. Any other position is distrusted."""
        position, dock = self.position, self.robot.dock
        if any(math.dist(position.xy, r.dock) <= r.dock_reach_m + position.gate_m for r in robots):
            return True
        text = f"is on its charging contact, but reports a position {math.dist(position.xy, dock):.2f} m away"
        position.distrust(Doubt(Cause.JUMPED, text, dock, self.robot.dock_reach_m))
        return False

    def snapshot(self) -> Floats:
        return np.array([*self.position.snapshot(), *self.battery.snapshot()])

    def restore(self, saved: Floats) -> None:
        values = saved.tolist()
        self.position.restore(values[:5])
        self.battery.restore(values[5:])
        self.revise()

    def shake_hands(self, able: Capabilities) -> None:
        """A robot is asked for no more than both its site file and its handshake allow.

        Whether it reverses is the handshake's word alone.
        """
        stated, self.locates, self.navigates = self._stated, able.locates, able.navigates
        self._keeps_speed, self.position.corrects_itself = able.keeps_speed, able.navigates
        top_mps = min(stated.max_speed_mps, able.max_speed_mps if able.max_speed_mps > 0 else math.inf)
        self._able = replace(
            stated,
            max_speed_mps=top_mps,
            min_speed_mps=min(stated.min_speed_mps, top_mps),
            turns_antenna=stated.turns_antenna and able.turns_antenna,
            transmits_moving=stated.transmits_moving and able.transmits_moving and not able.navigates,
            reverses=able.reverses,
        )
        self.revise()

    def revise(self) -> None:
        battery = self.battery
        basis = (
            self._able,
            battery.costs.tolist(),
            battery.full_j,
            battery.gauge_error_j,
            self.antenna.limit_deg,
        )
        if basis == self._basis:
            return
        robot, self._basis = battery.learnt(self._able), basis
        if robot.antenna_limit_deg != self.antenna.limit_deg:
            robot = replace(robot, antenna_limit_deg=self.antenna.limit_deg)
        self.robot = robot

    def hear_again(self, now_s: float) -> None:
        self.heard_s = now_s
        self.position.observe_again(now_s)
        self.battery.read_again()

    def observe(self, heard: Telemetry, on_dock: bool, now_s: float) -> None:
        """All but the position, which `position` has weighed first."""
        position, seconds = self.position, now_s - self.heard_s
        if on_dock:
            self.battery.on_dock(heard.battery_j)
        else:
            metres = position.odometer_m - self._odometer_m
            self.battery.away(heard.battery_j, metres, seconds, seconds * self.transmitting)
        self.heading_deg, self.antenna_deg = heard.heading_deg, heard.antenna_deg
        self.transmitting, self.heard_s, self._odometer_m = heard.transmitting, now_s, position.odometer_m
        self.located = heard.located
        self.antenna.observe(heard.heading_deg, heard.antenna_deg)
        if position.known and (not self.trail or math.dist(self.trail[-1], position.xy) > TRAIL_STEP_M):
            self.trail.append(position.xy)
        self.revise()
