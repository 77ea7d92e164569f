"""Which robot serves which sensors: the paper has one robot, so a fleet first shares the work."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planning.common.values import Floats, Indices
from planning.motion.reach import approaches
from planning.plan import Charge
from planning.planner import Job
from planning.planners.stops import Stop, share_among_fleet
from planning.site import Robot


@dataclass(frozen=True, eq=False)
class Targets:
    """One robot's sensors. `centre_xy` is each one's position, or the nearest place that the zones allow."""

    robot: Robot
    who: Indices
    centre_xy: Floats


def targets_by_robot(job: Job) -> Iterator[Targets]:
    """Sensors that no robot can serve are left for the finishing pass to explain."""
    site, who = job.site, np.flatnonzero(job.demand_j)
    by_robot = [approaches(site, robot, who) for robot in site.robots]
    stops = []
    for row, best in enumerate(np.argmax([approach.power_w for approach in by_robot], axis=0)):
        if power_w := by_robot[best].power_w[row]:
            work = Charge(job.demand_j[who[row]] / power_w, sensor=site.sensors.ids[who[row]])
            stops.append(Stop(tuple(by_robot[best].xy[row].tolist()), work))
    for robot, share in share_among_fleet(job, stops).items():
        if share:
            own = np.array([site.sensor_index(str(stop.charge.sensor)) for stop in share], np.intp)
            yield Targets(robot, own, np.array([stop.xy for stop in share]))
