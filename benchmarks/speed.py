"""The time that `simulate` takes beside the first release, and that of a policy's decision."""

from pathlib import Path
from statistics import median

from measuring import header, reference, row, scaled, shared_folder, timed
from policies import DAY_S
from released import simulate, simulate_released

from controller.studies.compare.scenario import Scenario
from controller.studies.simulation.virtual import PACE
from planning.evaluator import RobotState
from planning.policy import RobotView, Situation
from planning.registry import POLICIES


def print_speed(shared: Path) -> None:
    """By turns, with nothing else running. The median leaves out a first run that has to compile."""
    config, path, seconds = reference(shared, "greenhouse"), shared / "sites/greenhouse.toml", 21 * DAY_S
    pairs = [
        (simulate(config, seconds, PACE), simulate_released(path, config, "lookahead", seconds, PACE))
        for _ in range(3)
    ]
    ours_s, theirs_s = (median(pair[side]["wall_s"] for pair in pairs) for side in (0, 1))
    header("21 days of the greenhouse", "the first release", "speed")
    row(f"{ours_s:.1f} s", f"{theirs_s:.1f} s", f"{theirs_s / ours_s:.2f} ×")


def print_decision_time(shared: Path) -> None:
    """Every robot is free in each decision, which is the most work that one can hold."""
    config = scaled(reference(shared, "ondemand"), 10_000)
    site = Scenario(config).changed({"robots": 100}).build(0).site
    sensors = site.sensors
    views = tuple(RobotView(robot, RobotState.docked(robot), (), False, True) for robot in site.robots)
    low_j, urgent = 0.3 * sensors.capacity_j, sensors.capacity_j < 0
    now = Situation(0.0, site, sensors.energy_j, sensors.drain_w, low_j, urgent, views)
    header("policy", "a decision for 10,000 sensors and 100 free robots", "the slowest")
    for name in ("lookahead", "rounds"):
        policy = POLICIES.create(name, site.charger.model)
        times_s = [timed(policy.decide, now)[1] for _ in range(21)]
        row(f"`{name}`", f"{1000 * median(times_s):.1f} ms", f"{1000 * max(times_s):.1f} ms")


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    print_speed(folder)
    print_decision_time(folder)
