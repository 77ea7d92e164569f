"""The control core. The daemon and `simulate` both drive this class, and nothing else decides."""

import math
from dataclasses import astuple

import numpy as np

from controller.core.alerts import Alerts
from controller.core.commands import CommandHandler, Mode
from controller.core.dispatch import Dispatcher
from controller.core.effects import Effect, Notice, Reply
from controller.core.events import (
    Answered,
    ClosedTimes,
    Event,
    MapPrepared,
    NoWatchdog,
    Occupied,
    PlanFinished,
    Reconfigure,
    Reports,
    Shutdown,
    Trouble,
)
from controller.core.hours import Hours
from controller.core.memory import Controls, Memory
from controller.core.robots.delays import Delays
from controller.core.robots.fleet import Fleet, Member
from controller.core.robots.manual import Manual
from controller.core.robots.position import Cause, Doubt
from controller.core.robots.site_map import Obstacle
from controller.core.sensors.concerns import concerns
from controller.core.sensors.network import Network
from controller.core.settings import Settings
from controller.core.status import SensorSummary, Status, robot_status
from drivers.commands import Command, Request
from drivers.robot import Fix, LinkEvent
from planning.errors import InputError
from planning.site import Site

# Dispatch waits this long on the wall for the first reports, and then trusts the site file.
FIRST_REPORTS_S = 3.0
# A robot that has not answered for so long on the wall since the start is named in an alert.
FIRST_ANSWER_S = 60.0


