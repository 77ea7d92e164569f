"""What the core believes of one robot, from its reports alone. It gives no orders."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from controller.core.robots.antenna import Antenna
from controller.core.robots.battery import Battery
from controller.core.robots.delays import Delays
from controller.core.robots.position import Position
from drivers.robot import Capabilities, Telemetry
from planning.evaluator import RobotState
from planning.site import Robot, Site
from planning.values import Floats, Point

TRAIL_POINTS, TRAIL_STEP_M = 600, 0.02


class Belief:
    """`robot` is the site file's, corrected by the handshake and by all that has been learnt."""

    def __init__(self, site: Site, robot: Robot, stray_m: float, delays: Delays) -> None:
        self.robot = self._stated = self._able = robot
        self.position = Position(robot.dock, stray_m, delays)
        self.battery = Battery(robot, site.charger.draw_w)
        self.antenna = Antenna(site, robot)
        self.heading_deg = self.antenna_deg = robot.dock_heading_deg or 0.0
        self.transmitting = self.locates = False
        self.heard_s = self._odometer_m = 0.0
        self.trail: deque[Point] = deque(maxlen=TRAIL_POINTS)

    @property
    def now(self) -> RobotState:
        position, level_j = self.position, min(self.battery.level_j, self.robot.battery_j)
        return RobotState(position.xy, level_j, self.heading_deg, self.antenna_deg, position.driven_m)

    @property
    def near_dock(self) -> bool:
        return self.is_near_dock(self.position.xy)

    def is_near_dock(self, xy: Point) -> bool:
        return math.dist(xy, self.robot.dock) <= self.robot.dock_reach_m + self.position.gate_m

    def snapshot(self) -> Floats:
        return np.array([*self.position.snapshot(), *self.antenna.snapshot(), *self.battery.snapshot()])

    def restore(self, saved: Floats) -> None:
        values = saved.tolist()
        self.position.restore(values[:3])
        self.antenna.restore(values[3:6])
        self.battery.restore(values[6:])
        self.revise()

    def shake_hands(self, able: Capabilities) -> None:
        """A robot is asked for no more than both its site file and its handshake allow."""
        stated, self.locates = self._stated, able.locates
        top_mps = min(stated.max_speed_mps, able.max_speed_mps if able.max_speed_mps > 0 else math.inf)
        self._able = replace(
            stated,
            max_speed_mps=top_mps,
            min_speed_mps=min(stated.min_speed_mps, top_mps),
            turns_antenna=stated.turns_antenna and able.turns_antenna,
            transmits_moving=stated.transmits_moving and able.transmits_moving,
            reverses=able.reverses,
        )
        self.revise()

    def revise(self) -> None:
        robot = self.battery.learnt(self._able)
        if robot.antenna_limit_deg != self.antenna.limit_deg:
            robot = replace(robot, antenna_limit_deg=self.antenna.limit_deg)
        self.robot = self.robot if robot == self.robot else robot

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
        self.antenna.observe(heard.heading_deg, heard.antenna_deg)
        if position.known and (not self.trail or math.dist(self.trail[-1], position.xy) > TRAIL_STEP_M):
            self.trail.append(position.xy)
        self.revise()
