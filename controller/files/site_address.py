"""Where a site's daemon listens. Imports nothing heavy, because `wattrover send` must start at once."""

from dataclasses import fields
from os.path import expanduser
from pathlib import Path
from typing import Any, get_args

from controller.files.toml_file import located, read_toml, refuse_unknown, topic_name
from drivers.addresses import Broker
from planning.errors import InputError

_SECRETS = {"password", "passwd", "pass", "passphrase", "secret", "token", "key"}
_WANTED: dict[object, str] = {
    str: "text in quotes, and not empty",
    int: "a whole number, without quotes",
    bool: "true or false",
}


def load_address(path: Path) -> tuple[str, Broker]:
    """The site's name and broker. A fault elsewhere in the site does not stand in the way of a stop."""
    raw = read_toml(path)
    with located(path):
        name = topic_name("name", raw.get("name"))
    return name, read_broker(path, raw.get("broker", {}))


def read_broker(path: Path, table: object) -> Broker:
    """The [broker] table, without pydantic: that is slow to import, and its errors quote what may be a secret."""
    with located(f"{path}, [broker]"):
        if not isinstance(table, dict):
            raise InputError("it must be a table. Write [broker] on a line, and url = ... below it.")
        if table.keys() & _SECRETS or any("-----BEGIN" in str(value) for value in table.values()):
            raise InputError(
                "a password or key does not belong in a site file. Put it in a file of its own and name that in"
                " password_file or key_file, or set WATTROVER_PASSWORD."
            )
        kinds = {f.name: (get_args(f.type) or (f.type,))[0] for f in fields(Broker) if f.name != "home"}
        refuse_unknown(table, kinds)
        for key, value in table.items():
            if type(value) is not kinds[key] or value == "" or "\0" in str(value):
                raise InputError(f"{key} must be {_WANTED[kinds[key]]}.")
        files: dict[str, Any] = {
            key: str(path.absolute().parent / expanduser(value))  # noqa: PTH111 - Path's raises for an unknown user.
            for key, value in table.items()
            if key.endswith("_file")
        }
        broker = Broker(**table | files)
        if not broker.tls and (unused := sorted(files.keys() - {"password_file"})):
            raise InputError(f'{unused[0]} is for TLS. Write url = "mqtts://HOST:PORT", or remove it.')
        return broker
