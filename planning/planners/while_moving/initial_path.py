"""Phase 1 of RPC: a convex polygon, into which the remaining points are inserted."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from planning.common.values import Floats, Indices


def initial_path(points: Floats) -> Indices:
    """A closed order of `points`, renumbered to start at the first, which is the sink."""
    points = points - points[0]
    polygon = _convex_polygon(points)
    following = np.full(len(points), -1, np.intp)
    following[polygon] = np.roll(polygon, -1)
    _connect_remaining(points, following)
    order = [0]
    for _ in range(len(points) - 1):
        order.append(int(following[order[-1]]))
    return np.array(order, np.intp)


def _convex_polygon(points: Floats) -> Indices:
    try:
        return np.asarray(ConvexHull(points).vertices, np.intp)
    except QhullError:
        # Points on one line have no polygon, but its two ends serve as one.
        return np.unique(np.lexsort(points.T)[[0, -1]])


def _connect_remaining(points: Floats, following: Indices) -> None:
    """Eq. 9: always insert the point that lengthens the polygon least. An edge is named by its start."""
    z = points[:, 0] + 1j * points[:, 1]
    best_m, best_edge = np.full(len(z), np.inf), np.zeros(len(z), np.intp)

    def offer(edges: Indices, to: Indices) -> None:
        a, b, p = z[edges], z[following[edges]], z[to, None]
        detour_m = abs(p - a) + abs(p - b) - abs(a - b)
        better = detour_m.min(axis=1) < best_m[to]
        best_m[to[better]] = detour_m.min(axis=1)[better]
        best_edge[to[better]] = edges[detour_m.argmin(axis=1)[better]]

    remaining = np.flatnonzero(following < 0)
    offer(np.flatnonzero(following >= 0), remaining)
    while len(remaining):
        closest = remaining[best_m[remaining].argmin()]
        edge = best_edge[closest]
        following[closest], following[edge] = following[edge], closest
        remaining = remaining[remaining != closest]
        bereft, before_m = remaining[best_edge[remaining] == edge], best_m.copy()
        best_m[bereft] = np.inf
        offer(np.array([edge, closest]), remaining)
        # Only a point whose best edge is gone, and was better than both new ones, needs to look at all.
        offer(np.flatnonzero(following >= 0), bereft[best_m[bereft] > before_m[bereft]])
