"""Algorithm 3: DBSCAN with a cap on a cluster's diameter, repeated as minPts falls to 2."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from planning.common.values import Floats, Indices


def capped_dbscan(xy: Floats, eps_m: float, diameter_m: float) -> list[Indices]:
    """The points of each cluster. Noise makes clusters of one.

    The clusters of one pass, at their centroids, are the points of the next.
    """
    clusters = [np.array([i], np.intp) for i in range(len(xy))]
    min_points = len(xy)
    while min_points >= 2:
        anchors = np.array([xy[members].mean(axis=0) for members in clusters])
        neighbours = KDTree(anchors).query_ball_point(anchors, eps_m, return_sorted=True).tolist()
        # A pass that asks for more neighbours than any point has would change nothing.
        min_points = min(min_points, max(map(len, neighbours)))
        clusters = _merged(xy, clusters, neighbours, min_points, diameter_m)
        min_points -= 1
    return clusters


def _merged(
    xy: Floats, clusters: list[Indices], neighbours: list[list[int]], min_points: int, diameter_m: float
) -> list[Indices]:
    """One pass of DBSCAN, in which a point joins a cluster only if the cap still holds."""
    is_core = [len(near) >= min_points for near in neighbours]
    taken = [False] * len(clusters)
    merged = []
    for seed, members in enumerate(clusters):
        if taken[seed] or not is_core[seed]:
            continue
        taken[seed] = True
        queue, seen = deque(neighbours[seed]), set(neighbours[seed])
        while queue:
            point = queue.popleft()
            if taken[point] or cdist(xy[members], xy[clusters[point]]).max() > diameter_m:
                continue
            taken[point], members = True, np.append(members, clusters[point])
            if is_core[point]:
                queue += [near for near in neighbours[point] if near not in seen]
                seen.update(neighbours[point])
        merged.append(members)
    return merged + [members for members, used in zip(clusters, taken, strict=True) if not used]
