"""Controllers of one site find each other through the broker, whatever machine each is on."""

import json
import math
import secrets
import socket
import threading
import time

from controller.files.config import Config
from drivers.reports.report import parse_json
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from planning.errors import JobError

ANSWER_S = 3.0
ANNOUNCE_EVERY_S = 5.0


class Peers:
    """A retained status may be left from a controller that died, so only an answer counts."""

    def __init__(self, config: Config) -> None:
        topics = Topics(config.site.name)
        self._site, self._topic = config.site.name, topics.probe("controllers")
        self._token = secrets.token_hex(8)
        self._serving = self._said_online = False
        self._rival = ("", -math.inf)
        self._announce_at = 0.0
        self._connected, self._echoed, self._answered = (threading.Event() for _ in range(3))
        self._mqtt = MqttConnection(config.broker, on_change=lambda problem: self._connected.set())
        self._mqtt.subscribe(topics.status, self._hear_status)
        self._mqtt.subscribe(self._topic, self._hear)

    def claim(self) -> None:
        """Raises JobError if another controller answers. With no broker to ask, `rival` finds out later."""
        self._mqtt.start()
        if self._connected.wait(ANSWER_S) and self._mqtt.ready.is_set():
            self._announce()
            self._echoed.wait(1.0)
            if self._answered.wait(ANSWER_S if self._said_online else 0.05):
                raise JobError(
                    f'Another controller already serves "{self._site}" through this broker, on {self._rival[0]}.'
                    " Stop it first, or give this site another name."
                )
        self._serving = True

    def rival(self) -> str | None:
        """The machine of another controller that serves the site now. Call this often."""
        if time.monotonic() >= self._announce_at and self._mqtt.ready.is_set():
            self._announce_at = time.monotonic() + ANNOUNCE_EVERY_S
            self._announce()
        host, heard_at = self._rival
        return host if time.monotonic() - heard_at < 2 * ANNOUNCE_EVERY_S else None

    def close(self) -> None:
        self._mqtt.close()

    def _announce(self) -> None:
        fields = {"token": self._token, "host": socket.gethostname(), "serving": self._serving}
        self._mqtt.publish(self._topic, json.dumps(fields).encode())

    def _hear_status(self, message: Message) -> None:
        if message.retained:
            status = parse_json(message.payload)
            self._said_online = isinstance(status, dict) and bool(status.get("online"))

    def _hear(self, message: Message) -> None:
        fields = parse_json(message.payload)
        if message.retained or not isinstance(fields, dict):
            return
        if fields.get("token") == self._token:
            self._echoed.set()
        elif fields.get("serving"):
            self._rival = (repr(str(fields.get("host"))[:100]), time.monotonic())
            self._answered.set()
        elif self._serving:
            self._announce()
