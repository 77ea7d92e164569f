"""`simulate`: the controller in virtual time."""

import json
import sys
import time
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import check_outputs, configure, spare_inputs
from controller.cli.options import (
    JsonOption,
    PlannerOption,
    PolicyOption,
    SeedOption,
    SiteArgument,
    WorldOption,
)


def simulate(
    site: SiteArgument,
    duration: Annotated[str, typer.Option(metavar="TIME", help="Simulated time: 90s, 30m, 12h, 7d.")] = "7d",
    policy: PolicyOption = None,
    planner: PlannerOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    fail_on_depleted: Annotated[
        bool, typer.Option("--fail-on-depleted", help="Exit 1 if any sensor ever runs flat.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the verdicts as JUnit XML.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with plots, as one file.")
    ] = None,
    world: WorldOption = None,
    start: Annotated[
        datetime | None,
        typer.Option(
            metavar="DATE",
            formats=["%Y-%m-%d", "%Y-%m-%dT%H:%M"],
            help="For a [schedule]. By default a Monday, 00:00.",
        ),
    ] = None,
) -> None:
    """Run the controller against the simulated world, as fast as the machine allows.

    Example: wattrover simulate lab.toml --duration 7d --fail-on-depleted
    """
    from controller.files.text import write_bytes
    from controller.studies.simulation import Simulation
    from controller.studies.simulation.trace import Trace
    from controller.studies.simulation.virtual import START
    from controller.views.formats.junit import junit_xml
    from controller.views.terminal.progress import progress_bar
    from controller.views.terminal.summary import outcome_lines
    from planning.common.wording import parse_duration, some

    seconds = parse_duration(duration)
    check_outputs(junit, html)
    spare_inputs(junit, ".xml")
    spare_inputs(html, ".html")
    config = configure(site, planner=planner, policy=policy, world=world)
    simulation = Simulation(config, seed=seed, start=start or START)
    trace, started = Trace(simulation.world, seconds) if html else None, time.monotonic()
    with progress_bar("Simulating", seconds) as show:

        def progress(now_s: float) -> None:
            show(now_s)
            if trace:
                trace()

        outcome = simulation.run(seconds, progress=progress)
    for warning in simulation.warnings()[:10]:
        print(warning, file=sys.stderr)
    if junit:
        write_bytes(junit, junit_xml(simulation, outcome, fail_on_depleted, time.monotonic() - started))
    if html and trace:
        from controller.views.formats.html_report import html_report

        write_bytes(html, html_report(simulation, outcome, trace))
    if as_json:
        setting = {
            "site": config.site.name,
            "policy": config.control.policy,
            "planner": config.control.planner,
            "world": config.truth.world,
        }
        print(json.dumps({**setting, "seed": seed, **asdict(outcome)}, indent=2))
    else:
        print("\n".join(outcome_lines(config, outcome)))
    if outcome.violations:
        print("Failed: a safety rule was broken.", *outcome.violations, sep="\n", file=sys.stderr)
        raise typer.Exit(1)
    if fail_on_depleted and outcome.depleted_sensors:
        print(f"Failed: {some(list(outcome.depleted_ids))} ran flat.", file=sys.stderr)
        raise typer.Exit(1)
