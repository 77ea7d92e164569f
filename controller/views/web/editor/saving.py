"""Check, save and undo edits. Each is made on a known revision, so that none overwrites another unawares."""

import base64
import difflib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.daemon.notify.receivers import read_receivers
from controller.daemon.reloader import Reloader
from controller.files.revision import Revision
from controller.files.text import decode, noting_reads
from controller.views.web.editor.edits import Edits
from controller.views.web.editor.rewriting import rewritten
from planning.common.values import Point
from planning.common.wording import some
from planning.errors import InputError
from planning.motion.reach import out_of_reach
from planning.site import Site

UNDO_FORMAT, MOST_UNDONE = 1, 50
_MOST_DIFF_LINES = 200


class Conflict(InputError):
    """The site is no longer the one that the edit was made on."""


@dataclass(frozen=True)
class Result:
    message: str
    warnings: tuple[str, ...] = ()
    diff: str = ""


class Editor:
    """Each save leaves the files as they were before it in `undo_folder`."""

    def __init__(self, reloader: Reloader, undo_folder: Path) -> None:
        self._reloader, self._folder = reloader, undo_folder

    def edit(self, edits: Edits, robots_at: Mapping[str, Point]) -> Result:
        with self._reloader.lock:
            running = self._running(edits.revision)
            with noting_reads(running.files):
                files = rewritten(self._reloader.path, running.config, edits)
            if not files:
                raise InputError("These edits change nothing.")
            revision, summary = self._checked(files), edits.summary(set(running.config.site.sensors.ids))
            _require_effect(revision, edits)
            warnings, diff = _warnings(revision.config.site, robots_at), _diff(running.files, files)
            if edits.preview:
                return Result(f"Ready to save: {summary}.", warnings, diff)
            record = self._remember(summary, running, files)
            try:
                self._write(files, edits.revision)
            except InputError:
                record.unlink(missing_ok=True)
                raise
            self._reloader.take_up(revision)
            return Result(f"Saved: {summary}.", warnings, diff)

    def undo(self, tag: str) -> Result:
        with self._reloader.lock:
            running = self._running(tag)
            if not (last := self._last(running)):
                raise InputError(
                    "There is nothing to undo: no edit was saved, or the files have changed since."
                )
            record, summary, files = last
            revision = self._checked(files)
            self._write(files, tag)
            record.unlink()
            self._reloader.take_up(revision)
            return Result(f"Undone: {summary}.", diff=_diff(running.files, files))

    def undoable(self) -> str | None:
        """What `undo` would take back."""
        last = self._last(self._reloader.running)
        return last[1] if last else None

    def _running(self, tag: str) -> Revision:
        if tag != self._reloader.running.tag:
            raise Conflict(
                "Someone else has changed the site since you began. Discard your edits, and look again."
            )
        if not self._reloader.is_current():
            raise Conflict('The site\'s files have been changed by hand. Send "reload" first.')
        return self._reloader.running

    def _checked(self, files: dict[Path, bytes]) -> Revision:
        revision = self._reloader.read(files)
        read_receivers(revision.config.notify.urls_file)
        return revision

    def _write(self, files: Mapping[Path, bytes], tag: str) -> None:
        """All new contents are on the disk before the first file is replaced."""
        written: dict[Path, Path] = {}
        try:
            for path, data in files.items():
                written[path.resolve()] = _beside(path.resolve(), data)
            self._running(tag)
            for path, temporary in written.items():
                temporary.replace(path)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Let the controller write there."
            ) from None
        finally:
            for temporary in written.values():
                temporary.unlink(missing_ok=True)

    def _remember(self, summary: str, running: Revision, files: Mapping[Path, bytes]) -> Path:
        records = self._records()
        record = self._folder / f"{int(records[-1].stem) + 1 if records else 1:09}.json"
        changes = [
            {
                "path": str(path),
                "before": base64.b64encode(running.files[path]).decode(),
                "after": _digest(data),
            }
            for path, data in files.items()
        ]
        try:
            self._folder.mkdir(exist_ok=True)
            _beside(
                record, json.dumps({"format": UNDO_FORMAT, "summary": summary, "files": changes}).encode()
            ).replace(record)
            for old in records[: 1 - MOST_UNDONE]:
                old.unlink()
        except OSError as error:
            raise InputError(f"{self._folder} cannot keep the files for an undo: {error.strerror}.") from None
        return record

    def _records(self) -> list[Path]:
        return sorted(path for path in self._folder.glob("*.json") if path.stem.isdecimal())

    def _last(self, running: Revision) -> tuple[Path, str, dict[Path, bytes]] | None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            found = json.loads((record := self._records()[-1]).read_bytes())
            files = {Path(each["path"]): each for each in found["files"]}
            if found["format"] == UNDO_FORMAT and all(
                _digest(running.files[p]) == f["after"] for p, f in files.items()
            ):
                return record, found["summary"], {p: base64.b64decode(f["before"]) for p, f in files.items()}
        return None


def _beside(path: Path, data: bytes) -> Path:
    """A new file in the same folder, with the same permissions."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(13, "it is read-only")
    handle, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with open(handle, "wb") as file:  # noqa: PTH123
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, name)
            shutil.chown(name, path.stat().st_uid, path.stat().st_gid)
    except OSError:
        Path(name).unlink()
        raise
    return Path(name)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _require_effect(revision: Revision, edits: Edits) -> None:
    """A list's reader skips some rows, such as one named "total"."""
    sensors = revision.config.site.sensors
    for edit in edits.sensors:
        i = sensors.index.get(edit.id)
        if edit.place and (i is None or np.abs(sensors.xy[i] - edit.place).max() > 1e-3):
            raise InputError(
                f'The list would not read sensor "{edit.id}" back as it was placed. Try another id.'
            )


def _warnings(site: Site, robots_at: Mapping[str, Point]) -> tuple[str, ...]:
    path = site.area.free_space.path
    names = out_of_reach(site)
    cut_off = [robot.id for robot in site.robots if not path(robots_at.get(robot.id, robot.dock), robot.dock)]
    warnings = [f"No robot can charge {some(names)}."] if names else []
    return (*warnings, *(f"Robot {name} could not drive to its dock from where it is." for name in cut_off))


def _diff(before: Mapping[Path, bytes], after: Mapping[Path, bytes]) -> str:
    lines: list[str] = []
    for path, data in after.items():
        old, new = (decode(path, each).split("\n") for each in (before[path], data))
        lines += difflib.unified_diff(old, new, path.name, path.name, n=0, lineterm="")
    return "\n".join(line[:300] for line in lines[:_MOST_DIFF_LINES] if not line.startswith(("---", "@@")))
