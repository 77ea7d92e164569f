"""Ways between the thousands of corners in a building: compiled, and searched for only when asked."""

import math

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Indices, Mask
from planning.geometry.maps.edge_grid import EdgeGrid, crosses, find_clear, grid_of


class CornerSearch:
    """It answers as `CornerTable` does."""

    def __init__(self, corners: Floats, walls: Floats, slack_m: float) -> None:
        self._grid, self._xy = grid_of(walls), np.ascontiguousarray(corners[:, 0])
        count, room = len(corners), 40 * len(corners)
        corners = np.ascontiguousarray(corners.reshape(-1, 6))
        while (found := _link(self._grid, corners, slack_m, pairs := np.empty((room, 2), np.int32))) > room:
            room = found
        starts, ends = np.vstack([pairs[:found], pairs[:found, ::-1]]).T
        order = np.argsort(starts, kind="stable")
        self._first, self._ends = np.searchsorted(starts[order], np.arange(count + 1)), ends[order]
        self._lengths_m = np.hypot(*(self._xy[starts[order]] - self._xy[self._ends]).T)

    def clear(self, start: Floats, ends: Floats) -> Mask:
        clear = np.empty(len(ends), bool)
        find_clear(self._grid, float(start[0]), float(start[1]), np.ascontiguousarray(ends), clear)
        return clear

    def metres_from(self, corners: Indices, metres: Floats) -> Floats:
        return self._search(corners, metres, np.full(len(self._xy), np.inf), np.zeros(len(self._xy)))[0]

    def chain(self, starts: Indices, start_m: Floats, ends: Indices, end_m: Floats) -> list[int] | None:
        if not len(ends):
            return None
        to_goal_m, nearest = np.full(len(self._xy), np.inf), end_m.argmin()
        to_goal_m[ends] = end_m
        at_least_m = np.hypot(*(self._xy - self._xy[ends[nearest]]).T) - end_m[nearest]
        _, previous, last = self._search(starts, start_m, to_goal_m, at_least_m)
        chain = [last]
        while chain[-1] >= 0:
            chain.append(int(previous[chain[-1]]))
        return chain[-2::-1] or None

    def _search(
        self, corners: Indices, start_m: Floats, to_goal_m: Floats, at_least_m: Floats
    ) -> tuple[Floats, Indices, int]:
        count = len(self._xy)
        metres, previous, heap = (
            np.full(count, np.inf),
            np.full(count, -1),
            np.empty((len(self._ends) + count, 2)),
        )
        metres[corners] = start_m
        last = _a_star(
            self._first, self._ends, self._lengths_m, to_goal_m, at_least_m, metres, previous, heap
        )
        return metres, previous, last


@inner
def _grazes(corners: Floats, k: int, dx: float, dy: float, slack_m: float) -> bool:
    one, other = corners[k, 2] * dy - corners[k, 3] * dx, corners[k, 4] * dy - corners[k, 5] * dx
    return bool(one * other >= 0 or min(abs(one), abs(other)) < slack_m)


@compiled
def _link(grid: EdgeGrid, corners: Floats, slack_m: float, pairs: NDArray[np.int32]) -> int:
    """Count the clear lines that graze a corner at each end, and list as many as there is room for."""
    found = 0
    for i in range(len(corners)):
        x, y = corners[i, 0], corners[i, 1]
        for j in range(i):
            dx, dy = corners[j, 0] - x, corners[j, 1] - y
            grazes = _grazes(corners, i, dx, dy, slack_m) and _grazes(corners, j, dx, dy, slack_m)
            if grazes and not crosses(grid, x, y, dx, dy):
                if found < len(pairs):
                    pairs[found, 0], pairs[found, 1] = i, j
                found += 1
    return found


@inner
def _push(heap: Floats, size: int, key: float, corner: int) -> None:
    while size and heap[(size - 1) // 2, 0] > key:
        parent = (size - 1) // 2
        heap[size, 0], heap[size, 1], size = heap[parent, 0], heap[parent, 1], parent
    heap[size, 0], heap[size, 1] = key, corner


@inner
def _drop_least(heap: Floats, last: int) -> None:
    at = 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += child + 1 < last and heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= heap[last, 0]:
            break
        heap[at, 0], heap[at, 1], at = heap[child, 0], heap[child, 1], child
    heap[at, 0], heap[at, 1] = heap[last, 0], heap[last, 1]


@compiled
def _a_star(
    first: Indices, ends: NDArray[np.int32], lengths_m: Floats, to_goal_m: Floats, at_least_m: Floats,
    metres: Floats, previous: Indices, heap: Floats,
) -> int:  # fmt: skip
    """From the corners that have `metres`. Returns the last on the way to the goal; with none, it reaches all."""
    size, best, best_m = 0, -1, math.inf
    for k in range(len(metres)):
        if metres[k] < math.inf:
            _push(heap, size, metres[k] + at_least_m[k], k)
            size += 1
    while size and heap[0, 0] < best_m:
        key, k = heap[0, 0], int(heap[0, 1])
        size -= 1
        _drop_least(heap, size)
        if key > metres[k] + at_least_m[k]:
            continue
        if metres[k] + to_goal_m[k] < best_m:
            best, best_m = k, metres[k] + to_goal_m[k]
        for place in range(first[k], first[k + 1]):
            j, way_m = ends[place], metres[k] + lengths_m[place]
            if way_m < metres[j] - 1e-9 and size < len(heap):
                metres[j], previous[j] = way_m, k
                _push(heap, size, way_m + at_least_m[j], j)
                size += 1
    return best
