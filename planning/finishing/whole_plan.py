"""Finishing a draft: make its routes drivable, repair what is short, and explain what stays short."""

from collections.abc import Mapping, Sequence

import numpy as np

from planning.common.values import Floats
from planning.errors import InputError
from planning.evaluator import RobotState
from planning.finishing.driving import drivable
from planning.finishing.reasons import reasons
from planning.finishing.repair import repaired
from planning.motion.docking import dock_problem
from planning.plan import Dock, Plan, Route, Step, walk
from planning.planner import Job
from planning.site import Site
from planning.transfer import delivered_j

# A shortfall below this share of the demand is a solver's rounding, and not worth a stop.
_TOLERANCE = 1e-4
# The battery rules may trim a repaired route, and its new legs may bring more sensors within reach.
_REPAIR_ROUNDS = 3


def finish(job: Job, draft: Plan) -> Plan:
    """A plan that is safe to drive, and in which each sensor gets its demand or is listed as unserved."""
    site = job.site
    require_usable_docks(site)
    drafted: dict[str, list[Step]] = {}
    for route in draft.routes:
        steps = drafted.setdefault(site.robot(route.robot).id, [])
        steps += [Dock(), *route.steps] if steps else route.steps
    routes = _driven(site, drafted)
    missing_j = _missing_j(job, routes)
    wanted = np.ones(len(missing_j), bool)
    wanted[[site.sensor_index(name) for name in draft.unserved]] = False
    for _ in range(_REPAIR_ROUNDS):
        if not missing_j[wanted].any():
            break
        before, routes = routes, _driven(site, repaired(job, routes, missing_j * wanted))
        if routes == before:
            break
        missing_j = _missing_j(job, routes)
    short = np.flatnonzero(missing_j)
    names = [site.sensors.ids[i] for i in short]
    explained = zip(names, reasons(site, short), strict=True)
    unserved = {name: draft.unserved.get(name, reason) for name, reason in explained}
    # A bound holds only for the sensors that it was worked out for.
    bound_j = draft.lower_bound_j if unserved.keys() <= draft.unserved.keys() else None
    deferred = tuple(name for name in draft.deferred if name in unserved)
    return Plan(routes, unserved, draft.planner, bound_j, deferred, draft.bound_timed_out)


def require_usable_docks(site: Site) -> None:
    for robot in site.robots:
        if problem := dock_problem(site, robot):
            raise InputError(
                f'The dock of robot "{robot.id}" at ({robot.dock[0]:.10g}, {robot.dock[1]:.10g}) {problem}'
            )


def _driven(site: Site, drafted: Mapping[str, Sequence[Step]]) -> tuple[Route, ...]:
    routes = []
    for name, steps in drafted.items():
        robot = site.robot(name)
        closed: Sequence[Step] = [*steps, Dock()]
        if robot.turn_radius_m:
            from planning.finishing.car_order import in_car_order

            closed = in_car_order(site, robot, closed)
        driven = drivable(site, robot, RobotState.docked(robot), closed)
        if driven != (Dock(),):
            routes.append(Route(name, driven))
    return tuple(routes)


def _missing_j(job: Job, routes: Sequence[Route]) -> Floats:
    missing_j = job.demand_j.astype(float)
    for route in routes:
        for here, step, _ in walk(job.site.robot(route.robot).dock, route.steps):
            who, joules = delivered_j(job.site, here, step)
            missing_j[who] -= joules
    return np.where(missing_j > _TOLERANCE * job.demand_j, missing_j, 0.0)
