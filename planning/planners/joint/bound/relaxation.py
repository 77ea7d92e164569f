"""The least time on the air, if driving were free: column generation over all continuous poses."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Friis
from planning.geometry.reach import approaches
from planning.planner import Job
from planning.planners.joint.bound.pricing import RANGE_MARGIN_M, Pricing
from planning.planners.joint.bound.programme import Columns, approach_optimum, thinned
from planning.site import Site
from planning.values import Floats, Indices, Mask

# Work is counted in looks at one sensor from one cell. A step of the programme costs this for each entry.
_WORK_PER_ENTRY = 0.15
_BASE_WORK = 1.2e7
_WORK_PER_SENSOR = 3.5e4
_WORK_PER_ROUND = 3e4
_STEPS = 240
_FEWEST_STEPS = 40
_FIRST_TOLERANCE = 0.2
_LAST_TOLERANCE = 0.001
_CONVERGED_GAP = 0.002
_MOST_ROUNDS = 150
_REAL_ROUNDS = 3
_REAL_TOLERANCE = 0.01
# An unused column that earns less than this is dropped. Pricing finds it again if need be.
_WORTH_KEEPING = 0.9


@dataclass(frozen=True, eq=False)
class Relaxation:
    """No legal pose earns more than 1 at the prices `seconds_per_j`, of which each sensor has one.

    So no plan meets a demand in less than `seconds_per_j @ demand_j` of transmitting. The other fields are stops
    that meet the job's demand in nearly that time, but for sensors that can be lit only without any margin.
    """

    seconds_per_j: Floats
    xy: Floats
    antenna_deg: Floats
    seconds: Floats


def relax(job: Job) -> Relaxation:
    """For a Friis site. Stops when converged, or when the job's time or effort is spent."""
    site, charger = job.site, job.site.charger
    assert isinstance(charger, Friis)
    seconds_per_j = np.zeros(len(site.sensors))
    who, nearest_xy, best_w = _neediest(job)
    if not len(who):
        return Relaxation(seconds_per_j, np.empty((0, 2)), np.empty(0), np.empty(0))
    xyz = np.column_stack([site.sensors.xy[who], site.sensors.z[who]])
    need_s = job.demand_j[who] / best_w
    dx, dy = (xyz[:, :2] - nearest_xy).T
    aim_deg = (np.degrees(np.arctan2(dy, dx)) % 360).round(2) % 360 * (charger.beam_deg < 360)
    poses = np.column_stack([nearest_xy, aim_deg, np.zeros(len(who))])
    alone = Columns(poses, np.ones(len(who), np.intp), np.arange(len(who)), np.ones(len(who)))
    pricing = Pricing(charger, site.area, xyz, best_w, need_s)
    seconds_per_j[who], columns, seconds, values = _generate(job, pricing, alone, need_s, best_w)

    usable = (columns.poses[:, 3] == 0) & _makes_a_stop(site, columns.poses[:, :2])
    usable[: len(who)] &= np.hypot(np.hypot(dx, dy), xyz[:, 2]) <= charger.range_m - RANGE_MARGIN_M
    served = usable[: len(who)]
    need_s = need_s * served
    columns, seconds = _real_poses(
        job, pricing, columns.only(usable), need_s, seconds[usable], values * served
    )
    # The first columns light one sensor each, and so can make up what it lacks.
    seconds[: served.sum()] += np.maximum(need_s - columns.delivered(seconds, len(who)), 0)[served]
    return Relaxation(seconds_per_j, *_stops(job, columns.only(seconds > 0), need_s, seconds[seconds > 0]))


def _neediest(job: Job) -> tuple[Indices, Floats, Floats]:
    """Of sensors in one place, the one that needs most, if it can be lit; from where, and with what power."""
    site = job.site
    who = np.argsort(-job.demand_j, kind="stable")[: np.count_nonzero(job.demand_j)]
    places = np.column_stack([site.sensors.xy[who], site.sensors.z[who]])
    who = who[np.unique(places, axis=0, return_index=True)[1]]
    xy, best_w = np.zeros((len(who), 2)), np.zeros(len(who))
    for robot in {robot.dock: robot for robot in site.robots}.values():
        near = approaches(site, robot, who)
        better = near.power_w > best_w
        xy[better], best_w[better] = near.xy[better], near.power_w[better]
    return who[best_w > 0], xy[best_w > 0], best_w[best_w > 0]


