"""The core joined to a protocol session for each robot. Still no I/O: the daemon and `simulate` add theirs."""

from collections.abc import Callable
from typing import Protocol

from controller.config import Config
from controller.core.core import Core
from controller.core.desk import Mode
from controller.core.effects import Ask, Effect, Halt, Locate, Notice, Reply, Send, StartPlanning
from controller.core.events import Event
from drivers.addresses import VdaAddress
from drivers.protocol.host import HostSession
from drivers.robot import Session, Timing
from drivers.vda5050.session import VdaSession

Outward = StartPlanning | Reply | Notice


class Witness(Protocol):
    def note(self, event: Event | None, effects: list[Effect], now_s: float) -> None:
        """The core has answered an event, or a tick, with these effects. They are about to be applied."""
        ...


class Station:
    """Bytes for a robot leave through `write`, and every other effect through `act`."""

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
    ) -> None:
        site, settings = config.site, config.control
        timing = Timing(settings.heartbeat_s, settings.watchdog_s, pace)
        self.core = Core(
            site, settings, mode=mode, seed=seed, pace=pace, link_pace=link_pace, compiled=compiled
        )
        self._sessions: dict[str, Session] = {
            robot.id: VdaSession(robot, link, timing, token)
            if isinstance(link := config.links.get(robot.id), VdaAddress) and not rehearsal
            else HostSession(robot, site.sensors.index, timing, token, rehearsal)
            for robot in site.robots
        }
        self.witness: Witness | None = None
        self._stirred = True
        self._write = write
        self._act = act

    @property
    def due_s(self) -> float:
        return min(self.core.due_s, *[session.due_s for session in self._sessions.values()])

    def handle(self, event: Event, now_s: float) -> None:
        effects, self._stirred = self.core.handle(event, now_s), True
        if self.witness:
            self.witness.note(event, effects, now_s)
        self._apply(effects, now_s)

    def receive(self, robot: str, data: bytes, now_s: float) -> None:
        for event in self._sessions[robot].receive(data, now_s):
            self.handle(event, now_s)

    def tick(self, now_s: float) -> None:
        # An idle tick changes nothing, and would only fill the record.
        matters = self.witness and (self._stirred or self.core.has_work(now_s))
        effects = self.core.tick(now_s)
        self._stirred = bool(effects)
        if self.witness and (matters or effects):
            self.witness.note(None, effects, now_s)
        self._apply(effects, now_s)
        for robot in self._sessions:
            self._poll(robot, now_s)

    def _poll(self, robot: str, now_s: float) -> None:
        messages, events = self._sessions[robot].poll(now_s)
        for message in messages:
            self._write(robot, message)
        for event in events:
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
