"""Ways for one robot to keep its distance from others. Each other is a polyline: all ground that it may be on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from planning.common.values import Point, Polygon
from planning.geometry.area import Area
from planning.geometry.lines import apart_m, between, to_line_m

Line = Sequence[Point]

# In units of the separation: how near a robot may pass, how wide a detour is, and where it waits.
PASSING, DETOUR, WAITING = 1.03, 1.07, 1.35
_SIDING_RINGS = (1.5, 2.2, 3.2, 5, 8, 13, 21, 34)
_ANGLES = np.arange(16) * math.tau / 16
_OCTAGON = np.column_stack([np.cos(_ANGLES[1::2]), np.sin(_ANGLES[1::2])]) / math.cos(math.pi / 8)


def keeps_clear(a: Point, b: Point, other: Line, least_m: float) -> bool:
    """A robot that is already too near may still move, if it comes no nearer."""
    return apart_m(a, b, other) >= min(least_m, to_line_m(a, other) - 1e-9) > 0


def free_share(a: Point, b: Point, other: Line, separation_m: float) -> float:
    """How much of a move may be driven: all, or up to a place from which the other can still get by."""
    if keeps_clear(a, b, other, PASSING * separation_m):
        return 1.0
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        fits = keeps_clear(a, between(a, b, middle), other, WAITING * separation_m)
        low, high = (middle, high) if fits else (low, middle)
    return low


def is_clear(way: Line, others: Sequence[Line], separation_m: float) -> bool:
    return all(keeps_clear(a, b, other, PASSING * separation_m) for a, b in pairwise(way) for other in others)


def octagon(centre: Point, radius_m: float) -> Polygon:
    """It encloses the circle."""
    return tuple((x, y) for x, y in (_OCTAGON * radius_m + centre).tolist())


def around(area: Area, standing: Sequence[Point], separation_m: float) -> Area:
    """The area for a way that passes robots which stand at these places."""
    kept_m = max(area.clearance_m, area.body_m + area.margin_m)
    radius_m = max(DETOUR * separation_m - kept_m, 0.01)
    return replace(area, keep_out=area.keep_out + tuple(octagon(place, radius_m) for place in standing))


def passing_places(
    area: Area, start: Point, route: Line, others: Sequence[Line], separation_m: float
) -> Iterator[Point]:
    """Places that leave `route` free, and are reached without passing the robot at its start; the nearest first.

    Those to which another robot blocks the way come last, since it will have to make room in turn.
    """
    space, blocked = area.free_space, []
    for ring in _SIDING_RINGS:
        circle = start + ring * separation_m * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        places = [
            (x, y)
            for x, y in space.nearest(circle).round(3).tolist()
            if to_line_m((x, y), route) >= WAITING * separation_m
        ]
        ways = [[start, *way] for place in places if (way := space.path(start, place))]
        for way in sorted(ways, key=lambda way: sum(math.dist(a, b) for a, b in pairwise(way))):
            if is_clear(way, [route[:1]], separation_m):
                if is_clear(way, others, separation_m):
                    yield way[-1]
                else:
                    blocked.append(way[-1])
    yield from blocked


def parking(area: Area, docks: Sequence[Point], separation_m: float) -> list[Point]:
    """A place for each robot: its dock, or where that is taken, the nearest spot clear of all docks."""
    places: list[Point] = []
    for dock in docks:
        rings = (
            dock + ring * 0.75 * separation_m * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
            for ring in range(2, 60)
        )
        spots = (
            (x, y)
            for ring in rings
            for x, y in ring[area.free_space.allows(ring, dock=dock)].round(3).tolist()
            if all(math.dist((x, y), other) >= WAITING * separation_m for other in (*places, *docks))
        )
        free = all(math.dist(dock, other) >= PASSING * separation_m for other in places)
        places.append(dock if free else next(spots, dock))
    return places
