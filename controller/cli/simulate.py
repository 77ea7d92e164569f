"""`simulate`: the controller in virtual time."""

import json
import sys
from dataclasses import asdict
from typing import Annotated

import typer

from controller.cli.common import configure
from controller.cli.options import JsonOption, PlannerOption, PolicyOption, SeedOption, SiteArgument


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
) -> None:
    """Run the controller against the simulated world, as fast as the machine allows.

    Example: wattrover simulate lab.toml --duration 7d --fail-on-depleted
    """
    from controller.core.alerts import some
    from controller.simulation import Simulation
    from controller.terminal.progress import progress_bar
    from controller.terminal.summary import outcome_lines
    from planning.wording import duration as spelt
    from planning.wording import parse_duration

    seconds = parse_duration(duration)
    config = configure(site, planner=planner, policy=policy)
    simulation = Simulation(config, seed=seed)
    with progress_bar("Simulating", seconds) as show:
        outcome = simulation.run(seconds, progress=show)
    warnings = {
        notice.text: at_s for at_s, notice in reversed(simulation.notices) if notice.level == "warning"
    }
    for text, at_s in sorted(warnings.items(), key=lambda item: item[1])[:10]:
        print(f"After {spelt(at_s)}: {text}", file=sys.stderr)
    if as_json:
        setting = {
            "site": config.site.name,
            "policy": config.control.policy,
            "planner": config.control.planner,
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
