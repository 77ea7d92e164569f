"""The five papers' claims, each tested by a paired 95 % interval over layouts. Prints a Markdown table.

A claim holds if the interval lies within the range that the claim needs, and does not hold if it lies outside.
It is not reproducible from the paper if the interval crosses a limit of that range ("undecided"), or if it fails
at a setting that the paper omits and that could change the result. "Our settings" marks such a setting.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
from measuring import header, row, shared_folder
from options import DB_WALKS, WALKS, Setting, best_setting

from controller.studies.compare.experiment import Contender, Trial, run_trial
from controller.studies.compare.presets import preset
from controller.studies.compare.results import Estimate
from controller.studies.compare.runner import executor_for
from controller.studies.compare.scenario import Scenario
from planning.common.values import Floats
from planning.policies.on_demand.rings import PAPER_SHARES, Rings
from planning.policies.visits import Visits
from planning.studies.estimates import longest_route_m, mmccs_robots

LAYOUTS = {"Directional": 20, "Dual-side": 100, "RPC": 80, "Ring/Eight": 12, "MMCCS": 6}
SEARCHED_LAYOUTS = 5
# A dual-side claim that its layouts leave undecided is tested once more, on this many times as many new ones.
RETEST = 6
# A network that outlives such a run counts as lasting this long.
LIFETIME_RUN_S = 36_000.0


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
    def undecided(self) -> bool:
        return "undecided" in self.verdict

    @property
    def verdict(self) -> str:
        mean, margin = self.estimate.mean, self.estimate.margin
        margin = math.inf if margin is None else margin
        if self.low < mean - margin and mean + margin < self.high:
            return "holds (our settings)" if self.our_settings else "holds"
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
    first_seed: int = 0

    def plan(self, field: Scenario, planner: str, options: dict | None = None, **changes: float) -> Runs:
        field = field.changed(changes | {f"option.{key}": value for key, value in (options or {}).items()})
        return self._start(field, Contender(planner, planner=planner), None)

    def search(self, field: Scenario) -> Callable[["Bench", Sequence[str], str], Runs]:
        """Gives a bench's runs of the planner and options that have least of a measure on the first few layouts."""
        few, site = replace(self, layouts=SEARCHED_LAYOUTS), field.config.site
        start = cache(lambda bench, setting: bench.plan(field, setting[0], dict(setting[1])))

        def pick(measure: str, settings: list[Setting]) -> Setting:
            runs = {setting: start(few, setting) for setting in settings}
            return min(settings, key=lambda each: (runs[each]["unserved"].sum(), runs[each][measure].sum()))

        return lambda bench, names, measure: start(bench, best_setting(names, site, partial(pick, measure)))

    def simulate(self, field: Scenario, policy: str, seconds: float = 60_000.0, **changes: float) -> Runs:
        """The default duration is that of the MMCCS paper's runs."""
        return self._start(field.changed(changes), Contender(policy, policy=policy), seconds)

    def _start(self, field: Scenario, contender: Contender, duration_s: float | None) -> Runs:
        seeds = range(self.first_seed, self.first_seed + self.layouts)
        return Runs(self.pool, [Trial(field, contender, None, seed, duration_s) for seed in seeds])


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
    yield Claim("Beam/360° η: dense/sparse", dense / sparse, high=1, our_settings=True)

    site, drain_w = field.config.site, 7e-4
    charger, robot = site.charger, replace(site.robots[0], reserve_percent=0)
    speed, j_per_m, out_w = robot.max_speed_mps, robot.move_j_per_m, charger.draw_w
    for cost in (j_per_m, 0.0):
        printed_m = robot.battery_j / (out_w * drain_w / speed / (out_w - 2 * drain_w) + cost)
        solved_m = longest_route_m(charger, replace(robot, move_j_per_m=cost), 2, drain_w, out_w)
        yield Claim(f"Eq. 33 / exact solution, at {cost:g} J/m", printed_m / solved_m, 0.999, 1.001)
    leg_m, edge_w = math.sqrt(8) * charger.range_m, float(charger.power_w(charger.range_m))
    a, net = leg_m * drain_w * edge_w, speed * (edge_w - drain_w)
    roots = np.roots([a, leg_m * j_per_m * net - a, net * (robot.battery_j + leg_m * j_per_m)])
    yield Claim("Eq. 36 has positive roots", float(((roots.real > 0) & (roots.imag == 0)).sum()), 0)


