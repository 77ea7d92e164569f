"""Simulations by this code, and by the first release in a process of its own. The release runs this file too."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from controller.files.site_file import load_config
from controller.simulation import Simulation
from planning.site import Sensors

if TYPE_CHECKING:
    from controller.files.config import Config

COMMIT = "4d2a0fb"
# Heartbeats change nothing in the ideal world but the time that a run takes.
FEW_HEARTBEATS = 1800.0
_COLUMNS = ("xy", "z", "capacity_j", "energy_j", "drain_w")


def simulate(config: Config, seconds: float, pace: float = FEW_HEARTBEATS, seed: int = 0) -> dict:
    """The outcome, and the time that it took once the compiled code was loaded."""
    Simulation(config, pace=pace).run(60)
    start = time.perf_counter()
    outcome = Simulation(config, pace=pace, seed=seed).run(seconds)
    assert not outcome.violations, outcome.violations
    return asdict(outcome) | {"wall_s": time.perf_counter() - start}


class Released:
    def __enter__(self) -> Released:
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", self._folder.name], input=archive, check=True)
        return self

    def __exit__(self, *error: object) -> None:
        self._folder.cleanup()

    def simulate(
        self, site_file: Path, config: Config, policy: str, seconds: float, pace: float = FEW_HEARTBEATS
    ) -> dict:
        """The site of that file, with the sensors of `config`."""
        columns = {name: getattr(config.site.sensors, name).tolist() for name in _COLUMNS}
        job = json.dumps([str(site_file), columns, policy, seconds, pace]).encode()
        environment = os.environ | {"PYTHONPATH": self._folder.name}
        return json.loads(subprocess.check_output([sys.executable, __file__], input=job, env=environment))

    def simulate_all(self, site_file: Path, configs: list[Config], policy: str, seconds: float) -> list[dict]:
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return list(
                threads.map(lambda config: self.simulate(site_file, config, policy, seconds), configs)
            )


if __name__ == "__main__":
    path, sensors, policy, seconds, pace = json.load(sys.stdin)
    assert sys.modules[load_config.__module__].__file__.startswith(os.environ["PYTHONPATH"])
    config = load_config(Path(path)).using(policy=policy)
    config = replace(config, site=replace(config.site, sensors=Sensors.of(**sensors)))
    json.dump(simulate(config, seconds, pace), sys.stdout)
