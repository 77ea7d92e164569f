"""A route in the making: which cells are CHARGED, and the steps that fill them."""

import math

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Point
from planning.motion.reach import aimed_charge, approaches
from planning.plan import Charge, Dock, Move, Route, Step
from planning.planners.dual_side.cells import RANGE_MARGIN_M, Cells, Edge, whole_mm
from planning.transfer import delivered_j, passing_wm, standing_w

# Eq. 2 tends to zero on a short edge or a grazing pass. Below this speed the robot stops instead.
_CRAWL_MPS = 0.001
_FILLED_J = 1e-12


class Journey:
    """As in the paper's algorithms, a sensor is credited only with what it gets from its own edge or stop.

    With `skip_full` it is credited with all that reaches it. The paper's section 2 allows that: the robot may ask
    nearby sensors for their energy.
    """

    def __init__(self, cells: Cells, skip_full: bool = False) -> None:
        self.cells = cells
        self.here = cells.robot.dock
        self.uncharged = np.ones(len(cells.members), bool)
        self._site, self._robot = cells.job.site, cells.robot
        assert isinstance(self._site.charger, Friis)
        self._charger = self._site.charger
        self._steps: list[Step] = []
        self._skip_full, self._demand_j = skip_full, cells.job.demand_j.astype(float)
        self._cell_of = {int(sensor): cell for cell, who in enumerate(cells.members) for sensor in who}

    def uncharged_beside(self, edge: Edge) -> list[int]:
        """The cells that the paper's f_uncharged counts."""
        return [cell for cell in sorted(edge.serves) if self.uncharged[cell]]

    def nearest_uncharged(self, radius_m: Floats | float = 0.0) -> int:
        """By power distance, if radii are given."""
        power_m2 = ((self.cells.anchors - self.here) ** 2).sum(axis=1) - radius_m**2
        return int(np.where(self.uncharged, power_m2, np.inf).argmin())

    def charge_along(self, edge: Edge) -> None:
        """Drive an edge so that its uncharged sides fill, with stops where no speed or aim does that."""
        sides = self.uncharged_beside(edge)
        self.uncharged[sides] = False
        who = np.concatenate([self.cells.members[cell] for cell in sides])
        who = who[self._demand_j[who] > 0]
        move, missing_j = self._pass(edge, who)
        along = np.subtract(edge.end, edge.start)
        nearest = ((self._site.sensors.xy[who] - edge.start) @ along / edge.length_m**2).clip(0, 1)
        self._go(edge.start)
        for row in np.argsort(nearest, kind="stable"):
            if missing_j[row] > _FILLED_J:
                self._go(whole_mm(edge.start + nearest[row] * along), move)
                self._fill(row, who, missing_j)
        self._go(edge.end, move)

    def charge_standing(self, cell: int) -> None:
        """Stop at a cell's anchor until all its sensors are full. Those out of range get their own stop."""
        self.uncharged[cell] = False
        site, who = self._site, self.cells.members[cell]
        missing_j = self._demand_j[who]
        anchor = site.area.free_space.nearest(
            self.cells.anchors[[cell]], transmit=True, dock=self._robot.dock
        )
        gap_m = np.hypot(np.hypot(*(site.sensors.xy[who] - anchor).T), site.sensors.z[who])
        in_range = gap_m <= self._charger.range_m - RANGE_MARGIN_M
        for row in np.argsort(~in_range, kind="stable"):
            if missing_j[row] <= _FILLED_J:
                continue
            if in_range[row]:
                self._go(whole_mm(anchor[0]))
            else:
                x, y = approaches(site, self._robot, who[[row]]).xy[0].tolist()
                self._go((x, y))
            self._fill(row, who, missing_j)

    def route(self) -> Route:
        home = Move(*self._robot.dock, self._robot.max_speed_mps)
        return Route(self._robot.id, (*self._steps, home, Dock()))

    def _pass(self, edge: Edge, who: Indices) -> tuple[Move, Floats]:
        """Eq. 2: the fastest move along an edge that fills `who`, and what they still lack after it."""
        demand_j, robot = self._demand_j[who], self._robot
        antenna_deg, paced_by = 0.0, np.arange(len(who))
        if self._charger.beam_deg < 360:
            # A beam cannot face both sides, so the neediest sensor sets both the aim and the speed.
            paced_by = paced_by[[demand_j.argmax()]]
            middle = whole_mm(np.add(edge.start, edge.end) / 2)
            antenna_deg = aimed_charge(self._site, middle, int(who[paced_by[0]]), 0.0).antenna_deg
        watt_metres = np.zeros(len(who))
        lit, values = passing_wm(
            self._site.sensors.subset(who),
            self._charger,
            edge.start,
            edge.end,
            antenna_deg,
            walls=self._site.area.walls,
        )
        watt_metres[lit] = values
        filling_mps = min(float((watt_metres / demand_j)[paced_by].min()), robot.max_speed_mps)
        # Robots are sent six decimals, and rounding up would leave a sensor short.
        speed_mps = max(math.floor(filling_mps * 1e6) / 1e6, robot.min_speed_mps, _CRAWL_MPS)
        speed_mps = min(speed_mps, robot.max_speed_mps)
        return Move(*edge.end, speed_mps, True, antenna_deg), demand_j - watt_metres / speed_mps

    def _go(self, to: Point, like: Move | None = None) -> None:
        """Drive at full speed with the transmitter off, or as `like` does."""
        if to != self.here:
            how = like or Move(*to, self._robot.max_speed_mps)
            self._steps.append(Move(*to, how.speed_mps, how.transmit, how.antenna_deg))
            if how.transmit:
                self._credit(self._steps[-1])
            self.here = to

    def _credit(self, step: Step) -> None:
        """Take what a step from here delivers off the demands, and mark the cells that it fills."""
        if not self._skip_full:
            return
        who, joules = delivered_j(self._site, self.here, step)
        left_j = self._demand_j[who] - joules
        self._demand_j[who] = np.where(left_j > _FILLED_J, left_j, 0.0)
        for cell in {self._cell_of[sensor] for sensor in who.tolist() if sensor in self._cell_of}:
            self.uncharged[cell] &= self._demand_j[self.cells.members[cell]].any()

    def _fill(self, row: int, who: Indices, missing_j: Floats) -> None:
        """Stand and face `who[row]` until it is full, and take what `who` receive off `missing_j`."""
        antenna_deg = aimed_charge(self._site, self.here, int(who[row]), 0.0).antenna_deg
        power_w = np.zeros(len(who))
        lit, values = standing_w(
            self._site.sensors.subset(who), self._charger, self.here, antenna_deg, walls=self._site.area.walls
        )
        power_w[lit] = values
        if not power_w[row]:
            return
        seconds = float(missing_j[row] / power_w[row])
        missing_j -= power_w * seconds
        self._credit(Charge(seconds, antenna_deg))
        last = self._steps[-1] if self._steps else None
        if isinstance(last, Charge) and last.antenna_deg == antenna_deg:
            self._steps[-1] = Charge(last.seconds + seconds, antenna_deg)
        else:
            self._steps.append(Charge(seconds, antenna_deg))
