"""`wattrover doctor`"""

from functools import partial
from typing import Annotated

import typer

from controller.cli.common import overridden
from controller.cli.options import BrokerOption, SiteArgument


def doctor(
    site: SiteArgument,
    broker: BrokerOption = None,
    wait: Annotated[
        str, typer.Option(metavar="TIME", help="The longest to listen for every sensor. 0 skips it.")
    ] = "60s",
    move: Annotated[
        bool, typer.Option("--move", help="Have each robot drive a short way, return and turn its antenna.")
    ] = False,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test to each receiver of alerts.")] = False,
) -> None:
    """Check the site, broker, ports, robots and reports, and name each remedy. Exits 1 on any failure.

    It never transmits, moves nothing without --move, and leaves a running controller's robots alone.

    Example: wattrover doctor lab.toml --wait 5m
    """
    from collections import Counter

    from controller.cli.signals import stop_signals
    from controller.commissioning.doctor.checks import examine
    from controller.files.revision import read_revision
    from planning.common.wording import counted, parse_duration
    from planning.errors import JobError

    wait_s = 0.0 if wait.strip() in ("0", "0s") else parse_duration(wait)
    files = read_revision(site, partial(overridden, broker=broker))
    verdicts: Counter[str] = Counter()
    with stop_signals() as stopping:
        for finding in examine(
            files.config, wait_s=wait_s, move=move, stopping=stopping, notify=notify, parts=files.parts
        ):
            if not stopping():
                print(finding, flush=True)
            verdicts[finding.verdict] += 1
        if stopping():
            raise JobError("Interrupted.")
    print(
        f"{counted(verdicts['FAIL'], 'failure')}, {counted(verdicts['warn'], 'warning')}, {verdicts['skip']} skipped."
    )
    raise typer.Exit(1 if verdicts["FAIL"] else 0)
