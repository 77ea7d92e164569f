"""A VDA 5050 vehicle on the site's broker."""

import logging
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from drivers.links.link import Link, Probe, Wire, Writer
from drivers.links.mqtt import MqttLink
from drivers.robot import Check, Session, Timing
from drivers.topics import Topics
from drivers.transports.mqtt import Message
from drivers.vda5050.address import VdaAddress, parse_address
from drivers.vda5050.messages import Composer, join, split
from drivers.vda5050.probe import VdaProbe
from drivers.vda5050.session import VdaSession
from drivers.vda5050.state import Reader, State
from drivers.vda5050.stop import Stop
from planning.site import Robot

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class VdaLink(Link):
    address: VdaAddress

    kind, example, answers = "vda", "vda5050://MANUFACTURER/SERIAL", "with a VDA 5050 state"

    @classmethod
    def parse(cls, text: str) -> Link | None:
        return cls(parse_address(text))

    def open(self, wire: Wire) -> Writer:
        def hear(name: str, message: Message) -> None:
            if not message.retained or name in ("factsheet", "connection"):
                wire.latest[name] = data = join(name, message.payload)
                wire.hear(data)

        def write(data: bytes) -> None:
            name, payload = split(data)
            wire.connection.publish(self.address.topic(name), payload)

        for name in ("factsheet", "connection", "state", "visualization"):
            wire.subscribe(self.address.topic(name), partial(hear, name), int(name == "connection"))
        return write

    def emulate(self, wire: Wire, under_own_name: bool) -> tuple[Writer, Link]:
        log.warning(
            'Robot %s is simulated with wattrover\'s own protocol, as for link = "mqtt".'
            " Its VDA 5050 topics are left alone.",
            wire.robot,
        )
        return MqttLink().emulate(wire, under_own_name)

    def limit(self, robot: Robot) -> Robot:
        return replace(
            robot,
            turns_antenna=robot.turns_antenna and self.address.turns_antenna,
            transmits_moving=robot.transmits_moving and self.address.transmits_moving,
        )

    def session(self, robot: Robot, sensors: Mapping[str, int], timing: Timing, token: int) -> Session:
        return VdaSession(robot, self.address, timing, token)

    def probe(self, robot: Robot, sensors: Mapping[str, int], timing: Timing, token: int) -> Probe:
        return VdaProbe(robot, self.address, timing, token)

    def stop_messages(self, wire: Wire) -> Iterable[bytes]:
        heard = Reader(self.address).read(wire.latest["state"]) if "state" in wire.latest else None
        state, composer = (
            heard if isinstance(heard, State) else None,
            Composer(self.address, secrets.randbits(19)),
        )
        # A second pause would make somebody else's look like ours.
        return Stop(composer, pauses=not (state and state.paused)).messages(state)

    def order_topics(self) -> Iterable[str]:
        return map(self.address.topic, ("order", "instantActions"))

    def explain_failure(self, refusal: str, received: bytes) -> Check | None:
        remedy = (
            "Have it localised on the link's map, in automatic mode, with no order, error or emergency stop."
        )
        return Check("fail", f"It cannot take an order: {refusal}.", remedy) if refusal else None

    def explain_silence(self, robot: str, topics: Topics, received: bytes) -> Check:
        topic = self.address.topic("state")
        remedy = f"Switch it on, and check its link's names, version and prefix: it must write {topic} here."
        return Check("fail", "It sends no state.", remedy)
