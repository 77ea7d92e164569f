"""One seed gives a site, a schedule of faults and an operator who meddles. `make faults` runs many.

python -m tests.support.drills --count 10000    # all seeds from 0, on all cores
python -m tests.support.drills --seed 17        # one again, with its story
"""

import argparse
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from controller.core.settings import Settings
from controller.files.config import Config
from controller.studies.simulation.faulty import FaultySimulation
from controller.views.terminal.progress import progress_bar
from planning.site import Area
from sim_backend.faults import schedule
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, box, make_site

TROUBLE_S = 120.0
RECOVERY_S = 1500.0
# Two shelves, with an aisle between them in which robots cannot pass each other.
AREA = Area(box(-2, -2, 16, 12), (box(3, 2, 11, 4), box(3, 5.4, 11, 7)), (box(12.5, 8, 16, 12),), 0.3)


def drill_site(rng):
    spots = np.array([(rng.uniform(0, 12), rng.uniform(0, 10)) for _ in range(rng.randint(3, 6))])
    docks = [(0.0, 0.0), rng.choice([(0.0, 0.0), (14.0, 0.0)]), rng.choice([(0.0, 0.0), (0.0, 10.0)])]
    robot = replace(
        ROBOT,
        battery_j=rng.choice([400.0, 5000.0]),
        reserve_percent=25.0,
        idle_w=0.05,
        turn_deg_per_s=rng.choice([None, 180.0]),
        recharge_w=rng.choice([None, 30.0]),
    )
    robots = [replace(robot, id=f"r{i + 1}", dock=dock) for i, dock in enumerate(docks[: rng.randint(1, 3)])]
    charger = rng.choice([BEAM, OMNI, replace(CONTACT, power_w=0.1)])
    return make_site(
        AREA.free_space.nearest(spots), charger, robots=robots, area=AREA, energy_j=0.25, drain_w=1e-6
    )


def meddling(rng, site):
    robot, place = rng.choice(site.robots).id, f"{rng.uniform(-3, 17):.2f} {rng.uniform(-3, 13):.2f}"
    words = [
        "estop",
        "reset",
        "pause",
        "resume",
        "resume",
        "replan",
        f"charge {rng.choice(site.sensors.ids)}",
    ]
    words += [f"goto {robot} {place}"] * 3 + [f"transmit {robot} on"] * 2
    return rng.choice(
        [*words, f"transmit {robot} off", f"dock {robot}", f"antenna {robot} 77", f"speed {robot} 0.4"]
    )


def drill(seed, tell=lambda *words, **style: None):
    """What went wrong: a broken invariant, or a site that does not recover once the faults are over."""
    rng = random.Random(seed)
    site = drill_site(rng)
    planner = rng.choice(["visit", "visit", "joint", "rpc" if site.charger.model == "friis" else "ring"])
    policy = rng.choice(["lookahead", "lookahead", "njnp"])
    timing = {"heartbeat_s": 1.0, "watchdog_s": 4.0, "planning_timeout_s": 20.0, "manual_transmit_s": 15.0}
    control = Settings(planner, policy, separation_m=0.8, **timing)
    faults = schedule(seed, [robot.id for robot in site.robots], TROUBLE_S)
    sim = FaultySimulation(Config(site, control, truth=Truth(report_s=5.0)), faults, seed=seed)
    tell(planner, policy, site.charger, *site.robots, *faults, sep="\n")

    def command(text):
        if sim.reachable:
            tell(f"{sim.now_s:7.1f} > {text}: {sim.command(text).text}")

    for _ in range(rng.randint(0, 8)):
        sim.at(rng.uniform(0, TROUBLE_S), lambda text=meddling(rng, site): command(text))  # noqa: B008
    sim.run(TROUBLE_S + 0.1)
    command("reset")
    command("resume")

    def recovered():
        field, fleet = sim.world.field, sim.controller.core.fleet
        # On demand, a sensor above its threshold asks for nothing.
        return field.energy_j.min() > (0.3 if policy == "njnp" else 0.85) and all(
            m.agent.online and m.agent.idle for m in fleet
        )

    problems = list(sim.run(RECOVERY_S, until=recovered).violations)
    if not recovered():
        problems.append(
            f"No recovery: {sim.world.field.energy_j.round(2)}, {sim.controller.core.status(sim.now_s)}"
        )
    tell(*(f"{at_s:7.1f} {notice.text}" for at_s, notice in sim.notices), sep="\n")
    return problems


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    if arguments.seed is not None:
        problems = drill(arguments.seed, print)
        sys.exit("\n".join(problems) or 0)
    seeds, failed = range(arguments.first, arguments.first + arguments.count), 0
    with ProcessPoolExecutor() as pool, progress_bar("Fault schedules", len(seeds)) as show:
        for seed, problems in zip(seeds, pool.map(drill, seeds, chunksize=5), strict=True):
            show(seed - seeds.start)
            failed += bool(problems)
            for problem in problems:
                print(f"seed {seed}: {problem}", flush=True)
    print(f"{len(seeds) - failed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
