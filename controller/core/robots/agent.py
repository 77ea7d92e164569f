"""One robot's state machine. Each state expects an effect of its order, and calls `Recovery` if it is missing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.core.alerts import Alerts
from controller.core.effects import Ask, Effect, Locate, Notice
from controller.core.robots import faults
from controller.core.robots.belief import Belief
from controller.core.robots.delays import Delays
from controller.core.robots.docking import Docking, Evidence, Failure
from controller.core.robots.faults import Proof
from controller.core.robots.position import Cause
from controller.core.robots.recovery import CHECK_DOCK, HOLD_S, UNLOCATED, Recovery
from controller.core.robots.site_map import SiteMap
from controller.core.robots.states import TRANSITIONS, State
from controller.core.robots.step_queue import just_drives
from controller.core.robots.work import Obstruction, Task, Work
from controller.core.sensors.dwell import PlannedDelivery
from controller.core.sensors.network import Network
from drivers.robot import Connected, Disconnected, Fix, LinkEvent, Telemetry
from planning.evaluator import RobotState
from planning.geometry.lines import between
from planning.plan import Charge, Dock, Move, Step, transmits
from planning.site import Robot

# How long a servo may lag behind the robot's word that it has aimed.
AIM_S = 3.0
# How long a robot may report RF on after its step, and how far it must drive to show that it can.
RF_LAG_S, TRIP_M = 1.0, 0.3
# While a state has a deadline, the robot is heard at least this often.
ASK_S = 5.0
# A report that only repeats the last is weighed this often, for the rules that count time on the dock.
WEIGH_AGAIN_S = 900.0


class Agent:
    """`interruptions` counts the times that its work was broken off. `due_s` is when to call `tick`."""

    def __init__(
        self,
        robot: Robot,
        network: Network,
        site_map: SiteMap,
        alerts: Alerts,
        delays: Delays,
        emit: Callable[[Effect], None],
    ) -> None:
        self.state, self.entered_s = State.OFFLINE, 0.0
        self.belief = Belief(network.site, robot, network.settings.stray_m, delays)
        self.work = Work(self.belief, network, site_map, emit)
        self.docking = Docking(robot, self.belief.battery, delays)
        self.faults = faults.Faults(robot.id, alerts, delays)
        self.interruptions, self.due_s, self.has_watchdog = 0, math.inf, True
        self._map, self._alerts, self._delays, self._emit = site_map, alerts, delays, emit
        self._recovery, self._step_number = Recovery(self, site_map, alerts, emit), 0
        # Whether it went offline with steps that no watchdog ends.
        self.may_work_on = False
        self._weighed: tuple[Telemetry | None, float] = (None, 0.0)
        self._failed_at_m, self._quiet_s = -math.inf, math.inf

    @property
    def unstopped(self) -> str:
        """What it does when a stop cannot reach it."""
        if not self.has_watchdog:
            return "It has no watchdog, and may carry out the steps that it has received, with their RF."
        if self.belief.navigates:
            return "Its RF drops, but it may drive on to its goal."
        return "Its own watchdog has to stop it."

    @property
    def robot(self) -> Robot:
        return self.belief.robot

    @property
    def online(self) -> bool:
        return self.state is not State.OFFLINE

    @property
    def halting(self) -> bool:
        return self.work.queue.halting

    @property
    def idle(self) -> bool:
        return not (self.work or self.halting)

    def available(self, now_s: float) -> bool:
        """Whether dispatch may count on it."""
        fit = self.belief.position.credible or bool(self.work)
        return self.online and fit and now_s >= self.faults.excluded_until_s and not self.docking.owed

    def estimate(self, now_s: float) -> RobotState:
        """The last credible report, carried forward along the current move."""
        step, now = self.work.queue.step, self.belief.now
        if not isinstance(step, Move) or step.xy == now.xy:
            return now
        share = min(step.speed_mps * (now_s - self.belief.heard_s) / math.dist(now.xy, step.xy), 1.0)
        return replace(now, xy=between(now.xy, step.xy, share))

    # Orders.

    def follow(
        self, steps: Sequence[Step], now_s: float, delivery: PlannedDelivery | None = None, gain: float = 1.0
    ) -> None:
        """Replace what the robot does. One that is full on its dock is not sent there again."""
        home = all(s == Dock() or (isinstance(s, Move) and s.xy == self.robot.dock) for s in steps)
        if not (home and self.idle and self.docking.topped_up):
            if self.state is State.RECHARGING and not home:
                self.docking.attempts = 0
            self.halt_if_busy(now_s)
            self.work.follow(steps, delivery, gain)
            self.proceed(now_s)

    def steer(self, task: Task, now_s: float) -> None:
        self.halt_if_busy(now_s)
        self.faults.blocks.clear()
        self.docking.attempts = 0
        self.work.steer(task)
        self.proceed(now_s)

    def stop(self, now_s: float) -> None:
        self.docking.attempts = 0
        self.work.drop()
        self._halt(now_s)
        self.proceed(now_s)

    def reroute(self, now_s: float, first: Sequence[Step] = ()) -> None:
        """Do `first`, and then find a new way to the work that is left."""
        self.work.reroute(now_s, first)
        self.halt_if_busy(now_s)
        self.proceed(now_s)

    def fail(
        self, cause: str, remedy: str, now_s: float, proof: Proof = Proof.TRIP, *, for_good: bool = False
    ) -> None:
        self.faults.fail(cause, remedy, proof, now_s, for_good=for_good)
        self._failed_at_m = self.belief.position.odometer_m
        self.interruptions += 1
        self._recovery.aim_tries = 0
        self.stop(now_s)

    def dock_again(self, now_s: float) -> None:
        """For a robot that is owed a docking. Backing out would not help one whose charger gives up early."""
        if self.belief.near_dock and not self.docking.uncharged:
            self.work.follow((), None)
            self._recovery.back_out("it does not charge", now_s)
        else:
            self.follow([Dock()], now_s)

    def locate(self, fix: Fix, now_s: float, why: str = "") -> None:
        """The robot is at the fix. It holds until it reports that too."""
        self.belief.position.accept((fix.x, fix.y), why)
        self.hold(now_s)
        if self.belief.locates:
            self._emit(Locate(fix))
        self._emit(Ask(self.robot.id))

    def trust_report(self, now_s: float) -> None:
        """The robot is where it says, though that is off its route."""
        self.locate(Fix(self.robot.id, *self.belief.position.reported), now_s)

    # Events.

    def tick(self, now_s: float) -> None:
        if now_s >= self.due_s:
            self.due_s = math.inf
            self._emit(Ask(self.robot.id))

    def hear_reports(self, now_s: float) -> None:
        if self.work.transmission.has_enough(now_s):
            self._halt(now_s)
            self._worked()
            self.proceed(now_s)

    def hear_fix(self, fix: Fix, now_s: float) -> None:
        xy, where = (fix.x, fix.y), f"({fix.x:.2f}, {fix.y:.2f})"
        fix = self.belief.sifted(fix)
        # A robot that has lost its whole pose stays lost without a heading, unless it finds one itself.
        partial = fix.heading_deg is None and not self.belief.located
        agrees = partial or self.belief.position.weigh_fix(xy, self.work.queue.speed_mps, now_s)
        if agrees and self.belief.locates:
            self._emit(Locate(fix))
        elif agrees is False and self._map.connects(xy, self.robot.dock):
            self.locate(fix, now_s, f"disagrees with its fixes, which put it at {where}")
        elif agrees is False:
            self._recovery.lose(f"its fixes put it at {where}, from where it cannot reach its dock", now_s)

    def is_still_docked(self, event: Fix | LinkEvent, now_s: float) -> bool:
        """Whether this only repeats the last report of a robot at rest on its dock, and so needs no weighing."""
        belief = self.belief
        exact = not (belief.position.scatter_m or belief.battery.noise_j or belief.position.misfit)
        if (
            self.state is not State.DOCKED
            or event != self._weighed[0]
            or now_s > self._weighed[1]
            or not exact
        ):
            return False
        belief.hear_again(now_s)
        return True

    def hear(self, event: LinkEvent, now_s: float) -> None:
        if isinstance(event, Connected):
            self.belief.shake_hands(event.capabilities)
        elif isinstance(event, Disconnected):
            self.may_work_on |= not self.idle and (self.belief.navigates or not self.has_watchdog)
            self.interruptions += not self.idle
            self.work.drop()
            self.work.transmission.stop(now_s)
            self.work.queue.void_sent()
            self._enter(State.OFFLINE, now_s)
            text = f"Robot {self.robot.id} is offline: {event.reason.removesuffix('.')}."
            self._alerts.set(f"link {self.robot.id}", text + f" {self.unstopped}" * self.may_work_on)
        else:
            rested = self.state is State.DOCKED and now_s > self.belief.position.settled_s
            self._on_telemetry(event, now_s)
            self._weighed = (event if rested and not event.transmitting else None, now_s + WEIGH_AGAIN_S)

    def _on_telemetry(self, heard: Telemetry, now_s: float) -> None:
        belief, queue, name = self.belief, self.work.queue, self.robot.id
        position, first, cost_j = belief.position, not belief.position.known, belief.battery.costs
        if not self.online:
            self._enter(State.LOCATING, now_s)
            self.may_work_on = False
            self._alerts.set(f"link {name}", None)
            self._emit(Notice("info", f"Robot {name} is online.", "robot", name))
        self._alerts.set(f"vehicle {name}", heard.warning and f"Robot {name} reports: {heard.warning}")
        had_doubt, docking = position.doubt is not None, self.state in (State.DOCKING, State.RECHARGING)
        if self.state is State.DOCKING:
            position.allow(max(self.robot.dock_reach_m, position.stray_m), now_s)
        if not heard.located and position.cause not in (Cause.LOST, Cause.CONTRADICTED):
            self._recovery.lose(UNLOCATED, now_s)
        fits = belief.weigh_position((heard.x, heard.y), queue, now_s) and heard.located
        queue.confirm_halt(heard.done, fits)
        working = self.state in (State.DRIVING, State.TRANSMITTING)
        belief.observe(heard, docking or (belief.near_dock and not working), now_s)
        self._watch_rf(now_s)
        if fits and first and heard.contact:
            fits = belief.fits_contact(self._map.site.robots)
        if not fits:
            self._recovery.on_doubt(heard, had_doubt, now_s)
            return
        self._alerts.set(f"position {name}", None)
        self._map.allow_for(name, belief.error_m)
        if self.halting:
            pass
        elif docking:
            self._while_docking(heard, now_s)
        elif heard.fault and (queue.sent or now_s >= self.faults.excluded_until_s):
            self._recovery.on_fault(heard.fault, now_s)
        elif queue.sent:
            self._while_working(heard, now_s)
        elif not self.work:
            self._while_at_rest(heard, first, now_s)
        if belief.battery.costs is not cost_j:
            self.work.recheck()
        self.proceed(now_s)

    def _watch_rf(self, now_s: float) -> None:
        queue = self.work.queue
        if not self.belief.transmitting or self.halting or any(map(transmits, queue.sent)):
            self._quiet_s = math.inf
        elif self._quiet_s == math.inf:
            self._quiet_s = now_s + RF_LAG_S + self._delays.worst_s
        elif now_s > self._quiet_s and self.faults.excluded_until_s < math.inf:
            remedy = "Switch it off at the robot."
            self.fail("its transmitter is on without an order", remedy, now_s, for_good=True)

    # States.

    def proceed(self, now_s: float) -> None:
        """Send what may be sent, and enter the state that follows from it."""
        position = self.belief.position
        if not self.online:
            return
        if not position.credible:
            self._enter(State.LOST if position.cause is Cause.LOST else State.LOCATING, now_s)
            return
        # No step begins before RF is seen to be off.
        if self.halting or (self.belief.transmitting and self.work and not self.work.queue.sent):
            self._enter(State.STOPPING, now_s)
            return
        obstruction = self.work.send(now_s)
        step = self.work.queue.step
        if step and self._step_number != self.work.queue.number:
            self._begin_step(step, now_s)
        if obstruction is Obstruction.NO_WAY_HOME:
            self._recovery.on_no_way("its dock", now_s)
        elif obstruction is Obstruction.REFUSED and self.faults.blocks:
            self._recovery.on_no_way("its goal", now_s)
        elif obstruction is Obstruction.ROLLING:
            self._enter(State.STOPPING, now_s)
            self.due_s = position.settled_s if now_s < position.settled_s else now_s + ASK_S
        elif obstruction is Obstruction.OLD_MAP:
            self._enter(State.STOPPING, now_s)
        elif obstruction is Obstruction.OFF_AIM:
            self._while_aiming(now_s)
        elif isinstance(step, Dock):
            self._enter(State.RECHARGING if self.docking.charging else State.DOCKING, now_s)
        elif isinstance(step, Charge) and not step.seconds:
            self._enter(State.AIMING, now_s)
        elif step:
            self._enter(State.TRANSMITTING if transmits(step) else State.DRIVING, now_s)
            self._note_transmission(step, now_s)
        elif obstruction is Obstruction.TRAFFIC:
            self._enter(State.WAITING, now_s)
        elif now_s < self.faults.excluded_until_s:
            self._enter(State.FAULT, now_s)
        else:
            self._enter(State.DOCKED if self.docking.docked else State.STANDING, now_s)

    def _enter(self, state: State, now_s: float) -> None:
        if state is not self.state:
            assert state in TRANSITIONS[self.state], (self.state, state)
            self.state, self.entered_s, self._weighed = state, now_s, (None, 0.0)
        holding = state is State.LOCATING and now_s - self.entered_s <= HOLD_S
        self.due_s = now_s + ASK_S if holding or state in (State.AIMING, State.DOCKING) else math.inf

    def _begin_step(self, step: Step, now_s: float) -> None:
        self._step_number = self.work.queue.number
        self.faults.watch_progress(now_s)
        if isinstance(step, Dock):
            self.docking.begin(now_s)
            self.belief.position.allow(self.robot.dock_reach_m, now_s)
        elif isinstance(step, Move) or step.seconds:
            self.docking.leave()

    def _note_transmission(self, step: Move | Charge, now_s: float) -> None:
        """A stop counts from when the robot says that RF is on: its frames may not have arrived."""
        transmission = self.work.transmission
        if (
            transmits(step)
            and not transmission.started
            and (self.belief.transmitting or isinstance(step, Move))
        ):
            transmission.start(
                self.robot, self.belief.now, self.work.queue.place, step, now_s, self.work.reached
            )

    def _while_at_rest(self, heard: Telemetry, first: bool, now_s: float) -> None:
        docking, was_docked = self.docking, self.docking.docked
        if not self.belief.near_dock:
            docking.leave()
        elif docking.watch(heard.contact, first):
            if docking.docked and not was_docked:
                self.faults.suspect(None)
                self._docked()
            elif docking.has_held(now_s):
                self.faults.succeed(Proof.HOUR_ON_DOCK)
        elif docking.slips_often(now_s):
            remedy = "Check the contacts and the dock's supply."
            self.fail("it keeps losing contact with its dock", remedy, now_s, Proof.HOUR_ON_DOCK)
        else:
            self._emit(
                Notice(
                    "info",
                    f"Robot {self.robot.id} is no longer charging on its dock.",
                    "recovery",
                    self.robot.id,
                )
            )

    def _while_working(self, heard: Telemetry, now_s: float) -> None:
        work, queue, belief = self.work, self.work.queue, self.belief
        start = queue.place
        while step := queue.finish(heard.done):
            if (
                isinstance(step, Move)
                and not queue.sent
                and not (work.missed_dock and step.xy == self.robot.dock)
            ):
                belief.position.arrived(start, step.xy)
                self._map.allow_for(self.robot.id, belief.error_m)
            if isinstance(step, Charge) and not step.seconds:
                self.entered_s = now_s
            elif transmits(step):
                longer_s, work.aim_deg = work.transmission.finish(now_s), None
                if not (isinstance(step, Charge) and work.extend(step, longer_s)):
                    work.transmission.stop(now_s)
                self._worked()
            start = queue.place
        step = queue.step
        if why := belief.reckoned_too_far:
            self._recovery.lose(why, now_s)
            return
        if belief.navigates and self._map.forbids(xy := belief.position.xy):
            cause = (
                f"it has driven into a keep-out zone, a wall or the boundary, at ({xy[0]:.1f}, {xy[1]:.1f})"
            )
            self.fail(
                cause, 'Drive it out, and give it the zones: see "wattrover mask".', now_s, for_good=True
            )
            return
        if isinstance(step, Charge) and step.seconds and belief.navigates and work.forbids_rf(step):
            self._recovery.on_rolled_into_zone(now_s)
            return
        if heard.transmitting and isinstance(step, Move | Charge) and transmits(step):
            aim_deg = step.antenna_deg if isinstance(step, Move) or work.aim_deg is None else work.aim_deg
            if not belief.antenna.is_on(aim_deg, belief.now):
                self._recovery.on_off_aim(aim_deg, now_s)
                return
        if queue.number != self._step_number or not self.faults.is_overdue(
            step, belief, self._map.area, now_s
        ):
            return
        if isinstance(step, Move):
            self._recovery.on_blocked(step, now_s)
        elif isinstance(step, Charge):
            what = "a stop" if step.seconds else "aiming its antenna"
            self.fail(f"it does not finish {what}", "Check its servo and its firmware.", now_s, Proof.STOP)

    def _while_aiming(self, now_s: float) -> None:
        self._enter(State.AIMING, now_s)
        aim_deg, overdue = self.work.aim_deg, now_s - self.entered_s > AIM_S + self._delays.jitter_s
        if aim_deg is not None and overdue and not self.work.queue.sent:
            self._recovery.on_off_aim(aim_deg, now_s)

    def _while_docking(self, heard: Telemetry, now_s: float) -> None:
        queue, docking, robot = self.work.queue, self.docking, self.robot
        if heard.fault:
            self._recovery.on_fault(heard.fault, now_s)
            return
        done = heard.done >= queue.number
        evidence = docking.judge(heard.contact, done, now_s)
        if docking.charging or (done and evidence is Evidence.FULL):
            self.faults.suspect(None)
        if isinstance(evidence, Failure):
            self._recovery.back_out(evidence.cause, now_s)
        elif evidence is Evidence.FULL_TOO_SOON:
            docking.owed, percent = True, 100 * self.belief.battery.reading_j / docking.capacity_j
            remedy = "Check its charger, its battery_j, and that it reports joules."
            cause = f"it ends charging at {percent:.0f} %, so it stays at its dock"
            self.fail(cause, remedy, now_s, Proof.DOCKING)
        elif evidence is Evidence.FULL:
            if not queue.finish(heard.done):
                self._halt(now_s)
            self._docked()
            self.belief.position.allow(robot.dock_reach_m, now_s)
            self.work.recheck()
        elif docking.is_unproven(heard.contact, now_s):
            cause = "either its gauge is slow, or it cannot dock"
            self.faults.suspect(f"Robot {robot.id} is not seen to charge: {cause}. {CHECK_DOCK}")

    def _docked(self) -> None:
        self.work.queue.place, self.belief.position.driven_m = self.robot.dock, 0.0
        self.belief.docked_at = self.belief.position.xy
        self.belief.revise()
        self._prove(Proof.DOCKING)

    def _worked(self) -> None:
        self._recovery.aim_tries, self.work.aim_deg = 0, None
        self._prove(Proof.STOP)
        if self.robot.turn_radius_m and not self.work.queue.sent and just_drives(self.work.queue.next):
            self.work.recheck()

    def _prove(self, proof: Proof) -> None:
        if self.belief.position.odometer_m > self._failed_at_m + TRIP_M:
            self.faults.succeed(Proof.TRIP)
        self.faults.succeed(proof)

    # Halting.

    def hold(self, now_s: float) -> None:
        """Stand still, and keep the work."""
        if self.work:
            self.work.reroute(now_s)
        self.halt_if_busy(now_s)
        self.proceed(now_s)

    def halt_if_busy(self, now_s: float) -> None:
        if self.work.queue.sent:
            self._halt(now_s)

    def _halt(self, now_s: float) -> None:
        self.work.transmission.stop(now_s)
        self.work.queue.halt(self.online)
