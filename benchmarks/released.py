"""Simulations by this code, and by the first release in a process of its own. The release runs this file too."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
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


def released_code() -> Path:
    """It stays in the virtual environment, so that it is compiled only once."""
    folder = Path(sys.prefix, f"wattrover-{COMMIT}")
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parents[1])
        with tempfile.TemporaryDirectory(dir=sys.prefix) as scratch:
            subprocess.run(["tar", "-x", "--one-top-level=code"], cwd=scratch, input=archive, check=True)
            Path(scratch, "code").rename(folder)
    return folder


def simulate_released(
    site_file: Path, config: Config, policy: str, seconds: float, pace: float = FEW_HEARTBEATS
) -> dict:
    """The site of that file, with the sensors of `config`."""
    columns = {name: getattr(config.site.sensors, name).tolist() for name in _COLUMNS}
    job = json.dumps([str(site_file), columns, policy, seconds, pace]).encode()
    environment = os.environ | {"PYTHONPATH": str(released_code())}
    return json.loads(subprocess.check_output([sys.executable, __file__], input=job, env=environment))


if __name__ == "__main__":
    path, sensors, policy, seconds, pace = json.load(sys.stdin)
    assert sys.modules[load_config.__module__].__file__.startswith(os.environ["PYTHONPATH"])
    config = load_config(Path(path)).using(policy=policy)
    config = replace(config, site=replace(config.site, sensors=Sensors.of(**sensors)))
    json.dump(simulate(config, seconds, pace), sys.stdout)
