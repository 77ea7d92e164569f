"""Our protocol on two topics of the site's broker."""

from dataclasses import dataclass
from functools import partial

from drivers.links.link import Link, Wire, Writer
from drivers.robot import Check
from drivers.topics import Topics
from drivers.transports.mqtt import Message


@dataclass(frozen=True)
class MqttLink(Link):
    kind = example = "mqtt"
    most_message_bytes = 4096

    @classmethod
    def parse(cls, text: str) -> Link | None:
        return cls() if text == cls.example else None

    def open(self, wire: Wire) -> Writer:
        return _join(wire, wire.topics.up(wire.robot), wire.topics.down(wire.robot))

    def emulate(self, wire: Wire, under_own_name: bool) -> tuple[Writer, Link]:
        return _join(wire, wire.topics.down(wire.robot), wire.topics.up(wire.robot)), self

    def explain_silence(self, robot: str, topics: Topics, received: bytes) -> Check:
        remedy = f"Switch it on, and have it read {topics.down(robot)} and write {topics.up(robot)} here."
        return Check("fail", "It does not answer.", remedy)


def _join(wire: Wire, read: str, write: str) -> Writer:
    def hear(message: Message) -> None:
        if not message.retained:
            wire.hear(message.payload)

    wire.subscribe(read, hear)
    return partial(wire.connection.publish, write)
