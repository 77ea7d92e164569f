"""The edges of a piece of ground, indexed, because posts give it thousands of holes."""

import numpy as np
import shapely

from planning.common.values import Floats, Point


class Rim:
    """`edges` has rows of x0, y0, x1, y1, ring by ring, and `ring` says which ring each is on."""

    def __init__(self, shape: shapely.Geometry) -> None:
        rings = shapely.get_rings(shapely.get_parts(shape))
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        within = ring[:-1] == ring[1:]
        self.edges, self.ring = np.hstack([corners[:-1], corners[1:]])[within], ring[:-1][within]
        self.tree = shapely.STRtree(shapely.linestrings(self.edges.reshape(-1, 2, 2)))

    def nearest(self, points: Floats) -> Floats:
        _, edge = self.tree.query_nearest(shapely.points(points), all_matches=False)
        return _feet(self.edges[edge], points)

    def nearest_few(self, p: Point, count: int) -> tuple[Floats, Floats]:
        """The nearest point of each of the edges nearest to `p`, in order, and those edges."""
        near = self.tree.query(shapely.box(p[0] - 1, p[1] - 1, p[0] + 1, p[1] + 1))
        edges = self.edges[np.sort(near)] if len(near) >= count else self.edges
        feet = _feet(edges, np.array(p))
        order = np.argsort(np.hypot(*(feet - p).T), kind="stable")[:count]
        return feet[order], edges[order]

    def corners_between(self, one: int, other: int) -> Floats:
        """The corners on the shorter way round a ring from one of its edges to another."""
        first, end = self.ring.searchsorted([self.ring[one], self.ring[one] + 1])
        edges = np.roll(self.edges[first:end], first - one, axis=0)
        steps = (other - one) % len(edges)
        metres = np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
        goes_on = not steps or metres[1:steps].sum() <= metres[steps + 1 :].sum()
        return np.asarray(edges[:steps, 2:] if goes_on else edges[steps:, 2:][::-1])


def _feet(edges: Floats, points: Floats) -> Floats:
    start, along = edges[:, :2], edges[:, 2:] - edges[:, :2]
    share = ((points - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30)
    return np.asarray(start + share.clip(0, 1)[:, None] * along)
