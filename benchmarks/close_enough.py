"""`joint` and `visit` on Mennell's close-enough instances, against the best-known tours. Prints a Markdown table.

An instance becomes a site on which only driving costs energy, and each sensor hangs so high that its
range on the ground is its disc's radius.
"""

import csv
import re
import time
from pathlib import Path

import numpy as np
from measuring import FULL, header, row, shared_folder, timed

from planning.chargers import Friis
from planning.common.values import Floats, Point
from planning.evaluator import evaluate
from planning.site import Robot, Sensors, Site
from planning.solve import plan_round

LIMIT_S = 10.0 if FULL else 4.0
# Plans are on whole millimetres, which must be small beside the smallest disc.
METRES_PER_UNIT = 100.0


def read_instance(path: Path, radius_factor: float) -> tuple[Point, Floats, Floats]:
    text = path.read_text()
    depot = re.search(r"//Depot(?: is|:) *([-\d.]+), *([-\d.]+)", text)
    if depot is None:
        raise SystemExit(f"{path} has no comment that gives the depot, such as //Depot: 2.78, 1.65, 0.")
    table = np.loadtxt(text.splitlines(), comments="//", usecols=(0, 1, 3))
    return (float(depot[1]), float(depot[2])), table[:, :2], table[:, 2] * radius_factor


def as_site(name: str, depot: Point, centres: Floats, radii: Floats) -> Site:
    radii_m = radii * METRES_PER_UNIT
    range_m = radii_m.max()
    sensors = Sensors.of(centres * METRES_PER_UNIT, z=np.sqrt(range_m**2 - radii_m**2), capacity_j=1e-3)
    charger = Friis(alpha=range_m**2 / 100, beta_m=range_m, range_m=range_m, draw_w=1e-3)
    dock = (round(depot[0] * METRES_PER_UNIT, 3), round(depot[1] * METRES_PER_UNIT, 3))
    return Site(name, sensors, charger, (Robot("r1", dock, 1.0, move_j_per_m=1.0, battery_j=1e9),))


def tour_length(site: Site, planner: str) -> float:
    deadline = time.monotonic() + LIMIT_S
    clock = (lambda: deadline - time.monotonic()) if planner == "joint" else None
    figures = evaluate(site, plan_round(site, planner, seconds_left=clock, with_bound=False))
    short = int((figures.received_j < site.sensors.demand_j * (1 - 1e-6)).sum())
    if short or figures.faults:
        raise SystemExit(f"{planner} on {site.name} leaves {short} sensors short. Faults: {figures.faults}")
    return figures.distance_m / METRES_PER_UNIT


def print_gaps(folder: Path) -> None:
    header("instance", "discs", "best known", "`joint`", "its gap", "its time", "`visit`'s gap")
    gaps: list[tuple[float, float]] = []
    for entry in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        site = as_site(entry["name"], *read_instance(folder / entry["file"], float(entry["radius_factor"])))
        if not gaps:
            plan_round(site, "joint", effort=0.01, with_bound=False)  # Compiles, or loads the cache.
        best = float(entry["best_known"])
        length, seconds = timed(tour_length, site, "joint")
        ours, theirs = 100 * (length / best - 1), 100 * (tour_length(site, "visit") / best - 1)
        gaps.append((ours, theirs))
        figures = f"{length:.3f}", f"{ours:.2f} %", f"{seconds:.1f} s", f"{theirs:.1f} %"
        row(site.name, len(site.sensors), best, *figures)
    for name, (ours, theirs) in (("mean", np.mean(gaps, axis=0)), ("worst", np.max(gaps, axis=0))):
        row(name, "", "", "", f"{ours:.2f} %", "", f"{theirs:.1f} %")


if __name__ == "__main__":
    print_gaps(shared_folder(__doc__) / "data" / "cetsp")
