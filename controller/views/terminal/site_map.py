"""The site drawn in characters."""

from collections.abc import Sequence

import numpy as np
import shapely
from rich.text import Text

from controller.core.status import RobotStatus
from planning.chargers import Friis
from planning.common.values import Floats
from planning.geometry.maps.floor import FREE, OCCUPIED
from planning.site import Sensors, Site
from planning.transfer import standing_w

LEGEND = "▁▄█ sensor's level   R robot   D dock   ~ beam   ▒ keep out   · no RF   X obstacle"
_LEVELS = "▁▂▃▄▅▆▇█"
# A character is about twice as tall as it is wide.
_ASPECT = 2.0


class SiteMap:
    def __init__(self, site: Site, most_columns: int, most_rows: int) -> None:
        area = site.area
        docks = [robot.dock for robot in site.robots]
        points = site.extent
        self._site = site
        self._low = points.min(axis=0)
        width, height = np.maximum(points.max(axis=0) - self._low, 1.0)
        cell_m = max(width / most_columns, height / most_rows / _ASPECT)
        self._columns, self._rows = max(round(width / cell_m), 1), max(round(height / cell_m / _ASPECT), 1)
        self._cell_m = np.array([width / self._columns, height / self._rows])
        row, column = np.divmod(np.arange(self._rows * self._columns), self._columns)
        centres = self._low + (np.column_stack([column, row]) + 0.5) * self._cell_m
        self._probes = Sensors.of(centres, capacity_j=1.0)
        self._ground = [(" ", "")] * len(centres)
        layers = [(zone, True, "·") for zone in area.no_transmit + area.no_beam] + [
            (zone, True, "▒") for zone in area.keep_out
        ]
        for polygon, inside, mark in layers + ([(area.boundary, False, "▒")] if area.boundary else []):
            for cell in np.flatnonzero(shapely.contains_xy(shapely.Polygon(polygon), *centres.T) == inside):
                self._ground[cell] = (mark, "grey42")
        if floor := area.floor:
            # A wall is far thinner than a character, so each is sampled at several places.
            shifts = (np.indices((6, 6)).reshape(2, -1).T - 2.5) / 6 * self._cell_m
            walled = np.mean([floor.grid.kinds_at(centres + shift) != FREE for shift in shifts], axis=0) > 0.3
            walled |= floor.mask.kinds_at(centres) == OCCUPIED if floor.mask else False
            for cell in np.flatnonzero(walled):
                self._ground[cell] = ("▒", "grey42")
        for dock in self._cells(np.array(docks)):
            self._ground[dock] = ("D", "bold")

    def draw(
        self,
        share: Floats,
        low: Floats,
        robots: Sequence[RobotStatus],
        obstacles: Sequence[Sequence[float]] = (),
    ) -> Text:
        """`share` is each sensor's level and `low` the level at which it is due, both from 0 to 1."""
        cells, charger = self._ground.copy(), self._site.charger
        for robot in robots:
            if robot.transmitting and isinstance(charger, Friis):
                for cell in standing_w(self._probes, charger, (robot.x, robot.y), robot.antenna_deg)[0]:
                    cells[cell] = ("~", "magenta")
        for x, y, _ in obstacles:
            cells[self._cells(np.array([[x, y]]))[0]] = ("X", "red")
        places = self._cells(self._site.sensors.xy)
        # Where sensors share a character, the emptiest is drawn last and shows.
        for i in np.argsort(-share):
            colour = (
                "dark_orange" if share[i] <= low[i] else "deep_sky_blue1" if share[i] > 0.75 else "yellow"
            )
            cells[places[i]] = (_LEVELS[min(int(share[i] * len(_LEVELS)), len(_LEVELS) - 1)], colour)
        for robot in robots:
            cells[self._cells(np.array([[robot.x, robot.y]]))[0]] = ("R", "bold reverse")
        rows = [cells[row * self._columns : (row + 1) * self._columns] for row in reversed(range(self._rows))]
        return Text("\n", no_wrap=True).join(Text.assemble(*row) for row in rows)

    def _cells(self, points: Floats) -> list[int]:
        column, row = np.clip((points - self._low) // self._cell_m, 0, [self._columns - 1, self._rows - 1]).T
        return [int(cell) for cell in row * self._columns + column]
