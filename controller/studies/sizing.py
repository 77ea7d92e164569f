"""How many robots a site needs: estimated from cycles, and settled by simulation."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from controller.files.config import Config
from controller.files.parts.schedule import DAY_S, Schedule
from controller.studies.simulation import Simulation
from controller.studies.simulation.virtual import PACE
from planning.chargers import Friis
from planning.common.wording import duration
from planning.errors import InputError
from planning.policies.circuit import STOP_PLANNERS, Circuit, Timing, circuits_of, survey_demand_j
from planning.site import Site
from planning.solve import plan_round
from planning.studies.estimates import Capability, capability, mmccs_robots

MOST_ROBOTS = 64
# A run is made of spans, each the time in which the sensors would use up twice what they hold.
_LEAST_SPANS, _MOST_SPANS = 3, 12
_SAMPLES_PER_SPAN = 50
# A sensor whose peak level falls by more than this share from one span to the next has not settled.
_SETTLED = 0.05
_REPORTS_PER_LIFE = 100

Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class Run:
    """A simulation from full sensors. It ends when one runs flat."""

    robots: int
    policy: str
    duration_s: float
    survived: bool
    settled: bool
    lowest_percent: float


@dataclass(frozen=True)
class Sizing:
    """`robots` is None if no fleet that was tried is enough. The cycle is that of the fleet found."""

    robots: int | None
    sensors: int
    left_out: dict[str, str]
    longest_cycle_s: float | None
    cycle_note: str
    one_robot_sensors: int
    mmccs_robots: float
    directional: Capability | None
    runs: tuple[Run, ...]


def size_site(config: Config, progress: Progress, seed: int = 0) -> Sizing:
    site, left_out = _servable(config.site, config.schedule)
    config, runs = replace(config, site=site), []

    def enough(robots: int) -> bool:
        runs.append(_simulate(config, robots, progress, seed))
        return runs[-1].survived

    robots = _fewest(enough, min(MOST_ROBOTS, max(len(site.sensors), len(site.robots))))
    fleet = site.fleet_of(robots or len(site.robots))
    timings = _timings(config, replace(site, robots=fleet))
    tightest = min(timings, key=lambda timing: (not timing.obstacle, timing.longest_s))
    limit = "the sensors" if tightest.longest_s == tightest.sensors_allow_s else "the robot's battery"
    if not tightest.obstacle and config.control.policy != "cycle":
        runs.append(_simulate(config.using(policy="cycle"), len(fleet), progress, seed))
    return Sizing(
        robots=robots,
        sensors=len(site.sensors),
        left_out=left_out,
        longest_cycle_s=None if tightest.obstacle else tightest.longest_s,
        cycle_note=(tightest.obstacle or f"limited by {limit}")
        + ", if the floor never closed" * bool(config.schedule.hours),
        one_robot_sensors=_one_robot_sensors(config),
        mmccs_robots=mmccs_robots(site),
        directional=_capability(site),
        runs=tuple(runs),
    )


def _circuits(site: Site, planner: str | None = None) -> list[Circuit]:
    demand_j = survey_demand_j(site.sensors.capacity_j, site.sensors.drain_w)
    return circuits_of(site, plan_round(site, planner or STOP_PLANNERS[site.charger.model], demand_j))


def _timings(config: Config, site: Site) -> list[Timing]:
    """A timing for each robot's circuit, and one that is infeasible if a sensor is on none."""
    circuits, low_j = _circuits(site), site.sensors.capacity_j * config.control.low_percent / 100
    timings = [circuit.timing(site.sensors.drain_w, low_j) for circuit in circuits]
    covered = sum(len(circuit.who) for circuit in circuits) == len(site.sensors)
    return timings if covered else [*timings, Timing(0.0, np.inf, -np.inf)]


