"""How busy the fleet is, whom it can keep alive, and how much each of them gets."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from planning.common.values import Floats, Mask
from planning.policy import Situation

# Between these loads the tuning passes from `_WITH_SPARE_TIME` to `_SATURATED`.
SPARE_TIME_LOAD, SATURATED_LOAD = 0.9, 1.0
# Sensors that are filled in turn hold half of a visit on average. This adds a margin to that.
MEAN_FILL = 0.56
LEAST_VISIT = 0.05
# However empty the network is, it keeps sensors that take this share of the fleet's time.
SURE_LOAD = 0.85


@dataclass(frozen=True)
class Tuning:
    """How much driving is spent on keeping sensors well clear of flat. The weights come from simulations."""

    # Robots come round so often that driving takes this share of their time.
    driving: float
    # A sensor goes first if it would not last so many more stops. A stop is cut to this share for its sake.
    guard_stops: float
    least_stop: float
    # 1 where time on the road is charge that some other sensor will lack.
    scarcity: float


_WITH_SPARE_TIME = Tuning(0.05, 2.0, 0.6, 0.0)
_SATURATED = Tuning(0.0205, 1.0, 1.0, 1.0)
_ENDS = tuple(zip(astuple(_WITH_SPARE_TIME), astuple(_SATURATED), strict=True))


@dataclass(frozen=True, eq=False)
class Work:
    """`power_w` is what a visit stores, and 0 if no robot can serve the sensor. `hop_s` is the drive to a neighbour.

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
    def tuning(self) -> Tuning:
        share = min(max((self.load - SPARE_TIME_LOAD) / (SATURATED_LOAD - SPARE_TIME_LOAD), 0.0), 1.0)
        return Tuning(*(a + share * (b - a) for a, b in _ENDS))


@dataclass(frozen=True, eq=False)
class Allocation:
    """Robots pass `apart_s` apart. A sensor uses `visit_j` in that time, and holds `reserve_j` below that.

    Those not `kept` get only the time that the others leave. `shares` are those of the kept in the fleet's time.
    """

    apart_s: float
    visit_j: Floats
    reserve_j: Floats
    capacity_j: Floats
    kept: Mask
    shares: Floats

    def target_j(self, gap: float = 1.0) -> Floats:
        """The level to fill to, if the next robot is `gap` times the usual way behind."""
        return np.minimum(self.reserve_j + gap * self.visit_j, self.capacity_j)


def allocate(work: Work) -> Allocation:
    """What the network holds beyond its visits is spread evenly. If it holds too little, some sensors must go.

    It goes by what the sensors hold and not by the model, so it also answers to a charger that is weaker
    than stated, or to a beam that charges several.
    """
    now, helped = work.now, work.power_w > 0
    capacity_j, per_j = now.site.sensors.capacity_j, helped / np.maximum(work.power_w, 1e-30)
    # What a full sensor lasts, as a mean that leans to the high drains but is not ruled by a single one.
    busy = now.drain_w * per_j + 1e-30
    lasts_s = float(np.average((now.drain_w / capacity_j) ** 3, weights=busy) + 1e-40) ** (-1 / 3)
    apart_s = min(max(int(helped.sum()), 1) * work.hop_s / (work.tuning.driving * work.robots), lasts_s)
    visit_j = np.maximum(now.drain_w * apart_s, LEAST_VISIT * capacity_j)
    usual_j = np.minimum(visit_j, capacity_j)
    shares = work.shares(usual_j)
    # One stop more or less shifts the rest of the lap, which counts where there are few sensors.
    stop_s = min(float((usual_j * per_j).max(initial=0)), apart_s)
    margin_j = now.drain_w * max(stop_s - (MEAN_FILL - 0.5) * apart_s, 0)
    full_j = np.minimum(usual_j + margin_j, capacity_j)
    needed_j = full_j - (1 - MEAN_FILL) * usual_j
    kept = helped & _affordable(work, shares, (np.minimum(now.energy_j, full_j) - needed_j) * per_j, apart_s)
    spare = max(
        float(np.average((now.energy_j - needed_j) / capacity_j, weights=capacity_j * per_j * kept + 1e-30)),
        0.0,
    )
    return Allocation(apart_s, visit_j, margin_j + spare * capacity_j, capacity_j, kept, shares * kept)


def _affordable(work: Work, shares: Floats, surplus_s: Floats, apart_s: float) -> Mask:
    """As many sensors as the store or the fleet can carry, the cheapest for their priority first."""
    if surplus_s.sum() >= 0:
        return np.ones(len(shares), bool)
    order = np.argsort(shares / work.now.site.sensors.priority)
    so_far = np.cumsum(shares[order])
    # What they lack must be made good by the next two robots that come.
    most = 1 + np.cumsum(surplus_s[order]) / (2 * work.robots * apart_s)
    carried = so_far <= np.maximum(most, max(SURE_LOAD, so_far[so_far > 0].min(initial=np.inf)))
    kept = np.zeros(len(shares), bool)
    kept[order[: np.flatnonzero(carried).max() + 1]] = True
    return kept
