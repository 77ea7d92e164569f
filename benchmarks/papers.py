"""Time and memory of the papers' planners, beside `visit`. Prints a Markdown table."""

from pathlib import Path

from measuring import header, in_fresh_process, peak_mb, reference, row, scaled, shared_folder, timed
from options import DB_WALKS, WALKS

from controller.files.config import Config
from planning.evaluator import evaluate
from planning.solve import plan_round

PLANNERS_BY_SITE = {
    "directional": ("gmcu",),
    "dense": (*WALKS, *DB_WALKS, "greedy", "cluster"),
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
            seconds, _, robot_j, unserved = plan_once(config, planner)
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


if __name__ == "__main__":
    print_planners(shared_folder(__doc__))
