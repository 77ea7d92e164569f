"""How busy the fleet is, whom it can keep alive, and how much each of them gets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planning.policy import Situation
from planning.values import Floats, Mask

# Rather than cut visits so short that driving takes more of the fleet's time than this, give sensors up.
MOST_DRIVING = 0.055
# However empty the network is, it keeps sensors that take this share of the fleet's time.
SURE_LOAD = 0.7
LEAST_TARGET = 0.05
_HALVINGS = 8


@dataclass(frozen=True)
class Stance:
    """How much driving is spent on keeping sensors well clear of flat.

    Sensors that are filled in turn hold half of their targets on average; `mean_fill` adds a margin to that.
    A flat sensor is worth a detour of `pull_hops`, and one that lasts `span_hops` half of it. A sensor goes
    first if it would not last `guard_stops` more stops.
    """

    mean_fill: float
    pull_hops: float
    span_hops: float
    guard_stops: float


_CAREFUL = Stance(mean_fill=0.73, pull_hops=15.0, span_hops=200.0, guard_stops=2.0)
# Under overload, each second on the road is a second of charging that some sensor will lack.
_THRIFTY = Stance(mean_fill=0.64, pull_hops=5.0, span_hops=100.0, guard_stops=1.0)


@dataclass(frozen=True, eq=False)
class Work:
    """`power_w` is what a visit stores, and 0 for a sensor beyond help. `hop_s` is the drive to a neighbour.

    `robots` counts the available ones, each less the share of its time that refills take.
    """

    now: Situation
    power_w: Floats
    hop_s: float
    robots: float

    def shares(self, visit_j: Floats) -> Floats:
        """The share of the fleet's time that each sensor takes, if a visit brings it so much."""
        per_j = 1 / np.maximum(self.power_w, 1e-30) + self.hop_s / visit_j
        return np.where(self.power_w > 0, self.now.drain_w * per_j / self.robots, 0.0)

    @cached_property
    def load(self) -> float:
        """Above 1, visits to one sensor at a time cannot make good the drain."""
        return float(self.shares(self.now.site.sensors.capacity_j).sum())

    @property
    def stance(self) -> Stance:
        return _THRIFTY if self.load > 1 else _CAREFUL


@dataclass(frozen=True, eq=False)
class Ration:
    """A visit fills a sensor to `target_j`. Those not `kept` get only the time that the others leave."""

    target_j: Floats
    kept: Mask


def ration(work: Work) -> Ration:
    """The highest targets that the stored energy bears out. If even the lowest are too high, some must go.

    It goes by what the sensors hold and not by the model, so it also answers to a charger that is weaker
    than stated, or to a beam that charges several.
    """
    now, helped = work.now, work.power_w > 0
    capacity_j, draining = now.site.sensors.capacity_j, helped & (now.drain_w > 0)
    if not draining.any():
        return Ration(capacity_j, helped)
    # For a given store of energy, visits are fewest when their size goes with the root of the drain.
    root = np.sqrt(now.drain_w)
    per_j = np.where(draining, 1 / np.maximum(work.power_w, 1e-30), 0.0)

    def targets_j(scale: float) -> Floats:
        return np.minimum(np.maximum(scale * root, LEAST_TARGET * capacity_j), capacity_j)

    def surplus_s(target_j: Floats) -> Floats:
        return (np.minimum(now.energy_j, target_j) - work.stance.mean_fill * target_j) * per_j

    low = max(float(root[draining].sum()) * work.hop_s / (MOST_DRIVING * work.robots), 1e-9)
    high = max(float((capacity_j[draining] / root[draining]).max()), low)
    if surplus_s(least_j := targets_j(low)).sum() < 0:
        return Ration(least_j, helped & _affordable(work, least_j, surplus_s(least_j)))
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if surplus_s(targets_j(middle)).sum() >= 0 else (low, middle)
    return Ration(targets_j(low), helped)


def _affordable(work: Work, target_j: Floats, surplus_s: Floats) -> Mask:
    """As many sensors as the store or the fleet can carry, the cheapest for their priority first."""
    shares = work.shares(target_j)
    order = np.argsort(shares / work.now.site.sensors.priority)
    carried = (np.cumsum(surplus_s[order]) >= 0) | (np.cumsum(shares[order]) <= SURE_LOAD)
    kept = np.zeros(len(order), bool)
    kept[order[: np.flatnonzero(carried).max(initial=0) + 1]] = True
    return kept
