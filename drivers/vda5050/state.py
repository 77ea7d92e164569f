"""A vehicle's `state` message, read in any version."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.vda5050.messages import Json
from planning.values import Point


@dataclass(frozen=True)
class State:
    """`actions` is each action's status by its id. `unfit` says why the vehicle must take no order."""

    order: tuple[str, int]
    last_sequence: int
    busy: bool
    xy: Point
    heading_deg: float
    battery_percent: float
    actions: Mapping[str, str]
    errors: tuple[str, ...]
    unfit: str | None


def read_state(payload: bytes) -> State:
    raw = json.loads(payload)
    pose = raw.get("mobileRobotPosition") or raw["agvPosition"]
    percent = (
        raw["powerSupply"]["stateOfCharge"] if "powerSupply" in raw else raw["batteryState"]["batteryCharge"]
    )
    x, y, theta, percent = numbers = [float(n) for n in (pose["x"], pose["y"], pose["theta"], percent)]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    actions = [*raw["actionStates"], *raw.get("instantActionStates", [])]
    return State(
        order=(raw["orderId"], raw["orderUpdateId"]),
        last_sequence=int(raw["lastNodeSequenceId"]),
        busy=bool(raw["driving"] or raw["nodeStates"]),
        xy=(x, y),
        heading_deg=math.degrees(theta) % 360,
        battery_percent=percent,
        actions={action["actionId"]: action["actionStatus"] for action in actions},
        errors=tuple(str(error.get("errorDescription", error["errorType"])) for error in raw["errors"]),
        unfit=_unfit(raw, pose),
    )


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
