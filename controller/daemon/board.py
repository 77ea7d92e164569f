"""The notice board: the site's status and each robot's state, as retained messages."""

import json
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from controller.core.effects import Reply
from controller.core.status import Status
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection

# With no controller, nothing is dispatched.
LAST_WILL = json.dumps({"online": False, "mode": "manual"}).encode()


def status_document(status: Status, backend: str) -> dict[str, Any]:
    return {
        "online": True,
        "backend": backend,
        **asdict(status),
        "robots": [robot.id for robot in status.robots],
    }


def reply_document(reply: Reply) -> dict[str, Any]:
    return {"ok": reply.ok, "id": reply.request.id, "message" if reply.ok else "error": reply.text}


class Board:
    def __init__(self, mqtt: MqttConnection, topics: Topics, backend: str, notices: dict[str, bytes]) -> None:
        """`notices` are messages that never change, by topic."""
        self._notices, self._unposted = notices, set(notices)
        self._mqtt = mqtt
        self._topics = topics
        self._backend = backend
        self._shown: dict[str, dict[str, Any]] = {}
        mqtt.subscribe(topics.status, self._hear_status)

    def forget(self) -> None:
        """A broker that has been away may have lost what it retained, or published the last will."""
        self._shown.clear()
        self._unposted = set(self._notices)

    def show(self, status: Status) -> None:
        self._unposted = {
            t for t in self._unposted if not self._mqtt.publish(t, self._notices[t], retain=True)
        }
        for robot in status.robots:
            self._post(self._topics.state(robot.id), asdict(robot))
        self._post(self._topics.status, status_document(status, self._backend))

    def sign_off(self, status: Status) -> None:
        for robot in status.robots:
            self._post(
                self._topics.state(robot.id),
                {**asdict(robot), "online": False, "doing": "offline", "state": "offline"},
            )
        farewell = json.dumps({**status_document(status, self._backend), "online": False}).encode()
        if receipt := self._mqtt.publish(self._topics.status, farewell, qos=1, retain=True):
            with suppress(RuntimeError):
                receipt.wait_for_publish(1.0)

    def _hear_status(self, message: Message) -> None:
        """The will of a controller that lost its power comes late, perhaps after the next has started."""
        if message.payload.startswith(b'{"online": false'):
            self.forget()

    def _post(self, topic: str, document: dict[str, Any]) -> None:
        if document != self._shown.get(topic) and self._mqtt.publish(
            topic, json.dumps(document).encode(), retain=True
        ):
            self._shown[topic] = document
