"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


def _planners() -> list[str]:
    from planning.registry import PLANNERS

    return PLANNERS.names()


def _policies() -> list[str]:
    from planning.registry import POLICIES

    return POLICIES.names()


class WorldKind(StrEnum):
    IDEAL = "ideal"
    FIELD = "field"


BROKER_VARIABLE = "WATTROVER_BROKER"

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (TOML).")]
PlannerOption = Annotated[
    str | None,
    typer.Option(
        "--planner", metavar="NAME", autocompletion=_planners, help="Use this planner, not the site's."
    ),
]
PolicyOption = Annotated[
    str | None,
    typer.Option(
        "--policy", metavar="NAME", autocompletion=_policies, help="Use this policy, not the site's."
    ),
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="One seed gives one result.")]
WorldOption = Annotated[
    WorldKind | None,
    typer.Option(
        "--world",
        help="Simulate ideal robots (the default), or ones with realistic faults, drawn from --seed.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="URL",
        envvar=BROKER_VARIABLE,
        help="mqtt://HOST:PORT or mqtts://…, in place of the site's.",
    ),
]
SpeedOption = Annotated[
    float, typer.Option("--speed", metavar="X", help="Simulated seconds for each real second.")
]
LogJsonOption = Annotated[bool, typer.Option("--log-json", help="Log one JSON object a line.")]
