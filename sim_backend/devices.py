"""The simulated sensors as devices: their reports, and the people who move and replace them."""

import cmath
import math
import random

import numpy as np

from planning.common.values import Floats, Indices
from planning.site import Area, Site
from sim_backend.field import Field
from sim_backend.gauges import Gauges
from sim_backend.locator import DAY_S
from sim_backend.radio import Radio
from sim_backend.sensor_habits import SensorHabits
from sim_backend.truth import Truth

_TRIES = 20


class Devices:
    def __init__(self, site: Site, truth: Truth, field: Field, seed: int, rng: np.random.Generator) -> None:
        self._site, self._truth, self._field, self._rng = site, truth, field, rng
        self._people, self._habits = random.Random(f"{seed} people"), truth.habits_of_sensor("", seed)
        self.radio, self._inside = (
            Radio(site, self._habits),
            Area(site.area.boundary, floor=site.area.floor).free_space,
        )
        self._gauges: Gauges | None = None
        if self._habits != SensorHabits():
            habits = [truth.habits_of_sensor(name, seed) for name in site.sensors.ids]
            self._gauges = Gauges(habits, field.capacity_j, np.random.default_rng([seed, 2]))
        for i in range(len(site.sensors) * bool(self._habits.misplaced_m)):
            self._move(i, self._habits.misplaced_m)
        self._everyone = np.arange(len(site.sensors))

    def receive(self, received_j: Floats) -> None:
        if self._gauges:
            self._gauges.receive(received_j)

    def reports(self, now_s: float) -> tuple[Indices, Floats]:
        """A flat sensor has no energy to report with."""
        truth, field, who = self._truth, self._field, self._everyone
        if self._habits.moves_per_day:
            for i in self._drawn(self._habits.moves_per_day):
                self._move(i, self._habits.move_m)
        if self._habits.replacements_per_day:
            for i in self._drawn(self._habits.replacements_per_day):
                self._replace(i)
        shown_j = field.energy_j
        if truth.report_noise_percent:
            noise = self._rng.normal(0, truth.report_noise_percent / 100, len(who))
            shown_j = np.clip(shown_j + noise * field.capacity_j, 0, field.capacity_j)
        if self._gauges:
            who, shown_j = self._gauges.read(shown_j, now_s)
        if np.count_nonzero(field.energy_j) < len(shown_j):
            who = who[field.energy_j[who] > 0]
        if truth.report_loss_percent:
            who = who[self._rng.random(len(who)) >= truth.report_loss_percent / 100]
        return who, shown_j[who]

    def _drawn(self, per_day: float) -> Indices:
        """The sensors to which something that happens so often has happened since the last reports."""
        return np.flatnonzero(self._rng.random(len(self._everyone)) < per_day * self._truth.report_s / DAY_S)

    def _move(self, sensor: int, metres: float) -> None:
        """From its listed place, to one inside the boundary."""
        for _ in range(_TRIES):
            to = complex(*self._site.sensors.xy[sensor]) + cmath.rect(
                metres, self._people.uniform(0, math.tau)
            )
            if self._inside.contains((to.real, to.imag)):
                self.radio.move(sensor, (to.real, to.imag))
                return

    def _replace(self, sensor: int) -> None:
        """By one at the listed place, with another level and another gain."""
        field = self._field
        field.energy_j[sensor] = self._people.uniform(0.5, 1) * field.capacity_j[sensor]
        self._site.sensors.gain[sensor] *= 10 ** self._people.uniform(-0.2, 0.2)
        self._move(sensor, 0.0)
