"""Random sensor positions in the unit square."""

import math

import numpy as np

from planning.common.values import Floats
from planning.errors import InputError, suggestion

# The share of sensors that stand in clusters.
LAYOUTS = {"uniform": 0.0, "clustered": 1.0, "mixed": 0.5}
CLUSTER_SPREAD = 0.12
# The RPC paper's centralized and combined scenarios. A group lies within 30 m of its first sensor, in 400 m.
GROUP_LAYOUTS = ("six-groups", "one-group")
GROUP_RADIUS = 30 / 400


def unit_layout(kind: str, count: int, rng: np.random.Generator) -> Floats:
    """Clusters are Gaussian, about √count / 2 in number, and together take a fixed share of the area."""
    if kind not in (known := [*LAYOUTS, *GROUP_LAYOUTS]):
        raise InputError(f'There is no layout "{kind}".{suggestion(kind, known)} Use {", ".join(known)}.')
    points = rng.random((count, 2))
    if kind in GROUP_LAYOUTS:
        groups, grouped = (6, count) if kind == "six-groups" else (1, min(int(rng.integers(1, 11)), count))
        for row in range(groups, grouped):
            points[row] = _near(points[rng.integers(groups)], rng)
        return points
    clustered = round(count * LAYOUTS[kind])
    if clustered:
        centres = rng.uniform(0.1, 0.9, (max(round(math.sqrt(clustered) / 2), 1), 2))
        scatter = rng.normal(0, CLUSTER_SPREAD / math.sqrt(len(centres)), (clustered, 2))
        # What falls outside is mirrored back in.
        points[:clustered] = 1 - np.abs(
            1 - np.abs(centres[rng.integers(len(centres), size=clustered)] + scatter)
        )
    return points


def _near(first: Floats, rng: np.random.Generator) -> Floats:
    """Uniform over the part of the group's disc that lies in the square."""
    while True:
        point = rng.uniform(np.maximum(first - GROUP_RADIUS, 0), np.minimum(first + GROUP_RADIUS, 1))
        if math.dist(point, first) <= GROUP_RADIUS:
            return np.asarray(point)
