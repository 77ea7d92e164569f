"""Which sensors a transmitting step lights, and how sure that is."""

from dataclasses import dataclass

import numpy as np

from planning.chargers import Contact, Friis
from planning.common.values import Floats, Indices, Point
from planning.estimation.learning import Learner
from planning.plan import Charge, Move
from planning.site import Site

_SAMPLES_OF_A_PASS = 12


@dataclass(frozen=True, eq=False)
class Beam:
    """For each second of a step. `doubtful_w` is the power that a slip of the robot could add or take away.

    `usual_w` is what a usual sensor would store, and `inside` the angle from the edge, as `BeamEdge` counts it.
    """

    who: Indices
    exposure: Floats
    doubtful_w: Floats
    usual_w: Floats
    inside: Floats
    places: Floats
    antenna_deg: float
    duty: float


def beam_of(
    site: Site, learner: Learner, here: Point, step: Move | Charge, duty: float, slip_m: float
) -> Beam:
    """`slip_m` is how far from its stated place the robot may be."""
    sensors, charger, places = site.sensors, site.charger, np.array([here])
    if isinstance(charger, Contact):
        who = np.array(
            [sensors.index[step.sensor]] if isinstance(step, Charge) and step.sensor else [], np.intp
        )
        distance_m, lit, doubt = np.zeros(len(who)), np.ones(len(who)), np.zeros(len(who))
        inside = lit
    else:
        if isinstance(step, Move):
            shares = (np.arange(_SAMPLES_OF_A_PASS) + 0.5) / _SAMPLES_OF_A_PASS
            places = here + np.outer(shares, np.subtract(step.xy, here))
        who, distance_m, inside_m, inside = _around(site, charger, places, step.antenna_deg, 3 * slip_m)
        lit, doubt = np.where(inside_m >= 0, 1.0, 0.0), np.exp(-((inside_m / slip_m) ** 2) / 2) / 2
    exposure = duty / len(places) * learner.exposure(distance_m)
    usual_w = learner.usual_j(exposure)
    return Beam(
        who, exposure * lit[:, None], doubt * usual_w, lit * usual_w, inside, places, step.antenna_deg, duty
    )


def _around(
    site: Site, charger: Friis, places: Floats, antenna_deg: float, margin_m: float
) -> tuple[Indices, Floats, Floats, Floats]:
    """For each place in turn, the sensors in or near the beam, their distance, and how far inside it they are.

    The last is given in metres, and as an angle in shares of half the beam.
    """
    sensors, walls = site.sensors, site.area.walls
    near = sensors.tree.query_ball_point(places, charger.range_m + margin_m)
    who = np.concatenate(near).astype(np.intp)
    places = np.repeat(places, [len(each) for each in near], axis=0)
    dx, dy = (sensors.xy[who] - places).T
    ground_m = np.hypot(dx, dy)
    distance_m = np.hypot(ground_m, sensors.z[who])
    inside_m, inside = charger.range_m - distance_m, np.ones(len(who))
    if charger.beam_deg < 360:
        spare_deg = charger.beam_deg / 2 - np.abs(
            (np.degrees(np.arctan2(dy, dx)) - antenna_deg + 180) % 360 - 180
        )
        inside_m = np.minimum(inside_m, ground_m * np.sin(np.radians(spare_deg.clip(-90, 90))))
        inside = np.maximum(2 * spare_deg / charger.beam_deg, 0)
    close = inside_m > -margin_m
    if walls:
        close[close] = walls.in_sight(sensors.xy[who[close]], places[close])
    return who[close], distance_m[close], inside_m[close], inside[close]
