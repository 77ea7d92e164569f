"""What a stored joule is worth in seconds on the air: from anywhere, and more from far away."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from planning.chargers import Friis, watts_of
from planning.common.values import Floats
from planning.planner import Job
from planning.planners.joint.bound.cells import SLACK
from planning.planners.joint.bound.relaxation import Dwell, work_budget
from planning.site import Site

# Shares of the way from a sensor's nearest stop to its range, closest where power falls fastest.
_SAMPLES = np.linspace(0, 1, 96) ** 2
_TOLERANCE = 0.002
# At the edge of its hot disc a sensor earns this share of what is allowed, which leaves the rest to its neighbours.
_OWN_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Rising:
    """Prices that grow by `rise` for each metre on the ground beyond `flat_m`. No legal pose earns more than 1.

    One that is `hot_m` or more from every priced sensor earns at most the transmitter's share of the robot's power.
    """

    seconds_per_j: Floats
    rise: Floats
    flat_m: Floats
    hot_m: Floats | None = None


@dataclass(frozen=True, eq=False)
class Prices:
    """No legal pose earns more than 1 at `seconds_per_j`. All of `rising` have the same `flat_m`."""

    seconds_per_j: Floats
    rising: tuple[Rising, ...]
    timed_out: bool


def ground_range_m(site: Site) -> Floats:
    """No sensor stores anything from a robot that is further away on the ground."""
    charger, range_m = site.charger, np.full(len(site.sensors), site.charger.range_m)
    assert isinstance(charger, Friis)
    if charger.efficiency:
        first = next(k for k, (_, percent) in enumerate(charger.efficiency) if percent)
        faintest_w = watts_of(charger.efficiency[max(first - 1, 0)][0])
        range_m = (np.sqrt(charger.alpha * site.sensors.gain / faintest_w) - charger.beta_m).clip(0, range_m)
    return np.asarray(np.sqrt(np.maximum((range_m + SLACK) ** 2 - site.sensors.z**2, 0)))


def price(job: Job, dwell: Dwell) -> Prices:
    """For all of the site's sensors, from a programme that was solved on the site's own area."""
    seconds_per_j = np.zeros(len(job.site.sensors))
    seconds_per_j[dwell.who] = dwell.seconds_per_j / dwell.pricing.peak_over_table
    if job.seconds_left and job.seconds_left() <= 0:
        return Prices(seconds_per_j, (), timed_out=True)
    return Prices(seconds_per_j, _rising(job, dwell), dwell.timed_out)


def _rising(job: Job, dwell: Dwell) -> tuple[Rising, ...]:
    """Prices at which staying a metre further off costs as much as driving there and back.

    The radii are guesses from each sensor alone. Only the search over cells makes the prices true.
    """
    site, charger, who, prices = job.site, job.site.charger, dwell.who, dwell.seconds_per_j
    assert isinstance(charger, Friis)
    watts = charger.draw_w + min(robot.idle_w for robot in site.robots)
    idle_j_per_m = min(robot.idle_w / robot.max_speed_mps for robot in site.robots)
    j_per_m = min(robot.move_j_per_m for robot in site.robots) + idle_j_per_m
    if not j_per_m:
        return ()
    sensors, range_m = site.sensors.subset(who), ground_range_m(site)
    nearest_m = np.hypot(*(sensors.xy - dwell.alone.poses[:, :2]).T)
    ground_m = nearest_m + np.outer(_SAMPLES, range_m[who] - nearest_m)
    power_w = charger.power_w(np.hypot(ground_m, sensors.z), sensors.gain)
    excess = partial(dwell.pricing.excess, tolerance=_TOLERANCE, most_work=work_budget(job, len(who)) / 3)

    # Certifying scales the rise down too, so that it no longer pays for a detour. A trial shows by how much,
    # and that is added twice, since a steeper rise is scaled down further.
    rise = 2 * j_per_m / (watts * job.demand_j[who]) * (prices > 0)
    rise *= excess(prices, rise, _flat_m(prices, rise, ground_m, power_w), 0.0) ** 2
    flat_m = _flat_m(prices, rise, ground_m, power_w)

    def for_all(values: Floats, others: Floats | float = 0.0) -> Floats:
        spread = np.zeros(len(site.sensors)) + others
        spread[who] = values
        return spread

    def divided(by: Floats, hot_m: Floats | None = None) -> Rising:
        return Rising(for_all(prices / by), for_all(rise / by), for_all(flat_m, range_m), hot_m)

    over = excess(prices, rise, flat_m, 0.0)
    if not idle_j_per_m:
        return (divided(over),)
    draw_share = charger.draw_w / watts
    earned = (prices + rise * np.maximum(ground_m - flat_m, 0)) * power_w
    is_hot = earned >= _OWN_SHARE * draw_share * earned.max(axis=0)
    hot_m = np.maximum((ground_m * is_hot).max(axis=0), flat_m) + SLACK
    over_outside = excess(prices / (over * draw_share), rise / (over * draw_share), flat_m, hot_m)
    return divided(over), divided(over * over_outside, for_all(hot_m))


def _flat_m(prices: Floats, rise: Floats, ground_m: Floats, power_w: Floats) -> Floats:
    """From how near each price can rise, without its sensor earning more anywhere than at its best."""
    best_w = power_w.max(axis=0)
    spare = prices * (best_w / np.maximum(power_w, 1e-9 * best_w + 1e-300) - 1)
    # A sample's power stands for all the way to the next one.
    from_m = ground_m[1:] - spare[:-1] / np.maximum(rise, 1e-100)
    return np.asarray(from_m.max(axis=0).clip(0, ground_m[-1]))
