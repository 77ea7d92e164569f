"""The baseline OWER-MDG, as far as the RPC paper sketches it: repeated tours over the emptiest sensors."""

import math

import numpy as np

from planning.chargers import Friis
from planning.common.values import Indices, Point
from planning.errors import InputError
from planning.motion.reach import aimed_charge, beam_can_reach
from planning.plan import Dock, Move, Plan, Route, Step
from planning.planner import Job
from planning.planners.stops import tour_order
from planning.planners.while_moving.chords import as_pass, half_chord_m
from planning.planners.while_moving.targets import Targets, targets_by_robot
from planning.site import Robot, Site

# A stop on the very edge of the range would deliver nothing after the smallest error in position.
_RANGE_USED = 0.95


class OwerMdg:
    """Each of a robot's `tours` takes an equal number of anchors: the emptiest sensors not yet charged."""

    def __init__(self, tours: int = 3) -> None:
        if not (tours >= 1 and float(tours).is_integer()):
            raise InputError(f"tours is {tours:g} but must be a whole number, 1 or more.")
        self._tours = int(tours)

    def plan(self, job: Job) -> Plan:
        routes = []
        for targets in targets_by_robot(job):
            left_j = (job.site.sensors.capacity_j - job.demand_j)[targets.who]
            runs = np.array_split(np.argsort(left_j, kind="stable"), min(self._tours, len(left_j)))
            steps = (step for anchors in runs for step in _tour(job, targets, anchors))
            routes.append(Route(targets.robot.id, tuple(steps)))
        return Plan(tuple(routes))


def _tour(job: Job, targets: Targets, anchors: Indices) -> list[Step]:
    """From the dock and back, with a stop where the robot enters each anchor's range."""
    site, robot, charger = job.site, targets.robot, job.site.charger
    assert isinstance(charger, Friis)
    steps: list[Step] = []
    here = robot.dock
    for row in anchors[tour_order(job, np.vstack([robot.dock, targets.centre_xy[anchors]]))[1:] - 1]:
        sensor = int(targets.who[row])
        here = _entry(site, charger, robot, here, sensor) or as_pass(targets.centre_xy[row])[0]
        gap_m = math.hypot(math.dist(here, site.sensors.xy[sensor]), site.sensors.z[sensor])
        # Where too little arrives for the harvester, the finishing pass adds a nearer stop.
        seconds = float(job.demand_j[sensor] / (charger.power_w(gap_m) or math.inf))
        steps += [Move(*here, robot.max_speed_mps), aimed_charge(site, here, sensor, seconds)]
    return [*steps, Move(*robot.dock, robot.max_speed_mps), Dock()]


def _entry(site: Site, charger: Friis, robot: Robot, here: Point, sensor: int) -> Point | None:
    """The point within the sensor's range that is nearest to `here`, if the robot may transmit there."""
    centre, radius_m = site.sensors.xy[sensor], float(half_chord_m(charger, 0.0, site.sensors.z[sensor]))
    share = min(_RANGE_USED * radius_m / max(math.dist(here, centre), 1e-9), 1.0)
    entry = (centre + share * (here - centre)).round(3)
    allowed = site.area.free_space.allows(entry[None], transmit=True, dock=robot.dock)[0]
    allowed &= beam_can_reach(site, centre[None], entry[None])[0]
    return as_pass(entry)[0] if allowed and math.dist(entry, centre) <= radius_m else None
