"""Why a sensor is left short, and what would help."""

from dataclasses import replace
from itertools import islice

import numpy as np

from planning.chargers import Contact, Friis
from planning.common.values import Floats, Indices
from planning.finishing.legs import round_trip_m
from planning.motion.reach import aimed_charge, approaches
from planning.motion.steering import antenna_limit_deg
from planning.site import Robot, Site
from planning.transfer import contact_reach_m

_MOST_ROBOTS_NAMED = 3


def reasons(site: Site, short: Indices) -> list[str]:
    if not len(short):
        return []
    area = site.area
    gaps_m = _gaps_m(site, short)
    # Each cause in turn is taken away, and the first whose absence brings a sensor within reach is named.
    causes: dict[int, str] = {}
    steady = tuple(replace(robot, drift_percent=0.0) for robot in site.robots)
    if area.margin_m:
        remedy = "Move the sensor, or give the robot a better position source."
        if steady != site.robots:
            remedy = "With drift_percent set, the margin equals dock_reach_m. Move the sensor, or lower dock_reach_m."
        cause = f"The margin of {area.margin_m:g} m for position error keeps robots out of range. {remedy}"
        exact = replace(site, robots=steady, area=replace(area, margin_m=0.0))
        causes = dict.fromkeys(short[_gaps_m(exact, short) <= _reach_m(site)].tolist(), cause)
    if area.body_m:
        cause = (
            f"A body with radius_m {area.body_m:g} cannot get within range of it: walls, or sensors lower than"
            " height_m, are in the way. Move the sensor, widen the way there, or use a smaller robot."
        )
        points = tuple(replace(robot, radius_m=0.0) for robot in steady)
        bodiless = replace(site, robots=points, area=replace(area, margin_m=0.0, body_m=0.0, posts=None))
        causes = dict.fromkeys(short[_gaps_m(bodiless, short) <= _reach_m(site)].tolist(), cause) | causes
    if area.no_beam:
        cause = "Every beam that reaches it would touch a no_beam zone. Move it, or change the zone."
        unguarded = replace(site, area=replace(area, no_beam=()))
        causes |= dict.fromkeys(short[_gaps_m(unguarded, short) <= _reach_m(site)].tolist(), cause)
    if area.walls:
        cause = "Walls hide it from every place in range that a robot can get to. Check its position, and the map."
        unwalled = replace(site, area=replace(area, walls_block_rf=False, walls=None))
        causes |= dict.fromkeys(short[_gaps_m(unwalled, short) <= _reach_m(site)].tolist(), cause)
    return [
        causes[i] if i in causes and gap_m > _reach_m(site) else _reason(site, i, gap_m)
        for i, gap_m in zip(short.tolist(), gaps_m, strict=True)
    ]


def _gaps_m(site: Site, who: Indices) -> Floats:
    return np.asarray(np.min([approaches(site, robot, who).gap_m for robot in site.robots], axis=0))


def _reach_m(site: Site) -> float:
    return contact_reach_m(site) if isinstance(site.charger, Contact) else site.charger.range_m


def _reason(site: Site, sensor: int, gap_m: float) -> str:
    range_m, z, gain = site.charger.range_m, site.sensors.z[sensor], site.sensors.gain[sensor]
    if isinstance(site.charger, Friis) and abs(z) > range_m:
        side = "above" if z > 0 else "below"
        return f"It is {abs(z):g} m {side} the antenna, but range_m is {range_m:g}. Move it, or check its z."
    if np.isinf(gap_m):
        return "No robot can get from its dock to a place where it may transmit. Check the zones."
    if gap_m > _reach_m(site):
        return (
            f"The nearest place where a robot can stand and transmit is {gap_m:.3f} m from it, but range_m"
            f" is {range_m:g}. Move it, or change the zones or clearance_m."
        )
    if not gain or (isinstance(site.charger, Friis) and not site.charger.power_w(gap_m, gain)):
        return (
            f"From the nearest place where a robot can stand, {gap_m:.2f} m away, too little RF power arrives"
            " for its harvester. Move the sensor."
        )
    limits = (_robot_limit(site, robot, sensor) for robot in site.robots)
    if named := list(islice(filter(None, limits), _MOST_ROBOTS_NAMED)):
        return " ".join(named)
    return (
        "No robot's battery is enough to drive there, charge it and return. Raise battery_j or move a dock."
    )


def _robot_limit(site: Site, robot: Robot, sensor: int) -> str | None:
    """What keeps this robot from a trip to the nearest place, if it is not the battery."""
    is_small = contact_reach_m(site, robot) < contact_reach_m(site) and isinstance(site.charger, Contact)
    if not (is_small or robot.drift_percent or robot.turn_radius_m or antenna_limit_deg(site, robot) < 180):
        return None
    who = np.array([sensor])
    nearest = approaches(site, robot, who)
    if not nearest.power_w[0]:
        if not (is_small and approaches(site, replace(robot, radius_m=site.area.body_m), who).power_w[0]):
            return None
        return (
            f"All robots stay the largest radius_m ({site.area.body_m:g} m) away from it, and from there the contact"
            f' of robot "{robot.id}" does not reach. Raise range_m, or use robots of one size.'
        )
    x, y = nearest.xy[0].tolist()
    trip_m = 2 * site.area.free_space.rough_distance(robot.dock, (x, y))
    if trip_m <= robot.longest_trip_m:
        trip_m = round_trip_m(site, robot, (x, y), aimed_charge(site, (x, y), sensor, 0.0))
    if np.isfinite(trip_m):
        if trip_m <= robot.longest_trip_m:
            return None
        return (
            f'With drift_percent {robot.drift_percent:g}, robot "{robot.id}" could miss its dock after'
            f" {robot.longest_trip_m:.1f} m, and the trip there and back is longer. Give it position fixes, put a"
            " dock nearer, or use a dock that tolerates a larger position error (dock_reach_m)."
        )
    if robot.turn_radius_m:
        aim = ", aim its antenna" if antenna_limit_deg(site, robot) < 180 else ""
        return (
            f'With a turning circle of turn_radius_m {robot.turn_radius_m:g}, robot "{robot.id}" cannot leave its'
            f" dock, get there{aim} and return. Make room to turn, there or at the dock, check dock_heading_deg,"
            " or use a robot that reverses."
        )
    return (
        f'Robot "{robot.id}" has no room to arrive at a heading from which it can aim at the sensor, with'
        f" antenna_limit_deg {robot.antenna_limit_deg:g}. Move the sensor, or let the antenna turn further."
    )
