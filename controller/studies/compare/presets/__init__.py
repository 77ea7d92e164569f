"""Each paper's experiments, at its own settings. A preset is a module here with a tuple `EXPERIMENTS`."""

import importlib
import pkgutil

from controller.studies.compare.experiment import Experiment
from planning.errors import InputError, suggestion


def preset_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def preset(name: str) -> tuple[Experiment, ...]:
    """All experiments of `PAPER`, or the one of `PAPER:EXPERIMENT`."""
    paper, _, part = name.partition(":")
    if paper not in (papers := preset_names()):
        raise InputError(
            f'There is no preset "{paper}".{suggestion(paper, papers)} Use one of: {", ".join(papers)}.'
        )
    experiments: tuple[Experiment, ...] = importlib.import_module(
        f"{__name__}.{paper.replace('-', '_')}"
    ).EXPERIMENTS
    chosen = tuple(experiment for experiment in experiments if part in ("", experiment.name))
    if not chosen:
        raise InputError(
            f'"{paper}" has no experiment "{part}". It has: {", ".join(e.name for e in experiments)}.'
        )
    return chosen
