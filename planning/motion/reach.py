"""The nearest that a robot can get to a sensor, and what it can afford to do there."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.chargers import Contact, Friis
from planning.common.values import Floats, Indices, Mask, Point
from planning.plan import Charge
from planning.site import Robot, Site
from planning.transfer import contact_reach_m, turn_deg

# A step that needs more returns to the dock than this counts as beyond the robot's battery.
MAX_TRIPS = 100
# Where the nearest place will not do, others are tried in these directions, and at these shares of the range.
_AROUND = np.exp(2j * np.pi * np.arange(48) / 48)[:, None].view(float)
_RINGS = np.linspace(0.15, 0.995, 14) ** 2
# A beam is turned aside by these shares of its half width, to keep it off a no_beam zone.
_ASIDE = np.array([0.0, 0.3, -0.3, 0.6, -0.6])


@dataclass(frozen=True, eq=False)
class Approaches:
    """For each of some sensors: where to stand (NaN if nowhere), how far off that is, and the power there."""

    xy: Floats
    gap_m: Floats
    power_w: Floats


def approaches(site: Site, robot: Robot, who: Indices) -> Approaches:
    """The nearest places at which `robot` may transmit to the sensors `who`. Power is 0 out of range."""
    space, charger = site.area.free_space, site.charger
    target = site.sensors.xy[who]
    xy = space.nearest(target, transmit=True, dock=robot.dock)
    if isinstance(charger, Contact):
        height = np.zeros(len(who))
    else:
        # The beam is aimed from where the robot will really stand, which is on whole millimetres.
        xy, height = xy.round(3), site.sensors.z[who]

    def gaps() -> Floats:
        return np.asarray(np.hypot(np.hypot(*(xy - target).T), height))

    range_m = contact_reach_m(site, robot) if isinstance(charger, Contact) else charger.range_m
    # The margin yields to a contact charger, and the last few millimetres to any charger.
    for fallback in (space.bare, None) if site.area.contacts else (None,):
        far = np.flatnonzero(~(gaps() <= range_m) & (abs(height) <= range_m))
        places = fallback.nearest(target[far], transmit=True, dock=robot.dock) if fallback else target[far]
        for i, (x, y) in zip(far, places.tolist(), strict=True):
            p = (x, y)
            is_legal = math.dist(p, target[i]) <= range_m and space.contains(p) and space.can_transmit(p, p)
            if is_legal and space.rough_path(robot.dock, p):
                xy[i] = p
    if isinstance(charger, Friis) and (site.area.walls or site.area.no_beam):
        within = np.flatnonzero(gaps() <= range_m)
        for i in within[~beam_can_reach(site, target[within], xy[within])]:
            xy[i] = _other_place(site, robot, target[i], math.sqrt(range_m**2 - height[i] ** 2))
    elif site.area.walls:
        xy[~site.area.walls.in_sight(target, xy)] = np.nan
    gap_m = np.nan_to_num(gaps(), nan=np.inf, posinf=np.inf)
    gain = site.sensors.gain[who]
    power_w = charger.power_w * gain if isinstance(charger, Contact) else charger.power_w(gap_m, gain)
    return Approaches(xy, gap_m, np.where(gap_m <= range_m, power_w, 0.0))


def out_of_reach(site: Site) -> list[str]:
    """The sensors that no robot can get within range of, whatever its battery."""
    left = np.arange(len(site.sensors))
    for robot in {robot.dock: robot for robot in site.robots}.values():
        left = left[approaches(site, robot, left).power_w == 0] if len(left) else left
    return [site.sensors.ids[i] for i in left]


def beam_can_reach(site: Site, sensors_xy: Floats, xy: Floats) -> Mask:
    """Whether a beam from each place gets past the walls to its sensor, without touching a no_beam zone."""
    lit = site.area.walls.in_sight(sensors_xy, xy) if site.area.walls else np.ones(len(xy), bool)
    if site.area.no_beam and lit.any():
        lit[lit] = np.isfinite(_aims_deg(site, sensors_xy[lit], xy[lit]))
    return lit


def _aims_deg(site: Site, sensors_xy: Floats, xy: Floats) -> Floats:
    """The aims nearest to the sensors that keep off no_beam zones; NaN where none does."""
    charger, zones, aims_deg = site.charger, site.area.free_space.no_beam(), np.full(len(xy), np.nan)
    assert isinstance(charger, Friis) and zones
    straight_deg = np.angle((sensors_xy - xy) @ (1, 1j), deg=True)
    for aside in _ASIDE:
        if len(left := np.flatnonzero(np.isnan(aims_deg))):
            tried_deg = (straight_deg[left] + aside * charger.beam_deg / 2).round(2) % 360
            aims_deg[left] = np.where(zones.missed(charger, xy[left], tried_deg), tried_deg, np.nan)
    return aims_deg


def _other_place(site: Site, robot: Robot, sensor_xy: Floats, reach_m: float) -> Floats:
    for rings in np.array_split(_RINGS * reach_m, 3):
        xy = (sensor_xy + np.vstack([ring_m * _AROUND for ring_m in rings])).round(3)
        xy = xy[site.area.free_space.allows(xy, transmit=True, dock=robot.dock)]
        if (lit := beam_can_reach(site, np.broadcast_to(sensor_xy, xy.shape), xy)).any():
            return np.asarray(xy[lit.argmax()])
    return np.full(2, np.nan)


def aimed_charge(site: Site, at: Point, sensor: int, seconds: float) -> Charge:
    """A charge from `at` that is centred on one sensor, as far as no_beam zones allow."""
    if isinstance(site.charger, Contact):
        return Charge(seconds, sensor=site.sensors.ids[sensor])
    if site.charger.beam_deg >= 360:
        return Charge(seconds)
    if site.area.no_beam and (aim_deg := _aims_deg(site, site.sensors.xy[[sensor]], np.array([at]))[0]) >= 0:
        return Charge(seconds, float(aim_deg))
    x, y = site.sensors.xy[sensor].tolist()
    return Charge(seconds, round(math.degrees(math.atan2(y - at[1], x - at[0])), 2) % 360)


def extra_trips_j(site: Site, robot: Robot, at: Point, seconds: float) -> float:
    """What `robot` spends on returns to its dock to transmit for so long at `at`; infinite if it cannot."""
    way = site.area.free_space.rough_path(robot.dock, at)
    if way is None:
        return math.inf
    legs = np.diff([robot.dock, *way], axis=0)
    round_trip_m = 2 * float(np.hypot(*legs.T).sum())
    if round_trip_m > robot.longest_trip_m:
        return math.inf
    round_trip_j = round_trip_m * robot.cruise_j_per_m
    if robot.turn_deg_per_s:
        headings = np.degrees(np.arctan2(legs[:, 1], legs[:, 0])).tolist()
        turns_deg = 180 + sum(abs(turn_deg(a, b)) for a, b in pairwise(headings))
        round_trip_j += 2 * turns_deg / robot.turn_deg_per_s * robot.idle_w
    slew_j = 180 / robot.slew_deg_per_s * robot.idle_w if robot.slew_deg_per_s else 0.0
    spare_j = robot.usable_j - round_trip_j - slew_j
    work_j = seconds * (site.charger.draw_w + robot.idle_w)
    return work_j // spare_j * round_trip_j if work_j < spare_j * MAX_TRIPS else math.inf
