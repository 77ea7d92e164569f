"""`schema`: machine-readable descriptions of the files and topics."""

import json
from typing import Annotated, Literal

import typer

Name = Literal["site", "plan", "command", "reply", "report", "fix", "status", "robot", "asyncapi"]


def schema(name: Annotated[Name, typer.Argument(help="A file, a message, or all MQTT topics.")]) -> None:
    """Print a JSON Schema, or the AsyncAPI description of the topics.

    Example: wattrover schema site > site.schema.json
    """
    from controller.views.formats import asyncapi, schemas

    print(json.dumps(asyncapi.asyncapi() if name == "asyncapi" else schemas.schema(name), indent=2))
