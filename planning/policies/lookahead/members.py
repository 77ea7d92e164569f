"""Which sensors the next round includes, and how much each gets. It runs with the planner, off the control loop."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Mask
from planning.motion.reach import Approaches, approaches
from planning.policies.lookahead.routing import visits
from planning.policy import Horizon
from planning.site import Site

# Beyond this many sensors, neighbours are scheduled as one place.
MOST_PLACES = 300
_PRESSING, _NO_WAY_M = 1.1, 1e6


def chosen_demand_j(site: Site, demand_j: Floats, horizon: Horizon, seed: int = 0) -> Floats:
    """`demand_j` less what can wait. A sensor that nobody can reach stays in, so that the plan says why."""
    robot, everyone = site.robots[0], np.arange(len(site.sensors))
    found = approaches(site, robot, everyone)
    who = np.flatnonzero(found.power_w > 0)
    if not len(who):
        return demand_j
    starts_s = horizon.starts_s
    with_all = _shares_beams(site, found, demand_j)[who]
    due_s, lasts_s = horizon.due_s[who] * ~with_all, np.where(with_all, starts_s[1], horizon.lasts_s[who])
    place = _places(found.xy[who])
    first = np.unique(place, return_index=True)[1]
    least_s = np.full((2, len(first) + 1), starts_s[-1] * 1e3)
    np.minimum.at(least_s[0], place + 1, due_s)
    np.minimum.at(least_s[1], place + 1, lasts_s)
    metres = _metres(site, found.xy[who[first]])
    in_round = visits(metres, starts_s, least_s[0], least_s[1], seed)
    visited = in_round[:, place + 1]
    next_s = starts_s[1 + np.vstack([visited[1:], np.ones(len(who), bool)]).argmax(axis=0)]
    # Of a place's sensors, those go without that can wait for its next visit.
    crowded = np.bincount(place)[place] > 1
    left_out = who[~visited[0] | (crowded & (due_s > next_s))]
    chosen_j = demand_j.copy()
    # What these use until the robot comes would bring the next round forward. To make it good saves driving, and
    # wastes RF on those that the robot reaches early.
    pressing = who[~with_all & (lasts_s < _PRESSING * starts_s[1]) & (demand_j[who] > 0)]
    driving_j = minimum_spanning_tree(metres[np.ix_(in_round[0], in_round[0])]).sum() * robot.cruise_j_per_m
    rf_j = (demand_j[pressing] / found.power_w[pressing]).sum() * (site.charger.draw_w + robot.idle_w)
    chosen_j[pressing] += (
        site.sensors.drain_w[pressing] * horizon.lead_s * min(driving_j / max(rf_j, 1e-9), 1)
    )
    chosen_j[left_out] = 0
    return _within_time(site, chosen_j, found.power_w, horizon)


def _shares_beams(site: Site, found: Approaches, demand_j: Floats) -> Mask:
    """Sensors that gain more from being charged together with a neighbour than the drive to them costs."""
    sensors, charger, robot = site.sensors, site.charger, site.robots[0]
    if not isinstance(charger, Friis) or len(sensors) < 2:
        return np.zeros(len(sensors), bool)
    apart_m = sensors.tree.query(sensors.xy, 2)[0][:, 1]
    gap_m = np.minimum(found.gap_m, charger.range_m)
    beside_m = np.hypot(gap_m, apart_m)
    share = (
        charger.power_w(beside_m) / np.maximum(charger.power_w(gap_m), 1e-30) * (beside_m <= charger.range_m)
    )
    alone_j = demand_j / np.maximum(found.power_w, 1e-30) * (charger.draw_w + robot.idle_w)
    return np.asarray(share * alone_j > apart_m * robot.cruise_j_per_m)


def _places(xy: Floats) -> Indices:
    """The number of each sensor's place."""
    place, side_m = np.arange(len(xy)), max(float(np.ptp(xy, axis=0).max()), 1e-3) / MOST_PLACES
    while place.max() >= MOST_PLACES:
        cells = (xy - xy.min(axis=0)) // side_m @ (1, 2 * MOST_PLACES)
        place, side_m = np.unique(cells, return_inverse=True)[1], 1.2 * side_m
    return place


def _metres(site: Site, xy: Floats) -> Floats:
    """Between the places, after a first row and column for the way to the nearest dock."""
    docks = list(dict.fromkeys(robot.dock for robot in site.robots))
    metres = np.minimum(site.area.free_space.distances(np.vstack([docks, xy])), _NO_WAY_M)
    metres, nearest_m = (
        metres[len(docks) - 1 :, len(docks) - 1 :].copy(),
        metres[: len(docks), len(docks) :].min(axis=0),
    )
    metres[0, 1:] = metres[1:, 0] = nearest_m
    return metres


def _within_time(site: Site, demand_j: Floats, power_w: Floats, horizon: Horizon) -> Floats:
    """A round that would still be out when the next is due gives less to those that can do with less."""
    per_j = np.where(power_w > 0, 1 / np.maximum(power_w, 1e-30), 0) / len(site.robots)
    lacking_s = np.maximum(horizon.starts_s[2] - horizon.due_s, 0)
    needed_j = np.minimum(site.sensors.drain_w * lacking_s, demand_j)
    spare_s, wanted_s = horizon.starts_s[1] - needed_j @ per_j, (demand_j - needed_j) @ per_j
    return (
        demand_j
        if spare_s >= wanted_s
        else needed_j + (demand_j - needed_j) * max(spare_s, 0) / max(wanted_s, 1e-9)
    )
