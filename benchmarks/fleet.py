"""`joint` on fleet sites beside `ring`, `eight` and PyVRP, scored by the referee. Prints a Markdown table."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyvrp
from measuring import header, reference, row, shared_folder
from pyvrp.stop import MaxRuntime

from controller.studies.compare.scenario import Scenario
from planning.motion.reach import aimed_charge
from planning.plan import Plan, Route
from planning.planners.joint.fleet import trip_steps
from planning.planners.stops import Stop
from planning.site import Site
from planning.solve import plan_round

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.referee import score

LAYOUTS = 10
LIMIT_S = 10.0
UNITS_PER_J = 100
TRIPS_PER_ROBOT = 4


def by_joint(site: Site) -> Plan:
    deadline = time.monotonic() + LIMIT_S
    return plan_round(site, "joint", seconds_left=lambda: deadline - time.monotonic())


def by_pyvrp(site: Site) -> Plan:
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
    return Plan(tuple(Route(robot.id, tuple(own)) for robot, own in steps.items() if own))


def refereed(shared: Path, site: Site, planner: Callable[[Site], Plan]) -> tuple[float, float, float, float]:
    """The share of sensors served, metres per stored joule, metres and the robots' energy."""
    figures = score(shared, site, planner(site))
    if figures["faults"]:
        raise SystemExit(f"The referee refuses a plan: {figures['faults']}")
    served = 1 - figures["short"] / len(site.sensors)
    return served, figures["distance_m"] / figures["stored_j"], figures["distance_m"], figures["robot_j"]


def print_quality(shared: Path) -> None:
    scenario = replace(Scenario.like(reference(shared, "fleet"), "uniform"), scatter_docks=True)
    sites = [scenario.build(1000 + seed).site for seed in range(LAYOUTS)]
    plan_round(sites[0], "joint", effort=0.01)  # Fills the compiler's cache.
    planners = {
        "PyVRP": by_pyvrp,
        "`joint`": by_joint,
        "`joint`, default effort": lambda site: plan_round(site, "joint"),
        **{
            f"`{name}`": lambda site, name=name: plan_round(site, name) for name in ("visit", "ring", "eight")
        },
    }
    found = {
        name: np.array([refereed(shared, site, run) for site in sites]) for name, run in planners.items()
    }
    header(
        "planner", "served", "metres per stored joule", "driven", "energy", "driven / PyVRP's", "worst layout"
    )
    peer_m = found["PyVRP"][:, 2]
    for name, figures in found.items():
        served, m_per_j, metres, joules = figures.mean(axis=0)
        ratios = f"{metres / peer_m.mean():.3f}", f"{(figures[:, 2] / peer_m).max():.3f}"
        row(name, f"{100 * served:.1f} %", f"{m_per_j:.4f}", f"{metres:,.0f} m", f"{joules:,.0f} J", *ratios)


if __name__ == "__main__":
    print_quality(shared_folder(__doc__))