def _generate(
    job: Job, pricing: Pricing, alone: Columns, need_s: Floats, best_w: Floats
) -> tuple[Floats, Columns, Floats, Floats]:
    """The best certified prices, the columns, their seconds and the duals. Those of `alone` stay in front."""
    count, clock = len(need_s), job.seconds_left
    budget = _budget(job, count)
    columns, seconds, values = alone, need_s, np.ones(count)
    best, best_s = np.zeros(count), 0.0
    tolerance, spent = _FIRST_TOLERANCE, 0.0
    left_s = clock() if clock else math.inf
    for number in range(_MOST_ROUNDS):
        priced = pricing.search(values, tolerance, budget / 3)
        bound_s = float(priced.certified @ (need_s * best_w))
        if bound_s > best_s:
            best, best_s = priced.certified, bound_s
        gap = 1 - bound_s / max(float(values @ need_s), 1e-300)
        kept = (seconds > 0) | (columns.earnings(values) > _WORTH_KEEPING)
        kept[:count] = True
        columns = columns.only(kept).joined(priced.columns)
        seconds = np.r_[seconds[kept], np.zeros(len(priced.columns.sizes))]
        steps = _steps(columns, _STEPS * (1 + number / 10), budget / 12)
        seconds, values = approach_optimum(columns, need_s, seconds, values, steps)
        spent += priced.work + steps * _step_work(columns) + _WORK_PER_ROUND
        if gap < _CONVERGED_GAP and best_s >= (1 - _CONVERGED_GAP) * seconds.sum():
            break
        if clock:
            # What is left must do for one more round like the last, and for choosing the stops.
            before_s, left_s = left_s, clock()
            if left_s <= 2 * (before_s - left_s) * (number > 0):
                break
        elif spent >= budget:
            break
        tolerance = max(min(tolerance, gap / 6), _LAST_TOLERANCE)
    return best, columns, seconds, values


def _makes_a_stop(site: Site, xy: Floats) -> Mask:
    space = site.area.free_space
    allowed = [space.allows(xy, transmit=True, dock=dock) for dock in {robot.dock for robot in site.robots}]
    return np.asarray(np.any(allowed, axis=0) & (xy == xy.round(3)).all(axis=1))


def _real_poses(
    job: Job, pricing: Pricing, columns: Columns, need_s: Floats, seconds: Floats, values: Floats
) -> tuple[Columns, Floats]:
    """Solve again without the cells and the poses that lack a margin, and find others to take their place."""
    most_work = _budget(job, len(need_s)) / 12
    for rounds_left in range(_REAL_ROUNDS, -1, -1):
        steps = _steps(columns, 3 * _STEPS, most_work / 2)
        seconds, values = approach_optimum(columns, need_s, seconds, values, steps)
        if not rounds_left or (job.seconds_left and job.seconds_left() <= 0):
            break
        found = pricing.real_poses(values, _REAL_TOLERANCE, most_work)
        found = found.only(_makes_a_stop(job.site, found.poses[:, :2]))
        columns, seconds = columns.joined(found), np.r_[seconds, np.zeros(len(found.sizes))]
    return columns, seconds


def _stops(job: Job, columns: Columns, need_s: Floats, seconds: Floats) -> tuple[Floats, Floats, Floats]:
    unit_s = float(need_s.mean()) or 1.0
    seconds = thinned(columns, need_s / unit_s, seconds / unit_s, job.seconds_left) * unit_s
    poses = columns.poses[seconds > 0]
    return poses[:, :2].copy(), poses[:, 2].copy(), seconds[seconds > 0]


def _step_work(columns: Columns) -> float:
    return _WORK_PER_ENTRY * (len(columns.who) + 2 * len(columns.sizes) + 1)


def _steps(columns: Columns, wanted: float, most_work: float) -> int:
    return int(min(wanted, max(most_work / _step_work(columns), _FEWEST_STEPS)))


def _budget(job: Job, count: int) -> float:
    return (_BASE_WORK + _WORK_PER_SENSOR * count) * (1.0 if job.seconds_left else job.effort)
