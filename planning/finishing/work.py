"""A step that transmits, as the stops and passes by which this robot may do it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planning.chargers import Contact
from planning.common.values import Point
from planning.evaluator import AT_DOCK_M, may_transmit_moving
from planning.finishing.arrivals import suits
from planning.geometry.lines import bearing_deg, between
from planning.motion.reach import approaches
from planning.motion.steering import backs_out
from planning.plan import Charge, Move
from planning.site import Robot, Site
from planning.transfer import delivered_j, falls_short, touches_no_beam

Work = Move | Charge

# How closely the stops that stand in for a transmitting move follow each other.
_STOPS_PER_RANGE = 4
_CLEAR_OF_DOCK_M = 0.1


def legal_parts(site: Site, robot: Robot, here: Point, work: Work) -> list[tuple[Point, Work]]:
    """Each part with the place where it starts."""
    parts = (
        _legal_stop(site, robot, here, work)
        if isinstance(work, Charge)
        else _legal_pass(site, robot, here, work)
    )
    return [(start, part) for start, part in parts if not touches_no_beam(site, start, part)]


def _legal_pass(site: Site, robot: Robot, here: Point, work: Move) -> list[tuple[Point, Work]]:
    speed_mps = min(max(work.speed_mps, robot.min_speed_mps), robot.max_speed_mps)
    parts: list[tuple[Point, Work]] = []
    for a, b in site.area.free_space.transmit_spans(here, work.xy):
        # Beyond the antenna's limit, a pass is driven the other way.
        ways = [(p, q) for p, q in ((a, b), (b, a)) if suits(site, robot, bearing_deg(p, q), work)]
        if not ways or not may_transmit_moving(site, robot):
            parts += _as_stops(site, a, replace(work, x=b[0], y=b[1], speed_mps=speed_mps))
            continue
        start, end = ways[0]
        if backs_out(robot) and math.dist(start, robot.dock) < _CLEAR_OF_DOCK_M - AT_DOCK_M:
            if math.dist(start, end) <= 2 * _CLEAR_OF_DOCK_M:
                continue
            start = between(start, end, 2 * _CLEAR_OF_DOCK_M / math.dist(start, end))
        parts.append((start, replace(work, x=end[0], y=end[1], speed_mps=speed_mps)))
    return parts


def _legal_stop(site: Site, robot: Robot, here: Point, charge: Charge) -> Iterator[tuple[Point, Work]]:
    """Stops lie at the very edge of the free space, so a wider margin moves them and does not drop them."""
    space, band_m = site.area.free_space, site.area.body_m + site.area.margin_m
    is_legal = space.can_transmit(here, here) and (not band_m or space.contains(here))
    if is_legal and not falls_short(site, robot, here, charge):
        yield here, charge
        return
    who, watts = delivered_j(site, here, replace(charge, seconds=1.0))
    if not band_m or not watts.any():
        return
    sensor = int(who[watts.argmax()])
    if isinstance(site.charger, Contact):
        x, y = approaches(site, robot, np.array([sensor])).xy[0].tolist()
    else:
        x, y = space.nearest(np.array([here], float), transmit=True, dock=robot.dock)[0].round(3).tolist()
    is_near = is_legal or math.dist(here, (x, y)) <= 2 * band_m + 0.02
    if not is_near or falls_short(site, robot, (x, y), charge):
        return
    if not isinstance(site.charger, Contact) and site.charger.beam_deg < 360:
        target = (*site.sensors.xy[sensor].tolist(),)
        was_deg = bearing_deg(here, target) if math.dist(here, target) > AT_DOCK_M else charge.antenna_deg
        charge = replace(
            charge, antenna_deg=(charge.antenna_deg + bearing_deg((x, y), target) - was_deg) % 360
        )
    who, moved_w = delivered_j(site, (x, y), replace(charge, seconds=1.0))
    if now_w := float(moved_w[who == sensor].sum()):
        yield (x, y), replace(charge, seconds=charge.seconds * float(watts.max()) / now_w)


def _as_stops(site: Site, start: Point, move: Move) -> Iterator[tuple[Point, Work]]:
    """A stop in the middle of each short piece of a move, for as long as the piece would have taken."""
    metres = math.dist(start, move.xy)
    count = math.ceil(_STOPS_PER_RANGE * metres / max(site.charger.range_m, 0.1))
    for piece in range(count):
        at = between(start, move.xy, (piece + 0.5) / count)
        stop = Charge(metres / move.speed_mps / count, move.antenna_deg)
        if delivered_j(site, at, stop)[1].any():
            yield at, stop


def end_of(start: Point, work: Work) -> Point:
    return work.xy if isinstance(work, Move) else start


def cut(start: Point, work: Work, share: float) -> tuple[Work, Work]:
    if isinstance(work, Charge):
        return replace(work, seconds=work.seconds * share), replace(work, seconds=work.seconds * (1 - share))
    x, y = between(start, work.xy, share)
    return replace(work, x=x, y=y), work
