"""The five papers' claims, each tested by a paired 95 % interval over layouts. Prints a Markdown table.

A claim holds if the interval lies within the range that the claim needs, and does not hold if it lies outside.
It is not reproducible from the paper if the interval crosses a limit of that range ("undecided"), or if it fails
at a setting that the paper omits and that could change the result ("our settings").
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from measuring import header, row, shared_folder

from controller.studies.compare.experiment import Contender, Trial, run_trial
from controller.studies.compare.presets import preset
from controller.studies.compare.results import Estimate
from controller.studies.compare.runner import executor_for
from controller.studies.compare.scenario import Scenario
from planning.common.values import Floats
from planning.policies.on_demand.rings import PAPER_SHARES, Rings
from planning.policies.visits import Visits
from planning.studies.estimates import longest_route_m, mmccs_robots

LAYOUTS = {"Directional": 20, "Dual-side": 30, "RPC": 80, "Ring/Eight": 12, "MMCCS": 6}
DIAMETERS_M = (4, 8, 12, 16)


@dataclass(frozen=True, eq=False)
class Claim:
    """It needs the mean of `values`, one for each layout, between `low` and `high`. An exact figure is one float."""

    text: str
    values: Floats | float
    low: float = -math.inf
    high: float = math.inf
    our_settings: bool = False

    @property
    def estimate(self) -> Estimate:
        return Estimate.of(self.values) if np.ndim(self.values) else Estimate(float(self.values), 0.0)

    @property
    def verdict(self) -> str:
        mean, margin = self.estimate.mean, self.estimate.margin
        margin = math.inf if margin is None else margin
        if self.low < mean - margin and mean + margin < self.high:
            return "holds"
        if not (mean + margin <= self.low or mean - margin >= self.high):
            return "not reproducible from the paper (undecided)"
        return "not reproducible from the paper (our settings)" if self.our_settings else "does not hold"

    def cells(self) -> tuple[object, ...]:
        needs = f"{self.low:g}–{self.high:g}"
        if math.isinf(self.high - self.low):
            needs = f">{self.low:g}" if math.isinf(self.high) else f"<{self.high:g}"
        if not np.ndim(self.values):
            return self.text, f"{self.values:.4g}", needs, "exact", self.verdict
        return self.text, str(self.estimate).replace(" ", ""), needs, np.size(self.values), self.verdict


class Runs:
    """One contender on the same seeds as every other. The trials start at once; `runs[measure]` waits for them."""

    def __init__(self, pool: Executor, trials: Sequence[Trial]) -> None:
        self._futures = [pool.submit(run_trial, trial) for trial in trials]

    def __getitem__(self, measure: str) -> Floats:
        return np.array([future.result()[measure] for future in self._futures])


@dataclass(frozen=True)
class Bench:
    pool: Executor
    layouts: int

    def plan(self, field: Scenario, planner: str, options: dict | None = None, **changes: float) -> Runs:
        field = field.changed(changes | {f"option.{key}": value for key, value in (options or {}).items()})
        return self._start(field, Contender(planner, planner=planner), None)

    def simulate(self, field: Scenario, policy: str, **changes: float) -> Runs:
        return self._start(field.changed(changes), Contender(policy, policy=policy), 60_000.0)

    def _start(self, field: Scenario, contender: Contender, duration_s: float | None) -> Runs:
        return Runs(
            self.pool, [Trial(field, contender, None, seed, duration_s) for seed in range(self.layouts)]
        )


def field_of(experiment: str) -> Scenario:
    return preset(experiment)[0].scenario


def over(measure: str, runs: Runs, others: Runs) -> Floats:
    """The ratio on each layout."""
    return runs[measure] / others[measure]


def least(measure: str, *candidates: Runs) -> Runs:
    return min(candidates, key=lambda runs: runs[measure].mean())


def directional(bench: Bench) -> Iterator[Claim]:
    field, eta = field_of("directional:routed-20"), "received_efficiency"
    beam = {
        (n, side): bench.plan(field, "gmcu", sensors=n, side_m=side)
        for n in (20, 200)
        for side in (15, 20, 25)
    }
    omni = {
        (n, side): bench.plan(field, "gmcu", sensors=n, side_m=side, beam_deg=360, alpha=2.5)
        for n, side in beam
    }
    same_alpha = bench.plan(field, "gmcu", sensors=20, side_m=25, beam_deg=360)
    small, large = (bench.plan(field, "gmcu", side_m=side) for side in (15, 35))
    coarse, fine, finest = (
        bench.plan(field, "gmcu", {"grid_m": m}, sensors=60, side_m=15) for m in (2, 0.2, 0.1)
    )

    for name, measure in (("η", eta), ("Capped η", "efficiency")):
        yield Claim(
            f"{name} rises with density: 200/20 sensors", over(measure, beam[200, 20], beam[20, 20]), 1
        )
    yield Claim("η falls with area: 35/15 m", over(eta, large, small), high=1)
    yield Claim("Finer grids raise η: 0.2/2 m", over(eta, fine, coarse), 1)
    yield Claim("Finer grids need fewer stops", over("stops", fine, coarse), high=1)
    yield Claim("η levels off: 0.1/0.2 m", over(eta, finest, fine), 0.9, 1.1)
    sparse, dense = (
        np.mean([over(eta, beam[n, side], omni[n, side]) for side in (15, 20, 25)], axis=0) for n in (20, 200)
    )
    yield Claim("Sparse: beam/360° η, equal radiated power", sparse, 1, our_settings=True)
    yield Claim("Sparse: beam/360° η, equal α", over(eta, beam[20, 25], same_alpha), 1, our_settings=True)
    yield Claim("They converge: dense/sparse ratio", dense / sparse, high=1, our_settings=True)

    site, drain_w = field.config.site, 7e-4
    charger, robot = site.charger, replace(site.robots[0], reserve_percent=0)
    speed, j_per_m, out_w = robot.max_speed_mps, robot.move_j_per_m, charger.draw_w
    printed_m = robot.battery_j / (out_w * drain_w / speed / (out_w - 2 * drain_w) + j_per_m)
    solved_m = longest_route_m(charger, robot, 2, drain_w, out_w)
    yield Claim("Eq. 33 / exact solution", printed_m / solved_m, 0.99, 1.01)
    leg_m, edge_w = math.sqrt(8) * charger.range_m, float(charger.power_w(charger.range_m))
    a, net = leg_m * drain_w * edge_w, speed * (edge_w - drain_w)
    roots = np.roots([a, leg_m * j_per_m * net - a, net * (robot.battery_j + leg_m * j_per_m)])
    yield Claim("Eq. 36 has positive roots", float(((roots.real > 0) & (roots.imag == 0)).sum()), 0)


def dual_side(bench: Bench) -> Iterator[Claim]:
    """Each planner over clusters has the diameter that is best for it at that density."""
    field, energy, walks = field_of("dual-side:density"), "robot_and_data_j", ("dt", "vd1", "vd2", "vd3")
    plain = {(n, name): bench.plan(field, name, sensors=n) for n in (25, 250) for name in (*walks, "greedy")}
    clustered = {
        (n, name): [bench.plan(field, f"db-{name}", {"diameter_m": m}, sensors=n) for m in DIAMETERS_M]
        for n in (25, 250)
        for name in walks
    }
    best = {key: least(energy, *runs) for key, runs in clustered.items()}

    def claim(text: str, values: Floats) -> Claim:
        return Claim(text, values, high=1, our_settings=True)

    for prefix, found in (("", plain), ("db-", best)):
        for density, n, winner in (("Sparse", 25, "dt"), ("Dense", 250, "vd3")):
            rival = least(energy, *(found[n, name] for name in walks if name != winner))
            yield claim(
                f"{density}: `{prefix}{winner}`/best other, energy", over(energy, found[n, winner], rival)
            )
    for name, measure in (("energy", energy), ("distance", "distance_m"), ("time", "duration_s")):
        walk = least(measure, *(plain[250, name] for name in walks))
        yield claim(f"Dense: dual-side/`greedy`, {name}", over(measure, walk, plain[250, "greedy"]))
    yield claim("Dense: `db-dt`/`dt`, energy", over(energy, best[250, "dt"], plain[250, "dt"]))


def while_moving(bench: Bench) -> Iterator[Claim]:
    """A layout's figure is the mean over the paper's three scenarios, with 20 sensors."""
    spread = field_of("while-moving:distributed")
    fields = [replace(spread, layout=kind) for kind in ("uniform", "one-group", "six-groups")]
    rpc, exhaustive, ham, ower = (
        [bench.plan(field, name) for field in fields] for name in ("rpc", "rpc-exhaustive", "ham", "ower-mdg")
    )
    forced = [bench.plan(spread, "rpc", {"partition": n}) for n in (1, 2, 3)]
    narrow, fast = bench.plan(spread, "rpc", range_m=5), bench.plan(spread, "rpc", max_speed_mps=4)
    metres, share = "distance_m", "charging_time_share"

    def mean_over(measure: str, runs: list[Runs], others: list[Runs]) -> Floats:
        return np.mean([over(measure, *pair) for pair in zip(runs, others, strict=True)], axis=0)

    def weakest_step(*ranked: Runs) -> Floats:
        return min((over(share, *pair) for pair in pairwise(ranked)), key=np.mean)

    yield Claim("Path: `rpc`/`ham`", mean_over(metres, rpc, ham), high=1)
    yield Claim("Energy: `rpc`/`ham`", mean_over("driving_and_data_j", rpc, ham), high=1)
    yield Claim("Path: `ower-mdg`/`ham`", mean_over(metres, ower, ham), 1, our_settings=True)
    yield Claim("Path: `rpc-exhaustive`/`rpc`", mean_over(metres, exhaustive, rpc), high=1, our_settings=True)
    ranked = weakest_step(exhaustive[2], rpc[2], ham[2], ower[2])
    yield Claim("Eq. 21 ranks planners: weakest step", ranked, 1, our_settings=True)
    yield Claim("Eq. 21 ranks scenarios: weakest step", weakest_step(*rpc[::-1]), 1)
    first, second, third = (runs[metres] for runs in forced)
    wins = (
        first < np.minimum(second, third),
        second < np.minimum(first, third),
        third < np.minimum(first, second),
    )
    yield Claim("Each partition sometimes wins: least share", min(wins, key=np.mean).astype(float), 0)
    yield Claim("Path: range 9/5 m", over(metres, rpc[0], narrow), high=1)
    yield Claim("Path: speed 4/1", over(metres, fast, rpc[0]), 1)


def several_chargers(bench: Bench) -> Iterator[Claim]:
    """At the paper's l0 of 50 m. Trends are Ring's; its efficiency is the share of energy spent on charging."""
    field, share = field_of("several-chargers:sensors"), "charging_energy_share"

    def run(planner: str = "ring", **changes: float) -> Runs:
        return bench.plan(field, planner, {"hop_m": 50}, **changes)

    ring, eight = run(), run("eight")
    batteries, fleets = [run(battery_j=j) for j in (2500, 5500)], [run(robots=n) for n in (12, 16)]
    sizes, capacities = [run(sensors=n) for n in (200, 500, 800)], [run(capacity_j=j) for j in (40, 100)]
    sides = [run(side_m=m) for m in (40, 160)]

    yield Claim("Efficiency: `eight`/`ring`", over(share, eight, ring), 1)
    worst = min((runs[share] for runs in batteries), key=np.mean)
    yield Claim("Efficiency at the worse battery", worst, 0.6, 0.85, our_settings=True)
    yield Claim("It peaks: 16/12 robots", over(share, fleets[1], fleets[0]), high=1, our_settings=True)
    yield Claim("It rises: 500/200 sensors", over(share, sizes[1], sizes[0]), 1)
    yield Claim("It then falls: 800/500 sensors", over(share, sizes[2], sizes[1]), high=1, our_settings=True)
    yield Claim("It rises: capacity 100/40 J", over(share, capacities[1], capacities[0]), 1)
    yield Claim("It rises: side 160/40 m", over(share, sides[1], sides[0]), 1)
    yield Claim("θ is near 1", ring["least_battery_share"], 0.9, our_settings=True)


def on_demand(bench: Bench) -> Iterator[Claim]:
    """The best rival is `hc` or `tsccs`. Sensors report every 300 s, which saves a third of the time."""
    field = field_of("on-demand:table").changed({"report_s": 300})
    light = field_of("on-demand:under-capacity").changed({"report_s": 300})
    stated = field.changed({"drain_factor": 3e-3 / 60 / field.config.site.sensors.drain_w.mean()})
    mmccs, *rivals = (bench.simulate(light, name) for name in ("mmccs", "hc", "tsccs"))
    alone = bench.simulate(light, "njnp", robots=1)
    heavy, heavy_tsccs = (bench.simulate(field, name) for name in ("mmccs", "tsccs"))
    crowded, crowded_tsccs = (bench.simulate(light, name, sensors=280) for name in ("mmccs", "tsccs"))
    weak = bench.simulate(light, "mmccs", battery_j=1000)
    strong, six = bench.simulate(field, "mmccs", power_w=0.5), bench.simulate(field, "mmccs", robots=6)
    idle = bench.simulate(stated, "mmccs")
    flat, metres = "depleted_fraction", "metres_per_charge"

    def claim(text: str, values: Floats, low: float = -math.inf, high: float = math.inf) -> Claim:
        return Claim(text, values, low, high, our_settings=True)

    def threshold_error(seed: int) -> float:
        site = field.build(seed).site
        rings = Rings(site, Visits(site))
        shares = rings.derived_j(site.sensors.drain_w, len(site.robots)) / site.sensors.capacity_j
        return 100 * float(abs(shares - PAPER_SHARES[rings.ring]).max())

    robots = np.array([mmccs_robots(stated.build(seed).site) for seed in range(20 * bench.layouts)])
    yield Claim("Eq. 6 gives 3.764 robots", robots, 3.7, 3.83)
    errors = np.array([threshold_error(seed) for seed in range(bench.layouts)])
    yield claim("Ring thresholds: largest error, points", errors, high=1)
    yield claim("Depleted minus `njnp`, points", 100 * (mmccs[flat] - alone[flat]), high=0)
    yield claim("Depleted minus best rival, points", 100 * (mmccs[flat] - least(flat, *rivals)[flat]), high=0)
    for name, measure in (("Wait", "mean_wait_s"), ("Distance", metres)):
        yield claim(f"{name}/best rival", over(measure, mmccs, least(measure, *rivals)), high=1)
    yield claim("5.62 % depleted, stated drain", 100 * idle[flat], 4, 7)
    yield claim("Heavy: depleted minus `tsccs`, points", 100 * (heavy[flat] - heavy_tsccs[flat]), high=0)
    yield claim("Depleted: 280 minus 200 sensors, points", 100 * (crowded[flat] - mmccs[flat]), 0)
    yield claim("Lifetime/`tsccs`, 280 sensors", over("lifetime_s", crowded, crowded_tsccs), 1)
    yield claim("Distance: battery 5/1 kJ", over(metres, mmccs, weak), high=1)
    yield claim("Heavy, 0.5 W: % depleted", 100 * strong[flat], high=1)
    yield claim("Heavy, six robots: % depleted", 100 * six[flat], high=1)


PAPERS = dict(zip(LAYOUTS, (directional, dual_side, while_moving, several_chargers, on_demand), strict=True))


def print_claims(layouts: dict[str, int]) -> None:
    header("paper", "claim", "measured", "needs", "layouts", "verdict")
    with executor_for(None, None) as pool:
        for paper, count in layouts.items():
            for claim in PAPERS[paper](Bench(pool or ThreadPoolExecutor(1), count)):
                row(paper, *claim.cells())


if __name__ == "__main__":
    shared_folder(__doc__)
    print_claims(LAYOUTS)
