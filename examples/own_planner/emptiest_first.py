"""A planner from outside the project. Once installed, `--planner emptiest-first` finds it."""

import numpy as np

from planning.motion.reach import aimed_charge, approaches
from planning.plan import Move, Plan, Route, Step
from planning.planner import Job


class EmptiestFirst:
    """The first robot serves the sensors in order of need. Zones, battery and the way home are added for it."""

    def plan(self, job: Job) -> Plan:
        site, robot = job.site, job.site.robots[0]
        order = np.argsort(site.sensors.energy_j / site.sensors.capacity_j)
        nearest = approaches(site, robot, order)
        steps: list[Step] = []
        for sensor, (x, y), power_w in zip(order, nearest.xy.tolist(), nearest.power_w, strict=True):
            if job.demand_j[sensor] and power_w:
                seconds = job.demand_j[sensor] / power_w
                steps += [Move(x, y, robot.max_speed_mps), aimed_charge(site, (x, y), sensor, seconds)]
        return Plan((Route(robot.id, tuple(steps)),))
