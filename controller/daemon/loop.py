"""The daemon's one loop. Other threads only put things in its inbox, so the core needs no lock.

Heartbeats come from this loop too: if it hangs, they cease and the robots stop.
"""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial

from controller.core.effects import Notice, PrepareMap, Reply, StartPlanning
from controller.core.events import Answered, Event, MapPrepared, Occupied, Shutdown, Trouble
from controller.core.robots.site_map import prepare, prepare_ground
from controller.core.robots.states import State
from controller.core.status import Status
from controller.daemon.commands import CommandQueue
from controller.daemon.controller import Controller, Outward
from controller.daemon.inbox import Inbox, short_pauses
from controller.daemon.journal import Journal
from controller.daemon.links import Links
from controller.daemon.occupancy import Occupancy
from controller.daemon.peers import Peers
from controller.daemon.reloader import Change, Reloader
from controller.daemon.reports.collector import Collector
from controller.daemon.reports.intake import Intake
from controller.daemon.state.folder import Folder
from controller.daemon.state.persistence import Persistence
from controller.daemon.status_publisher import StatusPublisher
from controller.daemon.worker import PlanningWorker
from controller.files.config import Config
from drivers.clock import Clock
from drivers.commands import Command, Request
from drivers.robot import Fix
from drivers.topics import Topics
from drivers.transports.mqtt import MqttConnection
from planning.errors import InputError
from planning.site import Site
from sim_backend.emulator import Emulator

log = logging.getLogger(__name__)

TURN_S = 0.05
SHOW_EVERY_S = 0.2
STOP_CONFIRMATION_S = 2.0
TAKE_UP_S = 30.0
_OF_THE_CORE = {"sensors", "charger", "area", "robots", "control"}


