"""A site, or a family of random sites like it, and the parameters that a sweep can change."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from controller.files.config import Config
from planning.chargers import Charger
from planning.common.values import Floats, Point, require_between, require_positive
from planning.errors import InputError, suggestion
from planning.site import Robot, Sensors, Site
from planning.studies.layouts import unit_layout
from planning.studies.routing import Traffic

MOST_SENSORS = 100_000
_OWN_PARAMETERS = ("sensors", "side_m", "robots", "drain_factor", "capacity_j", "low_percent", "report_s")


@dataclass(frozen=True, eq=False)
class Scenario:
    """With a `layout`, each seed gives fresh positions within `size_m` of `corner`.

    The new sensors' other columns are drawn from the rows of the site's. With `scatter_docks`, the docks are
    placed at random too. `options` go to whichever planner or policy is run. With `traffic`, drains and
    demands follow from routing each layout's data to the first dock.
    """

    config: Config
    layout: str | None = None
    sensors: int = 0
    corner: Point = (0.0, 0.0)
    size_m: Point = (1.0, 1.0)
    scatter_docks: bool = False
    options: tuple[tuple[str, float], ...] = ()
    traffic: Traffic | None = None

    @classmethod
    def like(cls, config: Config, layout: str | None) -> "Scenario":
        """As many sensors as the site has, in the box that holds them."""
        xy = config.site.sensors.xy
        if layout is None:
            return cls(config)
        if not len(xy):
            raise InputError("The site has no sensors for generated ones to take after.")
        (left, bottom), (width, height) = xy.min(axis=0).tolist(), np.maximum(np.ptp(xy, axis=0), 1).tolist()
        return cls(config, layout, len(xy), (left, bottom), (width, height))

    @classmethod
    def square(
        cls,
        sensors: int,
        side_m: float,
        charger: Charger,
        robot: Robot,
        *,
        capacity_j: float,
        energy_j: tuple[float, float] = (0.0, 0.0),
        drain_w: tuple[float, float] = (0.0, 0.0),
        layout: str = "uniform",
    ) -> "Scenario":
        """An open square with one robot. Energy and drain are uniform between their two bounds."""
        rng, rows = np.random.default_rng(0), 2000
        pool = Sensors.of(
            np.zeros((rows, 2)),
            capacity_j=capacity_j,
            energy_j=rng.permutation(np.linspace(*energy_j, rows)),
            drain_w=rng.permutation(np.linspace(*drain_w, rows)),
        )
        return cls(
            Config(Site("generated", pool, charger, (robot,))), layout, sensors, size_m=(side_m, side_m)
        )

    def changed(self, changes: Mapping[str, float]) -> "Scenario":
        scenario = self
        for name, value in changes.items():
            scenario = scenario._with(name, value)
        return scenario

    def build(self, seed: int) -> Config:
        if self.layout is None:
            return self.config
        site, rng = self.config.site, np.random.default_rng(seed)
        xy = self._place(unit_layout(self.layout, self.sensors, rng))
        rows = rng.integers(len(site.sensors), size=self.sensors)
        columns = {
            f.name: getattr(site.sensors, f.name)[rows]
            for f in fields(Sensors)
            if f.name not in ("ids", "xy")
        }
        sensors = Sensors(ids=tuple(f"s{i + 1}" for i in range(self.sensors)), xy=xy, **columns)
        robots, area = site.robots, replace(site.area, receivers=None)
        if self.scatter_docks:
            docks = self._place(rng.random((len(robots), 2))).tolist()
            robots = tuple(replace(robot, dock=(x, y)) for robot, (x, y) in zip(robots, docks, strict=True))
        if self.traffic:
            sensors = self.traffic.drained(sensors, robots[0].dock, rng)
        return replace(self.config, site=replace(site, sensors=sensors, robots=robots, area=area))

    def _place(self, unit_xy: Floats) -> Floats:
        return np.asarray(self.corner + unit_xy * self.size_m).round(3)

    def _with_site(self, **changes: Any) -> "Scenario":
        return replace(self, config=replace(self.config, site=replace(self.config.site, **changes)))

    def _with(self, name: str, value: float) -> "Scenario":
        config, site = self.config, self.config.site
        charger_keys = [
            f.name for f in fields(site.charger) if isinstance(getattr(site.charger, f.name), float | int)
        ]
        robot_keys = [
            f.name for f in fields(Robot) if f.name not in ("id", "dock", "turns_antenna", "transmits_moving")
        ]
        change: dict[str, Any] = {name: value}
        if name.startswith("option."):
            return replace(self, options=(*self.options, (name.removeprefix("option."), value)))
        if name in charger_keys:
            area = replace(site.area, receivers=None)
            return self._with_site(charger=replace(site.charger, **change), area=area)
        if name in robot_keys:
            return self._with_site(robots=tuple(replace(robot, **change) for robot in site.robots))
        if name in ("sensors", "side_m") and self.layout is None:
            raise InputError(f"A change of {name} needs generated positions. Add --layout uniform.")
        match name:
            case "sensors":
                require_between(0, MOST_SENSORS, sensors=value)
                return replace(self, sensors=round(value))
            case "side_m":
                return self._resized(value)
            case "robots":
                require_between(1, 1000, robots=value)
                return self._with_site(robots=site.fleet_of(round(value)))
            case "drain_factor":
                return self._with_site(sensors=replace(site.sensors, drain_w=site.sensors.drain_w * value))
            case "capacity_j":
                share = site.sensors.energy_j / site.sensors.capacity_j
                capacity_j = np.full(len(share), float(value))
                return self._with_site(
                    sensors=replace(site.sensors, capacity_j=capacity_j, energy_j=share * value)
                )
            case "low_percent":
                return replace(
                    self, config=replace(config, control=replace(config.control, low_percent=value))
                )
            case "report_s":
                return replace(self, config=replace(config, truth=replace(config.truth, report_s=value)))
        known = [*_OWN_PARAMETERS, *charger_keys, *robot_keys, "option.NAME"]
        raise InputError(
            f'There is no parameter "{name}".{suggestion(name, known)} Use one of: {", ".join(known)}.'
        )

    def _resized(self, side_m: float) -> "Scenario":
        """The longer side becomes `side_m`, and the docks keep their place in the picture."""
        require_positive(side_m=side_m)
        if self.config.site.area.free_space.has_obstacles:
            raise InputError("side_m cannot change on a site with a boundary or keep-out zones.")
        factor, (x, y) = side_m / max(self.size_m), self.corner
        robots = tuple(
            replace(robot, dock=(x + factor * (robot.dock[0] - x), y + factor * (robot.dock[1] - y)))
            for robot in self.config.site.robots
        )
        return replace(
            self._with_site(robots=robots), size_m=(factor * self.size_m[0], factor * self.size_m[1])
        )
