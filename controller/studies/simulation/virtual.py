"""The loop that takes the place of the daemon: no sockets, no waiting, and the same result every time."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from heapq import heappop, heappush
from itertools import count

from controller.core.commands import Mode
from controller.core.effects import Notice, PrepareMap, Reply, StartPlanning
from controller.core.events import MapPrepared, Reports
from controller.core.planning_job import answer
from controller.daemon.controller import Controller, Outward
from controller.files.config import Config
from controller.studies.simulation.outcome import Outcome, measure
from drivers.commands import decode_request
from drivers.robot import Fix
from planning.common.values import Floats, Indices
from planning.common.wording import duration
from sim_backend.world import FirmwareFactory, World

# Heartbeats count wall time, of which there is none here. They run as they would under `run --speed 60`.
PACE = 60.0
# Unless told otherwise a run starts on a Monday at midnight, by the site's clocks.
START = datetime(2026, 1, 5)


class Simulation:
    """Runs the controller in virtual time. Sending frames and planning take no simulated time."""

    def __init__(
        self,
        config: Config,
        *,
        seed: int = 0,
        mode: Mode = "auto",
        pace: float = PACE,
        firmware: Mapping[str, FirmwareFactory] | None = None,
        start: datetime = START,
    ) -> None:
        self._start_s = start.replace(tzinfo=start.tzinfo or config.schedule.zone).timestamp()
        self.notices: deque[tuple[float, Notice]] = deque(maxlen=1000)
        self.config, self._seed, self._pace = config, seed, pace
        self.world = World(
            config.site,
            config.truth,
            self._up,
            self._report,
            seed=seed,
            pace=pace,
            rules=config.rules(pace),
            firmware=firmware,
            fix=self._fix,
        )
        self._order = count(1)
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self.controller = self._new_controller(mode)
        self._in_flight: deque[Callable[[], None]] = deque()
        self._replies: list[Reply] = []

    @property
    def now_s(self) -> float:
        return self.world.now_s

    def run(
        self,
        seconds: float,
        until: Callable[[], bool] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Outcome:
        """Run on for `seconds`, or to the first moment at which `until` holds."""
        end_s = self.now_s + seconds
        while self.now_s < end_s and not (until and until()):
            self.world.advance(
                max(
                    min(
                        self.world.due_s,
                        self.controller.due_s,
                        self._agenda[0][0] if self._agenda else end_s,
                        end_s,
                    ),
                    self.now_s,
                )
            )
            while self._agenda and self._agenda[0][0] <= self.now_s:
                heappop(self._agenda)[2]()
            self._settle()
            if progress:
                progress(self.now_s)
        return measure(self.world, self.controller.core.network)

    def command(self, text: str) -> Reply:
        """Give an operator's command, in words or JSON."""
        self.controller.handle(decode_request(text.encode()), self.now_s)
        self.world.checker.expect_stillness(self.controller.core.mode == "estop", self.now_s)
        self._settle()
        return self._replies.pop()

    def reload(self, config: Config) -> None:
        """The site has changed, for the controller and in the world."""
        self.config = config
        self.controller.reconfigure(replace(config, links={}), self.now_s)
        self._settle(ticking=False)
        self.world.change(config.site, config.truth, config.rules(self._pace))
        self._settle()

    def warnings(self) -> list[str]:
        """The recent warnings, without repeats, in the order of their first appearance."""
        first_s: dict[str, float] = {}
        for at_s, notice in self.notices:
            if notice.level == "warning":
                first_s.setdefault(notice.text, at_s)
        return [f"After {duration(at_s)}: {text}" for text, at_s in first_s.items()]

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        """Have `run` call `action` when it gets to that time."""
        heappush(self._agenda, (time_s, next(self._order), action))

    def _new_controller(self, mode: Mode) -> Controller:
        # Whatever its link, a simulated robot speaks our own protocol.
        config, token = replace(self.config, links={}), 1000 * next(self._order)
        return Controller(
            config,
            self._down,
            self._act,
            mode=mode,
            seed=self._seed,
            pace=self._pace,
            token=token,
            link_pace=1.0,
            compiled=True,
            date=lambda now_s: self._start_s + now_s,
        )

    def _settle(self, ticking: bool = True) -> None:
        while True:
            while self._in_flight:
                self._in_flight.popleft()()
            if ticking:
                self.controller.tick(self.now_s)
            if not self._in_flight:
                return

    def _down(self, robot: str, data: bytes) -> None:
        self._in_flight.append(partial(self.world.receive, robot, data))

    def _up(self, robot: str, data: bytes) -> None:
        self._in_flight.append(lambda: self.controller.receive(robot, data, self.now_s))

    def _report(self, who: Indices, energy_j: Floats) -> None:
        self._in_flight.append(lambda: self.controller.handle(Reports(who, energy_j), self.now_s))

    def _fix(self, fix: Fix) -> None:
        self._in_flight.append(lambda: self.controller.handle(fix, self.now_s))

    def _act(self, effect: Outward) -> None:
        if isinstance(effect, StartPlanning):
            self._in_flight.append(lambda: self.controller.handle(answer(effect), self.now_s))
        elif isinstance(effect, PrepareMap):
            self._in_flight.append(lambda: self.controller.handle(MapPrepared(), self.now_s))
        elif isinstance(effect, Reply):
            self._replies.append(effect)
        elif effect.level != "detail":
            self.notices.append((self.now_s, effect))
