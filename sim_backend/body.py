"""One simulated robot's hardware: wheels, antenna, transmitter and battery."""

import cmath
import math
import random
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from drivers.protocol.numbers import wire_origin
from firmware_stubs.twin import Reading
from planning.chargers import Contact
from planning.common.values import Point
from planning.evaluator import aims_with_body
from planning.site import Robot, Site
from planning.transfer import Delivery, contact_reach_m, makes_contact, nobody, turn_deg
from sim_backend.battery import Contacts, Gauge
from sim_backend.habits import Habits
from sim_backend.locator import Locator
from sim_backend.radio import Radio
from sim_backend.steering import Steering

# Positions reach the robot in whole millimetres, so it never stands exactly on a sensor or its dock.
ON_THE_SPOT_M = 0.002
DOCK_WITHIN_DEG = 35.0
# So far it must back out before its contacts get another chance.
_LEAVES_DOCK_M = 0.1
_STALL_S, _STALLS_NOTICED = 1.0, 3
_NOBODY = nobody()


class _Doing(Enum):
    NOTHING = auto()
    TURNING = auto()
    DRIVING = auto()
    STALLED = auto()
    COASTING = auto()
    SLEWING = auto()
    RECHARGING = auto()


class Body:
    """A `firmware_stubs.twin.Board` that moves in straight pieces. Never advance it past `due_s`.

    `xy`, `heading_deg`, `antenna_deg` and `battery_j` are the truth, and `read` is what the robot makes of it.
    For each move, `slip` says how far off its antenna really is. `blocked` says whether a piece hits something.
    """

    def __init__(
        self,
        site: Site,
        robot: Robot,
        slip: Callable[[], Point] = lambda: (0.0, 0.0),
        habits: Habits | None = None,
        rng: random.Random | None = None,
        blocked: Callable[[Point, Point], bool] = lambda start, end: False,
        radio: Radio | None = None,
    ) -> None:
        self.robot, self.habits = robot, habits or Habits()
        habits, rng = self.habits, rng or random.Random(0)
        self.xy = robot.dock
        self.heading_deg = self.aim_deg = robot.dock_heading_deg or 0.0
        self.battery_j = robot.battery_j * habits.start_percent / 100
        self.transmitting = self.sampled = False
        self.distance_m = self.spent_j = self.recharged_j = self.transmit_s = 0.0
        self.locator, self.contacts = Locator(habits, rng), Contacts(habits, rng)
        self.contacts.close(0.0)
        self._gauge = Gauge(robot, habits, rng)
        self.site, self._blocked, self.radio = site, blocked, radio or Radio(site)
        self._slip, self._off = slip, (0.0, 0.0)
        self._origin = complex(*wire_origin(robot.dock))
        self._turn_radius_m = robot.turn_radius_m if habits.turn_radius_m is None else habits.turn_radius_m
        limit_deg = robot.antenna_limit_deg if habits.antenna_limit_deg is None else habits.antenna_limit_deg
        self._limit_deg = 0.0 if aims_with_body(site, robot) else limit_deg
        self._exact = habits.drives_exactly and not self._turn_radius_m
        self._now_s = 0.0
        self._doing, self._until_s = _Doing.NOTHING, math.inf
        self._goal: Point | None = None
        self._steering: Steering | None = None
        # A car follows the line from the last waypoint, unless it has done something else since.
        self._line_start: complex | None = None
        self._reached: complex | None = None
        self._piece_end, self._backwards = robot.dock, False
        self._top_mps = self._speed_mps = self._swing_deg = 0.0
        self._target = self._stalls = 0
        self._jammed = False
        self._fault: str | None = None
        self._last_read: tuple[object, Reading] | None = None

    @property
    def busy(self) -> bool:
        return self._goal is not None or self._doing not in (_Doing.NOTHING, _Doing.COASTING)

    @property
    def lining_up(self) -> bool:
        return self._doing in (_Doing.TURNING, _Doing.SLEWING)

    @property
    def moving(self) -> bool:
        """Under power, which a robot that brakes is not."""
        return self._doing is _Doing.DRIVING

    @property
    def at_dock(self) -> bool:
        return math.dist(self.xy, self.robot.dock) <= self.robot.dock_reach_m

    @property
    def antenna_deg(self) -> float:
        """The servo holds `aim_deg` by the heading that the robot believes, as far as it can turn."""
        wanted_deg = turn_deg(self.heading_deg + self.locator.error_deg, self.aim_deg)
        short_deg = wanted_deg - min(max(wanted_deg, -self._limit_deg), self._limit_deg)
        return self.aim_deg - short_deg - self.locator.error_deg

    @property
    def resting(self) -> bool:
        """On its charger with nothing to do, so that time alone changes nothing."""
        return self._doing is _Doing.NOTHING and self.contacts.closed and not self.transmitting

    @property
    def due_s(self) -> float:
        if self.resting:
            return self.contacts.slip_s
        return min(self._until_s, self._empty_at_s(), self.contacts.slip_s)

    def drive(self, x: float, y: float, speed_mps: float, backwards: bool = False) -> None:
        goal = complex(x, y) + self._origin
        self._line_start, self._reached = self._reached, None
        self._goal, self._top_mps, self._backwards = (goal.real, goal.imag), speed_mps, backwards
        self._steering, self._stalls = None, 0
        if self._goal != self.xy:
            self._off = self._slip()
        if self._doing is not _Doing.COASTING:
            self._steer()

    def back(self, x: float, y: float, speed_mps: float) -> None:
        self.drive(x, y, speed_mps, backwards=True)

    def aim(self, antenna_deg: float) -> None:
        self._reached = None
        if self._limit_deg or self._turn_radius_m:
            self._swing(_Doing.SLEWING, turn_deg(self.aim_deg, antenna_deg), self.robot.slew_deg_per_s)
        else:
            self.aim_deg, heading_deg = antenna_deg, self.heading_deg + self.locator.error_deg
            self._swing(_Doing.TURNING, turn_deg(heading_deg, antenna_deg), self.robot.turn_deg_per_s)

    def locate(self, x: float, y: float, heading_deg: float | None) -> None:
        error_deg = None if heading_deg is None else turn_deg(self.heading_deg, heading_deg)
        error = complex(x, y) + self._origin - complex(*self.xy)
        self.locator.correct(error if abs(error) > ON_THE_SPOT_M else 0j, error_deg)

    def dock(self) -> None:
        """The dock's guides catch a robot that comes near enough, and the right way round."""
        robot, wanted_deg, self._reached = self.robot, self.robot.dock_heading_deg, None
        askew = wanted_deg is not None and abs(turn_deg(self.heading_deg, wanted_deg)) > DOCK_WITHIN_DEG
        if not self.at_dock or askew:
            self._fault = "no_dock"
            return
        if math.dist(self.xy, robot.dock) > ON_THE_SPOT_M:
            self.xy = robot.dock
        self.heading_deg = self.heading_deg if wanted_deg is None else wanted_deg
        self.locator.docked()
        self.contacts.press(self._now_s)
        seconds = self._lacking_j() / robot.recharge_w if robot.recharge_w else 0.0
        self._begin(_Doing.RECHARGING, seconds if self.contacts.closed else math.inf)

    def jam(self, jammed: bool) -> None:
        """Jammed wheels go nowhere, and the robot does not notice."""
        self._jammed = jammed
        if self._doing in (_Doing.DRIVING, _Doing.STALLED):
            self._steer()

    def halt(self) -> None:
        """With inertia, it brakes along the way that it was going."""
        self._goal = self._reached = None
        if self.moving and (accel := self.habits.accel_mps2):
            self._roll(_Doing.COASTING, self._speed_mps**2 / (2 * accel), self._speed_mps / 2)
        elif self._doing is not _Doing.COASTING:
            self._begin(_Doing.NOTHING, math.inf)

    def switch_rf(self, on: bool, target: int) -> None:
        self.transmitting, self._target = on, target

    def read(self) -> Reading:
        locator, driving = self.locator, self._goal is not None
        if not driving:
            locator.update(self._now_s, driving=False)
        # A robot that drives has steered by each sample for one piece before it reports it.
        error = locator.error_before if driving and self._steering else locator.error
        at = complex(*self.xy) + error + locator.glitch() - self._origin
        battery_j = self._gauge.read(self.battery_j, self._now_s, driving, self.transmitting)
        contact = None if self.habits.plain_protocol else self.contacts.closed
        basis = (at, self.heading_deg, self.aim_deg, locator.error_deg, self.transmitting, battery_j, contact)
        if not self._last_read or self._last_read[0] != basis:
            angles = self.heading_deg + locator.error_deg, self.antenna_deg + locator.error_deg
            self._last_read = basis, Reading(at.real, at.imag, *angles, self.transmitting, battery_j, contact)
        return self._last_read[1]

    def take_fault(self) -> str | None:
        fault, self._fault = self._fault, None
        return fault

    def advance(self, to_s: float) -> Delivery:
        """Move on to `to_s`, and return the joules that reached each sensor on the way."""
        if self.resting and to_s < self.contacts.slip_s:
            self._now_s = to_s
            return _NOBODY
        seconds, start, antenna_deg = to_s - self._now_s, self.xy, self.antenna_deg
        emptied = to_s >= self._empty_at_s()
        joules = self.battery_j if emptied else min(self._draw_w() * seconds, self.battery_j)
        self.battery_j -= joules
        self.spent_j += joules
        share = 1.0 if to_s >= self._until_s else seconds / (self._until_s - self._now_s)
        self._now_s = to_s
        self._progress(share)
        delivery = _NOBODY
        if self.transmitting and seconds > 0:
            self.transmit_s += seconds
            delivery = self._radiate(start, antenna_deg, seconds)
        if to_s >= self.contacts.slip_s:
            self.contacts.open()
            self._until_s = math.inf if self._doing is _Doing.RECHARGING else self._until_s
        if emptied:
            self.halt()
            self.transmitting, self._fault = False, "battery"
        return delivery

    def _lacking_j(self) -> float:
        return max(self.robot.battery_j * self.habits.full_at_percent / 100 - self.battery_j, 0.0)

    def _draw_w(self) -> float:
        robot, habits = self.robot, self.habits
        resting = not self.transmitting and self._doing in (_Doing.NOTHING, _Doing.RECHARGING)
        return (
            (0.0 if resting and self.contacts.closed else robot.idle_w * habits.idle_factor)
            + self.moving * self._speed_mps * robot.move_j_per_m * habits.move_factor
            + self.transmitting * self.site.charger.draw_w * habits.transmit_factor
        )

    def _empty_at_s(self) -> float:
        active = self.battery_j > 0 or self.busy or self.transmitting
        draw_w = self._draw_w() if active else 0.0
        return self._now_s + self.battery_j / draw_w if draw_w else math.inf

    def _begin(self, doing: _Doing, seconds: float) -> None:
        self._doing, self._until_s = doing, self._now_s + seconds
        if doing not in (_Doing.DRIVING, _Doing.COASTING):
            self._speed_mps = 0.0
        if self._until_s == self._now_s:
            self._progress(1.0)

    def _swing(self, doing: _Doing, degrees: float, deg_per_s: float | None) -> None:
        self._swing_deg = degrees
        self._begin(doing, abs(degrees) / deg_per_s if deg_per_s else 0.0)

    def _steer(self) -> None:
        """Begin the next piece of the move, or end the move."""
        assert self._goal is not None
        goal, at = complex(*self._goal), complex(*self.xy) + self.locator.error
        facing_deg = self.heading_deg + self.locator.error_deg + 180 * self._backwards
        if self._exact and not self.locator.error and abs(goal - at) > 1e-9:
            if abs(degrees := turn_deg(facing_deg, math.degrees(cmath.phase(goal - at)))) > 1e-6:
                self._swing(_Doing.TURNING, degrees, self.robot.turn_deg_per_s)
            else:
                self._roll(_Doing.DRIVING, abs(goal - at), self._top_mps, self._goal)
            return
        start = at if self._line_start is None or not self._turn_radius_m else self._line_start
        self._steering = self._steering or Steering(
            self.habits, self._turn_radius_m, start, goal, self._top_mps
        )
        piece = self._steering.next_piece(at, facing_deg, self._speed_mps)
        if piece is None:
            self._goal, self._reached = None, goal
            self._begin(_Doing.NOTHING, math.inf)
        elif not piece.metres:
            self._swing(_Doing.TURNING, piece.degrees, self.robot.turn_deg_per_s)
        else:
            self._roll(_Doing.DRIVING, piece.metres, piece.speed_mps, degrees=piece.degrees)

    def _roll(
        self, doing: _Doing, metres: float, speed_mps: float, end: Point | None = None, degrees: float = 0.0
    ) -> None:
        facing_deg = self.heading_deg + degrees / 2 + 180 * self._backwards
        ahead = complex(*self.xy) + cmath.rect(metres, math.radians(facing_deg))
        self._piece_end = end or (ahead.real, ahead.imag)
        if not self._jammed and (end or not self._blocked(self.xy, self._piece_end)):
            self.heading_deg += degrees
            self._speed_mps, self._stalls = speed_mps, 0
            self._begin(doing, metres / speed_mps)
        elif doing is _Doing.COASTING:
            self._begin(_Doing.NOTHING, math.inf)
        else:
            self._stalls += self.habits.notices_block and not self._jammed
            self._fault = "stuck" if self._stalls > _STALLS_NOTICED else self._fault
            self._begin(_Doing.STALLED, _STALL_S)

    def _progress(self, share: float) -> None:
        """Do this share of what is left of the current action."""
        doing = self._doing
        if doing in (_Doing.DRIVING, _Doing.COASTING):
            (x, y), (end_x, end_y) = self.xy, self._piece_end
            self.xy = self._piece_end if share == 1 else (x + share * (end_x - x), y + share * (end_y - y))
            self.distance_m += math.dist((x, y), self.xy)
            self.locator.moved(complex(*self.xy) - complex(x, y))
            if (off_m := math.dist(self.xy, self.robot.dock)) > ON_THE_SPOT_M:
                (self.contacts.leave if off_m > _LEAVES_DOCK_M else self.contacts.open)()
        elif doing is _Doing.RECHARGING:
            joules = share * self._lacking_j()
            self.battery_j += joules
            self.recharged_j += joules
        elif self.lining_up:
            degrees = share * self._swing_deg
            self._swing_deg -= degrees
            self.heading_deg += degrees * (doing is _Doing.TURNING)
            self.aim_deg += degrees * (doing is _Doing.SLEWING)
        if share < 1:
            return
        if self._goal is None:
            self._begin(_Doing.NOTHING, math.inf)
        elif self._steering and doing is not _Doing.TURNING:
            self.sampled = True
            self.locator.update(self._now_s, driving=True)
            self._steer()
        else:
            self.sampled |= doing is _Doing.STALLED
            self._steer()

    def _radiate(self, start: Point, antenna_deg: float, seconds: float) -> Delivery:
        sensors, charger = self.radio.sensors, self.site.charger
        if isinstance(charger, Contact):
            i, reach_m = self._target - 1, contact_reach_m(self.site, self.robot) + ON_THE_SPOT_M
            if (
                0 <= i < len(sensors)
                and start == self.xy
                and makes_contact(self.site, sensors.xy[i], start, reach_m)
            ):
                return np.array([i], np.intp), np.array([charger.power_w * sensors.gain[i] * seconds])
            return _NOBODY
        start, end = ((x + self._off[0], y + self._off[1]) for x, y in (start, self.xy))
        who, watts = self.radio.watts(charger, start, end, antenna_deg, ON_THE_SPOT_M)
        return who, watts * seconds
