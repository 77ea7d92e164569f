"""Going round sensors one clump at a time, since a roadmap among thousands of them would be far too large."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from planning.common.values import Floats, Point
from planning.geometry.zones import Region, Zones

# A line along the verge is this near to the edge that it follows.
_TOUCHING_M = 2e-3
_LOOK_AHEAD = 12


def skirted(zones: Zones, way: Sequence[Point]) -> list[Point] | None:
    """A way between two points of the ground, bent round the posts. None if they wall one end off."""
    ground = zones.region(False, None)
    if len(way) > 2:
        bends = np.array(way[1:-1])
        way = [way[0], *((x, y) for x, y in bends[ground.holds(bends)].tolist()), way[-1]]
    points, is_bent = [way[0]], False
    for a, b in pairwise(way):
        if not zones.is_clear(a, b):
            around = _along_edges(ground, a, b)
            if around is None:
                return None
            points += around
            is_bent = True
        points.append(b)
    return _pulled_taut(zones, points) if is_bent else points


def _along_edges(ground: Region, a: Point, b: Point) -> list[Point] | None:
    """Wherever the line leaves the ground, follow the ground's edge to where it comes back."""
    rim = ground.rim
    edges = rim.tree.query(shapely.linestrings([a, b]), "dwithin", _TOUCHING_M)
    start, along, line = rim.edges[edges, :2], rim.edges[edges, 2:] - rim.edges[edges, :2], np.subtract(b, a)
    normal = np.array([-line[1], line[0]])
    slope = along @ normal
    meets = start + along * ((a - start) @ normal / np.where(slope == 0, 1e-30, slope)).clip(0, 1)[:, None]
    shares = ((meets - a) @ line / (line @ line)).clip(0, 1)
    order = np.lexsort((edges, shares))
    edges, meets, shares = edges[order], meets[order], shares[order]
    leaves = ~ground.holds(a + (shares[:-1] + shares[1:])[:, None] / 2 * line)
    rings, found, done = rim.ring[edges].tolist(), [np.empty((0, 2))], 0
    for out in np.flatnonzero(leaves).tolist():
        if out < done:
            continue
        if rings[out] not in rings[out + 1 :]:
            return None
        done = rings.index(rings[out], out + 1)
        found += [meets[out], rim.corners_between(edges[out], edges[done]), meets[done]]
    return [(x, y) for x, y in np.vstack(found).tolist()]


def _pulled_taut(zones: Zones, points: list[Point]) -> list[Point]:
    xy: Floats = np.array(points)
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        ahead = xy[here + 1 : here + 1 + _LOOK_AHEAD]
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(xy[here], ahead), axis=1))
        kept.append(here + 1 + int(np.flatnonzero(zones.are_clear(lines)).max(initial=0)))
    taut = [points[0]]
    # Looking ahead overshoots some corners, and a long straight has more points than one look covers.
    for here, after in pairwise(kept[1:]):
        if math.dist(taut[-1], points[here]) > 1e-6 and not zones.is_clear(taut[-1], points[after]):
            taut.append(points[here])
    return [*taut, points[-1]]
