"""Events as JSON, memory as numpy's own format, and effects as sentences. Reading any of them runs no code."""

import base64
import hashlib
import io
import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, get_args

import numpy as np

from controller.core.effects import Effect, Halt, Locate, Notice, Reply, Send, StartPlanning
from controller.core.events import Event
from controller.core.memory import Controls, Memory
from controller.core.settings import Settings
from drivers.commands import Command
from drivers.robot import Capabilities
from planning.chargers import Charger
from planning.evaluator import Evaluation
from planning.geometry.maps.floor import Floor, Grid
from planning.plan import Charge, Move, Plan, Route, Step
from planning.policy import Planned
from planning.site import Area, Robot, Sensors, Site

_SITE_PARTS = (Site, Sensors, Robot, Area, Floor, Grid, Settings, *get_args(Charger))
_PARTS = (Command, Capabilities, Planned, Plan, Route, Evaluation, *get_args(Step), *_SITE_PARTS)
_KINDS = {kind.__name__: kind for kind in (*get_args(Event), *_PARTS)}


def encode(value: object) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"))


def decode(text: str) -> Any:
    return _revive(json.loads(text))


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return {
            "$": ["array", [value.dtype.str, base64.b64encode(value.tobytes()).decode(), *value.shape[1:]]]
        }
    if isinstance(value, bytes):
        return {"$": ["bytes", base64.b64encode(zlib.compress(value)).decode()]}
    if isinstance(value, Area):
        # The site works out the rest again.
        stated = value.stated
        return {"$": ["Area", {f.name: getattr(stated, f.name) for f in fields(Area) if f.name != "walls"}]}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    return {"$": [type(value).__name__, {field.name: getattr(value, field.name) for field in fields(value)}]}


def _revive(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_revive, value))
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get("$"), list):
        return {key: _revive(item) for key, item in value.items()}
    kind, content = value["$"]
    if kind == "array":
        return np.frombuffer(base64.b64decode(content[1]), content[0]).reshape(-1, *content[2:]).copy()
    if kind == "bytes":
        return zlib.decompress(base64.b64decode(content))
    return _KINDS[kind](**_revive(content))


def site_digest(site: Site, settings: Settings) -> str:
    return hashlib.sha256(encode([site, settings]).encode()).hexdigest()


def encode_controls(controls: Controls) -> str:
    return json.dumps(asdict(controls))


def decode_controls(text: str) -> Controls:
    return Controls(**decode(text))


def encode_memory(memory: Memory) -> bytes:
    file = io.BytesIO()
    arrays: dict[str, Any] = {
        "ids": np.frombuffer(json.dumps(memory.ids).encode(), np.uint8),
        **memory.arrays,
    }
    np.savez(file, **arrays)
    return file.getvalue()


def decode_memory(data: bytes) -> Memory:
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        arrays = dict(file)
    return Memory(tuple(json.loads(arrays.pop("ids").tobytes())), arrays)


def describe(effect: Effect) -> str | None:
    """What a replay shows and compares."""
    match effect:
        case Send(robot, _, Move() as move):
            beam = f", transmitting at {move.antenna_deg:.1f}°" * move.transmit
            verb = "back" if move.reverse else "move"
            return f"{robot}: {verb} to ({move.x:.3f}, {move.y:.3f}) at {move.speed_mps:.3g} m/s{beam}"
        case Send(robot, _, Charge(seconds, antenna_deg, sensor)):
            return (
                f"{robot}: charge {f'{sensor} ' if sensor else ''}for {seconds:.1f} s at {antenna_deg:.1f}°"
            )
        case Send(robot):
            return f"{robot}: dock"
        case Halt(robot):
            return f"{robot}: stop"
        case Locate(fix):
            return f"{fix.robot}: locate at ({fix.x:.3f}, {fix.y:.3f})"
        case StartPlanning():
            return f"plan {effect.demand_j.sum():.4g} J with {effect.planner}"
        case Reply(request, ok, text):
            return f'command "{request.command or ""}" {"accepted" if ok else "refused"}: {text}'
        case Notice(level, text) if level != "detail":
            return f"{level}: {text}"
    return None
