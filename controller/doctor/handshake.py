"""Greet each robot and read its state. There is no control core here, so nothing can send it a step."""

import math
import queue
import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from controller.config import Config
from controller.daemon.links import open_links
from drivers.protocol.host import HostSession
from drivers.robot import Capabilities, Connected, LinkEvent, Telemetry, Timing
from drivers.transports.mqtt import MqttConnection

# Long enough for an Arduino's boot loader.
PATIENCE_S = 4.0
MOST_KEPT_BYTES = 4096


@dataclass
class Handshake:
    """`problem` is the port's, and `refusal` the protocol's."""

    capabilities: Capabilities | None = None
    telemetry: Telemetry | None = None
    answered_s: float = math.inf
    received: bytes = b""
    problem: str | None = None
    refusal: str = ""

    def note(self, events: list[LinkEvent], now_s: float) -> None:
        for event in events:
            if isinstance(event, Connected):
                self.capabilities, self.answered_s = event.capabilities, min(self.answered_s, now_s)
            elif isinstance(event, Telemetry):
                self.telemetry = event
            else:
                self.refusal = event.reason


def shake_hands(config: Config, stopping: Callable[[], bool]) -> dict[str, Handshake]:
    site, timing = config.site, Timing(config.control.heartbeat_s, config.control.watchdog_s)
    shakes = {robot.id: Handshake() for robot in site.robots}
    sessions = {r.id: HostSession(r, site.sensors.index, timing, secrets.randbits(16)) for r in site.robots}
    inbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()

    def trouble(key: str, problem: str | None) -> None:
        shakes[key.removeprefix("port ")].problem = problem

    with ExitStack() as stack:
        mqtt = MqttConnection(config.broker)
        writers = open_links(config, mqtt, stack, lambda robot, data: inbox.put((robot, data)), trouble)
        mqtt.start()
        stack.callback(mqtt.close)
        mqtt.ready.wait(0.5)
        started = time.monotonic()
        while (now_s := time.monotonic() - started) < PATIENCE_S + 2 * timing.heartbeat_s and not stopping():
            while not inbox.empty():
                robot, data = inbox.get()
                shakes[robot].received = (shakes[robot].received + data)[-MOST_KEPT_BYTES:]
                shakes[robot].note(sessions[robot].receive(data, now_s), now_s)
            if all(shake.telemetry for shake in shakes.values()):
                break
            for robot, session in sessions.items():
                messages, events = session.poll(now_s)
                shakes[robot].note(events, now_s)
                for message in messages:
                    writers[robot](message)
            time.sleep(0.01)
    return shakes