def dual_side(bench: Bench) -> Iterator[Claim]:
    """Both sides of each claim have the options that are best for its measure and density."""
    field, energy = field_of("dual-side:density"), "robot_and_data_j"
    sparse, dense = (bench.search(field.changed({"sensors": n})) for n in (25, 250))

    retest = Bench(bench.pool, RETEST * bench.layouts, bench.layouts)

    def claim(text: str, best: Callable[..., Runs], measure: str, *sides: Sequence[str]) -> Claim:
        def on(layouts: Bench) -> Claim:
            ratio = over(measure, *(best(layouts, side, measure) for side in sides))
            return Claim(text, ratio, high=1, our_settings=True)

        return on(retest) if (first := on(bench)).undecided else first

    for family in (WALKS, DB_WALKS):
        for density, best, winner in (("Sparse", sparse, family[0]), ("Dense", dense, family[-1])):
            others = {name: best(bench, [name], energy) for name in family if name != winner}
            rival = min(others, key=lambda name: others[name][energy].mean())
            yield claim(f"{density}: `{winner}`/best other, energy", best, energy, [winner], [rival])
    pairs = {
        "walk/`greedy`": (WALKS, ["greedy"]),
        "`db-*`/`cluster`": (DB_WALKS, ["cluster"]),
        "`db-*`/walk": (DB_WALKS, WALKS),
    }
    for pair, families in pairs.items():
        for name, measure in (("energy", energy), ("distance", "distance_m"), ("time", "duration_s")):
            yield claim(f"Dense: {pair}, {name}", dense, measure, *families)


def while_moving(bench: Bench) -> Iterator[Claim]:
    """A layout's figure is the mean over the paper's three scenarios, with 20 sensors."""
    spread = field_of("while-moving:distributed")
    fields = [replace(spread, layout=kind) for kind in ("uniform", "one-group", "six-groups")]
    rpc, ham = ([bench.plan(field, name) for field in fields] for name in ("rpc", "ham"))
    ower = {n: [bench.plan(field, "ower-mdg", {"tours": n}) for field in fields] for n in (1, 3)}
    forced = [bench.plan(spread, "rpc", {"partition": n}) for n in (1, 2, 3)]
    narrow, fast = bench.plan(spread, "rpc", range_m=5), bench.plan(spread, "rpc", max_speed_mps=4)
    metres, share = "distance_m", "charging_time_share"

    def mean_over(measure: str, runs: list[Runs], others: list[Runs]) -> Floats:
        return np.mean([over(measure, *pair) for pair in zip(runs, others, strict=True)], axis=0)

    def closest_pair(*ranked: Runs) -> Floats:
        return min((over(share, *pair) for pair in pairwise(ranked)), key=np.mean)

    yield Claim("Path: `rpc`/`ham`", mean_over(metres, rpc, ham), high=1)
    yield Claim("Energy: `rpc`/`ham`", mean_over("driving_and_data_j", rpc, ham), high=1)
    for tours, runs in ower.items():
        yield Claim(
            f"Path: `ower-mdg`/`ham`, tours {tours}", mean_over(metres, runs, ham), 1, our_settings=True
        )
    for demand_j in (0.4, 0.2):
        pair = [
            [bench.plan(field, name, capacity_j=demand_j) for field in fields]
            for name in ("rpc-exhaustive", "rpc")
        ]
        yield Claim(
            f"Path: `rpc-exhaustive`/`rpc`, {demand_j} J", mean_over(metres, *pair), high=1, our_settings=True
        )
    for demand_j in (0.4, 0.2):
        ranked = [
            bench.plan(fields[2], name, capacity_j=demand_j)
            for name in ("rpc-exhaustive", "rpc", "ham", "ower-mdg")
        ]
        yield Claim(
            f"Eq. 21 ranks planners, {demand_j} J: closest pair", closest_pair(*ranked), 1, our_settings=True
        )
    yield Claim("Eq. 21 ranks scenarios: closest pair", closest_pair(*rpc[::-1]), 1)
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

    sweeps = {
        "robots": (4, 12, 16),
        "battery_j": (2500, 5500),
        "sensors": (200, 500, 800),
        "capacity_j": (40, 100),
        "side_m": (40, 160),
    }
    ring, eight = (
        {(key, value): run(name, **{key: value}) for key, values in sweeps.items() for value in values}
        for name in ("ring", "eight")
    )

    def claim(text: str, key: str, value: float, other: float, **limits: float) -> Claim:
        return Claim(text, over(share, ring[key, value], ring[key, other]), **limits, our_settings=True)

    wins = np.mean([eight[point][share] > ring[point][share] for point in ring], axis=0)
    yield Claim(f"`eight` beats `ring`: share of {len(ring)} settings", wins, 0.5)
    for joules in sweeps["battery_j"]:
        yield Claim(
            f"Efficiency at {joules} J", ring["battery_j", joules][share], 0.6, 0.85, our_settings=True
        )
    yield claim("Efficiency: 12/4 robots", "robots", 12, 4, low=0.95, high=1.05)
    yield claim("Efficiency: 16/12 robots", "robots", 16, 12, high=1)
    yield claim("Efficiency: 500/200 sensors", "sensors", 500, 200, low=1)
    yield claim("Efficiency: 800/500 sensors", "sensors", 800, 500, high=1)
    yield claim("Efficiency: capacity 100/40 J", "capacity_j", 100, 40, low=1)
    yield claim("Efficiency: side 160/40 m", "side_m", 160, 40, low=1)
    hops = {hop_m: bench.plan(field, "ring", {"hop_m": hop_m}, battery_j=2500) for hop_m in (4, 6, 10)}
    # The algorithms do not take θ. A plan meets every θ up to its least share.
    thetas = (runs["least_battery_share"] for runs in (*hops.values(), *ring.values()))
    yield Claim("θ is near 1, at the best setting", max(thetas, key=np.mean), 0.9, our_settings=True)


