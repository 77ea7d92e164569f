"""Algorithm 1, DT: walk the diagram from vertex to vertex, that is from one Delaunay triangle to the next."""

from collections import defaultdict

import numpy as np

from planning.common.values import Point
from planning.planners.dual_side.cells import Edge
from planning.planners.dual_side.journey import Journey


def walk_triangles(journey: Journey) -> None:
    cells = journey.cells
    edges = [edge for border in cells.borders for edge in border]
    leaving: dict[Point, list[Edge]] = defaultdict(list)
    for edge in edges:
        leaving[edge.start].append(edge)

    # A cell is charged from either end of an edge that serves it or, with no such edge, from its anchor.
    entries = [(cell, edge.start) for edge in edges for cell in sorted(edge.serves)]
    served = {cell for cell, _ in entries}
    entries += [(cell, (x, y)) for cell, (x, y) in enumerate(cells.anchors.tolist()) if cell not in served]
    entry_cell, entry_xy = np.array([cell for cell, _ in entries]), np.array([xy for _, xy in entries])

    while journey.uncharged.any():
        best = _best_edge(journey, leaving[journey.here])
        if best is None:
            distance_m = np.hypot(*(entry_xy - journey.here).T)
            cell, vertex = entries[np.where(journey.uncharged[entry_cell], distance_m, np.inf).argmin()]
            best = _best_edge(journey, leaving[vertex]) if cell in served else None
        if best is None:
            journey.charge_standing(cell)
        else:
            journey.charge_along(best)


def _best_edge(journey: Journey, edges: list[Edge]) -> Edge | None:
    """The edge with the most uncharged sides, if any has one. A tie goes to the shorter."""
    useful = filter(journey.uncharged_beside, edges)
    return min(useful, key=lambda edge: (-len(journey.uncharged_beside(edge)), edge.length_m), default=None)
