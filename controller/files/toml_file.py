"""The site file as plain data, and the checks that every reader of it needs. Imports nothing heavy."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.files.text import decode, read_bytes
from planning.errors import InputError, suggestion

FORMAT = 1
MOST_MB = 5
MOST_DEPTH = 16
MOST_NAME_CHARACTERS = 128

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")
_SYNTAX_HINTS = (
    (r"[“”„‘’]", "Use straight quotes."),  # noqa: RUF001
    ("[\xa0\u200b]", "Retype the line: it holds a space that is not a plain one."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a decimal point, not a comma."),
    (r'"[^"]*\\', "Write a path with / or in single quotes."),
    (r"=\s*(True|False)\b", "Write true or false in lower case."),
    (r"=\s*-?[\d.]+\s*[A-Za-z%°]+\s*(#|$)", "Write the number alone: the key names its unit."),
    (r"=\s*[A-Za-z/]", "Put text in quotes."),
)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any error about the user's input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, with their names and keys in lower case."""
    text = decode(path, read_bytes(path, MOST_MB))
    with located(path):
        try:
            raw = tomllib.loads(text)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except ValueError as error:
            raise InputError(f"this is not valid TOML. {error}. {_syntax_hint(text, str(error))}") from None
        _refuse_depth(raw, MOST_DEPTH)
        raw = {key: _lower_keys(value) for key, value in _lower_keys(raw).items()}
        check_format(raw.pop("format", FORMAT), FORMAT)
    return raw


_TOO_DEEP = f"it nests deeper than the limit of {MOST_DEPTH} levels. Is this the right file?"


def _refuse_depth(value: object, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise InputError(_TOO_DEEP)
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_depth(item, levels - 1)


def _syntax_hint(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line[:500]))
    return next(hints, "Correct that line, or make a site file with `wattrover init`.")


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f'"{key}" is given twice, in different letter case. Remove one.')
        lowered[key.lower()] = item
    return lowered


def check_format(found: object, known: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"format is {found!r} but must be a whole number, without quotes. Write {known}.")
    if found > known:
        raise InputError(
            f"it has format {found}, but this wattrover reads format {known}. Upgrade wattrover."
        )


def unknown_key(key: str, known: Collection[str]) -> str:
    with_unit = [name for name in known if name.startswith(f"{key}_")]
    hint = f' Did you mean "{with_unit[0]}"?' if with_unit else suggestion(key, known)
    return f'there is no key "{key}".' + (hint or f" The keys here are {', '.join(known)}.")


def refuse_unknown(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(unknown_key(key, known))


def topic_name(what: str, name: object, forbidden: str = "/+#") -> str:
    """`name`, once it is known to be fit for a part of an MQTT topic."""
    if name is None:
        raise InputError(f"{what} is missing. Add it.")
    if not isinstance(name, str):
        raise InputError(f"{what} is {name!r} but must be text. Put it in quotes.")
    if not name.strip() or len(name) > MOST_NAME_CHARACTERS:
        raise InputError(f"{what} must have from 1 to {MOST_NAME_CHARACTERS} characters. Choose another.")
    if _CONTROL.search(name) or any(sign in name for sign in forbidden):
        raise InputError(
            f"{what} {name!r} goes into MQTT topics, which cannot hold {' '.join(forbidden)}"
            " or control characters there. Choose another."
        )
    return unicodedata.normalize("NFC", name)
