"""The site file's [simulation] table: where the simulated world differs from what the controller is told."""

import random
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from planning.chargers import Friis
from planning.common.values import require_between, require_not_negative, require_positive
from planning.link_budget import HARVESTERS, part
from planning.site import Robot, Site
from sim_backend.habits import Habits, field_mix
from sim_backend.sensor_habits import SensorHabits, building_mix, gauge_mix

# A site that gives alpha without a curve has folded about this efficiency into it.
ASSUMED_EFFICIENCY = 0.55


@dataclass(frozen=True)
class Truth(Habits, SensorHabits):
    """In the `field` world each robot and sensor draws its habits from the seed, except those that are set here."""

    report_s: float = 30.0
    gain: float = 1.0
    drain_factor: float = 1.0
    report_loss_percent: float = 0.0
    report_noise_percent: float = 0.0
    shadowing_db: float = 0.0
    harvester: str | None = None
    pose_error_m: float = 0.0
    world: Literal["ideal", "field"] = "ideal"

    def __post_init__(self) -> None:
        Habits.__post_init__(self)
        SensorHabits.__post_init__(self)
        require_positive(report_s=self.report_s)
        require_between(0, 30, shadowing_db=self.shadowing_db, pose_error_m=self.pose_error_m)
        if self.harvester:
            part("harvester", HARVESTERS, self.harvester)
        require_not_negative(gain=self.gain, drain_factor=self.drain_factor)
        require_between(
            0,
            100,
            report_loss_percent=self.report_loss_percent,
            report_noise_percent=self.report_noise_percent,
        )

    def habits_of(self, robot: Robot, seed: int) -> Habits:
        drawn = field_mix(robot, random.Random(f"{seed} {robot.id}")) if self.world == "field" else {}
        return Habits(**drawn | self.chosen)

    def habits_of_sensor(self, name: str, seed: int) -> SensorHabits:
        drawn = building_mix(random.Random(f"{seed} building")) | gauge_mix(
            random.Random(f"{seed} {name} gauge")
        )
        return SensorHabits(**(drawn if self.world == "field" else {}) | self.chosen_for_sensors)

    def of(self, site: Site, seed: int) -> Site:
        """The site as it really is."""
        sensors, charger = site.sensors, site.charger
        shadow_db = np.random.default_rng([seed, 1]).normal(0, self.shadowing_db, len(sensors))
        gain = sensors.gain * self.gain * 10 ** (shadow_db / 10)
        if self.harvester and isinstance(charger, Friis):
            alpha = charger.alpha if charger.efficiency else charger.alpha / ASSUMED_EFFICIENCY
            charger = replace(
                charger, alpha=alpha, efficiency=part("harvester", HARVESTERS, self.harvester).efficiency
            )
        return replace(
            site,
            charger=charger,
            sensors=replace(sensors, gain=gain, drain_w=sensors.drain_w * self.drain_factor),
        )
