"""The greenhouse with its truth hidden from the controller, beside one that is told it. Prints a Markdown table."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from measuring import header, reference, row, shared_folder

from controller.files.config import Config
from controller.studies.simulation import Simulation
from planning.common.values import Mask
from planning.evaluator import evaluate
from planning.motion.reach import approaches
from planning.plan import transmits
from planning.site import Site
from planning.solve import plan_round
from sim_backend.truth import Truth

HIDDEN = Truth(
    gain=0.5, shadowing_db=3.0, harvester="P2110B-bench", pose_error_m=0.1, report_loss_percent=20.0
)
SEEDS = 10
ROUNDS = 3
TARGET = 0.95


def told(config: Config, seed: int) -> Config:
    """The same world, with all of it in the site file."""
    truth = replace(HIDDEN, gain=1.0, shadowing_db=0.0, harvester=None)
    control = replace(config.control, pose_error_m=HIDDEN.pose_error_m)
    return replace(config, site=HIDDEN.of(config.site, seed), truth=truth, control=control)


def can_be_charged(site: Site) -> Mask:
    return approaches(site, site.robots[0], np.arange(len(site.sensors))).power_w > site.sensors.drain_w


def charge_up(config: Config, seed: int) -> tuple[int, int, int, float]:
    """Sensors that reached the target, sensors that can be charged, rounds driven, and the robot's energy.

    It runs until all have reached the target at some time, and the robot is home, or for three rounds.
    A round ends when the robot comes home with nothing left to do. Rounds and energy are counted up to the
    last round that brought a sensor to the target.
    """
    simulation = Simulation(config, seed=seed)
    world = simulation.world
    site, body = world.site, next(iter(world.bodies.values()))
    chargeable = can_be_charged(site)
    reached = np.zeros(len(site.sensors), bool)

    agent, rounds, homing = next(iter(simulation.controller.core.fleet)).agent, 0, False
    best = (0, 0, 0.0)

    def finished() -> bool:
        nonlocal rounds, homing, best
        reached[:] |= world.field.energy_j >= TARGET * world.field.capacity_j
        ended = homing and body.at_dock
        rounds += ended
        if ended and reached[chargeable].sum() > best[0]:
            best = (int(reached[chargeable].sum()), rounds, body.spent_j)
        steps = agent.work.queue.steps
        homing = not body.at_dock and bool(steps) and not any(map(transmits, steps))
        return ended and (rounds == ROUNDS or bool(reached[chargeable].all()))

    simulation.run(7 * 86400, until=finished)
    return best[0], int(chargeable.sum()), *best[1:]


def ideal_round_j(config: Config, seed: int) -> float:
    """What no controller can match, since a real robot stands a little off and its sensors drain meanwhile."""
    site = HIDDEN.of(config.site, seed)
    return evaluate(site, plan_round(site, demand_j=site.sensors.demand_j * can_be_charged(site))).robot_j


if __name__ == "__main__":
    greenhouse = replace(reference(shared_folder(__doc__), "greenhouse"), truth=HIDDEN)
    open_loop = replace(greenhouse, control=replace(greenhouse.control, closed_loop=False))
    controllers = {
        "told the truth": lambda seed: told(greenhouse, seed),
        "closed loop": lambda seed: greenhouse,
        "open loop": lambda seed: open_loop,
    }
    header(
        "controller", "reached 95 %", "worst seed", "rounds", "robot energy", "/ told the truth", "worst seed"
    )
    yardstick_j = None
    for name, make in controllers.items():
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(charge_up, map(make, range(SEEDS)), range(SEEDS)))
        reached, able, rounds, joules = np.array(runs).T
        yardstick_j = joules if yardstick_j is None else yardstick_j
        shares = f"{100 * reached.sum() / able.sum():.1f} %", f"{100 * (reached / able).min():.1f} %"
        ratios = f"{joules.sum() / yardstick_j.sum():.2f}", f"{(joules / yardstick_j).max():.2f}"
        row(name, *shares, f"{rounds.mean():.1f}", f"{joules.mean() / 1e3:.0f} kJ", *ratios)
    ideal_j = np.mean([ideal_round_j(greenhouse, seed) for seed in range(SEEDS)])
    print(f"\nOne plan on the true site, with no pose error and no drain, takes {ideal_j / 1e3:.0f} kJ.")
