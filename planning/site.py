"""What there is to plan for: sensors, a charger model, robots and the area that they drive in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from planning.chargers import Charger, Contact, Friis
from planning.common.values import (
    Floats,
    Indices,
    Point,
    require_between,
    require_finite,
    require_not_negative,
    require_positive,
)
from planning.errors import InputError, suggestion
from planning.geometry.area import Area

if TYPE_CHECKING:
    from scipy.spatial import KDTree

__all__ = ["CONTACT_GAP_M", "Area", "Robot", "Sensors", "Site"]

# No charger robot is this large, so a figure beyond it was meant in centimetres or millimetres.
_LARGEST_M = 10.0
# Chosen stops keep a few millimetres more than the rules ask, so a body's contact must reach this much further.
CONTACT_GAP_M = 0.01


def _require_unique(kind: str, ids: Sequence[str]) -> None:
    if len(set(ids)) < len(ids):
        name = Counter(ids).most_common(1)[0][0]
        raise InputError(f'Two {kind}s have the id "{name}". Give each its own.')


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors as columns: entry i of each array belongs to `ids[i]`. Build one with `Sensors.of`."""

    ids: tuple[str, ...]
    xy: Floats
    z: Floats
    capacity_j: Floats
    energy_j: Floats
    drain_w: Floats
    priority: Floats = field(default_factory=lambda: np.ones(0))
    gain: Floats = field(default_factory=lambda: np.ones(0))

    def __post_init__(self) -> None:
        for name in ("priority", "gain"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.ones(len(self.ids)))
        _require_unique("sensor", self.ids)
        rules = [
            ("position", np.isfinite(self.xy).all(axis=1) & np.isfinite(self.z), "finite"),
            ("capacity_j", np.isfinite(self.capacity_j) & (self.capacity_j > 0), "finite and above 0"),
            ("energy_j", (self.energy_j >= 0) & (self.energy_j <= self.capacity_j), "from 0 to capacity_j"),
            ("drain_w", np.isfinite(self.drain_w) & (self.drain_w >= 0), "finite, and 0 or more"),
            ("gain", np.isfinite(self.gain) & (self.gain >= 0), "finite, and 0 or more"),
            ("priority", np.isfinite(self.priority) & (self.priority > 0), "finite and above 0"),
        ]
        for name, holds, rule in rules:
            if not holds.all():
                raise InputError(f'Sensor "{self.ids[int(np.argmin(holds))]}": {name} must be {rule}.')

    @classmethod
    def of(
        cls,
        xy: ArrayLike,
        *,
        capacity_j: ArrayLike,
        energy_j: ArrayLike = 0.0,
        drain_w: ArrayLike = 0.0,
        z: ArrayLike = 0.0,
        priority: ArrayLike = 1.0,
        gain: ArrayLike = 1.0,
        ids: Sequence[str] | None = None,
    ) -> Sensors:
        """Sensors at `xy`. Each other column is one value for all, or one per sensor."""
        points = np.array(xy, dtype=float).reshape(-1, 2)
        names = tuple(ids) if ids is not None else tuple(f"s{i + 1}" for i in range(len(points)))
        if len(names) != len(points):
            raise InputError(f"There are {len(names)} ids for {len(points)} positions.")

        def column(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, dtype=float), len(points)).copy()

        return cls(names, points, *map(column, (z, capacity_j, energy_j, drain_w, priority, gain)))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def demand_j(self) -> Floats:
        """What fills each sensor."""
        return self.capacity_j - self.energy_j

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.ids)}

    @cached_property
    def tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self.xy)

    def subset(self, who: Indices) -> Sensors:
        columns = {f.name: getattr(self, f.name)[who] for f in fields(self) if f.name != "ids"}
        return Sensors(ids=tuple(self.ids[i] for i in who), **columns)


