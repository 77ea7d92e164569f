"""`lookahead` over months and under overload, beside its rivals on fresh layouts. Prints Markdown tables."""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import mean

import numpy as np
from measuring import FULL, header, on_benches, reference, row, shared_folder
from released import simulate, simulate_released

from controller.files.config import Config
from controller.files.site_file import load_config
from controller.studies.compare.results import Estimate
from controller.studies.compare.scenario import Scenario

DAY_S, LAYOUTS = 86400.0, 10 if FULL else 4
# The policy's weights were tuned on the seeds from 0.
FIRST_SEED = 100
THRESHOLDS = (1, 10, 30, 50, 70)
# The best of these as each rival's `low_percent`. `mmccs` derives its own, or takes its paper's.
LOW_PERCENT = {"cycle": 10, "njnp": 50, "tsccs": 30, "hc": 30, "rounds": 30}
RIVALS = {policy: {"low_percent": low} for policy, low in LOW_PERCENT.items()} | {
    "mmccs": {},
    "mmccs, published thresholds": {"policy": "mmccs", "policy_options": {"published_thresholds": True}},
}


def fresh(config: Config, count: int = LAYOUTS, **changes: float) -> list[Config]:
    scenario = Scenario.like(config, "uniform").changed(changes)
    return [on_benches(scenario.build(seed), seed) for seed in range(FIRST_SEED, FIRST_SEED + count)]


def opened(config: Config) -> Config:
    return replace(config, control=replace(config.control, closed_loop=False))


def with_patches(config: Config, original: Config, seed: int) -> Config:
    """As in the orchard's own file, the hungriest tenth of its drains go to the sensors nearest to two of them."""
    sensors, rng = config.site.sensors, np.random.default_rng(seed)
    drains_w, hungry = np.sort(original.site.sensors.drain_w)[::-1], len(sensors) // 10
    first, second = sensors.tree.query(sensors.xy[rng.choice(len(sensors), 2, replace=False)], hungry)[
        1
    ].tolist()
    order = list(dict.fromkeys([*first[: hungry // 2], *second, *range(len(sensors))]))
    drain_w = np.empty(len(sensors))
    drain_w[order] = [*rng.permutation(drains_w[:hungry]), *rng.permutation(drains_w[hungry:])]
    return replace(config, site=replace(config.site, sensors=replace(sensors, drain_w=drain_w)))


def intel_lab(shared: Path) -> Config:
    with tempfile.TemporaryDirectory() as folder:
        words = ["init", shared / "data/deployments/intel_mote_locs.txt", "-o", f"{folder}/lab.toml"]
        subprocess.run([sys.executable, "-m", "wattrover", *words], check=True, capture_output=True)
        return load_config(Path(folder, "lab.toml"))


def run(pool: ProcessPoolExecutor, configs: list[Config], policy: str, seconds: float) -> list[dict]:
    return list(
        pool.map(simulate, [config.using(policy=policy) for config in configs], [seconds] * len(configs))
    )


def total(runs: list[dict], key: str) -> float:
    return sum(each[key] for each in runs)


def print_months(shared: Path, pool: ProcessPoolExecutor) -> None:
    def compare(name: str, ours: list[dict], theirs: list[dict], days: int = 30) -> None:
        kj_a_day = [f"{total(runs, 'robot_j') / len(runs) / days / 1e3:.1f} kJ" for runs in (ours, theirs)]
        worst = max(a["robot_j"] / b["robot_j"] for a, b in zip(ours, theirs, strict=True))
        ratios = f"{total(ours, 'robot_j') / total(theirs, 'robot_j'):.3f}", f"{worst:.3f}"
        lowest = [f"{min(each['lowest_percent'] for each in runs):.1f} %" for runs in (ours, theirs)]
        row(name, *kj_a_day, *ratios, *lowest)

    header("site", "`lookahead`, a day", "`rounds`", "ratio", "worst layout", "lowest level", "`rounds`")
    path = shared / "field/orchard.toml"
    orchard = load_config(path)
    layouts = {
        "the orchard itself": [orchard],
        "orchard, hungry in two patches": [with_patches(c, orchard, i) for i, c in enumerate(fresh(orchard))],
        "orchard, hungry anywhere": fresh(orchard),
    }
    for name, configs in layouts.items():
        theirs = [pool.submit(simulate_released, path, config, "rounds", 30 * DAY_S) for config in configs]
        ours = run(pool, configs, "lookahead", 30 * DAY_S)
        compare(f"{name}; `rounds` as released", ours, [job.result() for job in theirs])
        compare(f"{name}; `rounds` of today", ours, run(pool, configs, "rounds", 30 * DAY_S))
    sites = {name: reference(shared, name) for name in ("greenhouse", "directional")}
    for name, config in (sites | {"Intel lab": intel_lab(shared)}).items():
        # It has several rounds a day, which makes it slow to simulate.
        days = 4 if name == "directional" and not FULL else 30
        runs = (run(pool, fresh(config), policy, days * DAY_S) for policy in ("lookahead", "rounds"))
        compare(f"{name}, {days} days", *runs, days)


def print_overload(shared: Path, pool: ProcessPoolExecutor) -> None:
    """The long runs are for the rival that did best in the short ones, or in full for the best two."""
    ondemand, ours = reference(shared, "ondemand"), {}

    def show(factor: float, seconds: int, count: int, name: str) -> float:
        settings = {"policy": name} | RIVALS.get(name, {})
        configs = fresh(ondemand, count, drain_factor=factor)
        configs = [replace(each, control=replace(each.control, **settings)) for each in configs]
        runs = run(pool, configs, settings["policy"], seconds)
        flat = [100 * each["depleted_fraction"] for each in runs]
        figures = (
            f"{mean(flat):.2f} %",
            f"{max(flat):.2f} %",
            f"{total(runs, 'depleted_sensors') / count:.1f}",
        )
        first = ours.setdefault((factor, seconds), flat)
        ratio = "" if first is flat else Estimate.of(np.divide(first, flat))
        row(f"{100 * factor:.0f} %", f"{seconds:,} s", f"`{name}`", *figures, ratio)
        return mean(flat)

    header("drain", "run", "policy", "sensor time flat", "worst layout", "sensors ever flat", "ours / its")
    flat = {policy: show(1.0, 240_000, LAYOUTS, policy) for policy in ("lookahead", *RIVALS)}
    best = sorted(RIVALS, key=flat.__getitem__)[: 1 + FULL]
    for policy in ("lookahead", *best):
        show(1.0, 1_000_000, 3, policy)
    show(0.8, 240_000, LAYOUTS, "lookahead")
    if FULL:
        show(0.8, 1_000_000, 3, "lookahead")


def print_thresholds(shared: Path, pool: ProcessPoolExecutor) -> None:
    """Sensor time flat on the first two layouts, which favours the rivals in the comparison."""
    header("`low_percent`", *map(str, THRESHOLDS))
    layouts = [fresh(reference(shared, "ondemand"), 2, low_percent=low) for low in THRESHOLDS]
    for policy in LOW_PERCENT:
        flat = (total(run(pool, configs, policy, 240_000), "depleted_fraction") / 2 for configs in layouts)
        row(f"`{policy}`", *(f"{100 * share:.2f} %" for share in flat))


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    with ProcessPoolExecutor() as workers:
        for table in (print_months, print_overload, *[print_thresholds] * FULL):
            table(folder, workers)
