"""The core joined to a protocol session for each robot. Still no I/O: the daemon and `simulate` add theirs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from controller.core.commands import Mode
from controller.core.core import Core
from controller.core.effects import Ask, Effect, Halt, Locate, Notice, PrepareMap, Reply, Send, StartPlanning
from controller.core.events import ClosedTimes, Event, NoWatchdog, Reconfigure
from controller.files.config import Config
from controller.files.parts.schedule import DAY_S, Schedule
from drivers.protocol.host import HostSession
from drivers.robot import Session, Timing
from planning.chargers import Contact
from planning.site import Robot

DATE_JUMP_S = 5.0

Outward = StartPlanning | PrepareMap | Reply | Notice


class Observer(Protocol):
    def note(self, event: Event | None, effects: list[Effect], now_s: float) -> None:
        """The core has answered an event, or a tick, with these effects. They are about to be applied."""
        ...


class Controller:
    """Bytes for a robot leave through `write`, and every other effect through `act`.

    With `date`, which turns the core's time into seconds since 1970, it tells the core the site's hours.
    """

    def __init__(
        self,
        config: Config,
        write: Callable[[str, bytes], None],
        act: Callable[[Outward], None],
        *,
        mode: Mode = "auto",
        seed: int = 0,
        pace: float = 1.0,
        token: int = 1,
        rehearsal: bool = False,
        link_pace: float | None = None,
        compiled: bool = False,
        date: Callable[[float], float] | None = None,
    ) -> None:
        site, settings = config.site, config.control
        self._config, self._pace, self._token, self._rehearsal = config, pace, token, rehearsal
        self._numbers = dict(site.sensors.index)
        self._date, self._date_offset_s, self._hours_due_s = date, 0.0, -math.inf
        self.core = Core(
            site, settings, mode=mode, seed=seed, pace=pace, link_pace=link_pace, compiled=compiled
        )
        self._sessions: dict[str, Session] = {robot.id: self._session(robot) for robot in site.robots}
        # A session that is being replaced still sends its stop, but what it hears concerns nobody.
        self._retired = set[str]()
        self.observer: Observer | None = None
        self._stirred, self._links_told = True, False
        self._write = write
        self._act = act

    @property
    def due_s(self) -> float:
        return min(self.core.due_s, *[session.due_s for session in self._sessions.values()])

    def reconfigure(self, config: Config, now_s: float) -> tuple[str, ...]:
        """Returns the robots that are new or have changed, and so get a new session. Their old one has stopped them."""
        old, self._config = self._config, config
        renewed = tuple(r.id for r in config.site.robots if _basis(old, r.id) != _basis(config, r.id))
        change = Reconfigure(config.site, config.control, renewed)
        self._retired = self._sessions.keys() - change.kept
        self.handle(change, now_s)
        self._retired = set()
        self._token += 100
        self._numbers |= config.site.sensors.index
        self._sessions = {
            robot.id: self._session(robot) if robot.id in renewed else self._sessions[robot.id]
            for robot in config.site.robots
        }
        self._links_told = False
        self.follow_schedule(config.schedule, now_s)
        return renewed

    def follow_schedule(self, schedule: Schedule, now_s: float) -> None:
        self._config, self._hours_due_s = replace(self._config, schedule=schedule), -math.inf
        self._tell_hours(now_s)

    def _session(self, robot: Robot) -> Session:
        config = self._config
        timing = Timing(config.control.heartbeat_s, config.control.watchdog_s, self._pace)
        if self._rehearsal:
            return HostSession(robot, self._numbers, timing, self._token, rehearsal=True)
        return config.link(robot.id).session(robot, self._numbers, timing, self._token)

    def _tell_links(self, now_s: float) -> None:
        """Not before the first tick, since the observer must hear it."""
        self._links_told = True
        if robots := tuple(name for name, each in self._sessions.items() if not each.has_watchdog):
            self.handle(NoWatchdog(robots), now_s)

    def _tell_hours(self, now_s: float) -> None:
        """Again each day, and when the date jumps."""
        if not self._date or not (self._config.schedule.hours or self.core.hours.periods):
            return
        offset_s = self._date(now_s) - now_s
        if abs(offset_s - self._date_offset_s) > DATE_JUMP_S:
            self._date_offset_s, self._hours_due_s = offset_s, now_s
        if now_s >= self._hours_due_s:
            offset_s, self._hours_due_s = self._date_offset_s, now_s + DAY_S
            periods = self._config.schedule.closed(now_s + offset_s)
            self.handle(ClosedTimes(tuple((a - offset_s, b - offset_s) for a, b in periods)), now_s)

    def handle(self, event: Event, now_s: float) -> None:
        effects, self._stirred = self.core.handle(event, now_s), True
        if self.observer:
            self.observer.note(event, effects, now_s)
        if effects:
            self._apply(effects, now_s)

    def receive(self, robot: str, data: bytes, now_s: float) -> None:
        for event in self._sessions[robot].receive(data, now_s) if robot in self._sessions else ():
            self.handle(event, now_s)

    def tick(self, now_s: float) -> None:
        if not self._links_told:
            self._tell_links(now_s)
        self._tell_hours(now_s)
        # An idle tick changes nothing, and would only fill the record.
        matters = self.observer and (self._stirred or self.core.has_work(now_s))
        effects = self.core.tick(now_s)
        self._stirred = bool(effects)
        if self.observer and (matters or effects):
            self.observer.note(None, effects, now_s)
        if effects:
            self._apply(effects, now_s)
        for robot in self._sessions:
            self._poll(robot, now_s)

    def _poll(self, robot: str, now_s: float) -> None:
        messages, events = self._sessions[robot].poll(now_s)
        for message in messages:
            self._write(robot, message)
        for event in () if robot in self._retired else events:
            self.handle(event, now_s)

    def _apply(self, effects: list[Effect], now_s: float) -> None:
        for effect in effects:
            if isinstance(effect, Send):
                self._sessions[effect.robot].send(effect.number, effect.step)
            elif isinstance(effect, Halt):
                # A stop goes out at once, not at the end of whatever else this turn brings.
                self._sessions[effect.robot].halt(effect.number)
                self._poll(effect.robot, now_s)
            elif isinstance(effect, Ask):
                self._sessions[effect.robot].ask()
            elif isinstance(effect, Locate):
                self._sessions[effect.fix.robot].locate(effect.fix)
            elif isinstance(effect, Outward):
                self._act(effect)


def _basis(config: Config, name: str) -> object:
    """All that a robot's session and agent take from the site when they are made."""
    site, control = config.site, config.control
    robot = next((robot for robot in site.robots if robot.id == name), None)
    # A contact charger is told its sensor by number.
    numbers = site.sensors.ids if isinstance(site.charger, Contact) else ()
    return (
        robot,
        config.links.get(name),
        site.charger,
        numbers,
        control.heartbeat_s,
        control.watchdog_s,
        control.stray_m,
    )
