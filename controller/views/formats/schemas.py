"""JSON Schemas of the files and messages. They are made from the types that read and write them."""

from collections.abc import Callable
from typing import Any

from pydantic import TypeAdapter

from controller.core.settings import Settings
from controller.core.status import RobotStatus, Status
from controller.daemon.journal import OpenAlert
from controller.files.parts.area_table import AreaTable
from controller.files.parts.notify_table import Notify
from controller.files.parts.schedule import Schedule
from controller.files.parts.sensor_list import SHARED_COLUMNS, ListSource
from controller.files.parts.state_table import Retention
from controller.files.plan_file import FORMAT
from drivers.addresses import Broker
from drivers.commands import KEYS, USAGE, Command
from drivers.reports import Cell
from drivers.reports.powercast import Gateway
from drivers.reports.sources import Source
from planning.chargers import Contact, Friis
from planning.link_budget import LinkBudget
from planning.plan import Charge, Dock, Move
from planning.site import Robot
from planning.studies.routing import Radio
from sim_backend.truth import Truth

Schema = dict[str, Any]

DIALECT = "http://json-schema.org/draft-07/schema#"
_NUMBER, _TEXT, _FLAG = {"type": "number"}, {"type": "string"}, {"type": "boolean"}
_CALLER_ID = {
    "type": ["string", "number", "null"],
    "description": "The caller's own, given back in the reply",
}


def plain(part: Any, definitions: Schema) -> Any:
    """In draft 7, which editors and AsyncAPI read, with references written out and no note meant for Python."""
    if isinstance(part, list):
        return [plain(item, definitions) for item in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        return plain(definitions[part["$ref"].rpartition("/")[2]], definitions)
    kept = {
        key: value
        for key, value in part.items()
        if key not in ("title", "description", "$defs") and value is not None
    }
    return {{"prefixItems": "items"}.get(key, key): plain(value, definitions) for key, value in kept.items()}


def _object(properties: Schema, *required: str, closed: bool = True) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": not closed,
    }


def _table(
    *kinds: Any,
    without: tuple[str, ...] = (),
    tags: Schema | None = None,
    closed: bool = True,
    **more: Schema,
) -> Schema:
    """The fields of dataclasses, and `more`. Each of the `tags` must be there, with just that value."""
    properties, required = {key: {"const": value} for key, value in (tags or {}).items()}, list(tags or {})
    for kind in kinds:
        raw = TypeAdapter(kind).json_schema()
        fields = plain(raw, raw.get("$defs", {}))
        properties |= {key: value for key, value in fields["properties"].items() if key not in without}
        required += fields.get("required", [])
    return _object(properties | more, *required, closed=closed)


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _site() -> Schema:
    chargers = [
        _table(kind, tags={"model": model})
        for kind, model in ((Friis, "friis"), (LinkBudget, "friis"), (Contact, "contact"))
    ]
    columns: dict[str, Any] = dict.fromkeys(SHARED_COLUMNS, _NUMBER)
    tables = {
        "format": {"const": 1},
        "name": {"type": "string", "pattern": "^[^/+#]+$"},
        "sensors": _table(ListSource, Cell, **columns),
        "radio": _table(Radio),
        "charger": {"anyOf": chargers},
        "area": _table(AreaTable),
        "robots": _list(_table(Robot, link=_TEXT)) | {"minItems": 1},
        "control": _table(Settings),
        "broker": _table(Broker, without=("home",)),
        "sources": _list(_table(Source)),
        "gateway": _table(Gateway),
        "simulation": _table(Truth),
        "state": _table(Retention),
        "schedule": _table(Schedule),
        "notify": _table(Notify),
    }
    return _object(tables, "name", "sensors", "charger", "robots")


def _plan() -> Schema:
    steps = [_table(kind, tags={"do": kind.__name__.lower()}) for kind in (Move, Charge, Dock)]
    properties = {
        "format": {"const": FORMAT},
        "planner": _TEXT,
        "unserved": _list(_TEXT),
        "unserved_reasons": {"type": "object", "additionalProperties": _TEXT},
        "summary": {"type": "object", "additionalProperties": _NUMBER},
        "routes": _list(_object({"robot": _TEXT, "steps": _list({"oneOf": steps})}, "robot", "steps")),
    }
    return _object(properties, "format", "routes", closed=False)


def _command() -> Schema:
    fields, choices = _table(Command)["properties"], []
    for verb, usage in USAGE.items():
        keys = KEYS.get(verb, ())
        properties = {
            "do": {"const": verb},
            "id": _CALLER_ID,
            **{key.rstrip("?"): fields[key.rstrip("?")] for key in keys},
        }
        choices.append(
            {"description": usage, **_object(properties, "do", *(key for key in keys if "?" not in key))}
        )
    return {"oneOf": choices}


def _report() -> Schema:
    levels = dict.fromkeys(("energy_j", "percent", "voltage_v"), {"type": ["number", "null"], "minimum": 0})  # noqa: RUF024
    time = {"type": ["string", "number"], "description": "ISO 8601, or seconds since 1970"}
    properties = {
        **levels,
        "rx_dbm": _NUMBER,
        "seq": {"type": "integer", "minimum": 0},
        "time": time,
        "urgent": _FLAG,
    }
    return _object(properties, closed=False) | {"anyOf": [{"required": [key]} for key in (*levels, "rx_dbm")]}


def _fix() -> Schema:
    return _object(
        {"x": _NUMBER, "y": _NUMBER, "heading_deg": {"type": ["number", "null"]}}, "x", "y", closed=False
    )


def _reply() -> Schema:
    return _object(
        {"ok": _FLAG, "id": _CALLER_ID, "message": _TEXT, "error": _TEXT, "repeat": _FLAG},
        "ok",
        "id",
        closed=False,
    )


def _status() -> Schema:
    mode, backend = {"enum": ["auto", "manual", "estop"]}, {"enum": ["hardware", "sim"]}
    whole = _table(
        Status,
        closed=False,
        online=_FLAG,
        mode=mode,
        backend=backend,
        robots=_list(_TEXT),
        alert_details=_list(_table(OpenAlert)),
        site={"type": "object", "additionalProperties": _TEXT},
    )
    # The last will has no more than this.
    return whole | {"required": ["online", "mode"]}


SCHEMAS: dict[str, Callable[[], Schema]] = {
    "site": _site,
    "plan": _plan,
    "command": _command,
    "reply": _reply,
    "report": _report,
    "fix": _fix,
    "status": _status,
    "robot": lambda: _table(RobotStatus, closed=False),
}


def schema(name: str) -> Schema:
    return {"$schema": DIALECT, "title": f"wattrover {name}", **SCHEMAS[name]()}
