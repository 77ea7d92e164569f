"""A vehicle's `state` and `connection` messages, read in any version."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.vda5050.messages import Json, split
from planning.values import Point

ENDED = ("FINISHED", "FAILED")
_ORDER_ACTIONS = ("aimAntenna", "transmitRf", "refillAtDock")


@dataclass(frozen=True)
class State:
    """`actions` is each action's status by its id. `unfit` says why the vehicle must take no order.

    `paused` is None if the vehicle does not say. `kept_results` counts those that 3.0 keeps until cleared.
    """

    order: tuple[str, int]
    last_node: str
    busy: bool
    paused: bool | None
    transmitting: bool
    xy: Point
    heading_deg: float
    battery_percent: float
    actions: Mapping[str, str]
    kept_results: int
    errors: tuple[str, ...]
    unfit: str | None


def read_message(data: bytes) -> State | str | None:
    """A state, or why the link is down, or None for a connection that may be up."""
    topic, payload = split(data)
    try:
        if topic == "state":
            return _read_state(payload)
        status = json.loads(payload)["connectionState"] if payload else "ONLINE"
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        return f"its {topic} message lacks or garbles {error}"
    return None if status == "ONLINE" else f"its connection is {status}"


def _read_state(payload: bytes) -> State:
    raw = json.loads(payload)
    pose = raw.get("mobileRobotPosition") or raw["agvPosition"]
    percent = (
        raw["powerSupply"]["stateOfCharge"] if "powerSupply" in raw else raw["batteryState"]["batteryCharge"]
    )
    x, y, theta, percent = numbers = [float(n) for n in (pose["x"], pose["y"], pose["theta"], percent)]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    kept = raw.get("instantActionStates", [])
    actions = [*raw["actionStates"], *kept]
    under_way = {(a.get("actionType"), a["actionStatus"]) for a in actions if a["actionStatus"] not in ENDED}
    return State(
        order=(raw["orderId"], raw["orderUpdateId"]),
        last_node=str(raw["lastNodeId"]),
        busy=bool(
            raw["driving"] or raw["nodeStates"] or any(kind in _ORDER_ACTIONS for kind, _ in under_way)
        ),
        paused=raw.get("paused"),
        transmitting=("transmitRf", "RUNNING") in under_way,
        xy=(x, y),
        heading_deg=math.degrees(theta) % 360,
        battery_percent=percent,
        actions=_refused(raw) | {action["actionId"]: action["actionStatus"] for action in actions},
        kept_results=len(kept),
        errors=tuple(str(error.get("errorDescription", error["errorType"])) for error in raw["errors"]),
        unfit=_unfit(raw, pose),
    )


def _refused(raw: Json) -> dict[str, str]:
    """Some vehicles give an action that they refuse no state, but only an error that refers to it."""
    references = (reference for error in raw["errors"] for reference in error.get("errorReferences", []))
    return {r["referenceValue"]: "FAILED" for r in references if r["referenceKey"] == "actionId"}


def _unfit(raw: Json, pose: Json) -> str | None:
    safety = raw["safetyState"]
    if safety.get("activeEmergencyStop", safety.get("eStop")) != "NONE":
        return "its emergency stop is active"
    if raw["operatingMode"] not in ("AUTOMATIC", "SEMIAUTOMATIC"):
        return f"it is in {raw['operatingMode']} mode"
    if not pose.get("localized", pose.get("positionInitialized")):
        return "it does not know where it is"
    grave = (error for error in raw["errors"] if error["errorLevel"] in ("FATAL", "CRITICAL"))
    return next((f"it reports the error {error['errorType']}" for error in grave), None)
