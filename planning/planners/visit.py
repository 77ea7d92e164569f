"""The plain baseline: stop at each sensor, or as near as allowed, and give it its whole demand."""

import numpy as np

from planning.motion.reach import aimed_charge, approaches
from planning.plan import Plan
from planning.planner import Job
from planning.planners.stops import Stop, routes_through


class Visit:
    """It takes no credit for what a sensor receives while its neighbours are charged."""

    def plan(self, job: Job) -> Plan:
        site, who = job.site, np.flatnonzero(job.demand_j)
        by_robot = [approaches(site, robot, who) for robot in site.robots]
        nearest_robot = np.argmin([approach.gap_m for approach in by_robot], axis=0)
        stops = []
        for row, sensor in enumerate(who.tolist()):
            approach = by_robot[nearest_robot[row]]
            if approach.power_w[row]:
                x, y = approach.xy[row].tolist()
                seconds = float(job.demand_j[sensor] / approach.power_w[row])
                stops.append(Stop((x, y), aimed_charge(site, (x, y), sensor, seconds)))
        return Plan(routes_through(job, stops))
