"""Plane geometry for the search: legs, walls, and where the robot may transmit."""

import math

from planning.common.compiled import inner
from planning.geometry.maps.edge_grid import crosses, encloses, nearest
from planning.planners.joint.anneal.state import State


@inner
def is_blocked(s: State, a: int, b: int) -> bool:
    x, y = s.stops[a].x, s.stops[a].y
    return len(s.walls.edges) > 0 and crosses(s.walls, x, y, s.stops[b].x - x, s.stops[b].y - y)


@inner
def may_transmit(s: State, x: float, y: float) -> bool:
    return len(s.outline.edges) == 0 or encloses(s.outline, x, y)


@inner
def allowed_near(s: State, x: float, y: float) -> tuple[float, float]:
    """The point itself, or one just inside the nearest edge of the ground where the robot may transmit."""
    if may_transmit(s, x, y):
        return x, y
    best_x, best_y, best_m = nearest(s.outline, x, y)
    beyond = 1e-3 / (best_m + 1e-12)
    return best_x + (best_x - x) * beyond, best_y + (best_y - y) * beyond


@inner
def may_aim(s: State, x: float, y: float, radians: float) -> bool:
    """As `NoBeam.missed`, with a little to spare for rounding."""
    reach_m, half_width = s.rules[0].range_m + 2e-3, s.rules[0].guarded_half_beam + 1e-3
    for k in range(len(s.no_beam)):
        x0, y0 = s.no_beam[k, 0] - x, s.no_beam[k, 1] - y
        dx, dy = s.no_beam[k, 2] - x - x0, s.no_beam[k, 3] - y - y0
        length2 = dx * dx + dy * dy
        foot = -(x0 * dx + y0 * dy) / length2
        half = math.sqrt(max(reach_m**2 / length2 - ((x0 * dy - y0 * dx) / length2) ** 2, 0.0))
        low, high = max(foot - half, 0.0), min(foot + half, 1.0)
        if low < high:
            one = turn(math.atan2(y0 + low * dy, x0 + low * dx) - radians)
            other = turn(math.atan2(y0 + high * dy, x0 + high * dx) - radians)
            if min(abs(one), abs(other)) <= half_width or (one * other < 0 and abs(one - other) < math.pi):
                return False
    return True


@inner
def turn(radians: float) -> float:
    return radians - math.tau * math.floor(radians / math.tau + 0.5)
