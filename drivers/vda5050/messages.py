"""The messages that we send, in each version's spelling."""

import json
import math
from collections import Counter
from datetime import UTC, datetime
from typing import Any

from drivers.addresses import VdaAddress
from planning.values import Point

Json = dict[str, Any]


def join(topic: str, payload: bytes) -> bytes:
    """A session has one stream of messages, so each begins with the last level of its topic."""
    return topic.encode() + b"\n" + payload


def split(data: bytes) -> tuple[str, bytes]:
    topic, _, payload = data.partition(b"\n")
    return topic.decode(), payload


class Composer:
    """`prefix` keeps this run's ids apart from those that the vehicle remembers."""

    def __init__(self, address: VdaAddress, prefix: str) -> None:
        self._address, self._prefix = address, prefix
        self._v3, self._v20 = address.version.startswith("3."), address.version.startswith("2.0")
        self._counts: Counter[str] = Counter()

    def new_id(self) -> str:
        self._counts["id"] += 1
        return f"{self._prefix}-{self._counts['id']}"

    def action(self, kind: str, blocking: str = "HARD", **parameters: object) -> Json:
        listed = [{"key": key, "value": value} for key, value in parameters.items() if value is not None]
        action = {"actionId": self.new_id(), "actionType": kind, "blockingType": blocking}
        return {**action, "actionParameters": listed} if listed else action

    def node(self, sequence: int, xy: Point, actions: list[Json], theta_deg: float | None = None) -> Json:
        metres = self._address.deviation_m
        position: Json = {"x": xy[0], "y": xy[1], "mapId": self._address.map_id}
        key = "allowedDeviationXy" if self._v20 else "allowedDeviationXY"
        position[key] = {"a": metres, "b": metres, "theta": 0.0} if self._v3 else metres
        if theta_deg is not None:
            position["theta"] = math.remainder(math.radians(theta_deg), math.tau)
        common = {"sequenceId": sequence, "released": True, "actions": actions}
        return {"nodeId": self.new_id(), "nodePosition": position, **common}

    def edge(self, start: Json, end: Json, speed_mps: float, actions: list[Json]) -> Json:
        edge = {"edgeId": self.new_id(), "sequenceId": end["sequenceId"] - 1, "released": True}
        if self._v3:
            return {**edge, "actions": actions, "maximumSpeed": speed_mps}
        ends = {"startNodeId": start["nodeId"], "endNodeId": end["nodeId"]}
        return {**edge, **ends, "actions": actions, "maxSpeed": speed_mps}

    def instant(self, *actions: Json) -> bytes:
        listed = [{**action, "blockingType": "NONE"} if self._v3 else action for action in actions]
        if not self._v20:
            return self.message("instantActions", {"actions": listed})
        # The 2.0 schema and the 2.0 text disagree on two names, so both spellings go.
        listed = [{**action, "actionName": action["actionType"]} for action in listed]
        return self.message("instantActions", {"actions": listed, "instantActions": listed})

    def ask(self, kind: str) -> bytes:
        """One instant action that holds nothing up."""
        return self.instant(self.action(kind, "NONE"))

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
