"""`joint` beside the papers' planners at their best, scored by the referee, and how its time grows."""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from measuring import (
    header,
    in_fresh_process,
    on_benches,
    peak_mb,
    reference,
    row,
    scaled,
    shared_folder,
    timed,
)
from options import DB_WALKS, WALKS, Setting, best_setting, label

from controller.commissioning.new_site import write_site
from controller.files.config import Config
from controller.files.site_file import load_config
from controller.studies.compare.results import Estimate
from controller.studies.compare.runner import local_cores
from controller.studies.compare.scenario import Scenario
from planning.common.values import Floats
from planning.evaluator import evaluate
from planning.plan import Plan
from planning.site import Site
from planning.solve import plan_round
from planning.studies.measures import ROUND_MEASURES, Scored

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.referee import score

LAYOUTS = 8
SEARCHED_LAYOUTS = 3
LIMIT_S = 5.0
_VISIT, _GMCU = (("visit",), ()), (("gmcu",), ("received_efficiency",))
_DUAL_SIDE, _BASELINES, _RPC = WALKS + DB_WALKS, ("greedy", "cluster"), ("rpc", "rpc-exhaustive")
# For each site, each family of rivals and its paper's own measures. Every site gets every paper's Friis planners.
RIVALS = {
    "directional": (_GMCU, _VISIT, (_DUAL_SIDE + _BASELINES + _RPC, ())),
    "dense": (
        _GMCU,
        *((family, ("distance_m", "duration_s")) for family in (_DUAL_SIDE, _BASELINES)),
        (("visit", *_RPC), ()),
    ),
    "sparse": (
        _VISIT,
        *(((name,), ("driving_and_data_j", "charging_time_share")) for name in _RPC),
        (("gmcu", *_DUAL_SIDE, *_BASELINES), ()),
    ),
    "greenhouse": (_GMCU, _VISIT, (_DUAL_SIDE + _BASELINES + _RPC, ())),
}
HIGHER_IS_BETTER = ("received_efficiency", "charging_time_share", "charging_energy_share")

Figures = dict[str, float]


def fresh_layout(config: Config, seed: int) -> Site:
    return on_benches(Scenario.like(config, "uniform").build(1000 + seed), seed).site


def refereed(shared: Path, site: Site, plan: Plan) -> Figures:
    """Every measure of a round. The referee's figures replace the evaluator's, and it must find no fault."""
    theirs = score(shared, site, plan)
    if theirs["faults"]:
        raise SystemExit(f"The referee refuses a plan for {site.name}: {theirs['faults']}")
    judged = {
        name: theirs[name] for name in ("distance_m", "duration_s", "transmit_s", "robot_j", "stored_j")
    }
    scored = Scored(site, plan, replace(evaluate(site, plan), **judged))
    figures = {name: float(measure(scored)) for name, measure in ROUND_MEASURES.items()}
    return figures | {"unserved": theirs["short"], "bound_j": plan.lower_bound_j or 0.0}


def by_joint(shared: Path, site: Site) -> Figures:
    plan_round(
        site, "joint", effort=0.01, with_bound=False
    )  # Loads the compiled code before the clock starts.
    deadline = time.monotonic() + LIMIT_S
    return refereed(shared, site, plan_round(site, "joint", seconds_left=lambda: deadline - time.monotonic()))


def by_rival(shared: Path, site: Site, setting: Setting) -> Figures:
    return refereed(shared, site, plan_round(site, setting[0], options=dict(setting[1])))


def column(runs: Sequence[Figures], measure: str) -> Floats:
    return np.array([figures[measure] for figures in runs])


class Rivals:
    """Rivals' figures on some sites. Each plan is made once, on whichever core is free."""

    def __init__(self, pool: Executor, shared: Path, sites: Sequence[Site]) -> None:
        self._count = len(sites)
        self._start = cache(lambda setting, index: pool.submit(by_rival, shared, sites[index], setting))

    def runs(self, setting: Setting, count: int | None = None) -> list[Figures]:
        started = [self._start(setting, index) for index in range(self._count)[:count]]
        return [future.result() for future in started]

    def best(self, settings: Sequence[Setting], measure: str, serving_all: bool = True) -> Setting:
        """Searched on the first few of the layouts that are then compared, which favours the rival."""
        for setting, index in product(settings, range(self._count)[:SEARCHED_LAYOUTS]):
            self._start(setting, index)
        tried = {setting: self.runs(setting, SEARCHED_LAYOUTS) for setting in settings}
        short = {setting: serving_all * column(tried[setting], "unserved").sum() for setting in settings}
        valid = [setting for setting in settings if short[setting] == min(short.values())]
        choose = max if measure in HIGHER_IS_BETTER else min
        return choose(valid, key=lambda setting: column(tried[setting], measure).mean())


