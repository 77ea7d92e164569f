"""`joint` beside the papers' planners, scored by the referee, and how its time grows. Prints Markdown tables."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import header, in_fresh_process, peak_mb, reference, row, scaled, shared_folder, timed
from papers import DUAL_SIDE

from controller.commissioning.new_site import write_site
from controller.files.config import Config
from controller.files.site_file import load_config
from controller.studies.compare.scenario import Scenario
from planning.evaluator import evaluate
from planning.site import Site
from planning.solve import plan_round

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.referee import score

LAYOUTS = 10
LIMIT_S = 10.0
RIVALS = {
    "directional": ("gmcu", "visit"),
    "dense": ("gmcu", *DUAL_SIDE),
    "sparse": ("visit", "rpc", "rpc-exhaustive"),
    "greenhouse": ("gmcu", "visit"),
}


def fresh_layout(config: Config, seed: int) -> Site:
    """Uniform in the site's box, or where it has keep-out zones, on those: the greenhouse's benches."""
    site = Scenario.like(config, "uniform").build(1000 + seed).site
    if site.area.keep_out:
        rng, zones = np.random.default_rng(seed), np.array(site.area.keep_out)
        benches = zones[rng.integers(len(zones), size=len(site.sensors))]
        site.sensors.xy[:] = rng.uniform(benches.min(axis=1) + 0.1, benches.max(axis=1) - 0.1).round(3)
    return site


def refereed(shared: Path, site: Site, planner: str) -> tuple[float, float]:
    """The robots' energy, and the lower bound if the planner gives one."""
    deadline = time.monotonic() + LIMIT_S
    plan = plan_round(
        site, planner, seconds_left=(lambda: deadline - time.monotonic()) if planner == "joint" else None
    )
    figures = score(shared, site, plan)
    if figures["faults"] or figures["short"]:
        raise SystemExit(f"{planner} on {site.name}: {figures}")
    return figures["robot_j"], plan.lower_bound_j or 0.0


def print_quality(shared: Path) -> None:
    header("site", "`joint`", "gap to its bound", "rival", "its energy", "`joint` / rival", "worst layout")
    for name, rivals in RIVALS.items():
        sites = [fresh_layout(reference(shared, name), seed) for seed in range(LAYOUTS)]
        ours, bounds = np.array([refereed(shared, site, "joint") for site in sites]).T
        theirs = {rival: np.array([refereed(shared, site, rival)[0] for site in sites]) for rival in rivals}
        if name == "dense":
            dual_side = np.min([theirs.pop(rival) for rival in DUAL_SIDE], axis=0)
            theirs["best dual-side"] = dual_side
        for rival, joules in theirs.items():
            gap = f"{100 * (ours.mean() / bounds.mean() - 1):.1f} %"
            ratios = f"{ours.mean() / joules.mean():.3f}", f"{(ours / joules).max():.3f}"
            row(name, f"{ours.mean():,.0f} J", gap, rival, f"{joules.mean():,.0f} J", *ratios)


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
    for name in ("directional", "dense", "sparse", "fleet"):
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
    print_quality(folder)
    print_scaling(folder)
