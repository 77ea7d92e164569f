"""What the benchmarks share: their argument, processes, scaled sites and Markdown tables."""

import argparse
import math
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from controller.files.config import Config
from controller.files.site_file import load_config
from controller.studies.compare.scenario import Scenario

T = TypeVar("T")
# `make bench FULL=1` takes over two hours, with more layouts and longer runs.
FULL = bool(os.environ.get("FULL"))


def shared_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("shared", type=Path, help="the folder that holds sites/, data/ and referee.py")
    folder: Path = parser.parse_args().shared.resolve()
    if not (folder / "referee.py").is_file():
        parser.error(f"{folder} is not the reference folder: it has no referee.py.")
    return folder


def reference(shared: Path, site: str) -> Config:
    return load_config(shared / "sites" / f"{site}.toml")


def on_benches(config: Config, seed: int) -> Config:
    """A site with keep-out zones gets its sensors on those, as the greenhouse has. That keeps the robot further off."""
    site = config.site
    if not site.area.keep_out:
        return config
    rng, zones = np.random.default_rng(seed), np.array(site.area.keep_out)
    benches = zones[rng.integers(len(zones), size=len(site.sensors))]
    xy = rng.uniform(benches.min(axis=1) + 0.1, benches.max(axis=1) - 0.1).round(3)
    area = replace(site.area, receivers=None)
    return replace(config, site=replace(site, sensors=replace(site.sensors, xy=xy), area=area))


def scaled(config: Config, sensors: int, seed: int = 0) -> Config:
    """So many sensors at the same density. Batteries grow with the distances, and a fleet with the sensors."""
    site = config.site
    factor = sensors / len(site.sensors)
    scenario = Scenario.like(config, "uniform")
    changes = {"sensors": sensors, "side_m": max(scenario.size_m) * math.sqrt(factor)}
    if len(site.robots) > 1:
        scenario, changes["robots"] = replace(scenario, scatter_docks=True), max(len(site.robots) * factor, 2)
    else:
        changes["battery_j"] = site.robots[0].battery_j * max(math.sqrt(factor), 1)
    return scenario.changed(changes).build(seed)


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def peak_mb() -> float:
    """Linux's own count, since getrusage carries the parent's peak over into a new process."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def in_fresh_process(work: Callable[..., T], *arguments: Any) -> T:
    """So that imports count, and the peak of memory is this work's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def header(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
