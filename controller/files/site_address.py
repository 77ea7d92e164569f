"""Where a site's daemon listens. Imports nothing heavy, because `wattrover send` must start at once."""

from dataclasses import fields
from pathlib import Path
from typing import get_args

from controller.files.toml_file import located, read_toml, refuse_unknown, topic_name
from drivers.addresses import Broker
from planning.errors import InputError


def load_address(path: Path) -> tuple[str, Broker]:
    """The site's name and broker. A fault elsewhere in the site does not stand in the way of a stop."""
    raw = read_toml(path)
    with located(path):
        name = topic_name("name", raw.get("name"))
    with located(f"{path}, [broker]"):
        table = raw.get("broker", {})
        if not isinstance(table, dict):
            raise InputError("it must be a table. Write [broker] on a line, and url = ... below it.")
        types = {field.name: get_args(field.type) or (field.type,) for field in fields(Broker)}
        refuse_unknown(table, types)
        if all(type(value) in types[key] for key, value in table.items()):
            return name, Broker(**table)
        # Only a value that is not plainly of its field's type pays for importing pydantic.
        from controller.files.schema import validated

        return name, validated(Broker, table)
