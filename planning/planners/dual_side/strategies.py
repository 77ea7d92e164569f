"""The paper's ten strategies: DT, VD or greedy, over the sensors or over their clusters."""

import numpy as np

from planning.common.values import Indices, require_between
from planning.errors import InputError
from planning.motion.reach import approaches
from planning.plan import Charge, Plan
from planning.planner import Job
from planning.planners.dual_side.cells import Cells
from planning.planners.dual_side.clustering import capped_dbscan
from planning.planners.dual_side.dominators import circle_dominators
from planning.planners.dual_side.journey import Journey
from planning.planners.dual_side.triangles import walk_triangles
from planning.planners.stops import Stop, share_among_fleet
from planning.site import Robot

_LONGEST_OPTION_M = 1e4


class Greedy:
    """Stop at the nearest uncharged sensor, again and again. `skip_full` is explained at `Journey`."""

    _r_m: float | None = None

    def __init__(self, skip_full: bool = False) -> None:
        if skip_full not in (False, True):
            raise InputError(f"skip_full is {skip_full!r} but must be true or false.")
        self._skip_full = bool(skip_full)

    def plan(self, job: Job) -> Plan:
        routes = []
        for robot, who in _shares(job).items():
            journey = Journey(Cells(job, robot, self._members(job, who), self._r_m), self._skip_full)
            self._travel(journey)
            routes.append(journey.route())
        return Plan(tuple(routes))

    def _members(self, job: Job, who: Indices) -> list[Indices]:
        return list(who[:, None])

    def _travel(self, journey: Journey) -> None:
        while journey.uncharged.any():
            journey.charge_standing(journey.nearest_uncharged())


class Cluster(Greedy):
    """Greedy over clusters. `diameter_m` is half the range by default, and `eps_m` half of that."""

    def __init__(
        self, eps_m: float | None = None, diameter_m: float | None = None, skip_full: bool = False
    ) -> None:
        Greedy.__init__(self, skip_full)
        require_between(0, _LONGEST_OPTION_M, eps_m=eps_m, diameter_m=diameter_m)
        self._eps_m, self._diameter_m = eps_m, diameter_m

    def _members(self, job: Job, who: Indices) -> list[Indices]:
        diameter_m = job.site.charger.range_m / 2 if self._diameter_m is None else self._diameter_m
        eps_m = diameter_m / 2 if self._eps_m is None else self._eps_m
        return [who[rows] for rows in capped_dbscan(job.site.sensors.xy[who], eps_m, diameter_m)]


class DualSide(Greedy):
    """VD with `k` dominators, or DT if k is 0. `r_m` is by default the usual gap between neighbours.

    Our copy of the paper lacks its equations, so they follow from its text and the defaults are ours.
    """

    def __init__(self, k: int = 0, r_m: float | None = None, skip_full: bool = False) -> None:
        Greedy.__init__(self, skip_full)
        require_between(0, _LONGEST_OPTION_M, r_m=r_m)
        self._k, self._r_m = k, r_m

    def _travel(self, journey: Journey) -> None:
        if self._k:
            circle_dominators(journey, self._k)
        else:
            walk_triangles(journey)


class ClusteredDualSide(DualSide, Cluster):
    """DB-DT and DB-VD: the walk of `DualSide` over the cells of `Cluster`."""

    def __init__(
        self,
        k: int = 0,
        r_m: float | None = None,
        eps_m: float | None = None,
        diameter_m: float | None = None,
        skip_full: bool = False,
    ) -> None:
        DualSide.__init__(self, k, r_m, skip_full)
        Cluster.__init__(self, eps_m, diameter_m, skip_full)


def _shares(job: Job) -> dict[Robot, Indices]:
    """The paper has one robot, so each of a fleet gets its own sensors. Those beyond all are left out."""
    site, who = job.site, np.flatnonzero(job.demand_j)
    by_robot = [approaches(site, robot, who) for robot in site.robots]
    stops, sensor_of = [], {}
    for row, nearest in enumerate(np.argmin([approach.gap_m for approach in by_robot], axis=0)):
        if power_w := by_robot[nearest].power_w[row]:
            x, y = by_robot[nearest].xy[row].tolist()
            stops.append(Stop((x, y), Charge(float(job.demand_j[who[row]] / power_w))))
            # Coincident sensors have equal stops.
            sensor_of[id(stops[-1])] = who[row]
    shares = share_among_fleet(job, stops)
    return {robot: np.array([sensor_of[id(s)] for s in share]) for robot, share in shares.items() if share}
