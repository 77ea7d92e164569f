"""Measures the tour engine beside fast-tsp on TSPLIB, and how its time grows. Prints Markdown tables.

Both solvers get one thread and the same shuffled matrix of rounded distances. Their set-up counts
against the time limit; compiling does not. Needs the `bench` extra.
"""

import argparse
import csv
import time
from pathlib import Path

import fast_tsp
import numpy as np
from scipy.spatial.distance import cdist

from planning.common.values import Floats, Indices
from planning.tours import shortest_tour

MOST_POINTS = 2392
LIMITS_S = (1.0, 5.0)


def read_points(path: Path) -> Floats:
    rows = path.read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "")
    return np.array(rows.split(), dtype=float).reshape(-1, 3)[:, 1:]


def gap_percent(tour: Indices, distances: Floats, optimum: float) -> float:
    if sorted(tour) != list(range(len(distances))):
        raise SystemExit("A solver returned a tour that does not visit each point once.")
    return float(100 * (distances[tour, np.roll(tour, 1)].sum() / optimum - 1))


def race(points: Floats, optimum: float, limit_s: float, seed: int) -> str:
    distances = np.floor(cdist(points, points) + 0.5)
    whole_distances = distances.astype(np.uint16)
    start = time.perf_counter()
    ours = shortest_tour(
        points, seed=seed, distances=distances, seconds_left=lambda: start + limit_s - time.perf_counter()
    )
    handover = time.perf_counter()
    theirs = np.array(fast_tsp.find_tour(whole_distances, limit_s))
    end = time.perf_counter()
    return (
        f"{gap_percent(ours, distances, optimum):.2f} % | {gap_percent(theirs, distances, optimum):.2f} % | "
        f"{handover - start:.2f} s | {end - handover:.2f} s"
    )


def print_gaps(folder: Path, seed: int) -> None:
    print("| instance | limit | our gap | fast-tsp's gap | our time | fast-tsp's time |")
    print("|---|---|---|---|---|---|")
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        if int(row["n"]) <= MOST_POINTS:
            # pr2392 is stored in its optimal order.
            points = np.random.default_rng(seed).permutation(read_points(folder / f"{row['name']}.tsp"))
            for limit_s in LIMITS_S:
                figures = race(points, float(row["optimum"]), limit_s, seed)
                print(f"| {row['name']} | {limit_s:g} s | {figures} |", flush=True)


def print_scaling(seed: int) -> None:
    print("| uniform points | processor time at default effort, best of 3 |")
    print("|---|---|")
    for count in (100, 1_000, 10_000):
        points = np.random.default_rng(seed).uniform(0, 1000, (count, 2))
        times_s = []
        for _ in range(3):
            start = time.process_time()
            shortest_tour(points, seed=seed)
            times_s.append(time.process_time() - start)
        print(f"| {count:,} | {min(times_s):.3f} s |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/tsplib")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder = arguments.shared / "data" / "tsplib"
    if not (folder / "optima.csv").is_file():
        parser.error(f"{folder / 'optima.csv'} does not exist. Name the folder that holds data/tsplib.")
    shortest_tour(np.random.default_rng(0).random((20, 2)))  # Compiles, or loads the cache.
    print_gaps(folder, arguments.seed)
    print()
    print_scaling(arguments.seed)


if __name__ == "__main__":
    main()
