"""Greet each robot and read its state. There is no control core here, so nothing can send it a step."""

import math
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

from controller.daemon.inbox import Inbox
from controller.daemon.links import Links
from controller.files.config import Config
from drivers.robot import Capabilities, Check, Connected, LinkEvent, Telemetry, Timing

# Long enough for an Arduino's boot loader.
PATIENCE_S = 4.0
TURN_S = 0.01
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
    checks: Sequence[Check] = ()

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
    sessions = {
        robot.id: config.link(robot.id).probe(robot, site.sensors.index, timing, secrets.randbits(16))
        for robot in site.robots
    }
    inbox = Inbox()

    def receive(robot: str, data: bytes) -> None:
        now_s = time.monotonic() - started
        shakes[robot].received = (shakes[robot].received + data)[-MOST_KEPT_BYTES:]
        shakes[robot].note(sessions[robot].receive(data, now_s), now_s)

    def is_awaited(robot: str, now_s: float) -> bool:
        shake = shakes[robot]
        more_s = 0.0 if shake.refusal else sessions[robot].reports_within_s
        return not shake.telemetry and now_s < PATIENCE_S + 2 * timing.heartbeat_s + more_s

    def trouble(key: str, problem: str | None) -> None:
        shakes[key.removeprefix("port ")].problem = problem

    with closing(Links(config, inbox, receive, lambda fix: None, trouble)) as links:
        started = time.monotonic()
        while not stopping() and any(
            is_awaited(robot, now_s := time.monotonic() - started) for robot in shakes
        ):
            for robot, session in sessions.items():
                messages, events = session.poll(now_s)
                shakes[robot].note(events, now_s)
                for message in messages:
                    links.write(robot, message)
            inbox.serve(TURN_S, TURN_S)
    for robot, session in sessions.items():
        shakes[robot].checks = session.checks
    return shakes
