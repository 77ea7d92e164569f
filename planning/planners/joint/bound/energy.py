"""The bound in joules, from those on transmitting and on driving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from planning.chargers import Contact
from planning.common.values import Floats, Indices
from planning.evaluator import AT_DOCK_M
from planning.planners.joint.bound.driving import gaps_m, least_distance_m, least_outside_m
from planning.planners.joint.bound.prices import Prices, Rising, ground_range_m
from planning.site import Site
from planning.transfer import CONTACT_SLACK_M, contact_reach_m

# The finishing pass counts a sensor as served with this share of its demand.
_SERVED_SHARE = 1 - 1e-4


@dataclass(frozen=True)
class Bound:
    """With `timed_out`, the clock stopped some of the work early, so more time may give more `joules`."""

    joules: float
    timed_out: bool = False


def lower_bound(
    site: Site, demand_j: Floats, prices: Prices | None, seconds_left: Callable[[], float] | None = None
) -> Bound:
    """No valid plan that meets `demand_j` costs the robots less. Friis transmitting is free without `prices`."""
    who, charger = np.flatnonzero(demand_j > 0), site.charger
    if not len(who):
        return Bound(0.0)
    timed_out = bool(prices and prices.timed_out)

    def noted_seconds_left() -> float:
        nonlocal timed_out
        left_s = seconds_left() if seconds_left else np.inf
        timed_out |= bool(left_s <= 0)
        return left_s

    def tour_m(radius_m: Floats) -> float:
        return _driven_m(
            site, least_distance_m(site.sensors.xy[who], radius_m, _docks(site), noted_seconds_left)
        )

    served_j = demand_j * _SERVED_SHARE
    if isinstance(charger, Contact):
        radius_m = np.full(len(who), contact_reach_m(site) + CONTACT_SLACK_M)
        gain = site.sensors.gain[who]
        seconds = served_j[who] / (charger.power_w * np.where(gain > 0, gain, np.inf))
    else:
        radius_m = ground_range_m(site)[who]
        seconds = served_j[who] * (prices.seconds_per_j[who] if prices else 0.0)
    metres = tour_m(radius_m)
    joules = _apart_j(site, who, seconds, radius_m, metres)
    if prices and prices.rising:
        flat_m = prices.rising[0].flat_m[who]
        # A second tour takes time, and is worth none if even a detour to every smaller disc would not help.
        detours_m = 2 * float((radius_m - flat_m).sum())
        if _together_j(site, served_j, prices.rising, metres + detours_m) > joules:
            joules = max(joules, _together_j(site, served_j, prices.rising, tour_m(flat_m)))
    return Bound(joules, timed_out)


def _docks(site: Site) -> Floats:
    return np.unique(np.array([robot.dock for robot in site.robots], float), axis=0)


def _driven_m(site: Site, closed_m: float) -> float:
    """A route may end just short of its dock."""
    return max(closed_m - AT_DOCK_M * len(site.robots), 0.0)


def _together_j(site: Site, served_j: Floats, choices: Sequence[Rising], metres: float) -> float:
    return max(_at_rising_prices_j(site, served_j, rising, metres) for rising in choices)


def _at_rising_prices_j(site: Site, served_j: Floats, rising: Rising, metres: float) -> float:
    """A plan drives the `metres` that bring it near each sensor, or pays for staying away in dearer joules."""
    robots, is_served = site.robots, served_j > 0
    watts = site.charger.draw_w + min(robot.idle_w for robot in robots)
    j_per_m = min(robot.move_j_per_m for robot in robots)
    joules = watts * float(rising.seconds_per_j @ served_j) + j_per_m * metres
    priced = rising.seconds_per_j > 0
    # The tree must join every hot disc, and a plan need not visit that of a sensor which it leaves short.
    if rising.hot_m is not None and priced.any() and is_served[priced].all():
        idle_j_per_m = min(robot.idle_w / robot.max_speed_mps for robot in robots)
        outside_m = least_outside_m(site.sensors.xy[priced], rising.hot_m[priced], _docks(site))
        joules += idle_j_per_m * _driven_m(site, outside_m)
        j_per_m += idle_j_per_m
    unpaid_j_per_m = np.maximum(2 * j_per_m - watts * rising.rise * served_j, 0)
    return joules - float(unpaid_j_per_m @ ((ground_range_m(site) - rising.flat_m) * is_served))


def _apart_j(site: Site, who: Indices, seconds: Floats, radius_m: Floats, metres: float) -> float:
    """The least transmitting, from anywhere, and the least driving that comes in range."""
    xy, charger, robots = site.sensors.xy[who], site.charger, site.robots

    def least_j(idle_on_air: bool, idle_on_road: bool) -> float:
        """Counting the idle power while robots transmit, while they drive, or both."""
        watts = [charger.draw_w + robot.idle_w * idle_on_air for robot in robots]
        j_per_m = [robot.cruise_j_per_m if idle_on_road else robot.move_j_per_m for robot in robots]
        shares = np.full(len(who), np.inf)
        for robot, on_air_w, metre_j in zip(robots, watts, j_per_m, strict=True):
            trip_j = 2 * metre_j * gaps_m(xy, radius_m + AT_DOCK_M, np.array(robot.dock))
            # A trip that goes this far has only the rest of the battery to transmit with.
            spare = 1 - trip_j / (robot.battery_j * (1 + 1e-9))
            shares = np.minimum(shares, np.where(spare > 0, on_air_w / np.maximum(spare, 1e-12), np.inf))
        by_trips_j = float(seconds @ np.where(np.isfinite(shares), shares, min(watts)))
        return max(by_trips_j, min(watts) * float(seconds.sum()) + min(j_per_m) * metres)

    if isinstance(charger, Contact):
        return least_j(True, True)
    # A robot may transmit while it drives, and then idles only once.
    return max(least_j(True, False), least_j(False, True))
