"""One simulated robot's hardware: wheels, antenna, transmitter and battery."""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from drivers.protocol.numbers import wire_origin
from firmware_stubs.twin import Reading
from planning.chargers import Contact
from planning.site import Robot, Site
from planning.transfer import Delivery, nobody, passing_wm, standing_w, turn_deg
from planning.values import Point

# Positions reach the robot in whole millimetres, so it never stands exactly on a sensor or its dock.
ON_THE_SPOT_M = 0.002
DOCK_REACH_M = 0.05


class _Doing(Enum):
    NOTHING = auto()
    TURNING = auto()
    DRIVING = auto()
    SLEWING = auto()
    RECHARGING = auto()


class Body:
    """A `firmware_stubs.twin.Board` that moves in exact straight pieces. Never advance it past `due_s`.

    `xy` is where it believes itself to be. For each move, `slip` says how far off its antenna really is.
    """

    def __init__(self, site: Site, robot: Robot, slip: Callable[[], Point] = lambda: (0.0, 0.0)) -> None:
        self.robot = robot
        self.xy = robot.dock
        self.heading_deg = self.antenna_deg = 0.0
        self.battery_j = robot.battery_j
        self.transmitting = False
        self.distance_m = self.spent_j = self.recharged_j = self.transmit_s = 0.0
        self._site = site
        self._slip, self._off = slip, (0.0, 0.0)
        self._origin = wire_origin(robot.dock)
        self._now_s = 0.0
        self._doing, self._until_s = _Doing.NOTHING, math.inf
        self._goal, self._speed_mps, self._swing_deg = robot.dock, 0.0, 0.0
        self._target = 0
        self._jammed = False
        self._fault: str | None = None

    @property
    def busy(self) -> bool:
        return self._doing is not _Doing.NOTHING

    @property
    def lining_up(self) -> bool:
        return self._doing in (_Doing.TURNING, _Doing.SLEWING)

    @property
    def moving(self) -> bool:
        return self._doing is _Doing.DRIVING and not self._jammed

    @property
    def at_dock(self) -> bool:
        return math.dist(self.xy, self.robot.dock) <= DOCK_REACH_M

    @property
    def due_s(self) -> float:
        return min(self._until_s, self._empty_at_s())

    def drive(self, x: float, y: float, speed_mps: float) -> None:
        self._goal, self._speed_mps = (x + self._origin[0], y + self._origin[1]), speed_mps
        if self._goal != self.xy:
            self._off = self._slip()
            bearing_deg = math.degrees(math.atan2(self._goal[1] - self.xy[1], self._goal[0] - self.xy[0]))
            self._swing(_Doing.TURNING, turn_deg(self.heading_deg, bearing_deg), self.robot.turn_deg_per_s)

    def aim(self, antenna_deg: float) -> None:
        self._swing(_Doing.SLEWING, turn_deg(self.antenna_deg, antenna_deg), self.robot.slew_deg_per_s)

    def dock(self) -> None:
        if not self.at_dock:
            self._fault = "no_dock"
            return
        rate_w = self.robot.recharge_w
        self._begin(_Doing.RECHARGING, (self.robot.battery_j - self.battery_j) / rate_w if rate_w else 0.0)

    def jam(self, jammed: bool) -> None:
        """Jammed wheels go nowhere, and the robot does not notice."""
        self._jammed = jammed
        if self._doing is _Doing.DRIVING:
            self._roll()

    def _roll(self) -> None:
        self._begin(
            _Doing.DRIVING, math.inf if self._jammed else math.dist(self.xy, self._goal) / self._speed_mps
        )

    def halt(self) -> None:
        self._doing, self._until_s = _Doing.NOTHING, math.inf

    def switch_rf(self, on: bool, target: int) -> None:
        self.transmitting, self._target = on, target

    def read(self) -> Reading:
        x, y = self.xy[0] - self._origin[0], self.xy[1] - self._origin[1]
        return Reading(x, y, self.heading_deg, self.antenna_deg, self.transmitting, self.battery_j)

    def take_fault(self) -> str | None:
        fault, self._fault = self._fault, None
        return fault

    def advance(self, to_s: float) -> Delivery:
        """Move on to `to_s`, and return the joules that reached each sensor on the way."""
        seconds, start = to_s - self._now_s, self.xy
        emptied = to_s >= self._empty_at_s()
        joules = self.battery_j if emptied else min(self._draw_w() * seconds, self.battery_j)
        self.battery_j -= joules
        self.spent_j += joules
        share = 1.0 if to_s >= self._until_s else seconds / (self._until_s - self._now_s)
        self._now_s = to_s
        self._progress(share)
        delivery = nobody()
        if self.transmitting and seconds > 0:
            self.transmit_s += seconds
            delivery = self._radiate(start, seconds)
        if emptied:
            self.halt()
            self.transmitting, self._fault = False, "battery"
        return delivery

    def _draw_w(self) -> float:
        robot = self.robot
        parked = self.at_dock and not self.transmitting and self._doing in (_Doing.NOTHING, _Doing.RECHARGING)
        return (
            (0.0 if parked else robot.idle_w)
            + self.moving * self._speed_mps * robot.move_j_per_m
            + self.transmitting * self._site.charger.draw_w
        )

    def _empty_at_s(self) -> float:
        active = self.battery_j > 0 or self.busy or self.transmitting
        draw_w = self._draw_w() if active else 0.0
        return self._now_s + self.battery_j / draw_w if draw_w else math.inf

    def _begin(self, doing: _Doing, seconds: float) -> None:
        self._doing, self._until_s = doing, self._now_s + seconds
        if self._until_s == self._now_s:
            self._progress(1.0)

    def _swing(self, doing: _Doing, degrees: float, deg_per_s: float | None) -> None:
        self._swing_deg = degrees
        self._begin(doing, abs(degrees) / deg_per_s if deg_per_s else 0.0)

    def _progress(self, share: float) -> None:
        """Do this share of what is left of the current action."""
        doing = self._doing
        if doing is _Doing.DRIVING:
            (x, y), (goal_x, goal_y) = self.xy, self._goal
            self.xy = self._goal if share == 1 else (x + share * (goal_x - x), y + share * (goal_y - y))
            self.distance_m += math.dist((x, y), self.xy)
        elif doing is _Doing.RECHARGING:
            joules = share * (self.robot.battery_j - self.battery_j)
            self.battery_j += joules
            self.recharged_j += joules
        elif self.lining_up:
            degrees = share * self._swing_deg
            self._swing_deg -= degrees
            self.heading_deg += degrees * (doing is _Doing.TURNING)
            self.antenna_deg += degrees * (doing is _Doing.SLEWING)
        if share == 1:
            self.halt()
            if doing is _Doing.TURNING:
                self._roll()

    def _radiate(self, start: Point, seconds: float) -> Delivery:
        sensors, charger = self._site.sensors, self._site.charger
        if isinstance(charger, Contact):
            i = self._target - 1
            touches = (
                0 <= i < len(sensors) and math.dist(sensors.xy[i], start) <= charger.range_m + ON_THE_SPOT_M
            )
            if touches and start == self.xy:
                return np.array([i], np.intp), np.array([charger.power_w * sensors.gain[i] * seconds])
            return nobody()
        start, end = ((x + self._off[0], y + self._off[1]) for x, y in (start, self.xy))
        if start == end:
            who, watts = standing_w(sensors, charger, start, self.antenna_deg, overhead_m=ON_THE_SPOT_M)
            return who, watts * seconds
        who, watt_metres = passing_wm(sensors, charger, start, end, self.antenna_deg)
        return who, watt_metres / self._speed_mps
