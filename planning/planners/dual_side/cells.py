"""One robot's sensors as cells of a power diagram, and the edges from which it can charge them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from planning.common.values import Floats, Indices, Point
from planning.geometry.power_diagram import power_diagram
from planning.planner import Job
from planning.site import Robot

# A sensor counts as in range only this far inside it, so that rounding to 1 mm cannot leave it dark.
RANGE_MARGIN_M = 0.005


@dataclass(frozen=True)
class Edge:
    """`serves` holds those of its two cells whose sensors all come within range along it."""

    start: Point
    end: Point
    left: int
    right: int
    serves: frozenset[int]

    @property
    def length_m(self) -> float:
        return math.dist(self.start, self.end)

    def reversed(self) -> "Edge":
        return Edge(self.end, self.start, self.right, self.left, self.serves)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell i belongs to the sensors `members[i]`: one sensor, or a cluster. `r_m` is the paper's r."""

    job: Job
    robot: Robot
    members: list[Indices]
    r_m: float | None = None

    @cached_property
    def anchors(self) -> Floats:
        return np.array([self.job.site.sensors.xy[who].mean(axis=0) for who in self.members])

    @cached_property
    def _spacing_m(self) -> float:
        """The median distance to the nearest other anchor, at most the range."""
        places = np.unique(self.anchors, axis=0)
        gaps_m, _ = KDTree(places).query(places, k=[2])
        return min(float(np.median(gaps_m)), self.job.site.charger.range_m)

    @cached_property
    def radius_m(self) -> Floats:
        """r × energy / capacity, which puts an edge nearer the emptier side."""
        level = (1 - self.job.demand_j / self.job.site.sensors.capacity_j).clip(0, 1)
        r_m = self._spacing_m if self.r_m is None else self.r_m
        return np.asarray(r_m * np.array([level[who].mean() for who in self.members]))

    @cached_property
    def edges(self) -> list[Edge]:
        """The parts of the diagram's edges on which the robot may transmit and has a cell in range.

        The paper does not bound the outer cells. Here the diagram is clipped to a box just around the sensors.
        """
        xy, rim_m = self.job.site.sensors.xy[np.concatenate(self.members)], self._spacing_m / 2
        diagram = power_diagram(self.anchors, self.radius_m, xy.min(axis=0) - rim_m, xy.max(axis=0) + rim_m)
        space = self.job.site.area.free_space
        edges = []
        for start, end, left, right in zip(
            diagram.start, diagram.end, diagram.left.tolist(), diagram.right.tolist(), strict=True
        ):
            for a, b in space.transmit_spans(whole_mm(start), whole_mm(end)):
                edge = self._within_range(a, b, left, right)
                if edge and space.path(self.robot.dock, edge.start):
                    edges.append(edge)
        return edges

    @cached_property
    def borders(self) -> list[list[Edge]]:
        """The edges of each cell, directed clockwise around it."""
        borders: list[list[Edge]] = [[] for _ in self.members]
        for edge in self.edges:
            borders[edge.right].append(edge)
            borders[edge.left].append(edge.reversed())
        return borders

    def _within_range(self, a: Point, b: Point, left: int, right: int) -> Edge | None:
        site, length_m = self.job.site, math.dist(a, b)
        if not length_m:
            return None
        unit, reach_m = np.subtract(b, a) / length_m, max(site.charger.range_m - RANGE_MARGIN_M, 0)
        first_m, last_m, serves = length_m, 0.0, []
        for cell in (left, right):
            who = self.members[cell]
            offset = site.sensors.xy[who] - a
            ahead_m, across_m = offset @ unit, offset @ (-unit[1], unit[0])
            half_chord_m = np.sqrt(np.maximum(reach_m**2 - across_m**2 - site.sensors.z[who] ** 2, 0))
            enters_m = np.maximum(ahead_m - half_chord_m, 0)
            leaves_m = np.minimum(ahead_m + half_chord_m, length_m)
            if (enters_m < leaves_m).all():
                first_m, last_m = min(first_m, enters_m.min()), max(last_m, leaves_m.max())
                serves.append(cell)
        start, end = whole_mm(a + first_m * unit), whole_mm(a + last_m * unit)
        return Edge(start, end, left, right, frozenset(serves)) if serves and start != end else None


def whole_mm(xy: Floats) -> Point:
    """Where a robot that is sent to `xy` will stand."""
    return round(float(xy[0]), 3), round(float(xy[1]), 3)
