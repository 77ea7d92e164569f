"""The ground of a site. Its geometry is imported only when it is first needed, since shapely is slow to load."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planning.common.values import Point, Polygon, require_not_negative

if TYPE_CHECKING:
    from planning.geometry.free_space import FreeSpace
    from planning.geometry.maps.floor import Floor
    from planning.geometry.maps.walls import Walls

_ANGLES = (np.arange(8) + 0.5) * np.pi / 4
# The corners of the octagon around a unit circle.
OCTAGON = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(np.pi / 8)


@dataclass(frozen=True)
class Area:
    """Where robots may drive and transmit. With no boundary they may go anywhere outside the zones.

    `margin_m` is how far a robot may be from where it believes it is. The site works out the rest:
    `receivers` are the discs (x, y, radius) in which RF would damage a sensor, `body_m` is the fleet's largest
    radius, and `posts` are the sensors that a body would hit. The margin yields at `docks` (place, heading,
    turning radius) and at `contacts` (x, y, reach). With `receivers` set to None, all that depends on the
    sensors is worked out afresh. `walls` stop the beam, and stay as they are when obstacles are added.
    """

    boundary: Polygon | None = None
    keep_out: tuple[Polygon, ...] = ()
    no_transmit: tuple[Polygon, ...] = ()
    clearance_m: float = 0.0
    receivers: tuple[tuple[float, float, float], ...] | None = None
    margin_m: float = 0.0
    body_m: float = 0.0
    posts: tuple[Point, ...] | None = None
    docks: tuple[tuple[Point, float | None, float], ...] = ()
    contacts: tuple[tuple[float, float, float], ...] = ()
    no_beam: tuple[Polygon, ...] = ()
    floor: Floor | None = None
    walls_block_rf: bool = False
    walls: Walls | None = None

    def __post_init__(self) -> None:
        require_not_negative(clearance_m=self.clearance_m, margin_m=self.margin_m, body_m=self.body_m)
        if self.walls_block_rf and self.has_obstacles and self.walls is None:
            from planning.geometry.maps.walls import Walls

            object.__setattr__(self, "walls", Walls(self.floor, self.boundary, self.keep_out))

    @property
    def has_obstacles(self) -> bool:
        return bool(self.boundary or self.keep_out or self.floor)

    @property
    def stated(self) -> Area:
        """Without what the site's robots and sensors add."""
        return replace(self, receivers=None, margin_m=0.0, body_m=0.0, posts=None, docks=(), contacts=())

    @property
    def keep_m(self) -> float:
        """What a robot's centre keeps from the boundary and from keep-out zones."""
        return max(self.clearance_m, self.body_m + self.margin_m)

    @cached_property
    def quiet_zones(self) -> tuple[Polygon, ...]:
        """All ground on which the transmitter is off, with an octagon around each of the `receivers`."""
        around = (OCTAGON * radius_m + (x, y) for x, y, radius_m in self.receivers or ())
        octagons = (tuple((x, y) for x, y in corners.tolist()) for corners in around)
        return (*self.no_transmit, *self.no_beam, *octagons)

    @cached_property
    def free_space(self) -> FreeSpace:
        from planning.geometry.free_space import FreeSpace

        return self.floor.free_space(replace(self)) if self.floor else FreeSpace(self)
