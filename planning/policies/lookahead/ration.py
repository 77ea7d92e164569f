"""How busy the fleet is, whom it can keep alive, and how much each of them gets."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from planning.policy import Situation
from planning.values import Floats, Mask

# Between these loads the stance passes from the careful one to the thrifty one.
CAREFUL_LOAD, THRIFTY_LOAD = 0.9, 1.0
LEAST_TARGET = 0.05
# While all can be afforded, so could a sensor this much hungrier than any.
_ROOM = 1.15
_HALVINGS = 8


@dataclass(frozen=True)
class Stance:
    """How much driving is spent on keeping sensors well clear of flat. A hop is the drive to a neighbour."""

    # Rather than cut visits so short that hops take more of the fleet's time than this, give sensors up.
    most_driving: float
    # Sensors that are filled in turn hold half of their targets on average. This adds a margin to that.
    mean_fill: float
    # However empty the network is, it keeps sensors that take this share of the fleet's time.
    sure_load: float
    # A sensor is worth a visit below this share of its target, and an empty one a detour of `fill_hops`.
    due_share: float
    fill_hops: float
    # One that is flat is worth `pull_hops` more, and one that lasts `span_hops` half of that.
    pull_hops: float
    span_hops: float
    steepness: float
    # What it costs to serve one that is twice as hungry as any that is kept.
    given_up_hops: float
    # 1 where a sensor that is flat frees time for others, so that only the difference in hunger counts.
    scarcity: float
    # A sensor goes first if it would not last so many more stops. A stop is cut to this share for its sake.
    guard_stops: float
    least_stop: float


_CAREFUL = Stance(0.055, 0.73, 0.7, 0.8, 6.0, 15.0, 200.0, 1.0, 300.0, 0.0, 2.0, 0.6)
# Under overload, each second on the road is a second of charging that some sensor will lack.
_THRIFTY = Stance(0.017, 0.59, 0.83, 0.65, 3.6, 7.2, 220.0, 0.6, 23.0, 1.0, 0.0, 1.0)
_ENDS = tuple(zip(astuple(_CAREFUL), astuple(_THRIFTY), strict=True))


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

    @cached_property
    def stance(self) -> Stance:
        share = min(max((self.load - CAREFUL_LOAD) / (THRIFTY_LOAD - CAREFUL_LOAD), 0.0), 1.0)
        return Stance(*(a + share * (b - a) for a, b in _ENDS))


@dataclass(frozen=True, eq=False)
class Ration:
    """A visit fills a sensor to `target_j`. Those not `kept` get little but the time that the others leave.

    `hunger` is the time that a sensor takes for its priority, and is 1 where those that can be afforded end.
    """

    target_j: Floats
    kept: Mask
    hunger: Floats


def ration(work: Work) -> Ration:
    """The highest targets that the stored energy bears out. If even the lowest are too high, some must go.

    It goes by what the sensors hold and not by the model, so it also answers to a charger that is weaker
    than stated, or to a beam that charges several.
    """
    now, helped = work.now, work.power_w > 0
    capacity_j, draining = now.site.sensors.capacity_j, helped & (now.drain_w > 0)
    if not draining.any():
        return Ration(capacity_j, helped, np.zeros(len(helped)))
    # For a given store of energy, visits are fewest when their size goes with the root of the drain.
    root = np.sqrt(now.drain_w)
    per_j = np.where(draining, 1 / np.maximum(work.power_w, 1e-30), 0.0)

    def targets_j(scale: float) -> Floats:
        return np.minimum(np.maximum(scale * root, LEAST_TARGET * capacity_j), capacity_j)

    def surplus_s(target_j: Floats) -> Floats:
        return (np.minimum(now.energy_j, target_j) - work.stance.mean_fill * target_j) * per_j

    low = max(float(root[draining].sum()) * work.hop_s / (work.stance.most_driving * work.robots), 1e-9)
    high = max(float((capacity_j[draining] / root[draining]).max()), low)
    shares = work.shares(least_j := targets_j(low))
    hunger = shares / now.site.sensors.priority
    if surplus_s(least_j).sum() < 0:
        most = _most_hunger(work, hunger, shares, surplus_s(least_j))
        return Ration(least_j, helped & (hunger <= most), hunger / most)
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if surplus_s(targets_j(middle)).sum() >= 0 else (low, middle)
    return Ration(targets_j(low), helped, hunger / (_ROOM * hunger.max()))


def _most_hunger(work: Work, hunger: Floats, shares: Floats, surplus_s: Floats) -> float:
    """As many sensors are kept as the store or the fleet can carry, the cheapest for their priority first."""
    order = np.argsort(hunger)
    carried = (np.cumsum(surplus_s[order]) >= 0) | (np.cumsum(shares[order]) <= work.stance.sure_load)
    last = max(hunger[order[np.flatnonzero(carried).max(initial=0)]], hunger[hunger > 0].min())
    return float(last + hunger[hunger > last].min(initial=_ROOM**2 * last)) / 2
