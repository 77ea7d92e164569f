"""Edges sorted into square cells, so that compiled code looks only at those nearby."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Mask

_FEW_EDGES, _MOST_CELLS_ACROSS = 40, 200


class EdgeGrid(NamedTuple):
    """Cell k has `edges[members[first[k]:first[k + 1]]]`. After the cells, each whole row has such a list."""

    edges: Floats
    first: NDArray[np.int32]
    members: NDArray[np.int32]
    left: float
    bottom: float
    cell_m: float
    across: int


def grid_of(edges: Floats) -> EdgeGrid:
    """For rows of x0, y0, x1, y1."""
    edges = np.ascontiguousarray(edges, float)
    across = 1 if len(edges) <= _FEW_EDGES else min(math.isqrt(len(edges)), _MOST_CELLS_ACROSS)
    ends = edges.reshape(-1, 2, 2)
    corner = ends.min(axis=(0, 1)) if len(edges) else np.zeros(2)
    cell_m = max(float((ends - corner).max(initial=0.0)), 1e-3) / across
    low, high = (
        ((extreme - corner) // cell_m).clip(0, across - 1).astype(np.intp)
        for extreme in (ends.min(axis=1) - 1e-9, ends.max(axis=1) + 1e-9)
    )
    wide, tall = (high - low + 1).T
    counts = (wide + 1) * tall
    edge = np.repeat(np.arange(len(edges)), counts)
    row, column = np.divmod(np.arange(len(edge)) - (counts.cumsum() - counts)[edge], wide[edge] + 1)
    row += low[edge, 1]
    cell = np.where(column == wide[edge], across * across + row, row * across + low[edge, 0] + column)
    first = np.append(0, np.bincount(cell, minlength=across * (across + 1)).cumsum()).astype(np.int32)
    members = edge[np.argsort(cell, kind="stable")].astype(np.int32)
    return EdgeGrid(edges, first, members, float(corner[0]), float(corner[1]), cell_m, across)


@inner
def _index(grid: EdgeGrid, metres: float) -> int:
    return int(min(max(metres / grid.cell_m, 0.0), grid.across - 1.0))


@inner
def crosses(grid: EdgeGrid, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether the line from a point by this offset crosses an edge. The cells nearest the point come first."""
    east, north = x - grid.left, y - grid.bottom
    row, last_row = _index(grid, north), _index(grid, north + dy)
    share = 0.0
    while True:
        column = _index(grid, east + share * dx)
        share = 1.0 if row == last_row else ((row + (dy > 0)) * grid.cell_m - north) / dy
        last_column = _index(grid, east + share * dx)
        step = 1 if last_column >= column else -1
        for cell in range(row * grid.across + column, row * grid.across + last_column + step, step):
            for place in range(grid.first[cell], grid.first[cell + 1]):
                k = grid.members[place]
                x0, y0, x1, y1 = (
                    grid.edges[k, 0] - x,
                    grid.edges[k, 1] - y,
                    grid.edges[k, 2] - x,
                    grid.edges[k, 3] - y,
                )
                if (dx * y0 > dy * x0) != (dx * y1 > dy * x1):
                    side = x0 * y1 - y0 * x1
                    if side * (side + (x1 - x0) * dy - (y1 - y0) * dx) < 0:
                        return True
        if row == last_row:
            return False
        row += 1 if dy > 0 else -1


@compiled
def find_clear(grid: EdgeGrid, x: float, y: float, ends: Floats, clear: Mask) -> None:
    for k in range(len(ends)):
        clear[k] = not crosses(grid, x, y, ends[k, 0] - x, ends[k, 1] - y)


@inner
def encloses(grid: EdgeGrid, x: float, y: float) -> bool:
    inside, row = False, grid.across * grid.across + _index(grid, y - grid.bottom)
    for place in range(grid.first[row], grid.first[row + 1]):
        k = grid.members[place]
        x0, y0, x1, y1 = grid.edges[k, 0], grid.edges[k, 1], grid.edges[k, 2], grid.edges[k, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@inner
def nearest_on(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> tuple[float, float]:
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    return x0 + share * dx, y0 + share * dy


@inner
def nearest(grid: EdgeGrid, x: float, y: float) -> tuple[float, float, float]:
    """The nearest point of any edge, and how far that is. Rings of cells are searched from the inside out."""
    best, best_m, best_x, best_y = -1, math.inf, x, y
    column, row = _index(grid, x - grid.left), _index(grid, y - grid.bottom)
    for ring in range(grid.across):
        if best_m < (ring - 1) * grid.cell_m:
            break
        for j in range(max(row - ring, 0), min(row + ring + 1, grid.across)):
            for i in range(column - ring, column + ring + 1, 1 if abs(j - row) == ring else 2 * ring):
                if not 0 <= i < grid.across:
                    continue
                for place in range(grid.first[j * grid.across + i], grid.first[j * grid.across + i + 1]):
                    k = int(grid.members[place])
                    at_x, at_y = nearest_on(
                        grid.edges[k, 0], grid.edges[k, 1], grid.edges[k, 2], grid.edges[k, 3], x, y
                    )
                    metres = math.sqrt((at_x - x) * (at_x - x) + (at_y - y) * (at_y - y))
                    if metres < best_m or (metres == best_m and k < best):
                        best, best_m, best_x, best_y = k, metres, at_x, at_y
    return best_x, best_y, best_m
