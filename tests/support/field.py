"""One seed gives a site, one to three real robots and a week in the field. `make faults` runs 60.

python -m tests.support.field ../shared --count 60   # on all cores; odd seeds need the greenhouse from that folder
python -m tests.support.field ../shared --seed 17    # one again, with its story
"""

import argparse
import math
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from controller.core.robots.states import State
from controller.files.site_file import load_config
from controller.studies.example import SITE_FILE
from controller.studies.simulation import Simulation
from planning.common.wording import duration
from planning.site import Area, Site
from planning.solve import plan_round

DAY_S = 86400.0
# The longest that the field's faults last, with the pause that may follow them.
CALM_S = 4 * 3600.0
NAMED_WITHIN_S = 300.0
# Each robot's dock, and the heading with which it may have to arrive.
DOCKS = {
    "cellar": [((1.5, 1.5), 180.0), ((4.0, 3.0), 180.0), ((18.5, 10.8), 0.0)],
    "greenhouse": [((1.0, 1.0), 270.0), ((1.2, 12.8), 90.0), ((28.8, 1.2), 270.0)],
}


@dataclass
class Week:
    """`named_s` is how long the lasting fault `broke` went without an alert that names it."""

    sensors: int = 0
    flat: int = 0
    robot_j: float = 0.0
    broke: str = ""
    named_s: float = 0.0
    problems: list = field(default_factory=list)


