"""Drain from data rates over a minimum-energy routing tree (Xu, Chen and Cheng, 2019, eq. 6)."""

from dataclasses import dataclass, replace

import numpy as np

from planning.common.values import Floats, Indices, Point, require_not_negative, require_positive
from planning.errors import InputError
from planning.site import Sensors


@dataclass(frozen=True)
class Radio:
    """The site file's [radio] table. Without `range_m`, every sensor reaches the base station in one hop."""

    base_station: Point | None = None
    range_m: float | None = None
    sense_j_per_bit: float = 1e-5
    transmit_j_per_bit: float = 6e-5
    receive_j_per_bit: float = 5e-5

    def __post_init__(self) -> None:
        require_positive(range_m=self.range_m)
        require_not_negative(
            sense_j_per_bit=self.sense_j_per_bit,
            transmit_j_per_bit=self.transmit_j_per_bit,
            receive_j_per_bit=self.receive_j_per_bit,
        )


def routed_drain_w(sensors: Sensors, rate_bps: Floats, radio: Radio, dock: Point) -> Floats:
    """What each sensor spends on its own data and on all that it relays. `dock` is the default base station."""
    carried_bps = rate_bps.astype(float)
    layers = _layers(sensors.xy, radio.base_station or dock, radio.range_m or np.inf)
    cut_off = rate_bps > 0
    for who, _ in layers:
        cut_off[who] = False
    if cut_off.any():
        raise InputError(
            f'Sensor "{sensors.ids[int(cut_off.argmax())]}" has no path to the base station in hops of'
            f" {radio.range_m:g} m. In [radio], raise range_m or move base_station."
        )
    for who, parents in layers[:0:-1]:
        np.add.at(carried_bps, parents, carried_bps[who])
    relayed_w = (radio.transmit_j_per_bit + radio.receive_j_per_bit) * (carried_bps - rate_bps)
    return np.asarray(relayed_w + (radio.transmit_j_per_bit + radio.sense_j_per_bit) * rate_bps)


@dataclass(frozen=True)
class Traffic:
    """Random data rates for generated sensors, each of which then lacks what it drains in `cycle_s`."""

    rate_bps: tuple[float, float]
    radio_range_m: float
    cycle_s: float

    def drained(self, sensors: Sensors, base: Point, rng: np.random.Generator) -> Sensors:
        """The radio range grows where a layout would be disconnected, and the capacity to the largest demand."""
        from scipy.cluster.hierarchy import linkage

        if not len(sensors):
            return sensors
        widest_gap_m = float(linkage(np.vstack([base, sensors.xy]), "single")[-1, 2])
        radio = Radio(range_m=max(self.radio_range_m, widest_gap_m))
        drain_w = routed_drain_w(sensors, rng.uniform(*self.rate_bps, len(sensors)), radio, base)
        used_j = drain_w * self.cycle_s
        capacity_j = np.maximum(sensors.capacity_j, used_j.max())
        return replace(sensors, drain_w=drain_w, capacity_j=capacity_j, energy_j=capacity_j - used_j)


def _layers(xy: Floats, base: Point, range_m: float) -> list[tuple[Indices, Indices]]:
    """The sensors one hop from the base, two hops and so on, each with its parent.

    Every hop costs the same, so the fewest hops take the least energy. A tie goes to the nearest parent.
    """
    from scipy.spatial import KDTree

    layers: list[tuple[Indices, Indices]] = []
    (x, y), left, reach_m = xy.T.copy(), np.ones(len(xy), bool), range_m + 1e-9
    front, front_xy = np.array([-1], np.intp), np.array([base], float)
    while len(front):
        (west, south), (east, north) = front_xy.min(axis=0) - reach_m, front_xy.max(axis=0) + reach_m
        near = np.flatnonzero(left & (x >= west) & (x <= east) & (y >= south) & (y <= north))
        metres, nearest = KDTree(front_xy).query(xy[near], distance_upper_bound=reach_m)
        heard = np.isfinite(metres)
        layers.append((near[heard], front[np.asarray(nearest)[heard]]))
        front, front_xy = near[heard], xy[near[heard]]
        left[front] = False
    return layers