def compared(measure: str, ours: Floats, theirs: Floats) -> tuple[Estimate, str]:
    """The paired ratio with its 95 % interval, and what that says of `joint`."""
    ratio = Estimate.of(ours / theirs)
    if ratio.margin is None or abs(ratio.mean - 1) <= ratio.margin:
        return ratio, "ties"
    return ratio, "wins" if (ratio.mean > 1) == (measure in HIGHER_IS_BETTER) else "loses"


def cores() -> Executor:
    """A run with a time limit has one core to itself, as long as nothing else is queued beside such runs."""
    return ProcessPoolExecutor(min(local_cores(), 2), multiprocessing.get_context("spawn"))


def print_quality(shared: Path, pool: Executor) -> None:
    """`joint` minimises `robot_j` in every row. A rival is set anew for each measure."""
    header("site", "measure", "`joint`", "rival at its best", "its figure", "`joint` / rival", "result")
    gaps = {}
    for name, families in RIVALS.items():
        sites = [fresh_layout(reference(shared, name), seed) for seed in range(LAYOUTS)]
        joint, rivals = list(pool.map(partial(by_joint, shared), sites)), Rivals(pool, shared, sites)
        if column(joint, "unserved").any():
            raise SystemExit(f"joint leaves sensors short on {name}.")
        gaps[name] = column(joint, "robot_j").mean() / column(joint, "bound_j").mean() - 1
        for planners, own in families:
            for measure in ("robot_j", *own):
                setting = best_setting(planners, sites[0], partial(rivals.best, measure=measure))
                runs = rivals.runs(setting)
                ours, theirs = column(joint, measure), column(runs, measure)
                short = int(column(runs, "unserved").sum())
                rival = label(setting) + f" ({short} sensors short)" * bool(short)
                means = Estimate(ours.mean(), None), rival, Estimate(theirs.mean(), None)
                row(name, f"`{measure}`", *means, *compared(measure, ours, theirs))
    header("site", "`joint` above its lower bound")
    for name, gap in gaps.items():
        row(name, f"{100 * gap:.1f} %")


def print_gap_after_init(shared: Path) -> None:
    """What a newcomer reads after `wattrover init` and `wattrover plan`."""
    header("list given to `init`", "`joint`", "its bound", "gap")
    lab = (shared / "data/deployments/intel_mote_locs.txt").read_text()
    for name, text in {"the Intel lab": lab, "its first sensor alone": lab.splitlines()[0]}.items():
        with tempfile.TemporaryDirectory() as scratch:
            listed, site_file = Path(scratch, "list.txt"), Path(scratch, "site.toml")
            listed.write_text(text)
            write_site(listed, site_file)
            site = load_config(site_file).site
        plan = plan_round(site, "joint")
        robot_j, bound_j = evaluate(site, plan).robot_j, plan.lower_bound_j or 0.0
        row(name, f"{robot_j:,.0f} J", f"{bound_j:,.0f} J", f"{100 * (robot_j / bound_j - 1):.1f} %")


def default_effort(config: Config, planner: str) -> tuple[float, float, float, float]:
    """Loading is what a first small plan takes over a second one."""
    small = scaled(config, 30).site
    loading_s = (
        timed(plan_round, small, planner, effort=0.01)[1] - timed(plan_round, small, planner, effort=0.01)[1]
    )
    plan, seconds = timed(plan_round, config.site, planner)
    return loading_s, seconds, peak_mb(), evaluate(config.site, plan).robot_j


def print_scaling(shared: Path) -> None:
    header("site", "sensors", "loading", "planning", "memory", "`visit`'s time", "energy / `visit`'s")
    for name in ("directional", "fleet"):
        for count in (100, 1_000, 10_000):
            config = scaled(reference(shared, name), count)
            loading_s, seconds, memory_mb, robot_j = in_fresh_process(default_effort, config, "joint")
            _, visit_s, _, visit_j = in_fresh_process(default_effort, config, "visit")
            times = f"{loading_s:.2f} s", f"{seconds:.1f} s"
            row(
                name,
                f"{count:,}",
                *times,
                f"{memory_mb:.0f} MB",
                f"{visit_s:.1f} s",
                f"{robot_j / visit_j:.2f}",
            )


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    for site_name in ("sparse", "directional", "fleet"):
        plan_round(reference(folder, site_name).site, "joint", effort=0.01)  # Fills the compiler's cache.
    print_gap_after_init(folder)
    with cores() as workers:
        print_quality(folder, workers)
    print_scaling(folder)
