"""The fixture `simulated_site`. pytest loads this in every run, so it imports the rest only when used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from controller.simulation import Simulation
    from sim_backend.world import FirmwareFactory


@pytest.fixture
def simulated_site(monkeypatch: pytest.MonkeyPatch) -> Callable[..., Simulation]:
    """Makes a `Simulation` of a site file, by default the example site.

    `planner` and `policy` are names or your own classes. `firmware` maps robot ids to your own robots.
    """
    from controller.example import SITE_FILE
    from controller.files.site_file import load_config
    from controller.simulation import Simulation
    from controller.simulation.virtual import PACE
    from planning.registry import PLANNERS, POLICIES, Entry, Registry

    def named(registry: Registry[Any], choice: str | type | None) -> str | None:
        if not isinstance(choice, type):
            return choice
        monkeypatch.setitem(registry.built_in, choice.__name__, Entry(choice))
        return choice.__name__

    def make(
        site: str | Path = SITE_FILE,
        *,
        planner: str | type | None = None,
        policy: str | type | None = None,
        firmware: Mapping[str, FirmwareFactory] | None = None,
        manual: bool = False,
        seed: int = 0,
    ) -> Simulation:
        config = load_config(Path(site)).using(
            planner=named(PLANNERS, planner), policy=named(POLICIES, policy)
        )
        mode: Any = "manual" if manual else "auto"
        # A robot of the user's counts its watchdog in real seconds.
        pace = 1.0 if firmware else PACE
        simulation = Simulation(config, seed=seed, mode=mode, firmware=firmware, pace=pace)
        simulation.run(0.01)
        return simulation

    return make
