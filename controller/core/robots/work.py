"""Turn one robot's orders into steps on the wire, each checked against what the robot last reported."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import islice

from controller.core.effects import Effect, Notice
from controller.core.robots.antenna import aimed_from
from controller.core.robots.belief import Belief
from controller.core.robots.routing import safer_stop
from controller.core.robots.site_map import SiteMap
from controller.core.robots.step_queue import StepQueue, just_drives
from controller.core.robots.transmission import Transmission
from controller.core.sensors.dwell import PlannedDelivery
from controller.core.sensors.network import Network
from planning.common.values import Point
from planning.errors import InputError
from planning.evaluator import RobotState
from planning.finishing import drivable
from planning.geometry.lines import ahead, bearing_deg
from planning.plan import Charge, Dock, Move, Step, transmits
from planning.site import Site
from planning.transfer import touches_no_beam

STEPS_AHEAD = 6
_SCATTERS_TO_STEER = 8.0
_NO_MOVE_M, _WORTH_AIMING_M, _SHORT_DETOUR_M = 2e-3, 0.03, 5.0

# An operator's steps are worked out only once the robot stands, because only then is it known where they start.
Task = Callable[[RobotState], Sequence[Step]]
# As much of a move as the robot may drive now.
Gate = Callable[[Move, float], Move | None]


def open_gate(move: Move, now_s: float) -> Move:
    return move


class Obstruction(Enum):
    """Why the next step has not been sent."""

    TRAFFIC = auto()
    OFF_AIM = auto()
    ROLLING = auto()
    OLD_MAP = auto()
    NO_WAY_HOME = auto()
    REFUSED = auto()


class Work:
    """`aim_deg` is the aim that has been ordered for the next step that transmits, or the current one."""

    def __init__(
        self, belief: Belief, network: Network, site_map: SiteMap, emit: Callable[[Effect], None]
    ) -> None:
        self.queue = StepQueue(belief.robot.id, belief.robot.dock, emit)
        self.transmission = Transmission(belief.robot.id, network)
        self.gate: Gate = open_gate
        self.aim_deg: float | None = None
        self._belief, self._map, self._emit = belief, site_map, emit
        self._network = network
        self._task: Task | None = None
        self._safer: Point | None = None
        self._task_due = self.missed_dock = False

    def __bool__(self) -> bool:
        return bool(self.queue) or self._task_due

    @property
    def is_steered(self) -> bool:
        return self._task is not None

    @property
    def _stated(self) -> Site:
        return self._network.site

    @property
    def site(self) -> Site:
        """With what transmitting costs this robot."""
        site, draw_w = self._map.site, float(self._belief.battery.costs[2])
        return (
            site
            if draw_w == site.charger.draw_w
            else replace(site, charger=replace(site.charger, draw_w=draw_w))
        )

    @property
    def start(self) -> RobotState:
        """Where a new route begins: the planned place if the robot is as good as there, else where it is."""
        now, place = self._belief.now, self.queue.place
        near = math.dist(now.xy, place) <= self._belief.position.error_m + _WORTH_AIMING_M
        return replace(now, xy=place) if near else now

    @property
    def leg_start(self) -> RobotState:
        """The same for a drive away. A car cannot step sideways onto its route."""
        start, robot = self.start, self._belief.robot
        return self._belief.now if robot.turn_radius_m and start.xy != robot.dock else start

    @property
    def reached(self) -> tuple[Point, float] | None:
        """Where a robot that picks its own path stands and aims. It is as sure of that as we can be."""
        belief = self._belief
        return (belief.position.xy, belief.antenna_deg) if belief.navigates else None

    def follow(self, steps: Sequence[Step], delivery: PlannedDelivery | None, gain: float = 1.0) -> None:
        self.drop()
        self.queue.replace(steps)
        self.transmission.prepare(True, delivery, gain)

    def steer(self, task: Task) -> None:
        self.drop()
        self._task, self._task_due = task, True
        self.transmission.prepare(False)

    def drop(self) -> None:
        self.queue.replace(())
        self._task, self._task_due, self.aim_deg = None, False, None

    def reroute(self, now_s: float, first: Sequence[Step] = ()) -> None:
        """After `first`, find a new way to what is left. Halt the robot next, if it holds steps."""
        queue, self.aim_deg = self.queue, None
        if self._task:
            self._task_due = bool(self)
            queue.replace(())
        else:
            unfinished = [self.transmission.rest_of(step, now_s) for step in queue.sent]
            passing = isinstance(queue.step, Move) and queue.step.transmit
            start = self._belief.position.xy if passing else queue.place
            kept = (step for step in unfinished if not _only_aims(step))
            queue.reroute(kept, Move(*start, self._belief.robot.max_speed_mps))
        queue.ready += first

    def extend(self, stop: Charge, seconds: float) -> bool:
        """Stay longer, unless that needs a recharge first. The rest of the trip may get one."""
        longer = replace(stop, seconds=seconds)
        here = replace(self._belief.now, xy=self.queue.place)
        if not seconds or drivable(self.site, self._belief.robot, here, [longer])[:1] != (longer,):
            return False
        self.insert([longer])
        return True

    def insert(self, steps: Sequence[Step]) -> None:
        """These come next, as they are."""
        self.recheck()
        self.queue.ready.extendleft(reversed(steps))

    def recheck(self) -> None:
        """The steps not yet sent are checked again before they are. An operator's stay as they were given."""
        if not self._task:
            self.queue.uncheck()

    def send(self, now_s: float) -> Obstruction | None:
        """Keep the robot a few moves ahead. Any other step waits until it has reported the one before."""
        queue = self.queue
        while len(queue.sent) < STEPS_AHEAD:
            if not queue.ready:
                if queue.sent or not self:
                    return None
                if (
                    self._belief.robot.turn_radius_m
                    and self._belief.heard_s < self._belief.position.settled_s
                ):
                    return Obstruction.ROLLING
                if self._map.is_out_of_date:
                    return Obstruction.OLD_MAP
                if obstruction := self._check_more():
                    return obstruction
                if self._belief.navigates:
                    queue.keep_goals(self._belief.robot)
                continue
            step = queue.ready[0]
            if queue.sent and not self._may_roll_on(step):
                return None
            if (
                not queue.sent
                and isinstance(step, Move | Charge)
                and transmits(step)
                and not _only_aims(step)
            ):
                if self.forbids_rf(step):
                    self._step_back_or_skip(step)
                    continue
                if not self._is_aimed(step):
                    return Obstruction.OFF_AIM
            if not self._send_step(step, now_s):
                return Obstruction.TRAFFIC
        return None

    def forbids_rf(self, step: Move | Charge) -> bool:
        """Whether a zone rules out this step's RF where the robot is reported to be."""
        here = self._belief.position.xy
        is_off = self.start.xy == here or self._belief.navigates
        is_quiet = is_off and not self._stated.area.free_space.can_transmit(here, here)
        return is_quiet or touches_no_beam(self._stated, here, step, reported=True)

    def _may_roll_on(self, step: Step) -> bool:
        last, belief = self.queue.sent[-1], self._belief
        # Until a robot has shown how far short of a waypoint it stops, it must not cut a corner.
        if (
            not isinstance(last, Move)
            or not isinstance(step, Move)
            or belief.position.miss_m is None
            or belief.navigates
        ):
            return False
        return not step.transmit or belief.antenna.may_follow(last, step)

    def _step_back_or_skip(self, step: Move | Charge) -> None:
        """RF is not allowed where the robot stands. One that stops anywhere near its goal gets one safer goal."""
        queue, robot, site, self.aim_deg = self.queue, self._belief.robot, self._map.site, None
        queue.ready.popleft()
        if isinstance(step, Move):
            queue.ready.appendleft(Move(step.x, step.y, robot.max_speed_mps))
        elif self._belief.navigates and not self._task and queue.place != self._safer:
            miss_m = math.dist(self._belief.position.xy, queue.place) + _WORTH_AIMING_M
            if place := safer_stop(site, robot, queue.place, miss_m):
                self._safer = place
                queue.ready.extendleft(
                    [aimed_from(site, step, queue.place, place), Move(*place, robot.max_speed_mps)]
                )

    def _is_aimed(self, step: Move | Charge) -> bool:
        """Order the aim if that is still to do."""
        belief, place, ordered = self._belief, self.queue.place, self.aim_deg is not None
        if self.aim_deg is None:
            off_m = math.dist(belief.position.xy, place) - 2 * belief.position.scatter_m
            if isinstance(step, Charge) and not self._task and off_m > _WORTH_AIMING_M:
                turned = aimed_from(self._stated, step, place, belief.position.xy)
                step = (
                    step
                    if touches_no_beam(self._stated, belief.position.xy, turned, reported=True)
                    else turned
                )
            self.aim_deg = belief.antenna.proof_deg(step, place, belief.now)
        if belief.antenna.is_on(self.aim_deg, belief.now):
            return True
        if not ordered:
            self.queue.send(Charge(0.0, self.aim_deg))
        return False

    def _send_step(self, step: Step, now_s: float) -> bool:
        queue = self.queue
        if not isinstance(step, Move):
            if isinstance(step, Charge) and step.seconds and self.aim_deg is not None:
                step = replace(step, antenna_deg=self.aim_deg)
            queue.send(queue.ready.popleft(), step)
            return True
        if just_drives(step) and not queue.sent and math.dist(step.xy, self.start.xy) < _NO_MOVE_M:
            queue.ready.popleft()
            queue.place = step.xy
            return True
        if not (queue.sent or queue.on_line) and self._is_too_near(step):
            queue.ready.popleft()
            queue.on_line = True
            return True
        if (granted := step if self._belief.navigates else self.gate(step, now_s)) is None:
            return False
        if granted is step:
            queue.ready.popleft()
        if not queue.speed_mps:
            self._belief.position.set_off(now_s)
            queue.place = self.start.xy
        queue.send(granted, self._into_dock(granted))
        return True

    def _is_too_near(self, move: Move) -> bool:
        """A car that sets off would take its direction to so near a waypoint from the noise in its position."""
        belief, after = self._belief, next(islice(self.queue.ready, 1, None), None)
        if not (
            belief.robot.turn_radius_m
            and just_drives(move)
            and isinstance(after, Move)
            and just_drives(after)
        ):
            return False
        here = belief.position.xy
        near = math.dist(here, move.xy) < _SCATTERS_TO_STEER * belief.position.scatter_m
        return (
            near and after.reverse == move.reverse and self._stated.area.free_space.can_drive(here, after.xy)
        )

    def _into_dock(self, move: Move) -> Move:
        """A robot that stops short of its goals, and so has missed its dock, is sent further where there is room."""
        queue, miss_m = self.queue, self._belief.position.miss_m
        if not (self.missed_dock and miss_m and move.xy == self._belief.robot.dock):
            return move
        way_deg = bearing_deg([queue.place, *queue.waypoints][-1], move.xy)
        goals = (ahead(move.xy, way_deg, share * miss_m) for share in (1.0, 0.75, 0.5, 0.25))
        x, y = next((xy for xy in goals if self._stated.area.free_space.can_drive(move.xy, xy)), move.xy)
        return replace(move, x=x, y=y)

    def _check_more(self) -> Obstruction | None:
        """Make the next steps fit the robot's real place and battery."""
        queue, robot, start = self.queue, self._belief.robot, self.start
        queue.place = start.xy
        if self._task and self._task_due:
            self._task_due = False
            try:
                queue.ready += self._task(self.leg_start)
            except InputError as error:
                self._emit(
                    Notice("warning", f"Robot {robot.id} stays where it is. {error}", "fault", robot.id)
                )
                return Obstruction.REFUSED
            return None
        if self.transmission.planned:
            # A plan may use the battery to the last joule above the reserve, which rounding must not undo.
            start = replace(start, battery_j=start.battery_j + robot.reserve_j / 4)
        if self._detour_is_too_long(start):
            return Obstruction.NO_WAY_HOME
        if robot.turn_radius_m:
            # A car cannot make up for a start that is a few degrees off, so its leg is made from its real pose.
            queue.drop_way()
            if isinstance(end := queue.later[0], Move) and just_drives(end) and end.xy != start.xy:
                start = replace(start, xy=self.leg_start.xy)
        site, batch = self.site, queue.next_batch()
        queue.ready += drivable(site, robot, start, batch)
        if isinstance(batch[-1], Dock):
            gets_home = bool(queue.ready) and isinstance(queue.ready[-1], Dock)
        else:
            gets_home = bool(queue.ready) or Dock() in drivable(site, robot, start, [Dock()])
        return None if gets_home else Obstruction.NO_WAY_HOME

    def _detour_is_too_long(self, start: RobotState) -> bool:
        """A robot with odometry alone waits for an obstacle to go, if it would not find its dock the long way."""
        robot = self._belief.robot
        if not (robot.drift_percent and self._map.obstacles):
            return False
        round_m, direct_m = (
            s.area.free_space.distance(start.xy, robot.dock) for s in (self._map.site, self._stated)
        )
        return start.driven_m + round_m > robot.longest_trip_m and round_m > direct_m + _SHORT_DETOUR_M


def _only_aims(step: Step) -> bool:
    return isinstance(step, Charge) and not step.seconds
