"""The daemon's side of stored state: restore the core, record it, and hold a reply until its command is stored."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.core.effects import Reply
from controller.daemon.controller import Controller
from controller.daemon.journal import Journal
from controller.daemon.reports.collector import Collector
from controller.daemon.state.folder import Folder
from controller.daemon.state.recall import recall
from controller.daemon.state.recorder import Recorder
from controller.daemon.state.retention import DAY_S
from controller.daemon.state.store import Store
from controller.files.config import Config

log = logging.getLogger(__name__)

# An operator must hear that the robots have stopped, even from a controller whose disk hangs.
LONGEST_HOLD_S = 2.0
CLOCK_JUMP_S = 5.0


@dataclass
class _Held:
    reply: Reply
    send: Callable[[Reply], None]
    until: float
    durable: bool | None


class Persistence:
    """All of it runs on the loop. `post` takes work there from another thread."""

    def __init__(
        self,
        config: Config,
        folder: Folder,
        controller: Controller,
        collector: Collector,
        journal: Journal,
        post: Callable[[Callable[[], None]], None],
        trouble: Callable[[str | None], None],
        *,
        seed: int,
        pace: float,
    ) -> None:
        core, found = controller.core, recall(folder, config.site.sensors, pace)
        controls = (
            replace(found.controls, mode=core.mode) if found.controls.mode == "auto" else found.controls
        )
        core.restore(controls, found.memory, 0.0, found.away_s)
        self._core, self._post = core, post
        self._held: deque[_Held] = deque()
        self._date_offset_s = time.time() - time.monotonic()
        self._store = Store(folder, config.state, found.lived_s, collector.connection.acknowledge, trouble)
        collector.store_in(self._store)
        journal.begin(self._store, found.open_alerts)
        reach_s = config.state.replay_days * DAY_S
        controller.observer = self._recorder = Recorder(
            core, self._store, seed=seed, pace=pace, reach_s=reach_s
        )
        self._recorder.begin(found, 0.0)
        if found.later:
            controller.handle(found.later, 0.0)
        log.info("The state is %s %s.", "restored from" if found.memory else "kept in", folder.database)
        if found.controls.mode == "estop":
            log.warning('The emergency stop from before the restart holds until "reset".')
        elif found.controls.mode == "manual":
            log.warning('Automatic dispatch was paused before the restart, and stays so until "resume".')
        elif controls.manual:
            log.warning('Under manual control until "resume": %s.', ", ".join(controls.manual))

    def reply(self, reply: Reply, send: Callable[[Reply], None]) -> None:
        """Replies keep their order. The command has already acted."""
        held = _Held(reply, send, time.monotonic() + LONGEST_HOLD_S, None if reply.ok else True)
        self._held.append(held)

        def stored(durable: bool) -> None:
            held.durable = durable
            self._post(self._release)

        if reply.ok:
            self._store.make_durable(self._core.mode == "estop", stored)
        self._release()

    def keep_up(self, now_s: float) -> None:
        self._release()
        self._recorder.keep_up(now_s)
        offset_s = time.time() - time.monotonic()
        if abs(jump_s := offset_s - self._date_offset_s) > CLOCK_JUMP_S:
            log.warning("The date has jumped by %+.0f s. Only the times in the history follow it.", jump_s)
        self._date_offset_s = offset_s

    def close(self, now_s: float) -> None:
        self._recorder.save_memory(now_s)
        self._store.close()
        self._release()

    def _release(self) -> None:
        while self._held and (self._held[0].durable is not None or time.monotonic() >= self._held[0].until):
            held = self._held.popleft()
            warning = "" if held.durable else " This could not be stored, so a restart may undo it."
            held.send(replace(held.reply, text=held.reply.text + warning))