class Core:
    """Call `handle` with each event, then `tick`; and `tick` again at `due_s`.

    Times are seconds on any clock that never jumps. `pace` is how many of them pass in a second on the wall.
    `link_pace` is the same for the links' delays, where it differs. With `compiled`, numba takes the reports.
    """

    def __init__(
        self,
        site: Site,
        settings: Settings,
        *,
        mode: Mode = "auto",
        seed: int = 0,
        pace: float = 1.0,
        link_pace: float | None = None,
        compiled: bool = False,
    ) -> None:
        self._effects: list[Effect] = []
        emit = self._effects.append
        self.network = Network(site, settings, 0.0, emit, compiled)
        self.alerts = Alerts(emit)
        self._paces = (pace, link_pace or pace)
        self.fleet = Fleet(self.network, self.alerts, Delays.of(settings, *self._paces), emit)
        self.hours = Hours(self.fleet, self.alerts, emit)
        self._dispatcher = Dispatcher(
            self.network,
            self.fleet,
            self.hours,
            settings,
            self.alerts,
            emit,
            seed=seed,
            start_s=FIRST_REPORTS_S * pace,
        )
        self._commands = CommandHandler(self.network, self.fleet, self._dispatcher, self.hours, mode)
        self._check_sensors_s, self._answer_by_s = 0.0, FIRST_ANSWER_S * pace
        self._closing = False

    @property
    def mode(self) -> Mode:
        return self._commands.mode

    @property
    def due_s(self) -> float:
        return min(
            self.fleet.due_s, self.hours.due_s, self._dispatcher.due_s if self._dispatching else math.inf
        )

    @property
    def planning(self) -> bool:
        return self._dispatcher.planning

    @property
    def _unheard_s(self) -> float:
        return self.network.settings.watchdog_s * self._paces[0]

    @property
    def _dispatching(self) -> bool:
        return self.mode == "auto" and not self._closing

    @property
    def controls(self) -> Controls:
        manual = {m.agent.robot.id: m.manual.speed_mps for m in self.fleet if m.manual}
        held = tuple(m.agent.robot.id for m in self.fleet if m.agent.faults.excluded_until_s == math.inf)
        doubts = {m.agent.robot.id: astuple(d) for m in self.fleet if (d := m.agent.belief.position.doubt)}
        return Controls(self.mode, manual, held, doubts)

    def has_work(self, now_s: float) -> bool:
        """Whether time alone gives `tick` something to do."""
        return now_s >= min(self.due_s, self._check_sensors_s)

    def remember(self, now_s: float) -> Memory:
        arrays = self.network.snapshot(now_s)
        arrays |= {_key(m.agent.robot.id): m.agent.belief.snapshot() for m in self.fleet}
        rows = [(o.x, o.y, o.radius_m, o.until_s - now_s) for o in self.fleet.map.obstacles if not o.passable]
        return Memory(self.network.site.sensors.ids, arrays | {"obstacles": np.reshape(rows, (-1, 4))})

    def restore(self, controls: Controls, memory: Memory | None, now_s: float, away_s: float) -> None:
        """Before any event. No step is restored: each robot's handshake stops it, and says where it is."""
        self._commands.mode = controls.mode
        for member in self.fleet:
            self._restore_robot(member, controls, memory)
            if member.agent.robot.id in controls.held:
                member.agent.faults.hold()
        if memory:
            obstacles = memory.arrays.get("obstacles", np.empty((0, 4))).tolist()
            self.fleet.map.keep([Obstacle(x, y, r, now_s + s - away_s) for x, y, r, s in obstacles])
            self.network.restore(memory.ids, memory.arrays, now_s, away_s)

    def _restore_robot(self, member: Member, controls: Controls, memory: Memory | None) -> None:
        robot = member.agent.robot
        if robot.id in controls.manual:
            speed_mps = max(controls.manual[robot.id], robot.min_speed_mps)
            member.manual = Manual(min(speed_mps, robot.max_speed_mps))
        if robot.id in controls.doubts:
            cause, text, xy, reach_m = controls.doubts[robot.id]
            member.agent.belief.position.recall(Doubt(Cause(cause), text, xy, reach_m))
        if memory and _key(robot.id) in memory.arrays:
            member.agent.belief.restore(memory.arrays[_key(robot.id)])

    def _reconfigure(self, change: Reconfigure, now_s: float) -> None:
        for member in self.fleet:
            member.agent.work.transmission.stop(now_s)
            if member.agent.robot.id not in change.kept:
                self.fleet.stop(member, now_s)
        controls, memory = self.controls, self.remember(now_s)
        self.network.start_with(change.site, change.settings, now_s)
        self.network.restore(memory.ids, memory.arrays, now_s, 0.0)
        self.fleet.reconfigure(change, Delays.of(change.settings, *self._paces), now_s)
        for name in change.renewed:
            self._restore_robot(self.fleet[name], controls, memory)
        self._answer_by_s = now_s + FIRST_ANSWER_S * self._paces[0]
        self._dispatcher.reconfigure(change.settings, now_s)
        self._review_hours(now_s)
        self._check_sensors_s = min(self._check_sensors_s, now_s)

    def handle(self, event: Event, now_s: float) -> list[Effect]:
        match event:
            case Reports():
                notable = self.network.take(event, now_s)
                for member in self.fleet:
                    member.agent.hear_reports(now_s)
                self._dispatcher.hear_reports(now_s, notable)
            case Request():
                mode, reply = self.mode, self._answer(event, now_s)
                if mode != self.mode:
                    self._effects.append(Notice("detail", reply.text, "mode", event.source))
                self._effects.append(reply)
            case Answered(request, ok, text):
                self._effects.append(
                    Notice("detail", text if ok else f"Refused: {text}", "site", request.source)
                )
                self._effects.append(Reply(request, ok, text))
            case Reconfigure():
                self._reconfigure(event, now_s)
            case ClosedTimes() | Occupied():
                self.hours.hear(event)
                self._review_hours(now_s)
            case PlanFinished():
                self._dispatcher.hear_plan(event, now_s)
            case NoWatchdog(robots):
                for member in self.fleet:
                    member.agent.has_watchdog = member.agent.robot.id not in robots
            case MapPrepared():
                self.fleet.take_prepared_map(now_s)
                self._dispatcher.wake(now_s)
            case Trouble(key, problem):
                self.alerts.set(key, problem)
            case Shutdown():
                self._closing = self.fleet.paused = True
                for member in self.fleet:
                    self.fleet.stop(member, now_s)
            case _:
                self._hear_robot(event, now_s)
        return self._take_effects()

    def tick(self, now_s: float) -> list[Effect]:
        if now_s >= self.hours.due_s:
            self._review_hours(now_s)
        self.fleet.tick(now_s)
        if now_s >= self._check_sensors_s:
            self._check_sensors(now_s)
            self._check_answers(now_s)
        if self._dispatching and now_s >= self._dispatcher.due_s:
            self._dispatcher.decide(now_s)
        return self._take_effects()

    def status(self, now_s: float) -> Status:
        network, sensors = self.network, self.network.site.sensors
        energy_j = network.estimator.energy_j(now_s)
        percent = 100 * energy_j / sensors.capacity_j
        summary = SensorSummary(
            count=len(sensors),
            reporting=int(np.isfinite(network.estimator.alive_s).sum()),
            low=int((energy_j <= network.low_j).sum()),
            flat=int((energy_j <= 0).sum()),
            mean_percent=round(float(percent.mean()), 1) if len(sensors) else 100.0,
            lowest_percent=round(float(percent.min(initial=100.0)), 1),
        )
        why = {
            "auto": self.hours.why(now_s) or self._dispatcher.why,
            "manual": 'Automatic dispatch is paused until "resume".',
            "estop": 'The emergency stop is active until "reset".',
        }[self.mode]
        robots = tuple(robot_status(member) for member in self.fleet)
        obstacles = tuple((o.x, o.y, o.radius_m) for o in self.fleet.map.obstacles)
        planner, policy = self._dispatcher.planner, network.settings.policy
        return Status(
            self.mode,
            why,
            planner,
            policy,
            self.alerts.active,
            summary,
            robots,
            obstacles,
            self.fleet.map.area.margin_m,
            bool(self.hours.closed(now_s)),
        )

    def _review_hours(self, now_s: float) -> None:
        before = self.hours.recalled
        self.hours.review(now_s)
        if self.hours.recalled != before:
            self._dispatcher.wake(now_s)

    def _check_sensors(self, now_s: float) -> None:
        since_s, self._check_sensors_s = (
            now_s - self._check_sensors_s + self._unheard_s,
            now_s + self._unheard_s,
        )
        searches = self.network.harvest.searches
        if searches and not (
            self._dispatching
            and not self.hours.closed(now_s)
            and any(m.automatic and m.agent.available(now_s) for m in self.fleet)
        ):
            searches.postpone(since_s)
        if self.network.check(now_s, 3 * self._unheard_s):
            self._dispatcher.hear_reports(now_s)
        for key, text in concerns(self.network, now_s).items():
            self.alerts.set(key, text)
        self.alerts.set("hours", self.hours.forecast(self.network, now_s))

    def _check_answers(self, now_s: float) -> None:
        if now_s >= self._answer_by_s:
            self._answer_by_s = math.inf
            for agent in (member.agent for member in self.fleet):
                name = agent.robot.id
                if not (agent.online or agent.belief.heard_s or f"link {name}" in self.alerts):
                    self.alerts.set(
                        f"link {name}", f"Robot {name} has not answered. Check its power and its link."
                    )

    def _answer(self, request: Request, now_s: float) -> Reply:
        if request.command is None:
            return Reply(request, False, request.error)
        if self._closing and request.command != Command("estop"):
            return Reply(request, False, "The controller is shutting down.")
        try:
            return Reply(request, True, self._commands.carry_out(request.command, now_s))
        except InputError as error:
            return Reply(request, False, str(error))

    def _hear_robot(self, event: Fix | LinkEvent, now_s: float) -> None:
        member = self.fleet[event.robot]
        agent = member.agent
        if agent.is_still_docked(event, now_s):
            return
        before = (agent.available(now_s), agent.idle, agent.halting, self.fleet.map.widenings)
        if not isinstance(event, Fix):
            agent.hear(event, now_s)
        elif agent.online:
            agent.hear_fix(event, now_s)
        if agent.online:
            self.fleet.guard(member, self.mode != "estop" and not self._closing, now_s)
            self.hours.send_home(member, now_s)
            self._dispatcher.note_return(member, now_s)
        if before != (agent.available(now_s), agent.idle, agent.halting, self.fleet.map.widenings):
            self._dispatcher.wake(now_s)

    def _take_effects(self) -> list[Effect]:
        effects = self._effects.copy()
        self._effects.clear()
        return effects


def _key(robot: str) -> str:
    """Arrays are stored under file names, which an id need not suit."""
    return f"robot_{robot.encode().hex()}"
