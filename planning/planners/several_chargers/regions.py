"""Phase 1, region division: k-means from the pieces of a minimum spanning tree."""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from planning.common.values import Floats, Indices

_MOST_ITERATIONS = 300


def divide(xy: Floats, docks: Floats, lobes: int) -> tuple[Floats, Indices]:
    """The centres of `lobes` (1 or 2) clusters for each dock, and the dock that each centre belongs to.

    A point lies in the cluster with the nearest centre. Where points are few, so are the clusters.
    """
    centres = _k_means(xy, spanning_tree_centres(xy, lobes * len(docks)))
    regions = pair_up(centres) if lobes == 2 else [[cluster] for cluster in range(len(centres))]
    apart_m = np.linalg.norm(centres[:, None] - docks, axis=2)
    owners = np.zeros(len(centres), np.intp)
    matched = linear_sum_assignment([apart_m[region].mean(axis=0) for region in regions])
    for region, dock in zip(*matched, strict=True):
        owners[regions[region]] = dock
    return centres, owners


def spanning_tree_centres(xy: Floats, count: int) -> Floats:
    """The centres of the `count` pieces that are left when the tree's heaviest edges are cut."""
    places = np.unique(xy, axis=0)
    size = len(places)
    if size <= count:
        return places
    if size < 4:
        a, b = np.triu_indices(size, 1)
    else:
        # The tree lies within the triangulation. Joggling lets Qhull take points on one line.
        triangles = Delaunay(places - places[0], qhull_options="QJ").simplices
        a, b = np.unique(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=0).T
    lengths_m = np.linalg.norm(places[a] - places[b], axis=1)
    tree = minimum_spanning_tree(coo_array((lengths_m, (a, b)), (size, size))).tocoo()
    kept = np.argsort(tree.data, kind="stable")[: size - count]
    forest = coo_array((tree.data[kept], (tree.row[kept], tree.col[kept])), (size, size))
    return _means(places, connected_components(forest, directed=False)[1])


def pair_up(centres: Floats) -> list[list[int]]:
    """Pair the two nearest centres, then the nearest two of the rest, and so on."""
    single, pairs = set(range(len(centres))), []
    apart_m = np.linalg.norm(centres[:, None] - centres, axis=2)
    for pair in sorted(combinations(range(len(centres)), 2), key=lambda pair: apart_m[pair]):
        if single.issuperset(pair):
            single.difference_update(pair)
            pairs.append(list(pair))
    return pairs + [[cluster] for cluster in single]


def _k_means(xy: Floats, centres: Floats) -> Floats:
    for _ in range(_MOST_ITERATIONS):
        before, centres = centres, _means(xy, KDTree(centres).query(xy)[1])
        if np.array_equal(before, centres):
            break
    return centres


def _means(xy: Floats, labels: Indices) -> Floats:
    return np.array([xy[labels == label].mean(axis=0) for label in np.unique(labels)])