def _servable(site: Site, schedule: Schedule) -> tuple[Site, dict[str, str]]:
    """The site with full sensors, less those that no number of robots could reach, or keep through the closed hours."""
    sensors = site.sensors
    if not sensors.drain_w.any():
        raise InputError("No sensor drains, so there is nothing to size. Give drain_w or rate_bps.")
    left_out = dict(plan_round(site, "visit", survey_demand_j(sensors.capacity_j, sensors.drain_w)).unserved)
    closed = f"Even when full, it cannot last the {duration(schedule.longest_closed_s)} for which the floor is closed."
    left_out = dict.fromkeys(schedule.outlasted(sensors), closed) | left_out
    kept = sensors.subset(np.flatnonzero([name not in left_out for name in sensors.ids]))
    if not kept.drain_w.any():
        name, reason = next(iter(left_out.items()))
        raise InputError(f'No robot can serve any sensor that drains. Sensor "{name}": {reason}')
    return replace(site, sensors=replace(kept, energy_j=kept.capacity_j.copy())), left_out


def _fewest(holds: Callable[[int], bool], most: int) -> int | None:
    """The least count up to `most` that holds, by doubling and then halving. The one below it has failed."""
    low, high = 0, 1
    while not holds(high):
        if high >= most:
            return None
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _one_robot_sensors(config: Config) -> int:
    """How many of the sensors nearest its dock the first robot can keep on a cycle."""
    site = config.site
    nearest = np.argsort(np.hypot(*(site.sensors.xy - site.robots[0].dock).T), kind="stable")

    def too_many(count: int) -> bool:
        part = replace(site, sensors=site.sensors.subset(nearest[:count]), robots=site.robots[:1])
        return any(timing.obstacle for timing in _timings(config, part))

    if not too_many(len(nearest)):
        return len(nearest)
    return (_fewest(too_many, len(nearest)) or len(nearest)) - 1


def _capability(site: Site) -> Capability | None:
    if not isinstance(site.charger, Friis):
        return None
    per_stop = max((int(np.bincount(circuit.stop_of).max()) for circuit in _circuits(site)), default=1)
    drain_w = site.sensors.drain_w
    return capability(site.charger, site.robots[0], (float(drain_w.min()), float(drain_w.max())), per_stop)


def _simulate(config: Config, robots: int, progress: Progress, seed: int) -> Run:
    site, truth = config.site, config.truth
    per_s = site.sensors.drain_w * (truth.drain_factor or 1) / site.sensors.capacity_j
    # With hours, the least run takes in the longest closed period of the week.
    span_s = max(2 / float(per_s.mean()), 8 * DAY_S / _LEAST_SPANS * bool(config.schedule.hours))
    # Sensors that last for months need no report each minute, and the run would take hours with them.
    report_s = max(truth.report_s, 1 / float(per_s.max()) / _REPORTS_PER_LIFE)
    trial = replace(
        config, site=replace(site, robots=site.fleet_of(robots)), truth=replace(truth, report_s=report_s)
    )
    simulation = Simulation(trial, seed=seed, pace=PACE * max(report_s / 10, 1))
    field, peak, settled = simulation.world.field, np.ones(len(per_s)), False
    with progress(f"Simulating a fleet of {robots}", _LEAST_SPANS * span_s) as show:
        for span in range(1, _MOST_SPANS + 1):
            before, peak = peak, np.zeros(len(per_s))
            for _ in range(_SAMPLES_PER_SPAN):
                simulation.run(span_s / _SAMPLES_PER_SPAN, until=lambda: field.lowest_share <= 0)
                peak = np.maximum(peak, field.energy_j / field.capacity_j)
                show(min(simulation.now_s, _LEAST_SPANS * span_s))
            # A slow sensor may rightly go a whole span without a charge.
            sinking = (before - peak > _SETTLED + per_s * span_s / _SAMPLES_PER_SPAN) & (per_s * span_s > 1)
            settled = span >= _LEAST_SPANS and not sinking.any()
            if settled or field.lowest_share <= 0:
                break
    survived = field.lowest_share > 0
    return Run(
        robots,
        config.control.policy,
        simulation.now_s,
        survived,
        settled and survived,
        100 * field.lowest_share,
    )