def on_demand(bench: Bench) -> Iterator[Claim]:
    """The best rival is `hc` or `tsccs`, with the better of two thresholds.

    Against it, `mmccs` has the better of its derived and its published thresholds. Its trends use the derived.
    Sensors report every 300 s, which saves a third of the time.
    """
    field = field_of("on-demand:table").changed({"report_s": 300})
    light = field_of("on-demand:under-capacity").changed({"report_s": 300})
    stated = field.changed({"drain_factor": 3e-3 / 60 / field.config.site.sensors.drain_w.mean()})
    flat, metres = "depleted_fraction", "metres_per_charge"

    def both(scenario: Scenario) -> list[Runs]:
        return [bench.simulate(scenario.changed({"option.published_thresholds": n}), "mmccs") for n in (0, 1)]

    usual = both(light)
    rivals = [
        bench.simulate(light, name, low_percent=low) for name in ("hc", "tsccs") for low in (9.51, 16.21)
    ]
    alone = bench.simulate(light, "njnp", robots=1)
    heavy, heavy_tsccs = both(field), bench.simulate(field, "tsccs")
    crowded = bench.simulate(light, "mmccs", sensors=280)
    # These networks fail early, so the runs can be short and many. The published thresholds fail sooner.
    many = replace(bench, layouts=2 * bench.layouts)
    lives = [many.simulate(light, name, LIFETIME_RUN_S, sensors=280) for name in ("mmccs", "tsccs")]
    weak = bench.simulate(light, "mmccs", battery_j=1000)
    strong, six = bench.simulate(field, "mmccs", power_w=0.5), bench.simulate(field, "mmccs", robots=6)
    idle = bench.simulate(stated, "mmccs")
    mmccs = least(flat, *usual)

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
    yield claim("Depleted %, less that of one `njnp` robot", 100 * (mmccs[flat] - alone[flat]), high=0)
    yield claim("Depleted %, less the best rival's", 100 * (mmccs[flat] - least(flat, *rivals)[flat]), high=0)
    for name, measure in (("Wait", "mean_wait_s"), ("Distance", metres)):
        yield claim(
            f"{name}/best rival", over(measure, least(measure, *usual), least(measure, *rivals)), high=1
        )
    yield claim("5.62 % depleted, stated drain", 100 * idle[flat], 4, 7)
    yield claim(
        "Heavy: depleted minus `tsccs`, points", 100 * (least(flat, *heavy)[flat] - heavy_tsccs[flat]), high=0
    )
    yield claim("Depleted: 280 minus 200 sensors, points", 100 * (crowded[flat] - usual[0][flat]), 0)
    yield claim("Lifetime/`tsccs`, 280 sensors", over("lifetime_s", *lives), 1)
    yield claim("Distance: battery 5/1 kJ", over(metres, usual[0], weak), high=1)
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