@dataclass(frozen=True)
class Robot:
    """A mobile charger. Turning, slewing and recharging take no time unless their rates are given.

    By default it is a point that turns on the spot, aims anywhere, docks from any side and knows its place.
    Its dock still catches it from `dock_reach_m` off.
    """

    id: str
    dock: Point
    max_speed_mps: float
    move_j_per_m: float
    battery_j: float
    min_speed_mps: float = 0.0
    idle_w: float = 0.0
    reserve_percent: float = 1.0
    turn_deg_per_s: float | None = None
    slew_deg_per_s: float | None = None
    recharge_w: float | None = None
    turns_antenna: bool = True
    transmits_moving: bool = True
    radius_m: float = 0.0
    height_m: float = 0.0
    turn_radius_m: float = 0.0
    antenna_limit_deg: float = 180.0
    dock_heading_deg: float | None = None
    drift_percent: float = 0.0
    dock_reach_m: float = 0.25
    reverses: bool = False

    def __post_init__(self) -> None:
        require_finite(dock_x=self.dock[0], dock_y=self.dock[1])
        require_positive(
            max_speed_mps=self.max_speed_mps,
            battery_j=self.battery_j,
            turn_deg_per_s=self.turn_deg_per_s,
            slew_deg_per_s=self.slew_deg_per_s,
            recharge_w=self.recharge_w,
            dock_reach_m=self.dock_reach_m,
        )
        require_not_negative(move_j_per_m=self.move_j_per_m, idle_w=self.idle_w)
        require_between(0, self.max_speed_mps, min_speed_mps=self.min_speed_mps)
        require_between(0, 90, reserve_percent=self.reserve_percent)
        require_between(0, _LARGEST_M, radius_m=self.radius_m, turn_radius_m=self.turn_radius_m)
        require_between(0, _LARGEST_M, dock_reach_m=self.dock_reach_m)
        require_not_negative(height_m=self.height_m)
        require_between(0, 180, antenna_limit_deg=self.antenna_limit_deg)
        require_between(-360, 360, dock_heading_deg=self.dock_heading_deg)
        require_between(0, 100, drift_percent=self.drift_percent)

    @property
    def longest_trip_m(self) -> float:
        """How far it may drive before its drift could make it miss the dock."""
        return 100 * self.dock_reach_m / self.drift_percent if self.drift_percent else math.inf

    @property
    def reserve_j(self) -> float:
        """What must be left in the battery when the robot reaches its dock."""
        return self.battery_j * self.reserve_percent / 100

    @property
    def usable_j(self) -> float:
        return self.battery_j - self.reserve_j

    @property
    def cruise_j_per_m(self) -> float:
        """The whole cost of a metre at full speed with the transmitter off."""
        return self.move_j_per_m + self.idle_w / self.max_speed_mps


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    sensors: Sensors
    charger: Charger
    robots: tuple[Robot, ...]
    area: Area = field(default_factory=Area)

    def __post_init__(self) -> None:
        if not self.robots:
            raise InputError("A site needs at least one robot.")
        _require_unique("robot", [robot.id for robot in self.robots])
        area = self._derived_area()
        # An area that is unchanged keeps the geometry that it has cached.
        if area != self.area:
            object.__setattr__(self, "area", area)

    def _derived_area(self) -> Area:
        """A site cut down to some of its sensors or robots keeps what the others gave its area."""
        area, robots, sensors = self.area, self.robots, self.sensors
        body_m = max(area.body_m, *(robot.radius_m for robot in robots))
        margin_m = max([area.margin_m, *(robot.dock_reach_m for robot in robots if robot.drift_percent)])
        least_m = self.charger.least_distance_m if isinstance(self.charger, Friis) else 0.0
        receivers, posts, docks = area.receivers, area.posts, area.docks
        if body_m and (posts is None or receivers is None):
            low = sensors.z <= max(robot.height_m for robot in robots)
            posts = tuple((x, y) for x, y in sensors.xy[low].tolist())
        if (least_m or body_m) and receivers is None:
            rows = zip(sensors.xy.tolist(), sensors.z.tolist(), strict=True)
            receivers = tuple((x, y, math.sqrt(least_m**2 - z**2)) for (x, y), z in rows if abs(z) < least_m)
        if body_m or margin_m:
            own = ((robot.dock, robot.dock_heading_deg, robot.turn_radius_m) for robot in robots)
            docks = tuple(dict.fromkeys([*docks, *own]))
        contacts = area.contacts
        if margin_m and isinstance(self.charger, Contact) and (not contacts or area.receivers is None):
            reach_m = self.charger.range_m + body_m + CONTACT_GAP_M
            contacts, receivers = tuple((x, y, reach_m) for x, y in sensors.xy.tolist()), receivers or ()
        derived = replace(area, receivers=receivers, posts=posts, docks=docks, contacts=contacts)
        return replace(derived, margin_m=margin_m, body_m=body_m)

    @property
    def extent(self) -> Floats:
        """The lower-left and upper-right corners around its sensors, docks, boundary and mapped ground."""
        area, docks = self.area, [robot.dock for robot in self.robots]
        points = np.vstack(
            [self.sensors.xy, docks, area.boundary or docks, area.floor.grid.extent if area.floor else docks]
        )
        return np.array([points.min(axis=0), points.max(axis=0)])

    def robot(self, name: str) -> Robot:
        for robot in self.robots:
            if robot.id == name:
                return robot
        known = [robot.id for robot in self.robots]
        raise InputError(f'There is no robot "{name}"; the site has {", ".join(known)}.')

    def fleet_of(self, count: int) -> tuple[Robot, ...]:
        """The first `count` robots, with copies of them in turn where the site has fewer."""
        have = len(self.robots)
        copies = (
            replace(self.robots[i % have], id=f"{self.robots[i % have].id}.{i + 1}")
            for i in range(have, count)
        )
        return (*self.robots[:count], *copies)

    def sensor_index(self, name: str) -> int:
        if name not in self.sensors.index:
            raise InputError(f'There is no sensor "{name}".{suggestion(name, self.sensors.ids[:1000])}')
        return self.sensors.index[name]
