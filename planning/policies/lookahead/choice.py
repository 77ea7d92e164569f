"""Which sensor a free robot takes, and how long it stays. The weights come from simulations."""

import math

import numpy as np

from planning.policies.lookahead.ration import Work
from planning.policy import RobotView
from planning.values import Floats, Mask


def next_sensor(work: Work, view: RobotView, among: Mask, level_j: Floats, hunger: Floats) -> int:
    """The best mix of near, empty and soon flat. One that could not wait for another stop goes first."""
    now, who, stance = work.now, np.flatnonzero(among), work.stance
    xy, energy_j, (x, y) = now.site.sensors.xy, now.energy_j[who], view.state.xy
    drive_s = np.sqrt((xy[who, 0] - x) ** 2 + (xy[who, 1] - y) ** 2) / view.robot.max_speed_mps
    left_s = energy_j / np.maximum(now.drain_w[who], 1e-30)
    pull = stance.pull_hops / (1 + (left_s / (stance.span_hops * work.hop_s)) ** stance.steepness)
    pull = np.where(
        hunger[who] > 1,
        stance.given_up_hops * (1 - hunger[who]),
        pull * (1 - stance.scarcity * hunger[who] ** 2),
    )
    hops = drive_s / work.hop_s + stance.fill_hops * energy_j / level_j[who] - pull
    usual_s = float(((level_j[who] - energy_j) / work.power_w[who]).mean())
    last_chance = (drive_s < left_s) & (left_s < drive_s + stance.guard_stops * usual_s) & (hunger[who] <= 1)
    return int(who[np.where(last_chance | ~last_chance.any(), hops, np.inf).argmin()])


def stop_s(work: Work, others: Mask, drive_s: float, fill_s: float) -> float:
    """Leave in time for one of the `others`, if each other robot takes one of those that run out first."""
    left_s, rank = work.now.seconds_until(0.0)[others], len(work.now.robots) - 1
    # To cut stops short for sensors that are flat already would only add driving.
    left_s = left_s[left_s > drive_s]
    spare_s = float(np.partition(left_s, rank)[rank]) - 5 * work.hop_s if rank < len(left_s) else math.inf
    return min(fill_s, max(spare_s - drive_s, work.stance.least_stop * fill_s))
