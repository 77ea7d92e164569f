"""Time and memory of the papers' algorithms, beside `visit` and `rounds`. Prints Markdown tables."""

import subprocess
import sys
from pathlib import Path

from measuring import header, in_fresh_process, peak_mb, reference, row, scaled, shared_folder, timed

from controller.files.config import Config
from planning.evaluator import evaluate
from planning.solve import plan_round

DUAL_SIDE = ("dt", "vd1", "vd2", "vd3", "db-dt", "db-vd1", "db-vd2", "db-vd3", "greedy", "cluster")
PLANNERS_BY_SITE = {
    "directional": ("gmcu",),
    "dense": DUAL_SIDE,
    "sparse": ("rpc", "rpc-exhaustive", "ham", "ower-mdg"),
    "fleet": ("ring", "eight"),
}


def plan_once(config: Config, planner: str) -> tuple[float, float, float, int]:
    plan, seconds = timed(plan_round, config.site, planner)
    return seconds, peak_mb(), evaluate(config.site, plan).robot_j, len(plan.unserved)


def print_planners(shared: Path) -> None:
    header("site", "planner", "robot energy", "unserved", "time", "time at 10×", "memory at 10×")
    for site, planners in PLANNERS_BY_SITE.items():
        config = reference(shared, site)
        large = scaled(config, 10 * len(config.site.sensors))
        for planner in ("visit", *planners):
            plan_round(config.site, planner)  # Fills the compiler's cache.
            seconds, _, robot_j, unserved = in_fresh_process(plan_once, config, planner)
            large_s, large_mb, *_ = in_fresh_process(plan_once, large, planner)
            row(
                site,
                f"`{planner}`",
                f"{robot_j:,.0f} J",
                unserved,
                f"{seconds:.2f} s",
                f"{large_s:.1f} s",
                f"{large_mb:.0f} MB",
            )


def print_policies(shared: Path) -> None:
    header("policy", "`simulate` of 60,000 s of `ondemand`, with start-up")
    for policy in ("mmccs", "njnp", "hc", "tsccs", "rounds"):
        site = str(shared / "sites/ondemand.toml")
        words = ["simulate", site, "--duration", "60000", "--policy", policy, "--planner", "visit"]
        _, seconds = timed(
            subprocess.run, [sys.executable, "-m", "wattrover", *words], check=True, capture_output=True
        )
        row(f"`{policy}`", f"{seconds:.1f} s")


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    print_planners(folder)
    print_policies(folder)
