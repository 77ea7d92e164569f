"""`joint` on contact sites. Each sensor needs its own stop, so only the driving can be saved."""

from dataclasses import replace

import numpy as np

from planning.common.values import Floats
from planning.evaluator import evaluate
from planning.finishing import finish
from planning.plan import Charge, Dock, Plan, Route, Step, walk
from planning.planner import Job
from planning.planners.joint.fleet import Trip, split_over_fleet, trip_cost, trip_steps
from planning.planners.several_chargers.wandering import Wandering
from planning.planners.stops import Stop, tour_order
from planning.planners.visit import Visit
from planning.site import Robot, Site
from planning.transfer import contact_reach_m

# Robots are sent whole millimetres, and must still be in range.
_MARGIN_M = 1e-3
_SLIDES = 30
# Each round plans for the stops where the last one left them. These are shares of what is left.
_ROUND_SHARES = (0.15, 0.3, 0.95)
# On larger sites `ring` and `eight` would add half to the time, and they are far behind there.
_MOST_STOPS_TO_WANDER = 1000


def plan_contact(job: Job, *, for_duration: bool = False) -> Plan:
    """The best of our own drafts and those of `visit`, `ring` and `eight`."""
    site, unhurried = job.site, replace(job, seconds_left=None)

    def ranked(draft: Plan) -> tuple[tuple[int, float], Plan]:
        plan = finish(job, draft)
        figures = evaluate(site, plan)
        return (len(plan.unserved), figures.duration_s if for_duration else figures.robot_j), draft

    visit = Visit().plan(unhurried)
    stops = _stops_of(site, visit)
    if not stops:
        return visit
    drafts = [ranked(visit)]
    if _wandering_might_win(job, stops):
        drafts += [ranked(Wandering(lobes).plan(unhurried)) for lobes in (1, 2)]
    # One robot's whole tour in one trip is the tour engine's work.
    is_one_tour = len(site.robots) == 1 and visit.routes[0].steps.count(Dock()) == 1
    can_slide = contact_reach_m(site) > _MARGIN_M
    for share in _ROUND_SHARES if can_slide else (1.0,):
        part = job.part(share)
        job = replace(job, effort=job.effort - part.effort)
        if is_one_tour:
            tour = tour_order(part, np.array([site.robots[0].dock, *(stop.xy for stop in stops)], float))
            stops = [stops[i - 1] for i in tour[1:]]
        trips = split_over_fleet(part, stops, for_duration=for_duration)
        if can_slide:
            trips = [(robot, _slid(site, robot, trip)) for robot, trip in trips]
        drafts.append(ranked(_draft(trips)))
        stops = [stop for _, trip in trips for stop in trip]
    return min(drafts, key=lambda entry: entry[0])[1]


def _stops_of(site: Site, plan: Plan) -> list[Stop]:
    steps = (step for route in plan.routes for step in walk(site.robot(route.robot).dock, route.steps))
    return [Stop(here, step) for here, step, _ in steps if isinstance(step, Charge)]


def _wandering_might_win(job: Job, stops: list[Stop]) -> bool:
    """They make one trip each, and a time limit cannot interrupt them."""
    site = job.site
    if len(stops) > _MOST_STOPS_TO_WANDER or (job.seconds_left and job.seconds_left() <= 0):
        return False
    transmit_j = sum(stop.charge.seconds for stop in stops) * site.charger.draw_w
    return transmit_j <= sum(robot.usable_j for robot in site.robots)


def _draft(trips: list[Trip]) -> Plan:
    steps: dict[str, list[Step]] = {}
    for robot, stops in trips:
        steps.setdefault(robot.id, []).extend(trip_steps(robot, stops))
    return Plan(tuple(Route(name, tuple(own)) for name, own in steps.items()))


def _slid(site: Site, robot: Robot, stops: list[Stop]) -> list[Stop]:
    """The same trip, with each stop moved within range of its sensor to where the trip is shorter."""
    space = site.area.free_space
    centres = site.sensors.xy[[site.sensor_index(stop.charge.sensor or "") for stop in stops]]
    xy = np.array([robot.dock, *(stop.xy for stop in stops), robot.dock], float)
    # Every other stop moves at a time, so that its neighbours hold still.
    halves = [rows for first in (1, 2) if len(rows := np.arange(first, len(stops) + 1, 2))]
    for rows in halves * (_SLIDES // 5 if space.has_obstacles else _SLIDES):
        here, before, after = xy[rows], xy[rows - 1], xy[rows + 1]
        if space.has_obstacles:
            before, after = _first_bends(site, here, before), _first_bends(site, here, after)
        there = _touching(before, after, centres[rows - 1], contact_reach_m(site) - _MARGIN_M)
        better = _via_m(before, there, after) <= _via_m(before, here, after) + 1e-9
        better &= space.allows(there, transmit=True, dock=robot.dock)
        if space.has_obstacles:
            lines = zip(before.tolist(), there.tolist(), after.tolist(), strict=True)
            better &= [space.can_drive((*a,), (*b,)) and space.can_drive((*b,), (*c,)) for a, b, c in lines]
        xy[rows[better]] = there[better]
    moved = [Stop((x, y), stop.charge) for (x, y), stop in zip(xy[1:-1].tolist(), stops, strict=True)]
    return min(stops, moved, key=lambda trip: trip_cost(site, robot, trip)[0])


def _first_bends(site: Site, starts: Floats, ends: Floats) -> Floats:
    pairs = zip(starts.tolist(), ends.tolist(), strict=True)
    return np.array([(site.area.free_space.rough_path((*a,), (*b,)) or [b])[0] for a, b in pairs])


def _via_m(before: Floats, via: Floats, after: Floats) -> Floats:
    return np.asarray(np.hypot(*(via - before).T) + np.hypot(*(after - via).T))


def _touching(before: Floats, after: Floats, centres: Floats, radius_m: float) -> Floats:
    """The point of each disc that makes the way from `before` to `after` about the shortest."""

    def unit(vectors: Floats) -> Floats:
        return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-12)[:, None])

    line = after - before
    share = ((centres - before) * line).sum(axis=1) / np.maximum((line**2).sum(axis=1), 1e-18)
    nearest = before + share.clip(0, 1)[:, None] * line
    outward = unit(nearest - centres)
    for _ in range(4):
        # At the best point of the rim, the radius halves the angle between the two legs.
        rim = centres + radius_m * outward
        outward = unit(outward + unit(before - rim) + unit(after - rim))
    crosses = np.hypot(*(nearest - centres).T) <= radius_m
    return np.where(crosses[:, None], nearest, centres + radius_m * outward)
