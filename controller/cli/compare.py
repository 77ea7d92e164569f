"""`compare`: planners or policies side by side."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.common import check_outputs, configure
from controller.cli.options import SeedOption
from planning.errors import InputError


def _option(*names: str, metavar: str, help: str, min: int | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, min=min, show_default=False)


def compare(
    site: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="Without it, 100 sensors in an open 100 m square.")
    ] = None,
    planners: Annotated[
        list[str] | None, _option("--planners", "--planner", metavar="A,B", help="By default all that fit.")
    ] = None,
    policies: Annotated[
        list[str] | None, _option("--policies", "--policy", metavar="A,B", help="Simulate these policies.")
    ] = None,
    duration: Annotated[
        str | None, _option(metavar="TIME", help="Simulate this long; 1d for policies.")
    ] = None,
    layout: Annotated[
        str | None,
        _option(
            metavar="KIND",
            help="Fresh positions for each repeat: uniform, clustered, mixed, one-group or six-groups.",
        ),
    ] = None,
    sweep: Annotated[str | None, _option(metavar="NAME=A,B", help="A parameter and its values.")] = None,
    settings: Annotated[list[str] | None, _option("--set", metavar="NAME=A", help="Fix a parameter.")] = None,
    repeats: Annotated[int | None, _option(metavar="N", min=1, help="10 on layouts, 1 on a site.")] = None,
    measures: Annotated[list[str] | None, _option(metavar="A,B", help="The columns of the table.")] = None,
    preset: Annotated[
        str | None, _option(metavar="PAPER[:NAME]", help='A paper\'s experiments, or "list".')
    ] = None,
    seed: SeedOption = 0,
    csv: Annotated[
        Path | None, _option("--csv", metavar="FILE", help="Write every trial's figures here.")
    ] = None,
    plot: Annotated[
        Path | None, _option(metavar="FILE", help="Draw the results: .png, .svg or .pdf.")
    ] = None,
    jobs: Annotated[int | None, _option(metavar="N", min=1, help="Processes; by default one a core.")] = None,
    scheduler: Annotated[str | None, _option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Compare planners or policies, on a site or on generated layouts.

    Example: wattrover compare --planners visit,gmcu --layout mixed --sweep sensors=50,100 --plot result.png
    """
    from controller.files.text import write_bytes
    from controller.studies.compare import presets
    from controller.studies.compare.request import names_in, requested_experiment
    from controller.studies.compare.results import Results, to_csv
    from controller.studies.compare.runner import executor_for, run_trials
    from controller.views.plots.formats import picture_format
    from controller.views.terminal.progress import progress_bar
    from planning.common.wording import parse_duration

    if preset == "list":
        for paper in presets.preset_names():
            print("\n".join(f"{f'{paper}:{each.name}':<34}{each.title}" for each in presets.preset(paper)))
        return
    if preset and any((site, planners, policies, duration, layout, sweep, settings)):
        raise InputError("A preset brings its own site, contenders and sweep. Leave those options out.")
    kind = picture_format(plot) if plot else ""
    check_outputs(csv, plot)
    if csv and csv.is_file() and csv.read_bytes()[:11] not in (b"", b"experiment,"):
        raise InputError(
            f"{csv} holds something other than earlier results, so it is left alone. Name another file."
        )
    experiments = (
        presets.preset(preset)
        if preset
        else (
            requested_experiment(
                configure(site) if site else None,
                planner_names=names_in(planners or []),
                policy_names=names_in(policies or []),
                layout=layout,
                settings=settings or [],
                sweep=sweep,
                duration_s=parse_duration(duration) if duration else None,
            ),
        )
    )
    done: list[Results] = []
    with executor_for(scheduler, jobs) as executor:
        for given in experiments:
            columns = tuple(names_in(measures or [])) or given.measures
            experiment = replace(given, repeats=repeats or given.repeats, measures=columns)
            trials = experiment.trials(seed)
            with progress_bar(f"{experiment.name}, {len(trials)} trials", len(trials)) as show:
                done.append(Results(experiment, trials, run_trials(trials, executor, show)))
            print("\n" * (len(done) > 1) + done[-1].table(), flush=True)
    if csv:
        write_bytes(csv, to_csv(done).encode())
    if plot:
        from controller.views.plots.comparison import draw_comparison
        from controller.views.plots.saving import render

        write_bytes(plot, render(lambda: draw_comparison(done), kind))
