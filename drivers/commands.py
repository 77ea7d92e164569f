"""An operator's command, from words (`goto r1 3 4`) or JSON (`{"do": "goto", "robot": "r1", …}`)."""

import json
import math
import re
import shlex
from dataclasses import dataclass
from typing import Any

from drivers.robot import Fix
from planning.errors import InputError, suggestion

USAGE = {
    "estop": "estop",
    "reset": "reset",
    "pause": "pause",
    "resume": "resume",
    "replan": "replan",
    "reload": "reload",
    "planner": "planner NAME",
    "charge": "charge SENSOR",
    "goto": "goto ROBOT X Y [SPEED]",
    "speed": "speed ROBOT MPS",
    "antenna": "antenna ROBOT DEG",
    "transmit": "transmit ROBOT on|off",
    "dock": "dock ROBOT",
    "locate": "locate ROBOT X Y DEG",
}
# The JSON keys of each command, in the order of its words. A `?` marks an optional one.
KEYS = {
    "planner": ("name",),
    "charge": ("sensor",),
    "goto": ("robot", "x", "y", "speed_mps?"),
    "speed": ("robot", "speed_mps"),
    "antenna": ("robot", "antenna_deg"),
    "transmit": ("robot", "on"),
    "dock": ("robot",),
    "locate": ("robot", "x", "y", "heading_deg"),
}
_SYNONYMS = {
    "planner": "name",
    "speed": "speed_mps",
    "mps": "speed_mps",
    "deg": "antenna_deg",
    "transmit": "on",
}
# Someone who types one of these in a hurry must not be asked to try again.
_STOP_WORDS = ("stop", "halt", "e-stop")
_NUMBERS = ("x", "y", "speed_mps", "antenna_deg", "heading_deg")
MOST_COMMAND_BYTES = 4096
MOST_NESTING = 8
_TOO_DEEP = f"The command is nested more than {MOST_NESTING} deep."
# JSON may spell a letter as an escape.
_ANY_VERB = re.compile("|".join([*USAGE, *_STOP_WORDS, r"\\u"]).encode())

CallerId = str | int | float | None


@dataclass(frozen=True)
class Command:
    do: str
    robot: str = ""
    sensor: str = ""
    name: str = ""
    x: float = 0.0
    y: float = 0.0
    speed_mps: float | None = None
    antenna_deg: float = 0.0
    on: bool = False
    heading_deg: float = 0.0

    @property
    def stops(self) -> bool:
        return self.do == "estop" or (self.do == "transmit" and not self.on)

    def __str__(self) -> str:
        values = [getattr(self, key.rstrip("?")) for key in KEYS.get(self.do, ())]
        words = [("on" if v else "off") if isinstance(v, bool) else str(v) for v in values if v is not None]
        return shlex.join([self.do, *words])


@dataclass(frozen=True)
class Request:
    """A command, or why the payload holds none, with the id that the reply must carry and where it came from."""

    command: Command | None
    id: CallerId = None
    error: str = ""
    source: str = ""


def may_be_command(payload: bytes) -> bool:
    """A glance that rules out most junk, for when there is too much of it to explain."""
    return len(payload) <= MOST_COMMAND_BYTES and bool(_ANY_VERB.search(payload.lower()))


def decode_request(payload: bytes) -> Request:
    caller_id = None
    try:
        if len(payload) > MOST_COMMAND_BYTES:
            raise InputError(f"The command has {len(payload)} bytes; the most is {MOST_COMMAND_BYTES}.")
        text = payload.decode("utf-8-sig", errors="replace").strip()
        if not text.startswith(("{", "[")):
            return Request(from_words(_split(text)))
        fields = _json_object(text)
        given = fields.pop("id", None)
        usable = isinstance(given, str | int) or (isinstance(given, float) and math.isfinite(given))
        caller_id = given if usable else None
        verb = _verb(fields.pop("do", None))
        if verb != "estop" and _too_deep([given, *fields.values()]):
            raise InputError(_TOO_DEEP)
        return Request(_from_fields(verb, fields), caller_id)
    except InputError as error:
        # The reason quotes the payload, and goes to a log and a terminal.
        return Request(None, caller_id, "".join(c if c.isprintable() else "?" for c in str(error)))


