"""What a policy is shown, built without a controller."""

from dataclasses import replace

import numpy as np

from planning.evaluator import RobotState
from planning.policy import RobotView, Situation
from tests.support.layouts import ROBOT


def view(robot=ROBOT, xy=None, battery_j=None, steps=(), charging=False):
    state = RobotState(xy or robot.dock, battery_j or robot.battery_j)
    return RobotView(robot, state, steps, charging, state.xy == robot.dock)


def situation(site, *views, now_s=0.0, urgent=(), energy_j=None, **changes):
    """Without views, every robot is full on its dock. The low level is 30 %."""
    sensors = site.sensors
    energy_j = sensors.energy_j if energy_j is None else np.array(energy_j)
    asks = np.isin(np.arange(len(sensors)), urgent)
    views = views or tuple(map(view, site.robots))
    now = Situation(now_s, site, energy_j, sensors.drain_w, 0.3 * sensors.capacity_j, asks, views)
    return replace(now, **changes)
