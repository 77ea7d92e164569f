"""What the commands that run a site do first."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from planning.errors import InputError

if TYPE_CHECKING:
    from controller.files.config import Config


def configure(
    site: Path,
    *,
    planner: str | None = None,
    policy: str | None = None,
    broker: str | None = None,
    world: str | None = None,
) -> "Config":
    """The site file, with what the command line overrides."""
    from controller.files.site_file import load_config

    return overridden(load_config(site), planner=planner, policy=policy, broker=broker, world=world)


def overridden(
    config: "Config",
    *,
    planner: str | None = None,
    policy: str | None = None,
    broker: str | None = None,
    world: str | None = None,
) -> "Config":
    config = config.using(planner=planner, policy=policy)
    if world:
        config = replace(config, truth=replace(config.truth, world="field" if world == "field" else "ideal"))
    return replace(config, broker=replace(config.broker, url=broker)) if broker else config


def check_speed(speed: float) -> float:
    if not (math.isfinite(speed) and 0.01 <= speed <= 100_000):
        raise InputError(f"--speed is {speed:g} but must be from 0.01 to 100000.")
    return speed


def check_outputs(*paths: Path | None) -> None:
    """Before long work, so that its result is not lost."""
    for path in paths:
        if path and not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist.")


def spare_inputs(path: Path | None, suffix: str) -> None:
    """Refuse to write a file of this kind under a name that a site file or a sensor list would have."""
    if path and path.suffix.lower() in (".toml", ".csv", ".tsv", ".xlsx", ".geojson"):
        raise InputError(f"{path}: writing it could replace one of your inputs. End its name in {suffix}.")


def log_to_stderr(as_json: bool = False) -> None:
    logging.basicConfig(
        level=logging.WARNING, format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%H:%M:%S"
    )
    if as_json:
        from controller.views.formats.json_logs import JsonFormatter

        logging.root.handlers[0].setFormatter(JsonFormatter())
    # `controller` may have been loaded under its second name.
    for package in ("controller", "wattrover", "drivers", "firmware_stubs", "sim_backend"):
        logging.getLogger(package).setLevel(logging.INFO)
