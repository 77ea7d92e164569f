"""The one evaluator: what a plan delivers and costs. No planner reports figures of its own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Point
from planning.geometry.lines import bearing_deg
from planning.motion.steering import Course, backs_out, can_aim, can_dock
from planning.plan import Charge, Dock, Move, Plan, Step, transmits
from planning.site import Robot, Site
from planning.transfer import delivered_j, falls_short, touches_no_beam, turn_deg

AT_DOCK_M = 1e-3


@dataclass(frozen=True)
class RobotState:
    """`driven_m` is the way since the robot last knew its place. `rolled_m` and `bend_deg` are a car's `Course`."""

    xy: Point
    battery_j: float
    heading_deg: float = 0.0
    antenna_deg: float = 0.0
    driven_m: float = 0.0
    rolled_m: float = 0.0
    bend_deg: float = 0.0

    @property
    def course(self) -> Course:
        return Course(self.xy, self.heading_deg, self.rolled_m, self.bend_deg)

    @classmethod
    def docked(cls, robot: Robot) -> "RobotState":
        return cls(robot.dock, robot.battery_j, robot.dock_heading_deg or 0.0)


@dataclass(frozen=True)
class StepCost:
    seconds: float
    transmit_s: float
    distance_m: float
    robot_j: float
    after: RobotState


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`received_j` and `served_at_s` have an entry per sensor.

    `served_at_s` is when the step that gives a sensor the most energy starts; infinite if none gives any.
    """

    distance_m: float
    duration_s: float
    transmit_s: float
    robot_j: float
    stored_j: float
    received_j: Floats
    served_at_s: Floats
    faults: tuple[str, ...]


def aims_with_body(site: Site, robot: Robot) -> bool:
    """Whether the robot must turn on the spot to point its beam."""
    return not robot.turns_antenna and isinstance(site.charger, Friis) and site.charger.beam_deg < 360


def may_transmit_moving(site: Site, robot: Robot) -> bool:
    return robot.transmits_moving and not aims_with_body(site, robot)


def step_cost(site: Site, robot: Robot, state: RobotState, step: Step) -> StepCost:
    """The time and energy of one step. The robot turns and aims first, with the transmitter off."""
    if isinstance(step, Dock):
        seconds = (robot.battery_j - state.battery_j) / robot.recharge_w if robot.recharge_w else 0.0
        refilled = RobotState(state.xy, robot.battery_j, state.heading_deg, state.antenna_deg)
        return StepCost(seconds, 0.0, 0.0, 0.0, refilled)
    there, heading_deg, antenna_deg = state.xy, state.heading_deg, state.antenna_deg
    metres = lining_up_s = 0.0
    if isinstance(step, Charge):
        active_s = step.seconds
        if aims_with_body(site, robot):
            heading_deg = step.antenna_deg
    else:
        there, metres = step.xy, math.dist(state.xy, step.xy)
        active_s = metres / step.speed_mps
        if metres > 0:
            heading_deg = math.degrees(math.atan2(step.y - state.xy[1], step.x - state.xy[0]))
            if step.reverse:
                heading_deg = turn_deg(180, heading_deg)
    if robot.turn_deg_per_s:
        lining_up_s += abs(turn_deg(state.heading_deg, heading_deg)) / robot.turn_deg_per_s
    transmit_s = 0.0
    if transmits(step):
        transmit_s, antenna_deg = active_s, step.antenna_deg
        if robot.slew_deg_per_s and robot.turns_antenna:
            lining_up_s += abs(turn_deg(state.antenna_deg, antenna_deg)) / robot.slew_deg_per_s
    seconds = active_s + lining_up_s
    joules = metres * robot.move_j_per_m + seconds * robot.idle_w + transmit_s * site.charger.draw_w
    after = RobotState(there, state.battery_j - joules, heading_deg, antenna_deg, state.driven_m + metres)
    if robot.turn_radius_m and isinstance(step, Move):
        course = state.course.after(step)
        after = replace(after, rolled_m=course.rolled_m, bend_deg=course.bend_deg)
    return StepCost(seconds, transmit_s, metres, joules, after)


def _steering_faults(site: Site, robot: Robot, before: RobotState, step: Step) -> list[str]:
    course = before.course
    if isinstance(step, Dock):
        is_wrong = before.driven_m and not can_dock(robot, course.heading_deg)
        return ["docks with the wrong heading"] if is_wrong else []
    faults = []
    if isinstance(step, Move):
        if step.reverse and not robot.reverses:
            faults.append("reverses, which this robot cannot do")
        if not course.can_steer(robot, step):
            faults.append("turns tighter than turn_radius_m")
        if before.driven_m <= robot.longest_trip_m + 1e-6 < before.driven_m + math.dist(before.xy, step.xy):
            faults.append("drifts further than dock_reach_m")
        is_leaving = (
            backs_out(robot) and not (robot.turn_radius_m or before.driven_m) and step.xy != before.xy
        )
        if is_leaving and not can_dock(robot, bearing_deg(step.xy, before.xy)):
            faults.append("leaves the dock with the wrong heading")
        course = course.after(step)
    if transmits(step) and not can_aim(site, robot, course.heading_deg, step.antenna_deg):
        faults.append("aims further from its heading than the antenna turns")
    return faults


def _step_faults(site: Site, robot: Robot, before: RobotState, step: Step, after: RobotState) -> list[str]:
    if isinstance(step, Dock):
        return ["docks away from the dock"] if math.dist(before.xy, robot.dock) > AT_DOCK_M else []
    faults = []
    space = site.area.free_space
    if isinstance(step, Move):
        if not robot.min_speed_mps - 1e-9 <= step.speed_mps <= robot.max_speed_mps + 1e-9:
            faults.append("is outside the speed limits")
        if not space.can_drive(before.xy, after.xy):
            faults.append("leaves the free space")
        if step.transmit and not may_transmit_moving(site, robot):
            faults.append("transmits while moving, which this robot cannot do")
    if transmits(step) and not space.can_transmit(before.xy, after.xy):
        faults.append("transmits in a no-transmit zone")
    elif touches_no_beam(site, before.xy, step):
        faults.append("beams into a no_beam zone, or too near one")
    if falls_short(site, robot, before.xy, step):
        faults.append("is too far from its sensor for this robot's radius_m")
    if after.battery_j < -1e-9 * robot.battery_j <= before.battery_j:
        faults.append("empties the robot's battery")
    return faults


def route_faults(site: Site, robot: Robot, steps: Iterable[Step]) -> list[str]:
    faults, state = [], RobotState.docked(robot)
    for number, step in enumerate(steps):
        before, state = state, step_cost(site, robot, state, step).after
        found = _step_faults(site, robot, before, step, state) + _steering_faults(site, robot, before, step)
        faults += [f"{robot.id} step {number} {fault}" for fault in found]
    if math.dist(state.xy, robot.dock) > AT_DOCK_M:
        faults.append(f"{robot.id} does not end at its dock")
    return faults


def evaluate(site: Site, plan: Plan, demand_j: Floats | None = None) -> Evaluation:
    """Score a plan. Energy counts as stored up to each sensor's demand, by default what fills it."""
    count = len(site.sensors)
    received, largest, served_at = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    distance_m = duration_s = transmit_s = robot_j = 0.0
    faults: list[str] = []
    for route in plan.routes:
        robot = site.robot(route.robot)
        state, clock = RobotState.docked(robot), 0.0
        faults += route_faults(site, robot, route.steps)
        for step in route.steps:
            cost = step_cost(site, robot, state, step)
            if cost.transmit_s:
                who, joules = delivered_j(site, state.xy, step)
                received[who] += joules
                served_at[who[joules > largest[who]]] = clock
                largest[who] = np.maximum(largest[who], joules)
            distance_m += cost.distance_m
            transmit_s += cost.transmit_s
            robot_j += cost.robot_j
            clock += cost.seconds
            state = cost.after
        duration_s = max(duration_s, clock)
    stored_j = float(np.minimum(received, site.sensors.demand_j if demand_j is None else demand_j).sum())
    return Evaluation(
        distance_m, duration_s, transmit_s, robot_j, stored_j, received, served_at, tuple(faults)
    )
