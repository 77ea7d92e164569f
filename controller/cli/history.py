"""`export` and `replay`: what the daemon has stored."""

import io
import math
import os
import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import configure
from controller.cli.options import SiteArgument
from controller.cli.serve import Backend, StateOption
from planning.errors import InputError, JobError

if TYPE_CHECKING:
    from controller.daemon.state.folder import Folder

BackendOption = Annotated[
    Backend | None, typer.Option(help="Whose history. By default hardware's, if it has one.")
]


class Table(StrEnum):
    REPORTS = "reports"
    COMMANDS = "commands"
    SESSIONS = "sessions"
    EVENTS = "events"


def export(
    site: SiteArgument,
    table: Annotated[
        Table, typer.Argument(metavar="reports|commands|sessions|events", help="What to write.")
    ],
    state_dir: StateOption = None,
    backend: BackendOption = None,
) -> None:
    """Write stored history as CSV on standard output. The daemon may be running.

    Example: wattrover export lab.toml reports > reports.csv
    """
    from controller.daemon.state import history
    from controller.files.site_address import load_address

    folder = _find(load_address(site)[0], backend, state_dir)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        history.export(folder, table.value, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise JobError(f"The export could not be written: {error.strerror}.") from None


def replay(
    site: SiteArgument,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Show from this time, as 2026-03-01T14:30.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="End here. Local time, unless it ends in Z.")
    ] = None,
    state_dir: StateOption = None,
    backend: BackendOption = None,
) -> None:
    """Run recorded events through the control core again, and say whether it does the same. Nothing moves.

    Example: wattrover replay lab.toml --since 2026-03-01T14:30 --until 2026-03-01T15:00
    """
    from controller.daemon.state import replay as replaying

    first, last = _date("--since", since, -math.inf), _date("--until", until, math.inf)
    if first > last:
        raise InputError("--since is after --until. Swap them.")
    config = configure(site)
    verdicts = []
    for verdict in replaying.replay(config, _find(config.site.name, backend, state_dir), print, first, last):
        verdicts.append(verdict)
        if verdict.difference:
            policy = (
                "" if verdict.from_start else " The policy began afresh at the snapshot, which may be why."
            )
            print(
                f"{verdict.difference}\nThe replay differs. Has the site file or wattrover changed?{policy}"
            )
        else:
            print(f"The replay matches the record: {verdict.events:,} events, {verdict.actions:,} actions.")
        if verdict.cut_short:
            print(verdict.cut_short)
    if not verdicts:
        raise JobError("Nothing of that time is on record. Events are kept for replay_days under [state].")
    if any(verdict.difference or verdict.cut_short for verdict in verdicts):
        raise typer.Exit(1)


def _find(site: str, backend: Backend | None, state_dir: Path | None) -> "Folder":
    from controller.daemon.state.folder import Folder

    folder = Folder.find(site, backend.value if backend else None, state_dir)
    if folder.backend == "sim" and not backend:
        print("This is the history of simulated devices.", file=sys.stderr)
    return folder


def _date(option: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f'{option} is "{text}" but must be a time such as 2026-03-01T14:30.') from None
