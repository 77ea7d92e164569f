"""The squares from which the search over cells starts, with the sensors and the legal ground of each."""

import math

import numpy as np

from planning.common.values import Floats, Indices, Mask, Polygon
from planning.planners.joint.bound.cells import SLACK, Squares
from planning.site import Area

# Zones tend to lie on round numbers, and a centre on an edge would be neither in nor out.
_SHIFT = np.array([1 / math.pi, 1 / math.e])
# The evaluator draws the margin's arcs as chords, which are at least this share of it away.
_SURE_SHARE = 0.999


def squares_around(xy: Floats, range_m: float, area: Area) -> Squares:
    """Every point within `range_m` of a sensor lies in a square that lists it."""
    # A square yields one pose a round, so crowded sensors need smaller squares.
    _, crowds = np.unique(np.floor(xy / (2 * range_m)), axis=0, return_counts=True)
    side_m = range_m * float(np.clip(2 / math.sqrt((crowds**2).sum() / len(xy)), 0.25, 1.0))
    span = math.ceil((range_m + SLACK) / side_m)
    origin = xy.min(axis=0) - (span + _SHIFT) * side_m
    steps = np.arange(-span, span + 1)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    place = (xy - origin) / side_m
    grid = np.floor(place)[:, None] + offsets
    gaps = np.maximum(np.abs(grid + 0.5 - place[:, None]) - 0.5, 0) * side_m
    who, which = np.nonzero(np.hypot(gaps[..., 0], gaps[..., 1]) <= range_m + SLACK)
    grid = grid[who, which]
    order = np.lexsort(grid.T)
    grid = grid[order]
    first = np.flatnonzero(np.r_[True, (grid[1:] != grid[:-1]).any(axis=1), True])
    centres = origin + (grid[first[:-1]] + 0.5) * side_m
    return Squares(centres, side_m / 2, first, who[order], *_legal_ground(area, centres, side_m))


def least_ground_m(xy: Floats, area: Area) -> Floats:
    """How far on the ground a robot that transmits must be from each sensor, for its body's sake or the sensor's."""
    least_m = dict.fromkeys(area.posts or (), area.body_m)
    for x, y, radius_m in area.receivers or ():
        least_m[x, y] = max(least_m.get((x, y), 0.0), radius_m + _SURE_SHARE * area.margin_m)
    return np.array([max(least_m.get((x, y), 0.0) - SLACK, 0.0) for x, y in xy.tolist()])


def _legal_ground(area: Area, centres: Floats, side_m: float) -> tuple[Indices, Floats, Mask]:
    """The edges near each square of all ground where RF is allowed, and a hair more; and which centres are on it."""
    if not (area.has_obstacles or area.no_transmit or area.no_beam):
        return np.zeros(len(centres) + 1, np.intp), np.empty((0, 4)), np.ones(len(centres), bool)
    import shapely

    def grown(polygons: tuple[Polygon, ...], by_m: float) -> shapely.Geometry:
        merged = shapely.union_all([shapely.make_valid(shapely.Polygon(corners)) for corners in polygons])
        return shapely.buffer(merged, by_m, quad_segs=32)

    # The margin yields near docks, so only the body is sure to be kept from what a robot could hit.
    keep_m = max(area.clearance_m, area.body_m)
    if area.boundary:
        legal = grown((area.boundary,), SLACK - keep_m)
    else:
        legal = shapely.box(*(centres.min(axis=0) - 2 * side_m), *(centres.max(axis=0) + 2 * side_m))
    if area.floor:
        # Chords lie inside their arcs, so a few of them only leave more ground legal.
        free = area.floor.outline.free
        legal = legal.intersection(shapely.buffer(free, -0.98 * keep_m, quad_segs=2) if keep_m else free)
    legal = legal.difference(grown(area.keep_out, keep_m - SLACK))
    legal = legal.difference(grown(area.no_transmit + area.no_beam, _SURE_SHARE * area.margin_m - SLACK))
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(legal)), return_index=True)
    edges = np.hstack([corners[:-1], corners[1:]])[ring[:-1] == ring[1:]]
    reach_m = side_m / 2 + 0.01
    boxes = shapely.box(*(centres - reach_m).T, *(centres + reach_m).T)
    tree = shapely.STRtree(shapely.linestrings(edges.reshape(-1, 2, 2)))
    square, edge = tree.query(boxes, predicate="intersects")
    shapely.prepare(legal)
    first_edge = np.searchsorted(square, np.arange(len(centres) + 1))
    return first_edge, edges[edge], shapely.intersects_xy(legal, *centres.T)
