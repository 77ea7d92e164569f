"""`size`: how many robots a site needs."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from controller.cli.common import configure
from controller.cli.options import JsonOption, PlannerOption, PolicyOption, SeedOption, SiteArgument
from planning.common.wording import counted, duration

if TYPE_CHECKING:
    from controller.studies.sizing import Run, Sizing


def size(
    site: SiteArgument,
    policy: PolicyOption = None,
    planner: PlannerOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Find how many robots the site needs, its longest safe cycle, and what one robot can serve.

    Example: wattrover size lab.toml
    """
    from controller.studies.sizing import size_site
    from controller.views.terminal.progress import progress_bar

    config = configure(site, planner=planner, policy=policy)
    sizing = size_site(config, progress_bar, seed)
    control = config.control
    if as_json:
        setting = {"site": config.site.name, "policy": control.policy, "planner": control.planner}
        print(json.dumps(setting | asdict(sizing), indent=2))
    else:
        print(f"{config.site.name}: policy {control.policy}, planner {control.planner}")
        print("\n".join(f"  {name:<20}{value}" for name, value in _rows(sizing, len(config.site.robots))))
    if sizing.robots is None:
        raise typer.Exit(1)


def _rows(sizing: "Sizing", have: int) -> list[tuple[str, str]]:
    from planning.common.wording import some

    needed = sizing.robots or f"no fleet of up to {max(run.robots for run in sizing.runs)} was enough"
    cycle = "none" if sizing.longest_cycle_s is None else duration(sizing.longest_cycle_s)
    rows = [
        ("Robots needed", f"{needed}; the site has {have}"),
        ("Longest safe cycle", f"{cycle}: {sizing.cycle_note}"),
        (
            "One robot serves",
            f"{sizing.one_robot_sensors} of {sizing.sensors} sensors on a cycle, nearest first",
        ),
    ]
    if sizing.left_out:
        rows.append(("Left out", f"{some(list(sizing.left_out))}: {next(iter(sizing.left_out.values()))}"))
    rows.append(
        ("MMCCS paper", f"{sizing.mmccs_robots:.2f} robots (its formula overestimates on large sites)")
    )
    if paper := sizing.directional:
        sides = f"{paper.worst_side_m:,.0f} m at worst and {paper.best_side_m:,.0f} m at best"
        rows.append(
            ("Directional paper", f"one robot serves a square of {sides}, and {paper.sensors:,} sensors")
        )
    runs = sorted(sizing.runs, key=lambda run: run.robots)
    return rows + [("Simulated" * (i == 0), _run_line(run)) for i, run in enumerate(runs)]


def _run_line(run: "Run") -> str:
    fleet = f"{counted(run.robots, 'robot')} under {run.policy}"
    if not run.survived:
        return f"{fleet}: a sensor ran flat after {duration(run.duration_s)}"
    doubt = ", but some levels were still falling" * (not run.settled)
    return f"{fleet}: none flat in {duration(run.duration_s)}, lowest level {run.lowest_percent:.0f} %{doubt}"
