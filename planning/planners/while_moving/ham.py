"""The baseline HAM: a stop at each sensor, in the order of RPC's initial path."""

import numpy as np

from planning.motion.reach import aimed_charge, approaches
from planning.plan import Dock, Move, Plan, Route, Step
from planning.planner import Job
from planning.planners.while_moving.initial_path import initial_path
from planning.planners.while_moving.targets import Targets, targets_by_robot


class Ham:
    """`visit` finds a shorter tour. Sharing RPC's order shows what the chords alone save."""

    def plan(self, job: Job) -> Plan:
        return Plan(tuple(_route(job, targets) for targets in targets_by_robot(job)))


def _route(job: Job, targets: Targets) -> Route:
    site, robot = job.site, targets.robot
    who = targets.who[initial_path(np.vstack([robot.dock, targets.centre_xy]))[1:] - 1]
    stands = approaches(site, robot, who)
    steps: list[Step] = []
    for sensor, (x, y), power_w in zip(who.tolist(), stands.xy.tolist(), stands.power_w, strict=True):
        # The finishing pass serves a sensor that this robot cannot charge.
        if power_w:
            seconds = float(job.demand_j[sensor] / power_w)
            steps += [Move(x, y, robot.max_speed_mps), aimed_charge(site, (x, y), sensor, seconds)]
    return Route(robot.id, (*steps, Move(*robot.dock, robot.max_speed_mps), Dock()))
