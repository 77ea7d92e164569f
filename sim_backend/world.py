"""The simulated world: robots that speak the real protocol, and sensors that drain and report."""

import cmath
import math
import random
from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

import numpy as np

from drivers.robot import Capabilities, Fix
from firmware_stubs.twin import Board, Twin
from planning.common.values import Floats, Indices, Point
from planning.geometry.avoiding import parking
from planning.site import Robot, Site
from planning.transfer import turn_deg
from sim_backend.body import Body
from sim_backend.devices import Devices
from sim_backend.field import Field
from sim_backend.invariants import Motion, Rules, SafetyChecker
from sim_backend.solids import Solids
from sim_backend.truth import Truth

# Robots with bodies that share a dock start with this much room between them.
_PARKING_GAP_M = 0.4
_FIX_NOISE_M, _FIX_NOISE_DEG = 0.01, 1.0


class Firmware(Protocol):
    """The robot's end of the protocol, called as `Twin` is."""

    @property
    def due_s(self) -> float: ...
    def receive(self, data: bytes, now_s: float) -> None: ...
    def poll(self, now_s: float) -> None: ...


# It is given the simulated hardware, and a function that writes to the controller.
FirmwareFactory = Callable[[Board, Callable[[bytes], None]], Firmware]


class World:
    """All that leaves it goes through `write` (robot id, bytes), `report` (sensors, joules) and `fix`.

    `pace` is how many of its seconds pass in a second on the wall, which is what watchdogs count.
    """

    def __init__(
        self,
        site: Site,
        truth: Truth,
        write: Callable[[str, bytes], None],
        report: Callable[[Indices, Floats], None],
        *,
        seed: int = 0,
        pace: float = 1.0,
        rules: Rules | None = None,
        first_report_s: float = 0.0,
        firmware: Mapping[str, FirmwareFactory] | None = None,
        fix: Callable[[Fix], None] = lambda fix: None,
    ) -> None:
        self.now_s, self._seed = 0.0, seed
        self._rng = random.Random(f"{seed} world")
        self._random = np.random.default_rng(seed)
        self._write, self._pace, self._firmware = write, pace, firmware or {}
        self._report, self._report_at_s = report, min(first_report_s, truth.report_s)
        self._fix, self._fixed = fix, dict[str, tuple[float, float]]()
        self.bodies: dict[str, Body] = {}
        self._twins: dict[str, Firmware] = {}
        self._build(site, truth, rules or Rules())

    def change(self, site: Site, truth: Truth, rules: Rules) -> None:
        """Sensors keep their energy, and robots their place and battery. A docked robot goes with its dock."""
        ids, field, checker = self.site.sensors.ids, self.field, self.checker
        self._build(site, truth, rules)
        self.field.carry_on(
            field,
            [(i, index) for i, name in enumerate(ids) if (index := site.sensors.index.get(name)) is not None],
        )
        self.checker.carry_on(checker)

    def _build(self, site: Site, truth: Truth, rules: Rules) -> None:
        seed, before, self._truth = self._seed, self.bodies, truth
        self.site = site = truth.of(site, seed)
        self.field = Field(site.sensors, site.sensors.drain_w.copy())
        self.devices = Devices(site, truth, self.field, seed, self._random)
        self._nothing_j = np.zeros(len(site.sensors))
        self.solids = Solids(site, truth.habits_of(site.robots[0], seed), self._rng)
        self.checker = SafetyChecker(site, rules, self.solids)
        places = docks = [robot.dock for robot in site.robots]
        body_m = site.area.body_m
        if separation_m := max(rules.separation_m, body_m and 2 * body_m + _PARKING_GAP_M):
            places = parking(site.area, docks, separation_m)
        self.bodies = {
            r.id: self._body(r, place, before.get(r.id)) for r, place in zip(site.robots, places, strict=True)
        }
        self._twins = {name: twin for name, twin in self._twins.items() if name in self.bodies}
        for name, body in self.bodies.items():
            if body is not before.get(name):
                self._fixed[name] = (-math.inf, 0.0)
                self.reboot(name)

    def _body(self, robot: Robot, place: Point, old: Body | None) -> Body:
        habits = self._truth.habits_of(robot, self._seed)
        if old and (old.robot, old.habits) == (robot, habits):
            old.site, old.radio = self.site, self.devices.radio
            return old
        rng = random.Random(f"{self._seed} {robot.id} body")
        body = Body(
            self.site, robot, self._slip, habits, rng, partial(self._blocked, robot.id), self.devices.radio
        )
        body.advance(self.now_s)
        if old:
            body.battery_j, place = min(old.battery_j, robot.battery_j), place if old.at_dock else old.xy
        if place != body.xy:
            body.xy = place
            body.contacts.leave()
        return body

    @property
    def due_s(self) -> float:
        """When something next happens by itself."""
        due_s = self._report_at_s
        for name, body in self.bodies.items():
            due_s = min(due_s, body.due_s, self._twins[name].due_s)
        return due_s

    def reboot(self, robot: str) -> None:
        """Its firmware starts afresh, with the motors and RF off. It still knows where it is."""
        body = self.bodies[robot]
        body.halt()
        body.switch_rf(False, 0)
        if robot in self._firmware:
            self._twins[robot] = self._firmware[robot](body, partial(self._write, robot))
            return
        extended = not body.habits.plain_protocol
        self._twins[robot] = Twin(
            body,
            Capabilities(body.robot.max_speed_mps, locates=extended, reverses=extended),
            partial(self._write, robot),
            pace=self._pace,
            simulated=True,
            on_step=lambda session, seq: self.checker.started(robot, session, seq, self.now_s),
        )

    def receive(self, robot: str, data: bytes) -> None:
        if twin := self._twins.get(robot):
            self.checker.heard(robot, self.now_s)
            twin.receive(data, self.now_s)
            twin.poll(self.now_s)

    def advance(self, to_s: float) -> None:
        while (due_s := self.due_s) <= to_s:
            self._flow(due_s)
            for name, twin in self._twins.items():
                body = self.bodies[name]
                if body.sampled and isinstance(twin, Twin):
                    twin.report()
                body.sampled = False
                twin.poll(self.now_s)
                if body.habits.fix_s:
                    self._send_fix(body, body.habits.fix_s)
            if self.now_s >= self._report_at_s:
                self._report_at_s += self._truth.report_s
                self._report(*self.devices.reports(self.now_s))
        if to_s > self.now_s:
            self._flow(to_s)

    def _send_fix(self, body: Body, every_s: float) -> None:
        """A camera that follows the robot while it moves."""
        name, gauss = body.robot.id, self._rng.gauss
        sent_s, distance_m = self._fixed[name]
        if self.now_s >= sent_s + every_s and body.distance_m > distance_m:
            self._fixed[name] = (self.now_s, body.distance_m)
            seen = complex(*body.xy) + body.locator.glitch()
            x, y = gauss(seen.real, _FIX_NOISE_M), gauss(seen.imag, _FIX_NOISE_M)
            heading_deg = body.heading_deg + math.degrees(cmath.phase(body.locator.glitch()))
            self._fix(Fix(name, x, y, gauss(heading_deg, _FIX_NOISE_DEG) % 360))

    def _blocked(self, name: str, start: Point, end: Point) -> bool:
        """A bump into an obstacle that no map shows is no broken rule. Any other collision is."""
        robot = self.bodies[name].robot
        # A wall stops a robot that has reached it. One that is only heading for it may yet be halted in time.
        thing = self.solids.struck(robot, start, start) and self.solids.struck(robot, end, end)
        for other in self.bodies.values():
            touch_m = min(robot.radius_m + other.robot.radius_m, math.dist(start, other.xy))
            thing = f"robot {other.robot.id}" if math.dist(end, other.xy) < touch_m else thing
        if thing:
            self.checker.collided(name, thing, self.now_s)
        return bool(thing) or self.solids.obstructs(robot, start, end)

    def _slip(self) -> Point:
        """An error of `pose_error_m` as a root mean square, and never more than twice that."""
        error_m = self._truth.pose_error_m
        if not error_m:
            return (0.0, 0.0)
        off = self._random.normal(0, error_m / math.sqrt(2), 2)
        x, y = (off * min(2 * error_m / math.hypot(*off), 1)).tolist()
        return (x, y)

    def _flow(self, to_s: float) -> None:
        received_j, motions = self._nothing_j, {}
        self.solids.advance(to_s, [body.xy for body in self.bodies.values()])
        for name, body in self.bodies.items():
            if body.resting:
                body.advance(to_s)
                continue
            start, transmitting, powered = body.xy, body.transmitting, body.moving
            antenna_deg = body.antenna_deg if transmitting else 0.0
            off_aim_deg = abs(turn_deg(body.aim_deg, antenna_deg)) if transmitting else 0.0
            who, joules = body.advance(to_s)
            motions[name] = Motion(start, body.xy, transmitting, powered, off_aim_deg, antenna_deg)
            if len(who):
                received_j = received_j.copy()
                received_j[who] += joules
        if to_s > self.now_s:
            if received_j is self._nothing_j:
                self.field.drain(self.now_s, to_s)
            else:
                self.field.advance(self.now_s, to_s, received_j)
                self.devices.receive(received_j)
            if motions:
                self.checker.check(self.bodies, motions, to_s)
            self.now_s = to_s
