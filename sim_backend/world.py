"""The simulated world: robots that speak the real protocol, and sensors that drain and report."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

import numpy as np

from drivers.robot import Capabilities
from firmware_stubs.twin import Board, Twin
from planning.geometry.avoiding import parking
from planning.site import Site
from planning.values import Floats, Indices, Point
from sim_backend.body import Body
from sim_backend.field import Field
from sim_backend.invariants import Inspector, Motion, Rules
from sim_backend.truth import Truth


class Firmware(Protocol):
    """The robot's end of the protocol, called as `Twin` is."""

    @property
    def due_s(self) -> float: ...
    def receive(self, data: bytes, now_s: float) -> None: ...
    def poll(self, now_s: float) -> None: ...


# It is given the simulated hardware, and a function that writes to the controller.
FirmwareFactory = Callable[[Board, Callable[[bytes], None]], Firmware]


class World:
    """All that leaves it goes through `write` (robot id, bytes) and `report` (sensors, joules).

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
    ) -> None:
        self.now_s = 0.0
        self.site = site = truth.of(site, seed)
        self.field = Field(site.sensors, site.sensors.drain_w.copy())
        self.bodies = {robot.id: Body(site, robot, self._slip) for robot in site.robots}
        rules = rules or Rules()
        self.inspector = Inspector(site, rules)
        if rules.separation_m:
            places = parking(site.area, [robot.dock for robot in site.robots], rules.separation_m)
            for body, place in zip(self.bodies.values(), places, strict=True):
                body.xy = place
        self._write, self._pace, self._firmware = write, pace, firmware or {}
        self._twins: dict[str, Firmware] = {}
        for name in self.bodies:
            self.reboot(name)
        self._truth = truth
        self._report = report
        self._random = np.random.default_rng(seed)
        self._report_at_s = min(first_report_s, truth.report_s)

    @property
    def due_s(self) -> float:
        """When something next happens by itself."""
        bodies_s = min(body.due_s for body in self.bodies.values())
        return min(self._report_at_s, bodies_s, *(twin.due_s for twin in self._twins.values()))

    def reboot(self, robot: str) -> None:
        """Its firmware starts afresh, with the motors and RF off. It still knows where it is."""
        body = self.bodies[robot]
        body.halt()
        body.switch_rf(False, 0)
        if robot in self._firmware:
            self._twins[robot] = self._firmware[robot](body, partial(self._write, robot))
            return
        self._twins[robot] = Twin(
            body,
            Capabilities(body.robot.max_speed_mps),
            partial(self._write, robot),
            pace=self._pace,
            simulated=True,
            on_step=lambda session, seq: self.inspector.started(robot, session, seq, self.now_s),
        )

    def receive(self, robot: str, data: bytes) -> None:
        self.inspector.heard(robot, self.now_s)
        twin = self._twins[robot]
        twin.receive(data, self.now_s)
        twin.poll(self.now_s)

    def advance(self, to_s: float) -> None:
        while True:
            due_s = self.due_s
            self._flow(min(due_s, to_s))
            if due_s > to_s:
                return
            for twin in self._twins.values():
                twin.poll(self.now_s)
            if self.now_s >= self._report_at_s:
                self._send_reports()

    def _slip(self) -> Point:
        """An error of `pose_error_m` as a root mean square, and never more than twice that."""
        error_m = self._truth.pose_error_m
        if not error_m:
            return (0.0, 0.0)
        off = self._random.normal(0, error_m / math.sqrt(2), 2)
        x, y = (off * min(2 * error_m / math.hypot(*off), 1)).tolist()
        return (x, y)

    def _flow(self, to_s: float) -> None:
        received_j = np.zeros(len(self.field.energy_j))
        motions = {}
        for name, body in self.bodies.items():
            start, transmitting = body.xy, body.transmitting
            who, joules = body.advance(to_s)
            motions[name] = Motion(start, body.xy, transmitting)
            if len(who):
                received_j[who] += joules
        if to_s > self.now_s:
            self.field.advance(self.now_s, to_s, received_j)
            self.inspector.check(self.bodies, motions, to_s)
            self.now_s = to_s

    def _send_reports(self) -> None:
        """A flat sensor has no energy to report with."""
        truth, field = self._truth, self.field
        self._report_at_s += truth.report_s
        who = np.flatnonzero(field.energy_j > 0)
        if truth.report_loss_percent:
            who = who[self._random.random(len(who)) >= truth.report_loss_percent / 100]
        energy_j = field.energy_j[who]
        if truth.report_noise_percent:
            noise = self._random.normal(0, truth.report_noise_percent / 100, len(who))
            energy_j = np.clip(energy_j + noise * field.capacity_j[who], 0, field.capacity_j[who])
        self._report(who, energy_j)
