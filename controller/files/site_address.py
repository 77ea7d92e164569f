"""Where a site's daemon listens. Imports nothing heavy, because `wattrover send` must start at once."""

from dataclasses import fields
from pathlib import Path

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
        refuse_unknown(table, [field.name for field in fields(Broker)])
        try:
            return name, Broker(**table)
        except (TypeError, AttributeError):
            # Only this slow path pays for pydantic, which words the error.
            from controller.files.schema import validated

            return name, validated(Broker, table)
