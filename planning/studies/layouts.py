"""Random sensor positions in the unit square."""

import math

import numpy as np

from planning.common.values import Floats
from planning.errors import InputError, suggestion

# The share of sensors that stand in clusters.
LAYOUTS = {"uniform": 0.0, "clustered": 1.0, "mixed": 0.5}
CLUSTER_SPREAD = 0.12


def unit_layout(kind: str, count: int, rng: np.random.Generator) -> Floats:
    """Clusters are Gaussian, about √count / 2 in number, and together take a fixed share of the area."""
    if kind not in LAYOUTS:
        raise InputError(f'There is no layout "{kind}".{suggestion(kind, LAYOUTS)} Use {", ".join(LAYOUTS)}.')
    points = rng.random((count, 2))
    clustered = round(count * LAYOUTS[kind])
    if clustered:
        centres = rng.uniform(0.1, 0.9, (max(round(math.sqrt(clustered) / 2), 1), 2))
        scatter = rng.normal(0, CLUSTER_SPREAD / math.sqrt(len(centres)), (clustered, 2))
        # What falls outside is mirrored back in.
        points[:clustered] = 1 - np.abs(
            1 - np.abs(centres[rng.integers(len(centres), size=clustered)] + scatter)
        )
    return points
