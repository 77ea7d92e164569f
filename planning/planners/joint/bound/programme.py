"""The dwell programme over known poses: the least seconds, such that each sensor gets its need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planning.common.compiled import compiled
from planning.common.values import Floats, Indices, Mask

_RESTARTS = 4
# The simplex method takes more than linear time, so it gets this many columns, and entries, at once.
_BLOCK_COLUMNS = 1000
_BLOCK_ENTRIES = 60_000


@dataclass(frozen=True, eq=False)
class Columns:
    """A row of `poses` is x, y, antenna_deg and a cell's half side, which is 0 for a real pose.

    Each has `sizes[j]` entries of `who` and `share`, one column after another.
    """

    poses: Floats
    sizes: Indices
    who: Indices
    share: Floats

    @cached_property
    def column(self) -> Indices:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def joined(self, other: "Columns") -> "Columns":
        return Columns(
            np.vstack([self.poses, other.poses]),
            np.r_[self.sizes, other.sizes],
            np.r_[self.who, other.who],
            np.r_[self.share, other.share],
        )

    def only(self, kept: Mask) -> "Columns":
        entries = kept[self.column]
        return Columns(self.poses[kept], self.sizes[kept], self.who[entries], self.share[entries])

    def earnings(self, values: Floats) -> Floats:
        return np.bincount(self.column, self.share * values[self.who], len(self.sizes)).astype(float)

    def delivered(self, seconds: Floats, count: int) -> Floats:
        return np.bincount(self.who, self.share * seconds[self.column], count).astype(float)


@compiled
def _iterate(
    sizes: Indices, who: Indices, share: Floats, need: Floats, steps: int, primal: Floats, dual: Floats
) -> None:
    """Reflected Halpern steps. Rows are the iterate, its anchor, step sizes, the result, and in `dual` a sum."""
    for step in range(steps):
        pull = 1 / (step + 2)
        first = 0
        for j in range(len(sizes)):
            earned = 0.0
            for k in range(first, first + sizes[j]):
                earned += share[k] * dual[0, who[k]]
            primal[3, j] = max(primal[0, j] + primal[2, j] * (earned - 1), 0.0)
            reflected = 2 * primal[3, j] - primal[0, j]
            if reflected != 0:
                for k in range(first, first + sizes[j]):
                    dual[4, who[k]] += share[k] * reflected
            primal[0, j] = reflected + pull * (primal[1, j] - reflected)
            first += sizes[j]
        for i in range(len(need)):
            dual[3, i] = max(dual[0, i] + dual[2, i] * (need[i] - dual[4, i]), 0.0)
            reflected = 2 * dual[3, i] - dual[0, i]
            dual[0, i], dual[4, i] = reflected + pull * (dual[1, i] - reflected), 0.0


def approach_optimum(
    columns: Columns, need: Floats, seconds: Floats, values: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Better seconds and dual values, by the primal-dual hybrid gradient method.

    It takes linear time, and its duals move less from round to round than the simplex method's.
    """
    ones = np.ones(len(need))
    column_sums = columns.earnings(ones) + 1e-12
    row_sums = columns.delivered(np.ones(len(seconds)), len(need)) + 1e-12
    for _ in range(_RESTARTS):
        sizes = (column_sums * seconds**2).sum(), (row_sums * values**2).sum()
        weight = np.sqrt(sizes[0] / sizes[1]) if min(sizes) > 0 else need.mean()
        primal = np.array([seconds, seconds, weight / column_sums, seconds])
        dual = np.array([values, values, 1 / (weight * row_sums), values, 0 * ones])
        _iterate(columns.sizes, columns.who, columns.share, need, steps // _RESTARTS + 1, primal, dual)
        seconds, values = primal[3], dual[3]
    return seconds, values


def thinned(
    columns: Columns, need: Floats, seconds: Floats, seconds_left: Callable[[], float] | None
) -> Floats:
    """Seconds that meet `need` as `seconds` do, in no more time and on few columns. Neighbours go in one block."""
    import highspy

    seconds = seconds.copy()
    load = np.maximum(1 / _BLOCK_COLUMNS, columns.sizes / _BLOCK_ENTRIES)
    order = np.argsort(columns.poses[:, 0], kind="stable")
    block = np.empty(len(order), np.intp)
    block[order] = np.cumsum(load[order])
    for number in np.unique(block):
        if number and seconds_left and seconds_left() <= 0:
            break
        inside = block == number
        part = columns.only(inside)
        lacking = need - columns.delivered(seconds * ~inside, len(need))
        rows, row = np.unique(part.who, return_inverse=True)
        count, none = len(part.sizes), np.empty(0, np.int32)
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")
        solver.addRows(len(rows), lacking[rows], np.full(len(rows), np.inf), 0, none, none, np.empty(0))
        starts = (np.cumsum(part.sizes) - part.sizes).astype(np.int32)
        limits = np.zeros(count), np.full(count, np.inf)
        solver.addCols(count, np.ones(count), *limits, len(row), starts, row.astype(np.int32), part.share)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            seconds[inside] = np.maximum(solver.getSolution().col_value, 0)
    return seconds