def decode_fix(robot: str, payload: bytes) -> Fix:
    """Other keys are ignored, since positioning systems send many. Raises InputError."""
    if len(payload) > MOST_COMMAND_BYTES:
        raise InputError(f"It has {len(payload)} bytes; the most is {MOST_COMMAND_BYTES}.")
    fields = _json_object(payload.decode("utf-8-sig", errors="replace"))
    if missing := [key for key in ("x", "y") if fields.get(key) is None]:
        raise InputError(f'It lacks {missing[0]}. Write: {{"x": 3.0, "y": 4.0, "heading_deg": 90}}')
    keys = [key for key in ("x", "y", "heading_deg") if fields.get(key) is not None]
    return Fix(robot, *(float(_value(key, fields[key])) for key in keys))


def encode_request(command: Command, caller_id: str) -> bytes:
    keys = [key.rstrip("?") for key in KEYS.get(command.do, ())]
    return json.dumps(
        {"do": command.do, **{key: getattr(command, key) for key in keys}, "id": caller_id}
    ).encode()


def from_words(words: list[str]) -> Command:
    verb = _verb(words[0] if words else None)
    keys = [key.rstrip("?") for key in KEYS.get(verb, ())]
    if len(words) - 1 > len(keys) and verb != "estop":
        raise InputError(f"Too many words. Write: {USAGE[verb]}")
    return _from_fields(verb, dict(zip(keys, words[1:], strict=False)))


def _split(text: str) -> list[str]:
    plain = text.split()
    if not re.search(r"[\"'\\]", text) or plain[0].strip("\"'").lower() not in USAGE:
        return plain  # shlex takes milliseconds over a long line of junk.
    try:
        return shlex.split(text)
    except ValueError:
        return plain


def _json_object(text: str) -> dict[str, Any]:
    try:
        fields = json.loads(text)
    except RecursionError as error:
        raise InputError(_TOO_DEEP) from error
    except ValueError as error:
        raise InputError(f"The message is not valid JSON: {error}.") from error
    if not isinstance(fields, dict):
        raise InputError('A JSON message is an object, such as {"do": "pause"}.')
    return fields


def _too_deep(values: list[Any]) -> bool:
    for _ in range(MOST_NESTING - 1):
        nests = (value for value in values if isinstance(value, dict | list))
        values = [inner for nest in nests for inner in (nest.values() if isinstance(nest, dict) else nest)]
    return any(isinstance(value, dict | list) for value in values)


def _verb(word: object) -> str:
    if not isinstance(word, str):
        raise InputError(f'No command is named (in JSON, by "do"). The commands: {", ".join(USAGE)}.')
    if word.lower().rstrip("!") in ("estop", *_STOP_WORDS):
        return "estop"
    if word.lower() not in USAGE:
        hint = suggestion(word[:40], USAGE)
        raise InputError(f'There is no command "{word[:40]}".{hint} The commands: {", ".join(USAGE)}.')
    return word.lower()


def _from_fields(verb: str, given: dict[str, Any]) -> Command:
    if verb == "estop":
        # Nothing that comes with a stop may keep it from acting.
        return Command(verb)
    fields = {_SYNONYMS.get(key, key): value for key, value in given.items() if value is not None}
    values: dict[str, Any] = {}
    for marked in KEYS.get(verb, ()):
        key = marked.rstrip("?")
        if key in fields:
            values[key] = _value(key, fields.pop(key))
        elif key == marked:
            raise InputError(f'"{verb}" lacks {key}. Write: {USAGE[verb]}')
    if fields:
        known = [key.rstrip("?") for key in KEYS.get(verb, ())]
        raise InputError(
            f'"{verb}" has no key "{next(iter(fields))[:40]}". Its keys: {", ".join(known) or "none"}.'
        )
    return Command(verb, **values)


def _value(key: str, value: object) -> str | float | bool:
    shown = json.dumps(value, ensure_ascii=False)[:40]
    if key == "on":
        if isinstance(value, bool) or str(value).lower() in ("on", "off"):
            return value is True or str(value).lower() == "on"
        raise InputError(f"{shown} must be on or off.")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{key} is {shown} but must be {'a number' if key in _NUMBERS else 'text'}.")
    if key not in _NUMBERS:
        return str(value).encode(errors="replace").decode()  # JSON can hold half a character.
    try:
        if math.isfinite(number := float(value)):
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{key} is {shown} but must be a finite number.")
