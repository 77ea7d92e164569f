"""`joint` on fleet sites beside `ring`, `eight` and PyVRP, scored by the referee. Prints a Markdown table."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyvrp
from joint import LAYOUTS, LIMIT_S, Figures, Rivals, by_joint, column, compared, cores, refereed
from measuring import header, reference, row, shared_folder
from options import Setting, label
from pyvrp.stop import MaxRuntime

from controller.studies.compare.scenario import Scenario
from planning.motion.reach import aimed_charge
from planning.plan import Plan, Route
from planning.planners.joint.fleet import trip_steps
from planning.planners.stops import Stop
from planning.site import Site
from planning.solve import plan_round

PAPERS_HOP_M = 50
HOPS_M = (4, 6, 10, 20, PAPERS_HOP_M)
ENOUGH_TRIPS = 100
UNITS_PER_J = 100
TRIPS_PER_ROBOT = 4


def by_pyvrp(shared: Path, site: Site) -> Figures:
    """The battery pays for driving and transmitting together, so it is PyVRP's limit on a shift's duration.

    That limit does not start afresh at a reload, so each trip is a vehicle. The robots differ only in their docks.
    """
    robots, charger = site.robots, site.charger
    xy = np.vstack([[robot.dock for robot in robots], site.sensors.xy])
    seconds = (site.sensors.demand_j / charger.power_w).tolist()
    legs = np.ceil(site.area.free_space.distances(xy) * robots[0].cruise_j_per_m * UNITS_PER_J).astype(int)
    work = [math.ceil(s * (charger.draw_w + robots[0].idle_w) * UNITS_PER_J) for s in seconds]
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in xy.tolist()],
        clients=[pyvrp.Client(len(robots) + i, service_duration=units) for i, units in enumerate(work)],
        depots=[pyvrp.Depot(i) for i in range(len(robots))],
        vehicle_types=[
            pyvrp.VehicleType(
                TRIPS_PER_ROBOT, start_depot=i, end_depot=i, shift_duration=int(robot.usable_j * UNITS_PER_J)
            )
            for i, robot in enumerate(robots)
        ],
        distance_matrices=[legs],
        duration_matrices=[legs],
    )
    stops = [
        Stop((x, y), aimed_charge(site, (x, y), i, seconds[i]))
        for i, (x, y) in enumerate(site.sensors.xy.tolist())
    ]
    steps = {robot: [] for robot in robots}
    for route in pyvrp.solve(data, MaxRuntime(LIMIT_S), collect_stats=False).best.routes():
        robot = robots[route.vehicle_type()]
        steps[robot] += trip_steps(robot, [stops[visit.idx] for visit in route if visit.is_client()])
    routes = tuple(Route(robot.id, tuple(own)) for robot, own in steps.items() if own)
    return refereed(shared, site, Plan(routes))


def print_quality(shared: Path, pool: Executor) -> None:
    """Efficiency is Ring and Eight's own measure. Energies compare only between plans that serve every sensor."""
    scenario = replace(Scenario.like(reference(shared, "fleet"), "uniform"), scatter_docks=True)
    sites = [scenario.build(1000 + seed).site for seed in range(LAYOUTS)]
    plan_round(sites[0], "joint", effort=0.01)  # Fills the compiler's cache.
    joint, peer = (list(pool.map(partial(planner, shared), sites)) for planner in (by_joint, by_pyvrp))
    rivals, share = Rivals(pool, shared, sites), "charging_energy_share"
    settings: list[Setting] = [("visit", ())]
    for name in ("ring", "eight"):
        many, one = ([(name, (("trips", n), ("hop_m", m))) for m in HOPS_M] for n in (ENOUGH_TRIPS, 1))
        settings += [rivals.best(many, "robot_j"), rivals.best(one, share, serving_all=False), one[-1]]
    found = {f"`joint`, {LIMIT_S:g} s": joint, f"PyVRP, {LIMIT_S:g} s": peer}
    found["`joint`, default effort"] = rivals.runs(("joint", ()))
    found |= {label(setting): rivals.runs(setting) for setting in settings}
    header("planner", "served", "driven", "energy", "`joint` / it", "efficiency", "`joint` / it")
    for name, runs in found.items():
        served = 1 - column(runs, "unserved").mean() / len(sites[0].sensors)
        metres, joules, efficiency = (column(runs, key).mean() for key in ("distance_m", "robot_j", share))
        by_energy, by_share = (
            "{}, {}".format(*compared(key, column(joint, key), column(runs, key))) * (runs is not joint)
            for key in ("robot_j", share)
        )
        totals = f"{100 * served:.1f} %", f"{metres:,.0f} m", f"{joules:,.0f} J"
        row(name, *totals, by_energy if served == 1 else "", f"{efficiency:.3f}", by_share)


if __name__ == "__main__":
    with cores() as workers:
        print_quality(shared_folder(__doc__), workers)
