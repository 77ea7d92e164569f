"""Talk to a running daemon through its broker. Imports nothing heavy, so that a stop is sent at once."""

import json
import queue
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from drivers.addresses import Broker
from drivers.commands import Command, encode_request
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection, is_absent
from planning.errors import JobError

Document = dict[str, Any]


def send_command(site: str, broker: Broker, command: Command, timeout_s: float) -> Document:
    topics, caller_id = Topics(site), secrets.token_hex(6)
    with _connected(broker, [topics.reply], timeout_s) as (mqtt, documents):
        mqtt.publish(topics.command, encode_request(command, caller_id), qos=1)
        for _, reply in documents:
            if reply.get("id") == caller_id:
                return reply
    later = (
        "The stop may still take effect when the controller reconnects"
        if command.do == "estop"
        else "The controller will refuse the command if it arrives late"
    )
    raise JobError(
        f'No controller for "{site}" replied within {timeout_s:g} s. Is "wattrover run" running? {later}.'
    )


def read_status(site: str, broker: Broker, timeout_s: float) -> Document:
    """The retained status, with each robot's state in place of its id."""
    topics, seen = Topics(site), {}
    with _connected(broker, [topics.status, topics.state("+")], timeout_s) as (_, documents):
        for topic, document in documents:
            seen[topic] = document
            wanted = [topics.state(robot) for robot in seen.get(topics.status, {}).get("robots", [])]
            if topics.status in seen and all(name in seen for name in wanted):
                return {**seen[topics.status], "robots": [seen[name] for name in wanted]}
    raise JobError(f'The broker has no status for "{site}". Is "wattrover run" running?')


@contextmanager
def _connected(
    broker: Broker, topics: list[str], timeout_s: float
) -> Iterator[tuple[MqttConnection, Iterator[tuple[str, Document]]]]:
    deadline = time.monotonic() + timeout_s
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    changes: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def documents() -> Iterator[tuple[str, Document]]:
        while (left_s := deadline - time.monotonic()) > 0:
            try:
                message = inbox.get(timeout=left_s)
                document = json.loads(message.payload)
            except (queue.Empty, ValueError):
                continue
            if isinstance(document, dict):
                yield message.topic, document

    mqtt = MqttConnection(broker, on_change=changes.put)
    for topic in topics:
        mqtt.subscribe(topic, inbox.put, qos=1)
    mqtt.start()
    try:
        try:
            problem = changes.get(timeout=timeout_s)
        except queue.Empty:
            problem = "The broker at {}:{} does not answer.".format(*broker.endpoint())
        if problem:
            hint = ' Is "wattrover run" running, and does --broker match its own?'
            raise JobError(problem + hint * is_absent(problem))
        yield mqtt, documents()
    finally:
        mqtt.close()
