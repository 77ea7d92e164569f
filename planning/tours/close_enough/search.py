"""The schedule: a first tour through the centres, pulled tight, and then rounds of annealing."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from planning.common.values import Floats, Indices
from planning.tours.close_enough.moves import anneal
from planning.tours.close_enough.ring import DISC, STATE, Records
from planning.tours.shortest import shortest_tour

_NEIGHBOURS = 16
# Work is in the units of `anneal`.
_SLICE_WORK = 200_000
_TIGHTENING_WORK_PER_DISC = 4_000
_WORK_PER_DISC = 85_000
_EXTRA_WORK = 12_000_000
# One round gains little from more than this, so a larger budget buys more rounds.
_ROUND_WORK_PER_TURN = 600_000
# Temperatures are shares of the mean leg.
_HOT = 1.0
_COOLING = 0.035
_QUENCH_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class _Ring:
    discs: Records
    states: Records
    near: Indices

    @property
    def length(self) -> float:
        return float(self.states["length"][0])

    @property
    def turns(self) -> int:
        return int(self.states["turns"][0])

    def copy(self) -> "_Ring":
        return replace(self, discs=self.discs.copy(), states=self.states.copy())

    def anneal(self, temperature: float, work: int) -> None:
        anneal(self.discs, self.states, self.near, temperature, work)

    def turning_points(self) -> Floats:
        following, order = self.discs["next"].tolist(), [0]
        while following[order[-1]]:
            order.append(following[order[-1]])
        points = self.discs["point"][order]
        points = points[1:][np.diff(points) != 0]
        return np.column_stack([points.real, points.imag])


class _Budget:
    """The work that is left: counted down, or estimated from the clock and the pace so far."""

    def __init__(self, work: float, seconds_left: Callable[[], float] | None) -> None:
        self._work, self._clock, self._spent = work, seconds_left, 0
        self._seconds = seconds_left() if seconds_left else 0.0

    def spend(self, work: int) -> None:
        self._spent += work

    def share_left(self) -> float:
        if self._clock:
            return self._clock() / self._seconds if self._seconds > 0 else 0.0
        return 1 - self._spent / self._work if self._work else 0.0

    def work_left(self) -> float:
        share = self.share_left()
        return self._spent * share / max(1 - share, 1e-9)


def search(discs: Floats, seed: int, effort: float, seconds_left: Callable[[], float] | None) -> Floats:
    """`discs` has rows of x, y and radius. The first is the depot, with radius 0."""
    ring = _through_centres(discs, seed, effort, seconds_left)
    ring.anneal(0.0, 0)  # Compiling must not pass for the search's pace.
    tightening = _TIGHTENING_WORK_PER_DISC * len(discs)
    budget = _Budget(tightening + effort * (_EXTRA_WORK + _WORK_PER_DISC * len(discs)), seconds_left)
    for _ in range(1 + tightening // _SLICE_WORK):
        ring.anneal(0.0, _SLICE_WORK)
        budget.spend(_SLICE_WORK)
        if budget.share_left() <= 0:
            break
    best = ring.copy()
    while budget.share_left() > _QUENCH_SHARE:
        best = _round(ring, best, budget)
    while budget.share_left() > 0:
        best.anneal(0.0, _SLICE_WORK)
        budget.spend(_SLICE_WORK)
    return best.turning_points()


def _round(ring: _Ring, best: _Ring, budget: _Budget) -> _Ring:
    """Heat the ring and cool it. A short round starts cooler, as it could not mend what more heat breaks."""
    rounds = budget.work_left() / (_ROUND_WORK_PER_TURN * best.turns)
    start = share = budget.share_left()
    span = (start - _QUENCH_SHARE) / max(int(rounds), 1)
    leg = best.length / best.turns
    hot = _HOT * min(max(rounds, 0.0), 1.0) ** 0.6
    while (progress := (start - share) / span if span > 0 else 1.0) < 1:
        ring.anneal(leg * hot * _COOLING ** max(progress, 0.0), _SLICE_WORK)
        budget.spend(_SLICE_WORK)
        if ring.length < best.length and (progress > 0.9 or len(ring.discs) < 2_000):
            best = ring.copy()
        share = budget.share_left()
    return ring.copy() if ring.length < best.length else best


def _through_centres(
    rows: Floats, seed: int, effort: float, seconds_left: Callable[[], float] | None
) -> _Ring:
    count, centres = len(rows), rows[:, :2]
    kept_s = 0.8 * seconds_left() if seconds_left else 0.0
    order = shortest_tour(
        centres,
        seed=seed,
        kicks=count if seconds_left else int(count * min(effort, 1.0)),
        seconds_left=(lambda: seconds_left() - kept_s) if seconds_left else None,
    )
    discs, states = np.zeros(count, DISC), np.zeros(1, STATE)
    discs["centre"] = discs["point"] = centres[:, 0] + 1j * centres[:, 1]
    discs["radius"] = rows[:, 2]
    discs["next"][order], discs["previous"][order] = np.roll(order, -1), np.roll(order, 1)
    discs["owner"] = discs["first_owned"] = np.arange(count)
    discs["next_owned"] = -1
    states["length"] = np.abs(discs["point"] - discs["point"][discs["next"]]).sum()
    states["turns"] = count
    states["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    near = KDTree(centres).query(centres, min(_NEIGHBOURS + 1, count))[1][:, 1:]
    return _Ring(discs, states, np.ascontiguousarray(near, dtype=np.intp))
