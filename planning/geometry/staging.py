"""Where the straight run into a dock starts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planning.common.values import Point
from planning.geometry.area import Area
from planning.geometry.lines import ahead

if TYPE_CHECKING:
    from planning.geometry.free_space import FreeSpace

SHORTEST_RUN_IN_M = 0.15
_LENGTHS_TRIED = 12


def staging_in(area: Area, bare: FreeSpace, dock: Point, heading_deg: float | None) -> Point | None:
    if heading_deg is None:
        return None
    wanted_m = max(0.5, 2 * area.body_m, 2 * area.margin_m + 0.3)
    for metres in np.linspace(wanted_m, SHORTEST_RUN_IN_M, _LENGTHS_TRIED).tolist():
        x, y = ahead(dock, heading_deg, -metres)
        # Rounding takes off the 1e-17 that a sine leaves on a run along a wall.
        point = (round(x, 9), round(y, 9))
        if bare.can_drive(point, dock):
            return point
    return None
