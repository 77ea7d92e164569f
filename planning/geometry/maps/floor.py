"""A building's floor, as an occupancy grid gives it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from planning.common.values import Floats

if TYPE_CHECKING:
    from planning.geometry.area import Area
    from planning.geometry.free_space import FreeSpace
    from planning.geometry.maps.tracing import Outline

FREE, UNKNOWN, OCCUPIED = range(3)


@dataclass(frozen=True)
class Grid:
    """`cells` has a byte for each, row by row from the bottom. `origin` is x, y and yaw of the lower-left corner."""

    cells: bytes = field(repr=False)
    width: int
    resolution_m: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def rows(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.cells, np.uint8).reshape(-1, self.width)

    @property
    def corners(self) -> Floats:
        height = len(self.cells) // self.width
        return self.to_site(np.array([(0, 0), (self.width, 0), (self.width, height), (0, height)], float))

    @cached_property
    def extent(self) -> Floats:
        """Two corners around the free cells. A map often has a wide rim of unknown ones."""
        free = self.rows == FREE
        row = np.flatnonzero(free.any(axis=1))
        ends = (free.argmax(axis=1)[row], self.width - free[:, ::-1].argmax(axis=1)[row])
        points = self.to_site(np.vstack([np.column_stack([end, row + 0.5]) for end in ends]))
        return np.array([points.min(axis=0), points.max(axis=0)])

    def kinds_at(self, xy: Floats) -> NDArray[np.uint8]:
        """Unknown beyond the map."""
        turned = (xy - self.origin[:2]) @ (1, 1j) * np.exp(-1j * self.origin[2]) / self.resolution_m
        row, column = (np.floor(each).clip(-1, 1e9).astype(np.intp) for each in (turned.imag, turned.real))
        inside = (row >= 0) & (row < len(self.rows)) & (column >= 0) & (column < self.width)
        return np.where(inside, self.rows[row * inside, column * inside], UNKNOWN).astype(np.uint8)

    def to_site(self, in_cells: Floats) -> Floats:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.asarray(self.resolution_m * in_cells @ [[cos, sin], [-sin, cos]] + self.origin[:2])


@dataclass(frozen=True)
class Floor:
    """Robots drive on the free cells of `grid`, unless `mask` has them occupied.

    Its geometry is cached, and is not safe for two threads at once. Give another thread its `twin`.
    """

    grid: Grid
    mask: Grid | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.grid, self.mask)

    @cached_property
    def outline(self) -> Outline:
        from planning.geometry.maps.tracing import Outline

        return Outline(self)

    def twin(self) -> Floor:
        """An equal floor that is already traced."""
        twin = Floor(self.grid, self.mask)
        vars(twin)["outline"] = self.outline.twin()
        return twin

    @cached_property
    def free_space(self) -> Callable[[Area], FreeSpace]:
        """Margins and obstacles come and go, and a building's roadmap is worth keeping."""
        from planning.geometry.free_space import FreeSpace

        return lru_cache(maxsize=8)(FreeSpace)


@lru_cache(maxsize=1)
def _received(grid: Grid, mask: Grid | None) -> Floor:
    """A worker process gets the same floor with each job."""
    return Floor(grid, mask)
