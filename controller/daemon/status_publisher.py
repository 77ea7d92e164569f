"""Publishes the site's status and each robot's state as retained messages."""

import json
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from controller.core.effects import Reply
from controller.core.status import Status
from drivers.home_assistant import discovery
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection

# With no controller, nothing is dispatched.
LAST_WILL = json.dumps({"online": False, "mode": "manual"}).encode()


def status_document(status: Status, backend: str, **more: object) -> dict[str, Any]:
    return {
        "online": True,
        "backend": backend,
        **asdict(status),
        "robots": [robot.id for robot in status.robots],
        **more,
    }


def reply_document(reply: Reply) -> dict[str, Any]:
    return {"ok": reply.ok, "id": reply.request.id, "message" if reply.ok else "error": reply.text}


class StatusPublisher:
    def __init__(self, mqtt: MqttConnection, topics: Topics, backend: str, home_assistant: bool) -> None:
        self._home_assistant = home_assistant
        self._robots: Collection[str] = ()
        # Messages that never change, by topic, and the topics to be cleared.
        self._notices: dict[str, bytes] = {}
        self._unposted: set[str] = set()
        self._gone: deque[str] = deque()
        self._mqtt = mqtt
        self._topics = topics
        self._backend = backend
        self._shown: dict[str, dict[str, Any]] = {}
        mqtt.subscribe(topics.status, self._hear_status)
        mqtt.subscribe(topics.state("+"), self._hear_state)

    def follow(self, robots: Collection[str], gone_sensors: Iterable[str] = ()) -> None:
        gone, self._robots = set(self._robots) - set(robots), robots
        self._notices = discovery(self._topics.site, robots) if self._home_assistant else {}
        self._gone += map(self._topics.report, gone_sensors)
        for robot in gone:
            self._clear(robot)
        self.forget()

    def forget(self) -> None:
        """A broker that has been away may have lost what it retained, or published the last will."""
        self._shown.clear()
        self._unposted = set(self._notices)

    def show(self, status: Status, **more: object) -> None:
        while self._gone and self._mqtt.publish(self._gone[0], b"", qos=1, retain=True):
            self._gone.popleft()
        self._unposted = {
            t for t in self._unposted if not self._mqtt.publish(t, self._notices[t], retain=True)
        }
        for robot in status.robots:
            self._post(self._topics.state(robot.id), asdict(robot))
        self._post(self._topics.status, status_document(status, self._backend, **more))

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

    def _hear_state(self, message: Message) -> None:
        """A robot may have been removed while no controller ran."""
        if message.retained and (robot := message.topic.split("/")[-2]) not in self._robots:
            self._clear(robot)

    def _clear(self, robot: str) -> None:
        self._gone.append(self._topics.state(robot))
        if self._home_assistant:
            self._gone += (
                discovery(self._topics.site, [robot]).keys() - discovery(self._topics.site, []).keys()
            )

    def _post(self, topic: str, document: dict[str, Any]) -> None:
        if document != self._shown.get(topic) and self._mqtt.publish(
            topic, json.dumps(document).encode(), retain=True
        ):
            self._shown[topic] = document
