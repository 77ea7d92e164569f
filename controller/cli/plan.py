"""`wattrover plan`"""

import math
import time
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import spare_inputs
from controller.cli.options import PlannerOption, SeedOption, SiteArgument


def plan(
    site_file: SiteArgument,
    planner: PlannerOption = None,
    sensors: Annotated[
        Path | None, typer.Option("--sensors", metavar="FILE", help="Use this sensor list, not the site's.")
    ] = None,
    seed: SeedOption = 0,
    time_limit: Annotated[
        float | None,
        typer.Option(
            "--time-limit", metavar="S", help="Search for this many seconds, not for a fixed effort."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PLAN.json", help="Write the plan here.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw the plan: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Plan one round that fills every sensor.

    Example: wattrover plan lab.toml --planner gmcu -o plan.json --plot plan.png
    """
    from controller.files.plan_file import write_plan
    from controller.files.site_file import load_config
    from controller.views.plots.formats import picture_format
    from controller.views.terminal.plan_summary import print_summary
    from controller.views.terminal.progress import working
    from planning.errors import InputError
    from planning.evaluator import evaluate
    from planning.solve import plan_round

    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit is {time_limit:g} but must be a number of seconds above 0.")
    if plot:
        picture_format(plot)
    spare_inputs(output, ".json")
    config = load_config(site_file, sensors)
    site, name = config.site, planner or config.control.planner

    deadline = time.monotonic() + (time_limit or 0)
    with working(f"Planning with {name} (a first run may also compile it)"):
        made = plan_round(
            site,
            name,
            seed=seed,
            options=config.control.options_for_planner(name),
            seconds_left=(lambda: deadline - time.monotonic()) if time_limit else None,
        )
        evaluation = evaluate(site, made)
    print_summary(site, made, evaluation)
    if output:
        write_plan(output, made, evaluation)
        typer.echo(f"Wrote {output}", err=True)
    if plot:
        from controller.views.plots.plan_picture import save_plan_picture

        save_plan_picture(plot, site, made, evaluation, config.backdrop)
        typer.echo(f"Wrote {plot}", err=True)
