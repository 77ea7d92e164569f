"""Follows the site's files while the daemon runs. They are read here, on threads that the loop never waits for."""

import logging
import queue
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.daemon.notify.receivers import Receiver, read_receivers
from controller.files.config import Config
from controller.files.revision import NEED_RESTART, Revision, difference_text, differing, read_revision
from controller.files.text import noting_reads
from planning.common.wording import some
from planning.errors import InputError

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0

Done = Callable[[bool, str], None]


@dataclass(frozen=True, eq=False)
class Change:
    config: Config
    parts: list[str]
    receivers: tuple[Receiver, ...]
    tag: str


class Reloader:
    """`running` is what the daemon has taken up. Hold `lock` from reading it until a change to the files is taken up.

    `apply` returns once the daemon runs a change. `adjust` puts the command line's options on each new reading.
    """

    def __init__(self, path: Path, adjust: Callable[[Config], Config]) -> None:
        self.path, self.lock = path.absolute(), threading.Lock()
        self._adjust = adjust
        self.running = read_revision(path, adjust)
        self._parts_read = self.running.parts
        self.receivers = read_receivers(self.running.config.notify.urls_file)
        self._jobs: queue.SimpleQueue[Done | None] = queue.SimpleQueue()
        self._watched, self._stamps = list(self.running.files), list[object]()

    def start(self, apply: Callable[[Change], None], trouble: Callable[[str | None], None]) -> None:
        self._apply, self._trouble = apply, trouble
        threading.Thread(target=self._serve, name="reload", daemon=True).start()

    def close(self) -> None:
        self._jobs.put(None)

    def reload(self, done: Done) -> None:
        self._jobs.put(done)

    def is_current(self) -> bool:
        """Whether the files are, byte for byte, those that were taken up last."""
        try:
            return all(path.read_bytes() == data for path, data in self.running.files.items())
        except OSError:
            return False

    def read(self, instead: dict[Path, bytes] | None = None) -> Revision:
        return read_revision(self.path, self._adjust, instead)

    def take_up(self, revision: Revision) -> str:
        """Says what has changed. Raises InputError, and changes nothing, if the receivers cannot be read."""
        old, new = self.running.config, self._live_config(revision)
        receivers, parts = read_receivers(new.notify.urls_file), differing(self.running.parts, revision.parts)
        live, restart = [p for p in parts if p not in NEED_RESTART], [p for p in parts if p in NEED_RESTART]
        live += ["notify"] * (receivers != self.receivers and "notify" not in live)
        text = (
            f"Applied: {'; '.join(_described(part, old, new) for part in live)}."
            if live
            else "Nothing has changed."
        )
        self._apply(Change(new, live, receivers, revision.tag))
        kept = {part: self.running.parts[part] for part in NEED_RESTART}
        self.running, self.receivers = Revision(new, revision.files, {**revision.parts, **kept}), receivers
        self._parts_read, self._watched, self._stamps = revision.parts, list(revision.files), []
        self._trouble(difference_text(restart))
        return text + f" A restart is needed for: {', '.join(restart)}." * bool(restart)

    def _serve(self) -> None:
        while True:
            try:
                if (done := self._jobs.get(timeout=LOOK_EVERY_S)) is None:
                    return
            except queue.Empty:
                with self.lock, suppress(Exception):
                    self._look()
                continue
            with self.lock:
                try:
                    done(True, self.take_up(self.read()))
                except InputError as error:
                    done(False, f"Nothing was changed. {error}")
                except Exception as error:  # No file may end the following of files.
                    log.exception("The site could not be read again.")
                    done(False, f"The site could not be read again: {error!r}")

    def _look(self) -> None:
        if (stamps := _stamps(self._watched)) == self._stamps:
            return
        self._stamps = stamps
        with noting_reads() as files:
            try:
                parts = self._parts_read if self.is_current() else self._parts_now()
                text = difference_text(differing(self.running.parts, parts))
            except InputError as error:
                text = f"The site file differs from what is running, and could not be applied. {error}"
        self._watched = list(dict.fromkeys([*self.running.files, *files]))
        self._trouble(text)

    def _parts_now(self) -> Mapping[str, str]:
        """A change of comments or layout alone is taken up unasked, or it would lock the editor out."""
        revision = self.read()
        if revision.parts == self._parts_read:
            config = self._live_config(revision)
            self._apply(Change(config, [], self.receivers, revision.tag))
            self.running = replace(self.running, config=config, files=revision.files)
        return revision.parts

    def _live_config(self, revision: Revision) -> Config:
        """Less what needs a restart. Its geometry is its own: this thread must never touch that of the loop."""
        old, new = self.running.config, revision.config
        return replace(new, site=replace(new.site, name=old.site.name), broker=old.broker, state=old.state)


def _stamps(paths: Iterable[Path]) -> list[object]:
    stamps: list[object] = []
    for path in paths:
        with suppress(OSError):
            stamps.append((path, (found := path.stat()).st_mtime_ns, found.st_size, found.st_ino))
    return stamps


def _described(part: str, old: Config, new: Config) -> str:
    if part == "sensors":
        before, after = (
            dict(zip(s.ids, zip(s.xy.tolist(), s.z.tolist(), strict=True), strict=True))
            for s in (old.site.sensors, new.site.sensors)
        )
        return _differences("sensor", before, after, "moved")
    if part == "robots":
        was, now = ({r.id: (r, c.links.get(r.id)) for r in c.site.robots} for c in (old, new))
        return _differences("robot", was, now)
    return part


def _differences(noun: str, before: dict[str, Any], after: dict[str, Any], changed: str = "changed") -> str:
    names = {
        "added": [name for name in after if name not in before],
        changed: [name for name in after if name in before and before[name] != after[name]],
        "removed": [name for name in before if name not in after],
    }
    return ", ".join(f"{some(each, noun)} {how}" for how, each in names.items() if each) or f"{noun}s"
