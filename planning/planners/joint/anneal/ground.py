"""Plane geometry for the search: legs, walls and the ground where the robot may transmit."""

import math

from planning.compiled import inner
from planning.planners.joint.anneal.state import State, length


@inner
def nearest_on(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> tuple[float, float]:
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    return x0 + share * dx, y0 + share * dy


@inner
def is_blocked(s: State, a: int, b: int) -> bool:
    x, y = s.stops[a].x, s.stops[a].y
    dx, dy = s.stops[b].x - x, s.stops[b].y - y
    for k in range(len(s.walls)):
        x0, y0, x1, y1 = s.walls[k, 0] - x, s.walls[k, 1] - y, s.walls[k, 2] - x, s.walls[k, 3] - y
        if (dx * y0 > dy * x0) != (dx * y1 > dy * x1):
            side = x0 * y1 - y0 * x1
            if side * (side + (x1 - x0) * dy - (y1 - y0) * dx) < 0:
                return True
    return False


@inner
def may_transmit(s: State, x: float, y: float) -> bool:
    inside = len(s.outline) == 0
    for k in range(len(s.outline)):
        x0, y0, x1, y1 = s.outline[k, 0], s.outline[k, 1], s.outline[k, 2], s.outline[k, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@inner
def allowed_near(s: State, x: float, y: float) -> tuple[float, float]:
    """The point itself, or one just inside the nearest edge of the ground where the robot may transmit."""
    if may_transmit(s, x, y):
        return x, y
    best_m, best_x, best_y = math.inf, x, y
    for k in range(len(s.outline)):
        near_x, near_y = nearest_on(s.outline[k, 0], s.outline[k, 1], s.outline[k, 2], s.outline[k, 3], x, y)
        metres = length(near_x - x, near_y - y)
        if metres < best_m:
            best_m, best_x, best_y = metres, near_x, near_y
    beyond = 1e-3 / (best_m + 1e-12)
    return best_x + (best_x - x) * beyond, best_y + (best_y - y) * beyond
