"""What the sensors receive from a robot that stands or drives."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from planning.chargers import Contact, Friis
from planning.common.values import Floats, Indices, Mask, Point
from planning.plan import Charge, Move, Step
from planning.site import CONTACT_GAP_M, Robot, Sensors, Site

if TYPE_CHECKING:
    from planning.geometry.maps.walls import Walls

# Rounding must not decide whether a sensor on the edge of the range or the beam is lit.
EDGE = 1e-7
# A robot is sent to whole millimetres, which may be 0.71 mm from a sensor.
CONTACT_SLACK_M = 8e-4
# Past walls a move counts in so many parts, and each only if the sensor is in sight from all of it.
_PARTS = 12

Delivery = tuple[Indices, Floats]


def nobody() -> Delivery:
    return np.empty(0, np.intp), np.empty(0)


def turn_deg(from_deg: float, to_deg: float) -> float:
    """The shorter signed turn between two angles."""
    return (to_deg - from_deg + 180) % 360 - 180


def _near(sensors: Sensors, centre: Floats | Point, radius_m: float) -> Indices:
    if len(sensors) <= 256:
        return np.flatnonzero(np.hypot(*(sensors.xy - centre).T) <= radius_m)
    return np.array(sensors.tree.query_ball_point(centre, radius_m, return_sorted=True), dtype=np.intp)


def standing_w(
    sensors: Sensors,
    charger: Friis,
    at: Point,
    antenna_deg: float,
    overhead_m: float = EDGE,
    *,
    walls: Walls | None = None,
) -> Delivery:
    """The lit sensors and their power. Those within `overhead_m` on the ground are lit at any angle."""
    who = _near(sensors, at, charger.range_m + EDGE)
    dx, dy = (sensors.xy[who] - at).T
    ground = np.hypot(dx, dy)
    distance = np.hypot(ground, sensors.z[who])
    lit = distance <= charger.range_m + EDGE
    if charger.beam_deg < 360:
        off_axis = np.abs((np.degrees(np.arctan2(dy, dx)) - antenna_deg + 180) % 360 - 180)
        lit &= (off_axis <= charger.beam_deg / 2 + EDGE) | (ground <= overhead_m)
    if walls:
        lit[lit] = walls.in_sight(sensors.xy[who[lit]], at)
    return who[lit], charger.power_w(distance[lit], sensors.gain[who[lit]])


def _within_sector(
    across: Floats, low: Floats, high: Floats, centre_deg: float, width_deg: float
) -> tuple[Floats, Floats]:
    """Narrow [low, high] to where the offset (along, across) lies in a sector of at most 180°."""
    for side in (1.0, -1.0):
        edge = math.radians(centre_deg + side * width_deg / 2)
        slope, level = side * math.sin(edge), side * math.cos(edge) * across
        if abs(slope) < 1e-12:
            high = np.where(level <= 1e-12, high, low)
        elif slope > 0:
            low = np.maximum(low, level / slope)
        else:
            high = np.minimum(high, level / slope)
    return low, np.maximum(low, high)


def passing_wm(
    sensors: Sensors,
    charger: Friis,
    start: Point,
    end: Point,
    antenna_deg: float,
    *,
    walls: Walls | None = None,
) -> Delivery:
    """The lit sensors and their ∫ power dl along a straight move. Divide by the speed for joules."""
    length = math.dist(start, end)
    if length == 0:
        return nobody()
    ux, uy = (end[0] - start[0]) / length, (end[1] - start[1]) / length
    who = _near(sensors, np.add(start, end) / 2, length / 2 + charger.range_m)
    dx, dy = (sensors.xy[who] - start).T
    ahead, across = dx * ux + dy * uy, dy * ux - dx * uy
    offset = np.hypot(across, sensors.z[who])
    half_chord = np.sqrt(np.maximum(charger.range_m**2 - offset**2, 0))
    # The variable of integration is how far the sensor is ahead of the robot.
    low, high = np.maximum(ahead - length, -half_chord), np.minimum(ahead, half_chord)
    met = high > low
    who, ahead, across, offset, low, high = (each[met] for each in (who, ahead, across, offset, low, high))
    axis_deg, gain = antenna_deg - math.degrees(math.atan2(uy, ux)), sensors.gain[who]
    total = _in_beam_wm(charger, axis_deg, across, offset, gain, low, high)
    if walls and len(row := np.flatnonzero(total > 0)):

        def in_sight(row: Indices, low: Floats, high: Floats) -> Mask:
            ends = (start + np.outer(ahead[row] - each, (ux, uy)) for each in (low, high))
            return walls.in_sight(sensors.xy[who[row]], *ends)

        if len(row := row[~in_sight(row, low[row], high[row])]):
            cuts, total[row] = np.linspace(low[row], high[row], _PARTS + 1, axis=1), 0
            row, low, high = np.repeat(row, _PARTS), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
            parts = _in_beam_wm(charger, axis_deg, across[row], offset[row], gain[row], low, high)
            np.add.at(total, row, parts * in_sight(row, low, high))
    lit = total > 0
    return who[lit], total[lit]


def _in_beam_wm(
    charger: Friis, axis_deg: float, across: Floats, offset: Floats, gain: Floats, low: Floats, high: Floats
) -> Floats:
    def integral(a: Floats, b: Floats) -> Floats:
        ends = charger.line_integral(offset, np.stack([a, b]), gain)
        return np.asarray(ends[1] - ends[0])

    if charger.beam_deg >= 360:
        return integral(low, high)
    if charger.beam_deg + EDGE < 180:
        return integral(*_within_sector(across, low, high, axis_deg, charger.beam_deg + EDGE))
    dark = _within_sector(across, low, high, axis_deg + 180, 360 - charger.beam_deg - EDGE)
    return integral(low, high) - integral(*dark)


def contact_reach_m(site: Site, robot: Robot | None = None) -> float:
    """How far from its centre a robot's contact reaches: `range_m` beyond its edge. By default the largest's."""
    body_m = robot.radius_m if robot else site.area.body_m
    return site.charger.range_m + (body_m + CONTACT_GAP_M if body_m else 0.0)


def makes_contact(site: Site, sensor_xy: Floats, here: Point, reach_m: float) -> bool:
    walls = site.area.walls
    return math.dist(sensor_xy, here) <= reach_m and (not walls or walls.in_sight(sensor_xy[None], here)[0])


def falls_short(site: Site, robot: Robot, here: Point, step: Step) -> bool:
    """Whether a robot is too small for a contact that the largest of its fleet would make from `here`."""
    if robot.radius_m >= site.area.body_m or not isinstance(site.charger, Contact):
        return False
    gaps_m = np.hypot(*(site.sensors.xy[delivered_j(site, here, step)[0]] - here).T)
    return bool((gaps_m > contact_reach_m(site, robot) + CONTACT_SLACK_M).any())


def touches_no_beam(site: Site, here: Point, step: Step, *, reported: bool = False) -> bool:
    """Whether a step's beam comes too near a `no_beam` zone. From a `reported` pose it may come nearer."""
    if not (site.area.no_beam and isinstance(site.charger, Friis) and isinstance(step, Move | Charge)):
        return False
    zones, there = (
        site.area.free_space.no_beam(reported=reported),
        step.xy if isinstance(step, Move) else here,
    )
    is_on = step.transmit if isinstance(step, Move) else step.seconds > 0
    return bool(zones and is_on and not zones.missed_along(site.charger, here, there, step.antenna_deg))


def delivered_j(site: Site, here: Point, step: Step) -> Delivery:
    """The sensors that one step from `here` reaches, and what each receives, full or not."""
    sensors, charger = site.sensors, site.charger
    if isinstance(charger, Contact):
        if isinstance(step, Charge) and step.sensor is not None:
            i = site.sensor_index(step.sensor)
            if makes_contact(site, sensors.xy[i], here, contact_reach_m(site) + CONTACT_SLACK_M):
                return np.array([i], np.intp), np.array([charger.power_w * sensors.gain[i] * step.seconds])
    elif isinstance(step, Charge):
        who, watts = standing_w(sensors, charger, here, step.antenna_deg, walls=site.area.walls)
        return who, watts * step.seconds
    elif isinstance(step, Move) and step.transmit:
        who, watt_metres = passing_wm(
            sensors, charger, here, step.xy, step.antenna_deg, walls=site.area.walls
        )
        return who, watt_metres / step.speed_mps
    return nobody()