def field_config(seed, shared=None, world="field"):
    """The site file states what an owner would know of each robot. The world draws the rest."""
    rng = random.Random(seed)
    config = load_config(shared / "sites" / "greenhouse.toml" if seed % 2 else SITE_FILE)
    site, robots = config.site, []
    for number, (dock, heading_deg) in enumerate(DOCKS[site.name][: 1 + seed // 2 % 3], 1):
        kind = rng.choices(["plain", "car", "servo", "odometry"], [6, 2, 2, 1])[0]
        robots.append(
            replace(
                site.robots[0],
                id=f"r{number}",
                dock=dock,
                radius_m=0.2,
                height_m=rng.choice([0.1, 0.5]),
                turn_deg_per_s=90.0,
                slew_deg_per_s=120.0,
                recharge_w=rng.choice([60.0, 150.0]),
                dock_heading_deg=heading_deg if kind != "car" and rng.random() < 0.6 else None,
                turn_radius_m=rng.uniform(0.35, 0.6) * (kind == "car"),
                antenna_limit_deg=90.0 if kind == "servo" else 180.0,
                drift_percent=0.2 * (kind == "odometry"),
            )
        )
    area = Area(site.area.boundary, site.area.keep_out, site.area.no_transmit, site.area.clearance_m)
    site = Site(site.name, site.sensors, site.charger, tuple(robots), area)
    return replace(config, site=site, truth=replace(config.truth, world=world))


def week(seed, shared=None, days=7.0, world="field", tell=lambda *words, **style: None):
    config = field_config(seed, shared, world)
    sim, result = Simulation(config, seed=seed), Week()
    core, needing = sim.controller.core, {}
    for body in sim.world.bodies.values():
        tell(body.robot, body.habits.chosen, sep="\n")

    def watch(now_s):
        while sim.notices:
            at_s, notice = sim.notices.popleft()
            tell(f"{at_s:9.1f} {notice.level}: {notice.text}")
            if world == "ideal" and notice.level == "warning":
                needing.setdefault(notice.text, now_s)
        for agent in (member.agent for member in core.fleet):
            if agent.state is State.LOST or agent.faults.excluded_until_s == math.inf:
                needing.setdefault(f"{agent.robot.id} needs a person: {core.alerts.active}", now_s)

    def well():
        fit = all(m.agent.available(sim.now_s) and core.fleet.is_home(m) for m in core.fleet)
        return fit and not any(alert.startswith("Robot") for alert in core.alerts.active)

    outcome = sim.run(days * DAY_S, progress=watch)
    unchargeable = plan_round(config.site, "visit", config.site.sensors.capacity_j).unserved
    result.sensors = outcome.sensors - len(unchargeable)
    result.flat, result.robot_j = len(set(outcome.depleted_ids) - set(unchargeable)), outcome.robot_j
    sim.run(DAY_S / 2 + CALM_S, until=well, progress=watch)
    result.problems += [f"After {duration(at_s)}: {text}" for text, at_s in list(needing.items())[:3]]
    if not well():
        result.problems.append(f"No recovery: {core.status(sim.now_s)}")
    elif world == "field":
        break_for_good(sim, random.Random(seed), result, watch)
    result.problems += sim.run(0).violations
    tell(outcome, result, sep="\n")
    return result


def break_for_good(sim, rng, result, watch):
    """At the end, one robot gets a fault that does not pass, and an alert must name it."""
    body, agent = sim.world.bodies["r1"], sim.controller.core.fleet["r1"].agent
    result.broke = rng.choice(["wheels", "position", "dock"])
    words = {"wheels": "stuck", "position": "position", "dock": "cannot dock"}[result.broke]
    start_m = body.distance_m + rng.choice([0.0, 1.5] if result.broke == "wheels" else [1.5])

    def insist(commands, until):
        """One of the field's passing faults may end an order early."""
        sim.run(
            CALM_S,
            lambda: until() or (agent.idle and any(sim.command(c).ok for c in commands) and until()),
            watch,
        )
        assert until(), (commands, sim.controller.core.status(sim.now_s))

    gotos = [f"goto r1 {xy}" for xy in ("6 1", "5.8 4.3", "2 6", "1.5 4.5")]
    insist(gotos, lambda: body.distance_m >= start_m and agent.state is State.DRIVING)
    if result.broke == "wheels":
        body.jam(True)
    elif result.broke == "position":
        body.habits = replace(body.habits, fix_s=None)
        body.locator.jump(2j, math.inf)
    else:
        body.contacts.press = lambda now_s: None
        sim.command("dock r1")
        insist(["dock r1"], lambda: agent.state is State.DOCKING)
    broke_s, alerts = sim.now_s, sim.controller.core.alerts

    def named():
        return any("r1" in alert and words in alert for alert in alerts.active)

    sim.run(3600, named, watch)
    result.named_s = sim.now_s - broke_s
    sim.run(1800, lambda: not named(), watch)
    if not named():
        result.problems.append(f"The alert for the broken {result.broke} did not last: {alerts.active}")
    if result.named_s > NAMED_WITHIN_S:
        result.problems.append(
            f"Broken {result.broke} named after {duration(result.named_s)}: {alerts.active}"
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("shared", type=Path)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--days", type=float, default=7.0)
    parser.add_argument("--world", choices=["field", "ideal"], default="field")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    run = partial(week, shared=arguments.shared, days=arguments.days, world=arguments.world)
    if arguments.seed is not None:
        sys.exit("\n".join(run(arguments.seed, tell=print).problems) or 0)
    seeds, weeks = range(arguments.first, arguments.first + arguments.count), []
    with ProcessPoolExecutor() as pool:
        for seed, result in zip(seeds, pool.map(run, seeds), strict=True):
            weeks.append(result)
            named = f", broken {result.broke} named in {result.named_s:.0f} s" * bool(result.broke)
            print(
                f"seed {seed}: {result.flat} of {result.sensors} flat, {result.robot_j / 1e3:.0f} kJ{named}"
            )
            print(*(f"seed {seed}: {problem}\n" for problem in result.problems), sep="", end="", flush=True)
    alive = 1 - sum(each.flat for each in weeks) / sum(each.sensors for each in weeks)
    failed = sum(bool(each.problems) for each in weeks)
    print(f"{100 * alive:.2f} % of chargeable sensors never ran flat.")
    print(f"The slowest alert took {max(each.named_s for each in weeks):.0f} s.")
    print(f"{len(weeks) - failed} passed, {failed} failed")
    sys.exit(bool(failed or alive < 0.99))


if __name__ == "__main__":
    main()
