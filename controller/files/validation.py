"""Turn plain data into one of the product's own dataclasses, and pydantic's findings into plain words."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError

from controller.files.toml_file import refuse_unknown
from planning.errors import InputError

T = TypeVar("T")

_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "dataclass_type": "a table",
}


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # A plain dataclass takes a configuration only from a type around it.
    return TypeAdapter(tuple[kind], config=ConfigDict(strict=True, extra="forbid", allow_inf_nan=False))


def keys_of(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init]


def as_table(raw: object) -> dict[str, Any]:
    if not isinstance(raw, dict):
        raise InputError(f"it is {_show(raw)} but must be a table of keys and values.")
    return raw


def validated(kind: type[T], raw: object, *, beside: Collection[str] = (), name: str = "") -> T:
    """`raw` as a `kind`. The keys in `beside` are allowed and left to the caller; `name` is for errors."""
    if is_dataclass(kind):
        refuse_unknown(as_table(raw), [*keys_of(kind), *beside])
        raw = {key: value for key, value in as_table(raw).items() if key not in beside}
    try:
        # By way of JSON, strict mode takes a list for a tuple and still refuses `true` for a number.
        return cast(T, _adapter(cast(Any, kind)).validate_json(json.dumps([raw], default=str))[0])
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], name)) from None


def _show(value: object) -> str:
    """A URL may hold a secret anywhere after its scheme."""
    text = re.sub(r'://(?:[^"\\]|\\.)*', "://...", json.dumps(value, default=str, ensure_ascii=False))
    return text if len(text) <= 50 else f"{text[:47]}..."


def _explain(error: Mapping[str, Any], name: str) -> str:
    path = error["loc"][1:]
    # pydantic names the member of a union that it tried, which means nothing to the user.
    parts = [part for part in path if part not in ("float", "int", "str", "bool")]
    words = [f"item {part + 1}" if isinstance(part, int) else part for part in parts]
    key = " ".join([name, *words]).strip()
    kind = error["type"]
    if kind == "value_error":
        return f"{key}: {error['ctx']['error']}" if key else str(error["ctx"]["error"])
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "unexpected_keyword_argument":
        return f"{key} is not a known key. Check its spelling."
    if kind == "too_long":
        return f"{key} is {_show(error['input'])} but must have {error['ctx']['max_length']} items."
    expected = _EXPECTED.get(kind) or error["msg"].removeprefix("Input should be ")
    if len(parts) < len(path):
        expected = "one finite number, text, true or false"
    return f"{key} is {_show(error['input'])} but must be {expected}."
