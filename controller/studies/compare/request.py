"""An experiment from what the user typed."""

import math
from collections.abc import Sequence

from controller.files.config import Config
from controller.studies.compare.experiment import Contender, Experiment, planners, policies
from controller.studies.compare.scenario import Scenario
from planning.chargers import Friis
from planning.common.wording import duration
from planning.errors import InputError
from planning.registry import PLANNERS
from planning.site import Robot

ROUND_COLUMNS = ("robot_j", "distance_m", "duration_s", "efficiency", "unserved")
RUN_COLUMNS = ("depleted_fraction", "mean_wait_s", "metres_per_charge", "robot_j", "stored_j")
DEFAULT_RUN_S = 86400.0


def open_field(layout: str) -> Scenario:
    """What is compared on when no site is named."""
    charger = Friis(alpha=36.0, beta_m=30.0, range_m=8.0, draw_w=3.0)
    robot = Robot("r1", (0.0, 0.0), max_speed_mps=1.0, move_j_per_m=8.0, battery_j=1e5)
    levels = {"energy_j": (0.4, 1.6), "drain_w": (2e-5, 8e-5)}
    return Scenario.square(100, 100.0, charger, robot, capacity_j=2.0, layout=layout, **levels)


def names_in(words: Sequence[str]) -> list[str]:
    """Options may be repeated, or hold several names with commas."""
    return list(dict.fromkeys(name.strip() for word in words for name in word.split(",") if name.strip()))


def parameter_values(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, listed = text.partition("=")
    try:
        values = tuple(dict.fromkeys(float(value) for value in listed.split(",")))
        if all(map(math.isfinite, values)):
            return name.strip(), values
    except ValueError:
        pass
    raise InputError(f'"{text}" is not a parameter with numbers. Write it as sensors=50,100,200.')


def requested_experiment(
    config: Config | None,
    *,
    planner_names: Sequence[str],
    policy_names: Sequence[str],
    layout: str | None,
    settings: Sequence[str],
    sweep: str | None,
    duration_s: float | None,
) -> Experiment:
    scenario = Scenario.like(config, layout) if config else open_field(layout or "uniform")
    for setting in settings:
        name, values = parameter_values(setting)
        if len(values) > 1:
            raise InputError(f'--set takes one value, not "{setting}". Use --sweep for several.')
        scenario = scenario.changed({name: values[0]})
    site = scenario.config.site
    if policy_names and planner_names:
        contenders = tuple(Contender(f"{b} + {a}", a, b) for b in policy_names for a in planner_names)
    else:
        contenders = policies(*policy_names) or planners(
            *(planner_names or PLANNERS.names(site.charger.model))
        )
    duration_s = duration_s or (DEFAULT_RUN_S if policy_names else None)
    parameter, values = parameter_values(sweep) if sweep else (None, ())
    where = (
        f"{scenario.layout} layouts" + (f" like {site.name}" if config else "")
        if scenario.layout
        else site.name
    )
    return Experiment(
        name=site.name,
        title=f"{duration(duration_s) if duration_s else 'One round'} on {where}",
        scenario=scenario,
        contenders=contenders,
        measures=RUN_COLUMNS if duration_s else ROUND_COLUMNS,
        parameter=parameter,
        values=values,
        repeats=10 if scenario.layout else 1,
        duration_s=duration_s,
    )
