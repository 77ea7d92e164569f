"""The simulated world on the wall clock, behind real ptys and a real broker."""

import json
import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Self

from drivers.addresses import Broker
from drivers.clock import Clock
from drivers.links import DEFAULT_LINK, Link
from drivers.links.link import Wire
from drivers.robot import Fix
from drivers.topics import Topics
from drivers.transports.mqtt import MqttConnection
from planning.common.values import Floats, Indices
from planning.site import Site
from sim_backend.invariants import Rules
from sim_backend.truth import Truth
from sim_backend.world import World

log = logging.getLogger(__name__)

# However fast time runs, reports are thinned to what a broker carries with ease.
MOST_REPORTS_PER_S = 600.0
# A daemon that starts with the emulator needs this long on the wall to subscribe.
FIRST_REPORT_S = 2.0


class Emulator:
    """A context manager. `links` says afterwards where a controller finds each robot.

    With `name_ports`, a serial robot's pty takes the name that its link gives.
    """

    def __init__(
        self,
        site: Site,
        truth: Truth,
        broker: Broker,
        links: Mapping[str, Link],
        *,
        pace: float = 1.0,
        seed: int = 0,
        name_ports: bool = False,
        rules: Rules | None = None,
    ) -> None:
        self.links: dict[str, Link] = {}
        self.clock, self._wanted = Clock(pace), links
        self._asked: dict[str, Link] = {}
        self._stack = ExitStack()
        self.world = World(
            _own_copy(site),
            truth,
            self._write,
            self._report,
            seed=seed,
            pace=pace,
            rules=rules,
            first_report_s=FIRST_REPORT_S * pace,
            fix=self._publish_fix,
        )
        self._site = site
        self._pace = pace
        self._name_ports = name_ports
        self._topics = Topics(site.name)
        self._mqtt = MqttConnection(broker, on_change=self._on_broker)
        self._writers: dict[str, Callable[[bytes], object]] = {}
        self._inbox: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._next_report_s = 0.0
        self._violations_logged = 0
        self._problem: str | None = None
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def __enter__(self) -> Self:
        with self._stack:
            self.link_up(self._site, self._wanted)
            self._mqtt.start()
            self._stack.callback(self._mqtt.close)
            self._mqtt.ready.wait(1.0)
            self._thread.start()
            stack = self._stack.pop_all()
        self._stack = stack
        return self

    def link_up(self, site: Site, links: Mapping[str, Link]) -> dict[str, Link]:
        """Wait for each robot's controller on its link, and say where that is."""
        for robot in (robot.id for robot in site.robots):
            link = links.get(robot, DEFAULT_LINK)
            if self._asked.get(robot) == link:
                continue
            self._asked[robot] = link
            wire = Wire(robot, self._mqtt, self._topics, self._stack, partial(self._heard, robot))
            self._writers[robot], self.links[robot] = link.emulate(wire, self._name_ports)
        return {robot.id: self.links[robot.id] for robot in site.robots}

    def change(self, site: Site, truth: Truth, rules: Rules) -> None:
        """From any thread, once `link_up` has been called for this site."""
        self._inbox.put(partial(self.world.change, _own_copy(site), truth, rules))

    def __exit__(self, *exception: object) -> None:
        self._inbox.put(None)
        self._thread.join()
        self._stack.close()

    def _on_broker(self, problem: str | None) -> None:
        if problem and problem != self._problem:
            log.warning("%s The simulated devices keep trying.", problem)
        self._problem = problem

    def _heard(self, robot: str, data: bytes) -> None:
        self._inbox.put(partial(self.world.receive, robot, data))

    def _write(self, robot: str, data: bytes) -> None:
        self._writers[robot](data)

    def _report(self, who: Indices, energy_j: Floats) -> None:
        if time.monotonic() < self._next_report_s:
            return
        self._next_report_s = time.monotonic() + len(who) / MOST_REPORTS_PER_S
        for i, joules in zip(who.tolist(), energy_j.tolist(), strict=True):
            payload = json.dumps({"energy_j": float(f"{joules:.7g}")}).encode()
            self._mqtt.publish(self._topics.report(self.world.site.sensors.ids[i]), payload)

    def _publish_fix(self, fix: Fix) -> None:
        payload = json.dumps({"x": fix.x, "y": fix.y, "heading_deg": fix.heading_deg}).encode()
        self._mqtt.publish(self._topics.fix(fix.robot), payload)

    def _log_violations(self) -> None:
        violations = list(self.world.checker.violations)
        for text in violations[self._violations_logged :]:
            log.error("A safety rule was broken in the simulated world: %s", text)
        self._violations_logged = len(violations)

    def _serve(self) -> None:
        self.clock.start()
        while True:
            self._log_violations()
            try:
                heard = self._inbox.get(
                    timeout=max((self.world.due_s - self.clock.now_s) / self._pace, 0.001)
                )
            except queue.Empty:
                self.world.advance(self.clock.now_s)
                continue
            if heard is None:
                return
            self.world.advance(self.clock.now_s)
            heard()


def _own_copy(site: Site) -> Site:
    """Geometry is cached as it is used, which is not safe for two threads at once."""
    area = site.area
    return replace(site, area=replace(area, floor=area.floor and replace(area.floor), walls=None))
