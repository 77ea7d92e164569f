"""Phase 3, path planning: a ring, or two rings tied into an eight."""

import numpy as np
from scipy.spatial import KDTree

from planning.common.values import Floats, Indices, Mask, Point
from planning.planner import Job
from planning.planners.stops import tour_order

DOCK = -1


def track(job: Job, dock: Point, xy: Floats, far_lobe: Mask) -> Indices:
    """The rows of `xy` in driving order, from `DOCK` to `DOCK`. The ends of an eight's knot come twice.

    The paper adds half of each node's weight to its edges. That changes no tour, so it is left out.
    """
    points = np.vstack([xy, dock])

    def ring(nodes: Indices) -> Indices:
        return np.asarray(nodes[tour_order(job, points[nodes])])

    near = ring(np.append(DOCK, np.flatnonzero(~far_lobe)))
    if not far_lobe.any():
        return np.append(near, DOCK)
    far = ring(np.flatnonzero(far_lobe))
    gap_m, partner = KDTree(points[far]).query(points[near])
    knot = int(gap_m.argmin())
    far = np.roll(far, -partner[knot])
    return np.concatenate([near[: knot + 1], far, far[:1], near[knot:], [DOCK]])
