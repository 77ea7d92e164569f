"""The least time on the air, if driving were free: column generation over all continuous poses."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Mask
from planning.motion.reach import approaches
from planning.planner import Job
from planning.planners.joint.bound.pricing import RANGE_MARGIN_M, Pricing
from planning.planners.joint.bound.programme import Columns, approach_optimum, thinned
from planning.site import Area, Site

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
    """Stops that meet a job's demand in nearly the least time, but for sensors that are lit only without a margin."""

    xy: Floats
    antenna_deg: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Dwell:
    """The dwell programme for the sensors `who`, each of which gets `best_w` from its pose in `alone`.

    No pose that `pricing` allows earns more than 1 at the prices `seconds_per_j`. `values` are the duals.
    """

    who: Indices
    best_w: Floats
    alone: Columns
    pricing: Pricing
    seconds_per_j: Floats
    columns: Columns
    seconds: Floats
    values: Floats
    timed_out: bool


def solve_dwell(job: Job, area: Area) -> Dwell | None:
    """Over the poses that `area` allows, until converged or out of time or effort. None if no sensor can be lit."""
    charger = job.site.charger
    assert isinstance(charger, Friis)
    who, nearest_xy, best_w = _neediest(job)
    if not len(who):
        return None
    sensors, need_s = job.site.sensors.subset(who), job.demand_j[who] / best_w
    dx, dy = (sensors.xy - nearest_xy).T
    aim_deg = (np.degrees(np.arctan2(dy, dx)) % 360).round(2) % 360 * (charger.beam_deg < 360)
    poses = np.column_stack([nearest_xy, aim_deg, np.zeros(len(who))])
    alone = Columns(poses, np.ones(len(who), np.intp), np.arange(len(who)), np.ones(len(who)))
    pricing = Pricing(charger, area, sensors, best_w, need_s)
    return Dwell(who, best_w, alone, pricing, *_generate(job, pricing, alone, need_s, best_w))


def relax(job: Job, dwell: Dwell) -> Relaxation:
    """The programme's solution as stops that a robot can make."""
    site, who, columns = job.site, dwell.who, dwell.columns
    need_s = job.demand_j[who] / dwell.best_w
    ground_m = np.hypot(*(site.sensors.xy[who] - dwell.alone.poses[:, :2]).T)
    usable = (columns.poses[:, 3] == 0) & _makes_a_stop(site, columns.poses[:, :2])
    usable[: len(who)] &= np.hypot(ground_m, site.sensors.z[who]) <= site.charger.range_m - RANGE_MARGIN_M
    served = usable[: len(who)]
    need_s = need_s * served
    columns, seconds = _real_poses(
        job, dwell.pricing, columns.only(usable), need_s, dwell.seconds[usable], dwell.values * served
    )
    # The first columns light one sensor each, and so can make up what it lacks.
    seconds[: served.sum()] += np.maximum(need_s - columns.delivered(seconds, len(who)), 0)[served]
    return Relaxation(*_stops(job, columns.only(seconds > 0), need_s, seconds[seconds > 0]))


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
) -> tuple[Floats, Columns, Floats, Floats, bool]:
    """The last fields of `Dwell`. The columns of `alone` stay in front."""
    count, clock = len(need_s), job.seconds_left
    budget = work_budget(job, count)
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
                return best, columns, seconds, values, spent < budget
        elif spent >= budget:
            break
        tolerance = max(min(tolerance, gap / 6), _LAST_TOLERANCE)
    return best, columns, seconds, values, False


def _makes_a_stop(site: Site, xy: Floats) -> Mask:
    space = site.area.free_space
    allowed = [space.allows(xy, transmit=True, dock=dock) for dock in {robot.dock for robot in site.robots}]
    return np.asarray(np.any(allowed, axis=0) & (xy == xy.round(3)).all(axis=1))


def _real_poses(
    job: Job, pricing: Pricing, columns: Columns, need_s: Floats, seconds: Floats, values: Floats
) -> tuple[Columns, Floats]:
    """Solve again without the cells and the poses that lack a margin, and find others to take their place."""
    most_work = work_budget(job, len(need_s)) / 12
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


def work_budget(job: Job, count: int) -> float:
    return (_BASE_WORK + _WORK_PER_SENSOR * count) * (1.0 if job.seconds_left else job.effort)
