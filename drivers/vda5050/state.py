"""What a vehicle publishes, read in any version."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from drivers.vda5050.address import VdaAddress
from drivers.vda5050.dialects import DIALECTS
from drivers.vda5050.factsheet import Factsheet, read_factsheet
from drivers.vda5050.messages import Json, split
from planning.common.values import Point

ENDED = ("FINISHED", "FAILED")
# Those of our actions that a stop or a new order must wait for. Actions of others may run for ever.
_AWAITED = ("transmitRf", "aimAntenna", "refillAtDock", "startCharging", "cancelOrder")
_AUTOMATIC = ("AUTOMATIC", "SEMIAUTOMATIC")
# Our ids, and those of the first release.
_OUR_PAUSE = re.compile(r"\d{7,}(-startPause)?|wattrover\d+-\d+")
_MOST_TEXT = 200


class Pose(NamedTuple):
    xy: Point
    heading_deg: float


class Error(NamedTuple):
    """`about` has the values of its references."""

    kind: str
    level: str
    text: str
    about: frozenset[str]


@dataclass(frozen=True)
class Down:
    """Why nothing can be sent to the vehicle."""

    reason: str


@dataclass(frozen=True)
class State:
    """`actions` is each action's status by its id. `unfit` says why the vehicle must take no order.

    `paused` is None if the vehicle does not say. `pause_id` is that of the `startPause` that it last obeyed,
    if that was ours and no `stopPause` has followed.
    `results` counts the instant actions that it keeps: on 2.x until a new order, and on 3.0 until they are cleared.
    """

    mode: str
    unfit: str | None
    order: tuple[str, int] = ("", 0)
    last_node: str = ""
    has_nodes: bool = False
    driving: bool = False
    busy: bool = False
    paused: bool | None = None
    pause_id: str = ""
    transmitting: bool = False
    pose: Pose = field(default=Pose((0.0, 0.0), 0.0))
    battery_percent: float = 0.0
    charging: bool = False
    actions: Mapping[str, str] = field(default_factory=dict)
    results: int = 0
    errors: tuple[Error, ...] = ()

    @property
    def is_active(self) -> bool:
        return self.driving or self.transmitting

    def allows(self, action: str) -> bool:
        """Whether its operating mode lets us send this instant action."""
        return self.mode in _AUTOMATIC or (self.mode, action) == ("INTERVENED", "cancelOrder")


class Reader:
    def __init__(self, address: VdaAddress) -> None:
        self._address, self._dialect = address, DIALECTS[address.dialect]
        self._has_scored = False

    def read(self, data: bytes) -> State | Pose | Factsheet | Down | None:
        """None is for a connection that may be up, and for an optional topic that cannot be read."""
        topic, payload = split(data)
        try:
            if topic == "state":
                return self._state(json.loads(payload))
            if topic == "factsheet":
                return read_factsheet(payload)
            if topic == "visualization":
                position = _position(json.loads(payload))
                return None if self._misplaced(position) else _pose(position)
            status = json.loads(payload)["connectionState"] if payload else "ONLINE"
        except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
            needed = topic in ("state", "connection")
            return Down(f"its {topic} message lacks or garbles {_short(error)}") if needed else None
        return None if status == "ONLINE" else Down(f"its connection is {_short(status)}")

    def _state(self, raw: Json) -> State:
        mode = _short(raw["operatingMode"]) or "AUTOMATIC" * self._dialect.ros_adapter
        if mode not in _AUTOMATIC:
            # The rest need not be valid.
            return State(mode, f"it is in {mode} mode", busy=bool(raw.get("nodeStates")))
        position, power = _position(raw), raw.get("powerSupply") or raw["batteryState"]
        errors = tuple(map(self._error, raw["errors"]))
        actions = [*raw["actionStates"], *raw.get("instantActionStates", [])]
        kinds = [
            (each.get("actionType") or each["actionId"].rpartition("-")[2], each["actionStatus"])
            for each in actions
        ]
        pauses = [
            str(each["actionId"]) * (kind == "startPause")
            for each, (kind, status) in zip(actions, kinds, strict=True)
            if kind in ("startPause", "stopPause") and status == "FINISHED"
        ]
        over = ("cancelOrder", "FINISHED") in kinds or any(error.level == "CRITICAL" for error in errors)
        has_nodes = bool(raw["nodeStates"]) and not (over and self._dialect.keeps_nodes_after_cancel)
        acts = any(status not in ENDED and kind in _AWAITED for kind, status in kinds)
        # Some vehicles give an action that they refuse no state, but only an error that refers to it.
        refused = {name: "FAILED" for error in errors for name in error.about}
        state = State(
            mode,
            self._unfit(raw["safetyState"], position, errors),
            order=(raw["orderId"], raw["orderUpdateId"]),
            last_node=str(raw["lastNodeId"]),
            has_nodes=has_nodes,
            driving=bool(raw["driving"]),
            busy=bool(raw["driving"] or has_nodes or (acts and not (over and self._dialect.ros_adapter))),
            paused=raw.get("paused"),
            pause_id=pauses[-1] if pauses and _OUR_PAUSE.fullmatch(pauses[-1]) else "",
            transmitting=("transmitRf", "RUNNING") in kinds,
            battery_percent=_finite(
                power["stateOfCharge"] if "stateOfCharge" in power else power["batteryCharge"]
            ),
            charging=power.get("charging") is True,
            actions=refused | {each["actionId"]: each["actionStatus"] for each in actions},
            results=len(raw.get("instantActionStates", actions)),
            errors=errors,
        )
        return state if state.unfit else replace(state, pose=_pose(position))

    def _error(self, raw: Json) -> Error:
        references = {
            each["referenceKey"]: str(each["referenceValue"]) for each in raw.get("errorReferences", [])
        }
        kind, level = str(raw["errorType"]), raw["errorLevel"]
        if self._dialect.ros_adapter and level == "FATAL" and references.keys() & {"node_id", "action_id"}:
            kind, level = (
                ("NODE_UNREACHABLE", "CRITICAL") if "action_id" not in references else (kind, "WARNING")
            )
        words = (raw["errorType"], raw.get("errorDescription"), raw.get("errorHint"))
        return Error(
            kind, level, _short(": ".join(map(str, filter(None, words)))), frozenset(references.values())
        )

    def _unfit(self, safety: Json, position: Json, errors: tuple[Error, ...]) -> str | None:
        stop = safety.get("activeEmergencyStop", safety.get("eStop"))
        if stop != "NONE" and not (stop == "" and self._dialect.ros_adapter):
            return "its emergency stop is active"
        fatal = (f"it reports the error {error.text}" for error in errors if error.level == "FATAL")
        return next(fatal, None) or self._misplaced(position)

    def _misplaced(self, position: Json) -> str | None:
        if not position.get("localized", position.get("positionInitialized")):
            return "it does not know where it is"
        if (map_id := position.get("mapId")) and map_id != self._address.map_id:
            return f'it is on the map "{_short(map_id)}", but its link has map={self._address.map_id}'
        # A vehicle that has no score may send 0 all the time.
        score, least = position.get("localizationScore"), self._address.least_score
        self._has_scored |= bool(score)
        if self._has_scored and score is not None and score < least:
            return f"its localisation score is under least_score={least:g}"
        return None


def _position(raw: Json) -> Json:
    return raw.get("mobileRobotPosition") or raw.get("agvPosition") or {}


def _pose(position: Json) -> Pose:
    return Pose(
        (_finite(position["x"]), _finite(position["y"])), math.degrees(_finite(position["theta"])) % 360
    )


def _finite(value: float) -> float:
    if not math.isfinite(value := float(value)):
        raise ValueError("a number is not finite")
    return value


def _short(value: object) -> str:
    """A vehicle's words, fit for a log line."""
    return "".join(each if each.isprintable() else " " for each in str(value)[:_MOST_TEXT])
