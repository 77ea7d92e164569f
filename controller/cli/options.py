"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (TOML).")]
PlannerOption = Annotated[
    str | None, typer.Option("--planner", metavar="NAME", help="Use this planner, not the site's.")
]
PolicyOption = Annotated[
    str | None, typer.Option("--policy", metavar="NAME", help="Use this policy, not the site's.")
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="One seed gives one result.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker", metavar="URL", envvar="WATTROVER_BROKER", help="mqtt://HOST:PORT, in place of the site's."
    ),
]
SpeedOption = Annotated[
    float, typer.Option("--speed", metavar="X", help="Simulated seconds for each real second.")
]
