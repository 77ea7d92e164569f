"""The greenhouse with its truth hidden from the controller, beside one that is told it. Prints a Markdown table."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measuring import header, reference, row, shared_folder
from policies import FIRST_SEED, fresh, opened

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


def charge_up(config: Config, seed: int) -> tuple[Mask, int, int, float]:
    """The sensors that reached the target, how many can be charged, rounds driven, and the robot's energy.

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
    best = (reached.copy(), 0, 0.0)

    def finished() -> bool:
        nonlocal rounds, homing, best
        reached[:] |= world.field.energy_j >= TARGET * world.field.capacity_j
        ended = homing and body.at_dock
        rounds += ended
        if ended and reached[chargeable].sum() > best[0].sum():
            best = (reached & chargeable, rounds, body.spent_j)
        steps = agent.work.queue.steps
        homing = not body.at_dock and bool(steps) and not any(map(transmits, steps))
        return ended and (rounds == ROUNDS or bool(reached[chargeable].all()))

    simulation.run(7 * 86400, until=finished)
    return best[0], int(chargeable.sum()), *best[1:]


def ideal_round_j(config: Config, seed: int, who: Mask | bool = True, pose_error_m: float = 0.0) -> float:
    """What no controller can match, since a real robot stands a little off and its sensors drain meanwhile."""
    site = HIDDEN.of(config.site, seed)
    demand_j = site.sensors.demand_j * (can_be_charged(site) & who)
    return evaluate(site, plan_round(site, demand_j=demand_j, pose_error_m=pose_error_m)).robot_j


def main(shared: Path, pool: ProcessPoolExecutor) -> None:
    """Each seed draws another truth. The last two columns compare with one plan on the true site.

    Only the second is like for like: to give up a weak sensor saves much energy.
    """
    greenhouse = replace(reference(shared, "greenhouse"), truth=HIDDEN)
    layouts = [replace(config, truth=HIDDEN) for config in fresh(greenhouse, SEEDS)]
    seeds = range(FIRST_SEED, FIRST_SEED + SEEDS)

    def show(name: str, configs: list[Config], seeds: range, all_j: float, *, knows: bool = False) -> None:
        runs = pool.map(charge_up, map(told, configs, seeds) if knows else configs, seeds)
        who, able, rounds, joules = map(np.array, zip(*runs, strict=True))
        reached, same_j = who.sum(axis=1), sum(pool.map(ideal_round_j, configs, seeds, who))
        shares = f"{100 * reached.sum() / able.sum():.1f} %", f"{100 * (reached / able).min():.1f} %"
        ratios = f"{joules.sum() / all_j:.2f}", f"{joules.sum() / same_j:.2f}"
        row(name, *shares, f"{rounds.mean():.1f}", f"{joules.mean() / 1e3:.0f} kJ", *ratios)

    ratios = "/ the ideal plan for all", "/ that for the sensors reached"
    header("controller", "reached 95 %", "worst seed", "rounds", "robot energy", *ratios)
    all_j = sum(pool.map(ideal_round_j, layouts, seeds))
    show("closed loop", layouts, seeds, all_j)
    show("told the truth", layouts, seeds, all_j, knows=True)
    show("open loop", list(map(opened, layouts)), seeds, all_j)
    wary_j = sum(pool.map(partial(ideal_round_j, pose_error_m=HIDDEN.pose_error_m), layouts, seeds))
    figures = f"{wary_j / SEEDS / 1e3:.0f} kJ", f"{wary_j / all_j:.2f}"
    row("the ideal plan, with a margin of the pose error", "", "", "", *figures, "")
    same, seeds = [greenhouse] * SEEDS, range(SEEDS)
    show("closed loop, the reference layout", same, seeds, sum(pool.map(ideal_round_j, same, seeds)))


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        main(shared_folder(__doc__), workers)
