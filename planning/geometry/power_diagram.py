"""The power diagram: cell i holds the points p at which `|p - xy[i]|² - radius_m[i]²` is least."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from planning.common.values import Floats, Indices

_CORNERS = np.array([(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)])
# Where four cells meet in a point, rounding leaves an edge of about no length between two of them.
_SHORTEST_EDGE_M = 1e-7


@dataclass(frozen=True, eq=False)
class PowerDiagram:
    """Edge e runs from `start[e]` to `end[e]` between the cells `left[e]` and `right[e]`.

    An empty cell has no edge. Of equal circles at one place, one gets the cell.
    """

    start: Floats
    end: Floats
    left: Indices
    right: Indices


def power_diagram(xy: Floats, radius_m: Floats, low: Floats, high: Floats) -> PowerDiagram:
    """The edges between cells, clipped to the box from `low` to `high`, which must hold all the points."""
    centre = (low + high) / 2
    scale_m = float(np.hypot(*(high - low)) + radius_m.max(initial=0)) or 1.0
    # Four points too far off to own any of the box make every real cell finite, and keep the hull solid
    # when the real points are few or collinear. The lid does so when all lifted points share a plane.
    points = np.vstack([(xy - centre) / scale_m, 2 * _CORNERS])
    lifted = (points**2).sum(axis=1) - np.append(radius_m / scale_m, np.zeros(4)) ** 2
    lid = (0.0, 0.0, 16.0)
    hull = ConvexHull(np.vstack([np.column_stack([points, lifted]), lid]), qhull_options="Qt Q12")

    # Each facet of the lower hull is a vertex of the diagram, and each ridge between two is an edge.
    facet, corner = np.nonzero(hull.neighbors > np.arange(len(hull.neighbors))[:, None])
    one, other = hull.simplices[facet, (corner + 1) % 3], hull.simplices[facet, (corner + 2) % 3]
    real = (one < len(xy)) & (other < len(xy))
    one, other = one[real], other[real]
    planes = hull.equations[np.stack([facet, hull.neighbors[facet, corner]])[:, real]]
    start, end = -planes[..., :2] / (2 * planes[..., 2:3]) * scale_m

    start, end = _clipped(start, end, (high - low) / 2)
    along, across = end - start, xy[one] - xy[other]
    one_is_left = along[:, 0] * across[:, 1] > along[:, 1] * across[:, 0]
    left, right = np.where(one_is_left, one, other), np.where(one_is_left, other, one)
    kept = np.hypot(*along.T) > _SHORTEST_EDGE_M
    return PowerDiagram(start[kept] + centre, end[kept] + centre, left[kept], right[kept])


def _clipped(start: Floats, end: Floats, half_size: Floats) -> tuple[Floats, Floats]:
    """Segments cut to a box about the origin. One that misses it shrinks to a point."""
    along = end - start
    divisor = np.where(along == 0, 1e-100, along)
    crossings = np.stack([(-half_size - start) / divisor, (half_size - start) / divisor])
    enters = crossings.min(axis=0).max(axis=1).clip(0, 1)
    leaves = crossings.max(axis=0).min(axis=1).clip(enters, 1)
    return start + enters[:, None] * along, start + leaves[:, None] * along
