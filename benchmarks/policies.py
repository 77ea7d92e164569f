"""`lookahead` beside the other policies on fresh layouts like `ondemand`. Prints Markdown tables."""

from pathlib import Path
from statistics import mean, median

from measuring import header, reference, row, scaled, shared_folder, timed

from controller.compare.experiment import Experiment, policies
from controller.compare.runner import run_trials
from controller.compare.scenario import Scenario
from planning.evaluator import RobotState
from planning.policy import RobotView, Situation
from planning.registry import POLICIES

DURATION_S = 60_000
LAYOUTS = 10
POLICIES_BY_DRAIN = {
    1.0: ("lookahead", "mmccs", "njnp", "hc", "tsccs", "rounds"),
    0.8: ("lookahead", "mmccs", "rounds"),
}


def print_depletion(shared: Path) -> None:
    like = Scenario.like(reference(shared, "ondemand"), "uniform")
    header("drain", "policy", "time flat", "worst layout", "sensors ever flat", "driven", "J per stored J")
    for factor, names in POLICIES_BY_DRAIN.items():
        scenario = like.changed({"drain_factor": factor})
        for name in names:
            study = Experiment(
                name, name, scenario, policies(name), (), repeats=LAYOUTS, duration_s=DURATION_S
            )
            runs = run_trials(study.trials(), None)
            row(
                f"{100 * factor:.0f} %",
                f"`{name}`",
                f"{100 * mean(run['depleted_fraction'] for run in runs):.2f} %",
                f"{100 * max(run['depleted_fraction'] for run in runs):.2f} %",
                f"{mean(run['depleted_sensors'] for run in runs):.1f}",
                f"{mean(run['distance_m'] for run in runs) / 1000:.0f} km",
                f"{mean(run['robot_j'] / run['stored_j'] for run in runs):.3f}",
            )


def print_decision_time(shared: Path) -> None:
    """Every robot is free in each decision, which is the most work that one can hold."""
    config = scaled(reference(shared, "ondemand"), 10_000)
    site = Scenario(config).changed({"robots": 100}).build(0).site
    sensors = site.sensors
    views = tuple(RobotView(robot, RobotState.docked(robot), (), False, True) for robot in site.robots)
    low_j, urgent = 0.3 * sensors.capacity_j, sensors.capacity_j < 0
    now = Situation(0.0, site, sensors.energy_j, sensors.drain_w, low_j, urgent, views)
    header("policy", "a decision for 10,000 sensors and 100 free robots", "the first")
    for name in ("lookahead", "rounds"):
        policy = POLICIES.create(name, site.charger.model)
        times_s = [timed(policy.decide, now)[1] for _ in range(21)]
        row(f"`{name}`", f"{1000 * median(times_s):.1f} ms", f"{1000 * times_s[0]:.1f} ms")


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    print_decision_time(folder)
    print_depletion(folder)