class Daemon:
    """With no `folder`, nothing is stored. Other threads may give it to `controller.daemon.state.history`.

    With a `reloader` it follows the site's files. An `emulator` follows the site too, and with `hurry` both skip
    the time in which no robot has anything to do.
    """

    def __init__(
        self,
        config: Config,
        *,
        backend: str,
        pace: float = 1.0,
        manual: bool = False,
        seed: int = 0,
        folder: Folder | None = None,
        peers: Peers | None = None,
        home_assistant: bool = False,
        reloader: Reloader | None = None,
        emulator: Emulator | None = None,
        hurry: bool = False,
    ) -> None:
        self.folder, self.reloader = folder, reloader
        self.config = config
        self.revision = reloader.running.tag if reloader else ""
        self._emulator, self._hurry, self._hung_up = emulator, hurry, False
        self.clock = Clock(pace)
        self.journal = Journal(config.site.name + " (simulated)" * (backend == "sim"), self._trouble)
        self.backend = backend
        self.controller = Controller(
            config,
            lambda robot, data: self._links.write(robot, data),
            self._act,
            mode="manual" if manual else "auto",
            seed=seed,
            pace=pace,
            token=secrets.randbits(16),
            rehearsal=backend == "sim",
            date=self.clock.date,
        )
        self.intake = Intake(config, pace)
        self.pace, self._seed = pace, seed
        self._peers = peers
        self._rival: str | None = None
        self._persistence: Persistence | None = None
        self._topics = Topics(config.site.name)
        self._inbox = Inbox()
        self.commands = CommandQueue(
            config,
            self._inbox,
            self._hear_request,
            partial(self._trouble, "broker"),
        )
        self._occupancy: Occupancy | None = None
        self._control = self.commands.connection
        # A simulated world ends with its daemon, so there is nothing for the broker to keep.
        lasting = folder is not None and backend != "sim"
        self._collector = Collector(config, self.intake, lasting=lasting, storing=folder is not None)
        self._publisher = StatusPublisher(self._control, self._topics, backend, home_assistant)
        self._publisher.follow(self.commands.robots)
        prepare(config.site, config.control.separation_m)
        self.clock.start()
        self._show_at = self._take_reports_at = -math.inf

    @property
    def now_s(self) -> float:
        return self.clock.now_s

    def run(self, stopping: Callable[[], bool], *watchers: Callable[[Status], None]) -> None:
        """Serve until `stopping` holds. However this ends, the robots are stopped first."""
        with ExitStack() as stack:
            self._open(stack)
            stack.enter_context(short_pauses())
            try:
                while not stopping():
                    self._turn()
                    if time.monotonic() >= self._show_at:
                        status = self._show()
                        for watch in watchers:
                            watch(status)
            finally:
                self._stop_robots()

    def hang_up(self) -> None:
        """For SIGHUP's handler, which must take no lock."""
        self._hung_up = True

    def answer(self, request: Request, ok: bool, text: str) -> None:
        """From any thread: put a change to the site on record."""
        self._post(Answered(request, ok, text))

    def _open(self, stack: ExitStack) -> None:
        # The last acknowledgements and replies must be sent before their connections close.
        stack.callback(self._collector.connection.close)
        stack.callback(self._control.close)
        if self.reloader:
            self.journal.send_to(self.reloader.receivers, self.config.notify)
        if self.folder:
            self._persistence = persistence = Persistence(
                self.config,
                self.folder,
                self.controller,
                self._collector,
                self.journal,
                self._inbox.post,
                partial(self._trouble, "state"),
                seed=self._seed,
                pace=self.pace,
            )
            stack.callback(lambda: persistence.close(self.now_s))
        stack.callback(self.journal.close)
        self._worker = PlanningWorker(
            self._post,
            self.config.control.planning_timeout_s,
        )
        stack.callback(self._worker.close)
        self._links = Links(self.config, self._inbox, self._receive, self._hear_fix, self._trouble, self.pace)
        stack.callback(self._links.close)
        self._watch_occupancy()
        stack.callback(lambda: self._occupancy.close() if self._occupancy else None)
        if self.reloader:
            self.reloader.start(self._take_up, partial(self._trouble, "file"))
            stack.callback(self.reloader.close)
        for connection in (self._collector.connection, self._control):
            connection.start()
            connection.ready.wait(0.5)

    def _turn(self) -> None:
        wait_s = min((self.controller.due_s - self.now_s) / self.pace, TURN_S)
        self._inbox.serve(wait_s, TURN_S)
        if time.monotonic() >= self._take_reports_at and (reports := self.intake.take()):
            self._take_reports_at = time.monotonic() + TURN_S
            self.controller.handle(reports, self.now_s)
        self.controller.tick(self.now_s)
        if self._persistence:
            self._persistence.keep_up(self.now_s)
        if self._hung_up:
            self._hung_up = False
            self.commands.submit(b"reload", "SIGHUP", lambda reply: None)
        if self._hurry:
            self._skip_idle_time()
        if self._peers:
            self._report_other_controller(self._peers.rival())

    def _hear_request(self, request: Request) -> None:
        if not (self.reloader and request.command == Command("reload")):
            self.controller.handle(request, self.now_s)
            return
        resume = self.commands.answer_later()

        def done(ok: bool, text: str) -> None:
            answered = Answered(request, ok, text)
            self._inbox.post(lambda: resume(lambda: self.controller.handle(answered, self.now_s)))

        self.reloader.reload(done)

    def _reconfigure(self, change: Change) -> None:
        old, config, parts = self.config, change.config, set(change.parts)
        self.config, self.revision, self._show_at = config, change.tag, -math.inf
        if parts & {"sensors", "sources"}:
            self._collector.follow(config)
        if parts & _OF_THE_CORE:
            self._links.follow(config, self.controller.reconfigure(config, self.now_s))
            self.commands.robots = {robot.id for robot in config.site.robots}
            self._publisher.follow(
                self.commands.robots, set(old.site.sensors.ids) - set(config.site.sensors.ids)
            )
            self._worker.timeout_s = config.control.planning_timeout_s
        if self._emulator and parts & {*_OF_THE_CORE, "simulation"}:
            self._emulator.change(config.site, config.truth, config.rules(self.pace))
        if "schedule" in parts:
            self.controller.follow_schedule(config.schedule, self.now_s)
            if replace(config.schedule, timezone=None, hours=None) != replace(
                old.schedule, timezone=None, hours=None
            ):
                self._watch_occupancy()
        self.journal.send_to(change.receivers, config.notify)

    def _watch_occupancy(self) -> None:
        if self._occupancy:
            self._occupancy.close()
            self._occupancy = None
            self._post(Trouble("presence", None))
            if not self.config.schedule.topic:
                self._post(Occupied(None))
        if self.config.schedule.topic:
            self.controller.handle(
                Occupied("The floor is closed until its presence topic has been heard."), self.now_s
            )
            self._occupancy = Occupancy(self.config, self._post)

    def _skip_idle_time(self) -> None:
        """A heartbeat's time at once, and only when the last was answered, so that no watchdog notices."""
        core, now_s, step_s = self.controller.core, self.now_s, self.config.control.heartbeat_s * self.pace
        rests = all(
            m.agent.state is State.DOCKED and now_s - m.agent.belief.heard_s < step_s / 2 for m in core.fleet
        )
        if (
            self._emulator
            and rests
            and core.mode == "auto"
            and not core.planning
            and core.due_s > now_s + step_s
        ):
            self.clock.skip(step_s)
            self._emulator.clock.skip(step_s)

    def _report_other_controller(self, host: str | None) -> None:
        """Two that started while the broker was away would both command the robots."""
        if host != self._rival:
            self._rival = host
            self._trouble(
                "rival", host and f"Another controller serves this site, on {host}. End one of the two."
            )
        if host and self.controller.core.mode != "estop":
            self.controller.handle(Request(Command("estop"), source="second controller"), self.now_s)

    def _show(self) -> Status:
        self._show_at = time.monotonic() + SHOW_EVERY_S
        status = self.controller.core.status(self.now_s)
        self.journal.keep_up()
        parts = dict(self.reloader.running.parts) if self.reloader else {}
        self._publisher.show(
            status, alert_details=[asdict(alert) for alert in self.journal.open.values()], site=parts
        )
        return status

    def _stop_robots(self) -> None:
        core = self.controller.core
        asked = [member.agent for member in core.fleet if member.agent.online or member.agent.may_work_on]
        self.controller.handle(Shutdown(), self.now_s)
        deadline = time.monotonic() + STOP_CONFIRMATION_S
        while any(agent.halting for agent in asked) and time.monotonic() < deadline:
            self._turn()
        for agent in asked:
            if agent.halting or not agent.online:
                log.warning("Robot %s did not confirm the stop. %s", agent.robot.id, agent.unstopped)
            else:
                log.info("Robot %s has stopped, with its transmitter off.", agent.robot.id)
        self._publisher.sign_off(core.status(self.now_s))

    def _act(self, effect: Outward) -> None:
        match effect:
            case StartPlanning():
                self._worker.submit(effect)
            case PrepareMap(site):
                threading.Thread(target=self._prepare_map, args=(site,), name="map", daemon=True).start()
            case Reply(request, ok, text):
                # The status goes first, so that whoever reads it after the reply sees the change.
                if ok:
                    self._show()
                send = self.commands.answer(effect)
                if self._persistence:
                    self._persistence.reply(effect, send)
                else:
                    send(effect)
                log.info(
                    "Command %r %s: %s", str(request.command or ""), "accepted" if ok else "refused", text
                )
            case Notice(level, text, kind):
                if kind:
                    self.journal.note(effect)
                if kind == "cleared":
                    log.info("Cleared: %s", text)
                elif level != "detail":
                    log.log(logging.WARNING if level == "warning" else logging.INFO, "%s", text)

    def _receive(self, robot: str, data: bytes) -> None:
        self.controller.receive(robot, data, self.now_s)

    def _hear_fix(self, fix: Fix) -> None:
        if fix.robot in self.commands.robots:
            self.controller.handle(fix, self.now_s)

    # What follows runs on other threads.

    def _post(self, event: Event) -> None:
        self._inbox.post(lambda: self.controller.handle(event, self.now_s))

    def _prepare_map(self, site: Site) -> None:
        try:
            prepare_ground(site)
        finally:
            self._post(MapPrepared())

    def _take_up(self, change: Change) -> None:
        config, taken, undecided = change.config, threading.Event(), threading.Lock()
        if {"schedule", "robots"} & set(change.parts):
            # The loop may open a connection for these. A password or key that cannot be read must fail here.
            MqttConnection(config.broker)
        if self._emulator:
            config = replace(config, links=self._emulator.link_up(config.site, config.links))
        prepare(config.site, config.control.separation_m)

        def take() -> None:
            if undecided.acquire(blocking=False):
                self._reconfigure(replace(change, config=config))
                taken.set()

        self._inbox.post(take)
        # Whoever gets the lock decides, so the loop never applies a change that was reported as refused.
        if not taken.wait(TAKE_UP_S) and undecided.acquire(blocking=False):
            raise InputError("The controller is stopping, or is busy. Try again.")

    def _trouble(self, key: str, problem: str | None) -> None:
        def handle() -> None:
            self.controller.handle(Trouble(key, problem), self.now_s)
            self._publisher.forget()

        self._inbox.post(handle)
