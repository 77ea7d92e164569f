"""Distances between points and polylines, in plain Python because the control loop asks for a few at a time."""

import math
from collections.abc import Sequence
from itertools import pairwise

from planning.common.values import Point


def between(a: Point, b: Point, share: float) -> Point:
    return (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]))


def ahead(p: Point, heading_deg: float, metres: float) -> Point:
    radians = math.radians(heading_deg)
    return (p[0] + metres * math.cos(radians), p[1] + metres * math.sin(radians))


def bearing_deg(a: Point, b: Point) -> float:
    return math.degrees(math.atan2(b[1] - a[1], b[0] - a[0]))


def length_m(line: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(line))


def to_segment_m(p: Point, a: Point, b: Point) -> float:
    dx, dy = b[0] - a[0], b[1] - a[1]
    share = ((p[0] - a[0]) * dx + (p[1] - a[1]) * dy) / (dx * dx + dy * dy or 1.0)
    return math.dist(p, between(a, b, min(max(share, 0.0), 1.0)))


def to_line_m(p: Point, line: Sequence[Point]) -> float:
    return min((to_segment_m(p, a, b) for a, b in pairwise(line)), default=math.dist(p, line[0]))


def _side(a: Point, b: Point, p: Point) -> float:
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


def apart_m(a: Point, b: Point, line: Sequence[Point]) -> float:
    """The least distance between the segment from `a` to `b` and a polyline."""
    for c, d in pairwise(line):
        if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
            return 0.0
    return min(to_line_m(a, line), to_line_m(b, line), *(to_segment_m(p, a, b) for p in line))
