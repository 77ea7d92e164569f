"""The loop that joins the twin to the controller's broker and to rosbridge. If it hangs, RF drops."""

import logging
import queue
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from drivers.addresses import Broker
from drivers.robot import Capabilities
from drivers.ros2.rosbridge import Rosbridge
from drivers.topics import Topics
from drivers.transports.mqtt import MqttConnection
from firmware_stubs.nav2.board import Nav2Board
from firmware_stubs.nav2.calls import Json
from firmware_stubs.nav2.goals import CANCEL_WITHIN_S
from firmware_stubs.nav2.ros import Ros
from firmware_stubs.nav2.settings import Settings
from firmware_stubs.twin import Twin

log = logging.getLogger(__name__)

TURN_S = 0.02


class Bridge:
    def __init__(self, settings: Settings, url: str, broker: Broker, site: str, robot: str) -> None:
        self._inbox: queue.SimpleQueue[Json | bytes] = queue.SimpleQueue()
        self._rosbridge, topics = Rosbridge(url, self._inbox.put), Topics(site)
        self._told: dict[str, str] = {}
        self._mqtt = MqttConnection(broker, on_change=lambda problem: self._tell("The broker", problem))
        self._mqtt.subscribe(topics.down(robot), lambda m: None if m.retained else self._inbox.put(m.payload))
        self._ros = Ros(settings, url, self._rosbridge.send)
        self._board = Nav2Board(settings, self._ros)
        able = Capabilities(settings.max_speed_mps, bool(settings.antenna_limit_deg), False, navigates=True)
        write = partial(self._write, topics.up(robot))
        self._twin = Twin(self._board, able, write, checks=lambda: self._ros.checks(time.monotonic()))

    def run(self, stopping: Callable[[], bool]) -> None:
        """However this ends, RF is switched off and the goal cancelled first."""
        with closing(self._mqtt), closing(self._rosbridge):
            self._rosbridge.start()
            self._mqtt.start()
            try:
                while not stopping():
                    self._turn()
            finally:
                self._stop()

    def _turn(self) -> None:
        frames = self._take_messages()
        now_s = time.monotonic()
        self._board.poll(now_s)
        self._twin.receive(frames, now_s)
        self._twin.poll(now_s)
        self._board.flush(now_s)
        first = self._ros.checks(now_s)[0]
        self._tell("ROS 2", f"ROS 2 is not ready: {first.text}" if first.verdict == "fail" else None)

    def _take_messages(self) -> bytes:
        """Those of ROS are dealt with, and the controller's frames returned."""
        frames, until_s = b"", time.monotonic() + 2 * TURN_S
        with suppress(queue.Empty):
            while time.monotonic() < until_s:
                message = self._inbox.get(
                    timeout=0 if frames else max(until_s - TURN_S - time.monotonic(), 0)
                )
                if isinstance(message, bytes):
                    frames += message
                else:
                    self._ros.hear(message, time.monotonic())
        return frames

    def _stop(self) -> None:
        self._board.switch_rf(False, 0)
        self._board.halt()
        until_s = time.monotonic() + CANCEL_WITHIN_S
        while self._ros.goals.is_cancelling and time.monotonic() < until_s:
            self._board.flush(time.monotonic())
            self._take_messages()
        self._board.flush(time.monotonic())
        if self._ros.goals.is_cancelling or self._ros.goals.may_be_running:
            log.warning("Nav2 has not confirmed the cancel, so the robot may still drive.")

    def _write(self, topic: str, frame: bytes) -> None:
        self._mqtt.publish(topic, frame)

    def _tell(self, subject: str, problem: str | None) -> None:
        if self._told.get(subject) != (text := problem or f"{subject} is ready."):
            self._told[subject] = text
            log.log(logging.WARNING if problem else logging.INFO, "%s", text)
