"""`send` and `status`: the commands that talk to a running daemon."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import BROKER_VARIABLE, BrokerOption, JsonOption, SiteArgument

if TYPE_CHECKING:
    from drivers.addresses import Broker

TimeoutOption = Annotated[float, typer.Option(min=0.1, max=600, help="Seconds to wait for an answer.")]


def _address(site: Path, url: str | None) -> "tuple[str, Broker]":
    from controller.files.site_address import load_address

    name, broker = load_address(site)
    return name, replace(broker, url=url) if url else broker


def send(
    site: SiteArgument,
    words: Annotated[list[str], typer.Argument(metavar="WORDS...", help="The command.")],
    broker: BrokerOption = None,
    as_json: JsonOption = False,
    timeout: Annotated[
        float | None, typer.Option(min=0.1, max=600, help="Seconds to wait: 5, or 60 for reload.")
    ] = None,
) -> None:
    """Give the running controller a command, and print its reply. Exits 1 if it is refused.

    \b
    estop | reset | pause | resume | replan | reload | planner NAME | charge SENSOR | dock ROBOT
    goto ROBOT X Y [SPEED] | speed ROBOT MPS | antenna ROBOT DEG | transmit ROBOT on|off

    Example: wattrover send lab.toml goto r1 3 4
    """
    import shlex

    from controller.daemon.client import send_command
    from drivers.commands import decode_request

    name, address = _address(site, broker)
    request = decode_request((words[0] if len(words) == 1 else shlex.join(words)).encode(errors="replace"))
    timeout = timeout or (60.0 if request.command and request.command.do == "reload" else 5.0)
    reply = send_command(name, address, request.command, timeout) if request.command else None
    reply = reply or {"ok": False, "id": None, "error": request.error}
    if as_json:
        print(json.dumps(reply))
    elif reply["ok"]:
        print(f"ok: {reply.get('message', '')}")
    else:
        print(f"refused: {reply['error']}", file=sys.stderr)
    raise typer.Exit(0 if reply["ok"] else 1)


def send_if_plain_stop(arguments: list[str]) -> None:
    """Send and exit if this is the usual way to write a stop. Building typer's parser would double its time."""
    match arguments:
        case ["send", site, "estop", *rest] if not site.startswith("-") and (
            not rest or (len(rest) == 2 and rest[0] == "--broker")
        ):
            try:
                send(Path(site), ["estop"], rest[1] if rest else os.environ.get(BROKER_VARIABLE))
            except typer.Exit as done:
                sys.exit(done.exit_code)


def status(
    site: SiteArgument, broker: BrokerOption = None, as_json: JsonOption = False, timeout: TimeoutOption = 3.0
) -> None:
    """Show what the running controller is doing. Exits 1 if it is offline.

    Example: wattrover status lab.toml
    """
    from controller.daemon.client import read_status
    from controller.views.terminal.summary import status_lines

    name, address = _address(site, broker)
    document = read_status(name, address, timeout)
    print(json.dumps(document, indent=2) if as_json else "\n".join(status_lines(name, document)))
    raise typer.Exit(0 if document.get("online") else 1)
