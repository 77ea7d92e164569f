"""The daemon's one loop. Other threads only put things in its inbox, so the core needs no lock.

Heartbeats come from this loop too: if it hangs, they cease and the robots stop.
"""

import logging
import math
import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from controller.config import Config
from controller.core.effects import Notice, Reply, StartPlanning
from controller.core.events import Shutdown, Trouble
from controller.core.status import Status
from controller.daemon.board import Board
from controller.daemon.commands import Commands
from controller.daemon.inbox import Inbox, short_pauses
from controller.daemon.keeper import Keeper
from controller.daemon.links import Writer, open_links
from controller.daemon.presence import Presence
from controller.daemon.reports.collector import Collector
from controller.daemon.reports.intake import Intake
from controller.daemon.worker import PlanningWorker
from controller.state.folder import Folder
from controller.station import Outward, Station
from drivers.commands import Command, Request
from drivers.home_assistant import discovery
from drivers.robot import Fix
from drivers.topics import Topics

log = logging.getLogger(__name__)

TURN_S = 0.05
SHOW_EVERY_S = 0.2
STOP_CONFIRMATION_S = 2.0


class Daemon:
    """With no `folder`, nothing is stored. Other threads may give it to `controller.state.history`."""

    def __init__(
        self,
        config: Config,
        *,
        backend: str,
        pace: float = 1.0,
        manual: bool = False,
        seed: int = 0,
        folder: Folder | None = None,
        presence: Presence | None = None,
        home_assistant: bool = False,
    ) -> None:
        self.folder = folder
        self.config = config
        self.backend = backend
        self.station = Station(
            config,
            self._write,
            self._act,
            mode="manual" if manual else "auto",
            seed=seed,
            pace=pace,
            token=secrets.randbits(16),
            rehearsal=backend == "sim",
        )
        self.intake = Intake(config, pace)
        self.pace, self._seed = pace, seed
        self._presence = presence
        self._rival: str | None = None
        self._keeper: Keeper | None = None
        self._topics = Topics(config.site.name)
        self._inbox = Inbox()
        self.commands = Commands(
            config,
            self._inbox,
            lambda request: self.station.handle(request, self.now_s),
            partial(self._trouble, "broker"),
        )
        self._writers: dict[str, Writer] = {}
        self._control = self.commands.connection
        # A simulated world ends with its daemon, so there is nothing for the broker to keep.
        lasting = folder is not None and backend != "sim"
        self._collector = Collector(config, self.intake, lasting=lasting, storing=folder is not None)
        self._board = Board(
            self._control,
            self._topics,
            backend,
            discovery(config.site.name, (r.id for r in config.site.robots)) if home_assistant else {},
        )
        self._started = time.monotonic()
        self._show_at = self._take_reports_at = -math.inf

    @property
    def now_s(self) -> float:
        return (time.monotonic() - self._started) * self.pace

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

    def _open(self, stack: ExitStack) -> None:
        # The last acknowledgements and replies must be sent before their connections close.
        stack.callback(self._collector.connection.close)
        stack.callback(self._control.close)
        if self.folder:
            self._keeper = keeper = Keeper(
                self.config,
                self.folder,
                self.station,
                self._collector,
                self._inbox.post,
                partial(self._trouble, "state"),
                seed=self._seed,
                pace=self.pace,
            )
            stack.callback(lambda: keeper.close(self.now_s))
        self._worker = PlanningWorker(
            lambda finished: self._inbox.post(lambda: self.station.handle(finished, self.now_s)),
            self.config.control.planning_timeout_s,
        )
        stack.callback(self._worker.close)
        self._writers = open_links(
            self.config, stack, self._inbox, self._receive, self._hear_fix, self._trouble, self.pace
        )
        for connection in (self._collector.connection, self._control):
            connection.start()
            connection.ready.wait(0.5)

    def _turn(self) -> None:
        wait_s = min((self.station.due_s - self.now_s) / self.pace, TURN_S)
        self._inbox.serve(wait_s, TURN_S)
        if time.monotonic() >= self._take_reports_at and (reports := self.intake.take()):
            self._take_reports_at = time.monotonic() + TURN_S
            self.station.handle(reports, self.now_s)
        self.station.tick(self.now_s)
        if self._keeper:
            self._keeper.keep_up(self.now_s)
        if self._presence:
            self._mind_rival(self._presence.rival())

    def _mind_rival(self, host: str | None) -> None:
        """Two that started while the broker was away would both command the robots."""
        if host != self._rival:
            self._rival = host
            self._trouble(
                "rival", host and f"Another controller serves this site, on {host}. End one of the two."
            )
        if host and self.station.core.mode != "estop":
            self.station.handle(Request(Command("estop"), source="second controller"), self.now_s)

    def _show(self) -> Status:
        self._show_at = time.monotonic() + SHOW_EVERY_S
        status = self.station.core.status(self.now_s)
        self._board.show(status)
        return status

    def _stop_robots(self) -> None:
        core = self.station.core
        asked = [member.agent for member in core.fleet if member.agent.online]
        self.station.handle(Shutdown(), self.now_s)
        deadline = time.monotonic() + STOP_CONFIRMATION_S
        while any(agent.halting for agent in asked) and time.monotonic() < deadline:
            self._turn()
        for agent in asked:
            if agent.halting or not agent.online:
                log.warning("Robot %s did not confirm the stop. Its watchdog must do it.", agent.robot.id)
            else:
                log.info("Robot %s has stopped, with its transmitter off.", agent.robot.id)
        self._board.sign_off(core.status(self.now_s))

    def _write(self, robot: str, data: bytes) -> None:
        self._writers[robot](data)

    def _act(self, effect: Outward) -> None:
        match effect:
            case StartPlanning():
                self._worker.submit(effect)
            case Reply(request, ok, text):
                # The status goes first, so that whoever reads it after the reply sees the change.
                if ok:
                    self._show()
                send = self.commands.answer(effect)
                if self._keeper:
                    self._keeper.reply(effect, send)
                else:
                    send(effect)
                log.info(
                    "Command %r %s: %s", str(request.command or ""), "accepted" if ok else "refused", text
                )
            case Notice(level, text):
                log.log(logging.WARNING if level == "warning" else logging.INFO, "%s", text)

    def _receive(self, robot: str, data: bytes) -> None:
        self.station.receive(robot, data, self.now_s)

    def _hear_fix(self, fix: Fix) -> None:
        self.station.handle(fix, self.now_s)

    # What follows runs on other threads.

    def _trouble(self, key: str, problem: str | None) -> None:
        def handle() -> None:
            self.station.handle(Trouble(key, problem), self.now_s)
            self._board.forget()

        self._inbox.post(handle)
