"""The messages that we send, in each version's and dialect's spelling."""

import json
import math
from collections import Counter
from datetime import UTC, datetime
from typing import Any

from drivers.vda5050.address import VdaAddress
from drivers.vda5050.dialects import DIALECTS
from drivers.vda5050.factsheet import Factsheet
from planning.common.values import Point

Json = dict[str, Any]


def join(topic: str, payload: bytes) -> bytes:
    """A session has one stream of messages, so each begins with the last level of its topic."""
    return topic.encode() + b"\n" + payload


def split(data: bytes) -> tuple[str, bytes]:
    topic, _, payload = data.partition(b"\n")
    return topic.decode(), payload


def radians(degrees: float) -> float:
    return math.remainder(math.radians(degrees), math.tau)


class Composer:
    """`token` keeps this run's ids apart from those that the vehicle remembers. Some take only digits in one."""

    def __init__(self, address: VdaAddress, token: int) -> None:
        self.facts, self.dialect = Factsheet(), DIALECTS[address.dialect]
        self._address, self._prefix = address, str(100_000 + token % 900_000)
        self._v3 = address.version.startswith("3.")
        # The 2.0 schema and the 2.0 text disagree on three names, so both spellings go.
        self._both = address.version.startswith("2.0") and not self.dialect.ros_adapter
        self._counts: Counter[str] = Counter()

    def new_id(self) -> str:
        self._counts["id"] += 1
        return f"{self._prefix}{self._counts['id']}"

    def action(self, kind: str, blocking: str = "NONE", **parameters: object) -> Json:
        """None is ever HARD: nothing may run beside such an action, and a stop must."""
        listed = [
            {"key": key, "value": str(value) if self.dialect.ros_adapter else value}
            for key, value in parameters.items()
            if value is not None
        ]
        # A state need not repeat an action's type, so its id holds that too.
        name = self.new_id() + f"-{kind}" * (not self.dialect.ros_adapter)
        action = {"actionId": name, "actionType": kind, "blockingType": blocking}
        return {**action, "actionParameters": listed} if listed else action

    def node(self, sequence: int, xy: Point, actions: list[Json], heading_deg: float, *, turns: bool) -> Json:
        """The heading is sent if the vehicle `turns` to it for a reason, or needs one everywhere."""
        metres = self._address.deviation_m
        position: Json = {"x": float(xy[0]), "y": float(xy[1]), "mapId": self._address.map_id}
        if self.facts.takes("allowedDeviationXY"):
            position["allowedDeviationXY"] = {"a": metres, "b": metres, "theta": 0.0} if self._v3 else metres
            position |= {"allowedDeviationXy": metres} if self._both else {}
        if turns or self.dialect.ros_adapter or self.facts.options.get("theta"):
            position["theta"] = radians(heading_deg)
        common = {"sequenceId": sequence, "released": True, "actions": actions}
        return {"nodeId": self.new_id(), "nodePosition": position, **common}

    def edge(self, start: Json, end: Json, speed_mps: float, actions: list[Json]) -> Json:
        edge = {
            "edgeId": self.new_id(),
            "sequenceId": end["sequenceId"] - 1,
            "released": True,
            "actions": actions,
        }
        if self.facts.takes_speed:
            edge["maximumSpeed" if self._v3 else "maxSpeed"] = float(speed_mps)
        return edge if self._v3 else {**edge, "startNodeId": start["nodeId"], "endNodeId": end["nodeId"]}

    def instant(self, action: Json) -> bytes:
        """One to a message, which is within every vehicle's limit."""
        listed = [{**action, "actionName": action["actionType"]} if self._both else action]
        keys = self.dialect.action_lists or ("actions", "instantActions")[: 1 + self._both]
        return self.message("instantActions", dict.fromkeys(keys, listed))

    def ask(self, kind: str) -> bytes:
        """An instant action whose result does not matter."""
        return self.instant(self.action(kind))

    def message(self, topic: str, body: Json) -> bytes:
        self._counts[topic] += 1
        header = {
            "headerId": self._counts[topic],
            "timestamp": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": self._address.version,
            "manufacturer": self._address.manufacturer,
            "serialNumber": self._address.serial,
        }
        return join(topic, json.dumps(header | body).encode())
