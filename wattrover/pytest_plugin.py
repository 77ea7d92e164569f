"""The fixture `simulated_site`. pytest loads this in every run, so it imports the rest only when used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import wattrover
from wattrover._imports import load

if TYPE_CHECKING:
    from controller.studies.simulation import Simulation
    from planning.registry import Registry
    from sim_backend.world import FirmwareFactory


@pytest.fixture
def simulated_site(monkeypatch: pytest.MonkeyPatch) -> Callable[..., Simulation]:
    """Makes a `Simulation` of a site file, by default the example site.

    `planner` and `policy` are names or your own classes. `firmware` maps robot ids to your own robots.
    """
    simulating, registries = load("controller.studies.simulation.virtual"), load("planning.registry")
    example = load("controller.studies.example").SITE_FILE

    def named(registry: Registry[Any], choice: str | type | None) -> str | None:
        if not isinstance(choice, type):
            return choice
        monkeypatch.setitem(registry.built_in, choice.__name__, registries.Entry(choice))
        return choice.__name__

    def make(
        site: str | Path = example,
        *,
        planner: str | type | None = None,
        policy: str | type | None = None,
        firmware: Mapping[str, FirmwareFactory] | None = None,
        manual: bool = False,
        seed: int = 0,
    ) -> Simulation:
        config = wattrover.load_config(Path(site)).using(
            planner=named(registries.PLANNERS, planner), policy=named(registries.POLICIES, policy)
        )
        mode: Any = "manual" if manual else "auto"
        # A robot of the user's counts its watchdog in real seconds.
        pace = 1.0 if firmware else simulating.PACE
        simulation = wattrover.Simulation(config, seed=seed, mode=mode, firmware=firmware, pace=pace)
        simulation.run(0.01)
        return simulation

    return make
