"""The one thread that writes the state file. Whoever gives it work never waits for the disk."""

import json
import logging
import sqlite3
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

from controller.daemon.state.folder import Folder
from controller.daemon.state.retention import prune
from controller.daemon.state.schema import open_for_writing
from controller.daemon.state.spool import Row, last_report
from controller.files.parts.state_table import Retention

log = logging.getLogger(__name__)

# Work that nobody waits for is gathered for this long.
GATHER_S = 0.25
# Each commit writes whole pages, which wears a flash card. So reports wait in the spool and events in memory.
SPOOLED_S, SPOOLED_ROWS, EVENTS_WAIT_S = 900.0, 1000, 60.0
RETRY_S = PRUNE_EVERY_S = 1.0
MOST_REPORTS, MOST_JOBS, MOST_EVENTS = 100_000, 20_000, 10_000
_ROWS_AT_ONCE, _EVENTS_IN_A_ROW = 256, 500
_PATIENCE_S = 2.0

Job = Callable[[sqlite3.Connection], object]
# It gives lived_s, the date, the run, the event's number, the core's time, the event and its effects.
EventRecord = Callable[[], Row]


class Store:
    """`acknowledge` gets the receipts of stored reports, and `trouble` what is wrong, or None once it is over.

    While the disk fails, work waits in memory, the oldest giving way, and receipts go back unstored: a broker
    that got none would send no more reports, and the controller would be blind.
    """

    def __init__(
        self,
        folder: Folder,
        retention: Retention,
        lived_s: float = 0.0,
        acknowledge: Callable[[list[Any]], None] = lambda receipts: None,
        trouble: Callable[[str | None], None] = lambda problem: None,
    ) -> None:
        self.folder = folder
        self.lost = 0
        self.problem: str | None = None
        self._retention, self._acknowledge, self._trouble = retention, acknowledge, trouble
        self._born_s = time.monotonic() - lived_s
        self._reports: deque[tuple[Sequence[Row], Any]] = deque()
        self._unstored: deque[Row] = deque(maxlen=MOST_REPORTS)
        self._jobs: deque[Job] = deque(maxlen=MOST_JOBS)
        self._unfinished: deque[Job] = deque(maxlen=MOST_JOBS)
        self._events: deque[EventRecord] = deque(maxlen=MOST_EVENTS)
        self._unwritten: deque[EventRecord] = deque(maxlen=MOST_EVENTS)
        self._facts: dict[str, Callable[[], object]] = {}
        self._unsaved: dict[str, Callable[[], object]] = {"site": lambda: folder.site}
        self._spool, self._last_report = folder.spool, -1
        self._reports_due_s = self._events_due_s = 0.0
        self._deliveries: deque[tuple[bool, Callable[[bool], None]]] = deque()
        self._lock = threading.Lock()
        self._wake, self._room = threading.Event(), threading.Event()
        self._db: sqlite3.Connection | None = None
        self._synchronous = ""
        self._retry_at_s = self._prune_at_s = 0.0
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="state", daemon=True)
        self._thread.start()

    def stamp(self) -> tuple[int, float]:
        """The first two columns of every row."""
        return int(time.monotonic() - self._born_s), time.time()

    def add_reports(self, rows: Sequence[Row], receipt: object = None) -> None:
        """The rows of one message. When too many wait, this holds up its caller, and so the broker."""
        if len(self._reports) >= MOST_REPORTS:
            self._room.clear()
            if not self._room.wait(_PATIENCE_S):
                self.lost += len(rows)
                return
        self._reports.append((rows, receipt))
        if receipt is not None and not self._wake.is_set():
            self._wake.set()

    def add(self, job: Job) -> None:
        self._jobs.append(job)

    def add_event(self, record: EventRecord) -> None:
        """Events are many, and must not crowd out the audit trail while the disk is full."""
        self._events.append(record)

    def set_facts(self, **facts: Callable[[], object]) -> None:
        """Only the newest value of each is written, and none gives way to other work."""
        with self._lock:
            self._facts |= facts

    def make_durable(self, stopped: bool, then: Callable[[bool], None]) -> None:
        """Set the latch and flush all work so far. `then` hears whether the latch, at least, is on the disk."""
        self._deliveries.append((stopped, then))
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(10.0)

    def _serve(self) -> None:
        while not self._closing:
            self._wake.wait(GATHER_S)
            self._wake.clear()
            self._turn()
        self._retry_at_s = 0.0
        self._turn()
        self._spool.close()
        self._disconnect()

    def _turn(self) -> None:
        deliveries, messages = _drain(self._deliveries), _drain(self._reports)
        self._room.set()
        latched = bool(deliveries) and self._latch(deliveries[-1][0])
        rows = [row for rows, _ in messages for row in rows]
        self.lost += max(len(self._unstored) + len(rows) - MOST_REPORTS, 0)
        self._unstored += rows
        self._unfinished += _drain(self._jobs)
        self._unwritten += _drain(self._events)
        with self._lock:
            self._unsaved |= self._facts
            self._facts = {}
        now_s, hurry = time.monotonic(), self._closing or bool(self.problem)
        is_many = len(rows) >= _ROWS_AT_ONCE or len(self._unstored) >= SPOOLED_ROWS
        with_reports = hurry or is_many or now_s >= self._reports_due_s or not self._spooled(rows)
        events_due = (
            hurry or deliveries or now_s >= self._events_due_s or len(self._unwritten) >= _EVENTS_IN_A_ROW
        )
        is_due = (self._unstored and with_reports) or (self._unwritten and events_due)
        if (is_due or self._unfinished or self._unsaved) and now_s >= self._retry_at_s:
            self._attempt(bool(deliveries), with_reports)
        if receipts := [receipt for _, receipt in messages if receipt is not None]:
            self._acknowledge(receipts)
        for stopped, then in deliveries:
            then(not self.problem or (stopped and latched))

    def _spooled(self, rows: Sequence[Row]) -> bool:
        with suppress(OSError, ValueError):
            if rows:
                self._spool.append(rows, self._last_report)
            return True
        return False

    def _latch(self, stopped: bool) -> bool:
        with suppress(OSError):
            self.folder.latch(stopped)
            return True
        return False

    def _attempt(self, flush: bool, with_reports: bool) -> None:
        began_s = time.monotonic()
        try:
            self._db = db = self._db or open_for_writing(self.folder.database)
            # Any commit survives the end of the process. A flushed one survives a power cut too.
            if self._synchronous != (wanted := "FULL" if flush else "NORMAL"):
                db.execute(f"PRAGMA synchronous = {wanted}")
                self._synchronous = wanted
            if self._last_report < 0:
                self._last_report, left = self._spool.read(db)
                self._unstored.extendleft(reversed(left))
            self._write(db, list(self._unstored) if with_reports else [])
            self._events_due_s = began_s + EVENTS_WAIT_S
            if with_reports:
                self._unstored.clear()
                self._spool.clear()
                self._last_report, self._reports_due_s = last_report(db), began_s + SPOOLED_S
            if time.monotonic() >= self._prune_at_s:
                self._prune_at_s = time.monotonic() + PRUNE_EVERY_S
                prune(db, self._retention, self.stamp()[0])
        except (sqlite3.Error, OSError) as error:
            self._disconnect()
            self._retry_at_s = time.monotonic() + max(RETRY_S, 10 * (time.monotonic() - began_s))
            self._say(
                f"Nothing can be stored in {self.folder.path}: {error}. Charging goes on. Free some space there."
            )
        else:
            if self.problem:
                log.info("The state is stored again. Reports lost so far: %d.", self.lost)
            self._say(None)

    def _write(self, db: sqlite3.Connection, rows: list[Row]) -> None:
        others = (self._unfinished, self._unwritten, self._unsaved)
        alone = len(rows) <= _ROWS_AT_ONCE and not any(others)
        if not alone:
            db.execute("BEGIN")
        # One statement for many rows: each call into SQLite must win the interpreter's lock back.
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            marks = ",".join(["(NULL,?,?,?,?,?,?,?,?,?)"] * len(some))
            db.execute(f"INSERT INTO reports VALUES {marks}", list(chain.from_iterable(some)))
        events = list(self._unwritten)
        blocks = (
            events[start : start + _EVENTS_IN_A_ROW] for start in range(0, len(events), _EVENTS_IN_A_ROW)
        )
        jobs: list[Job] = [*self._unfinished, *(partial(_write_events, block) for block in blocks)]
        for job in jobs:
            try:
                job(db)
            except (TypeError, ValueError, OverflowError):  # One odd record must not end all storing.
                log.exception("A record could not be stored.")
        for name, value in self._unsaved.items():
            db.execute("REPLACE INTO facts VALUES (?, ?)", (name, value()))
        if not alone:
            db.execute("COMMIT")
        for waiting in others:
            waiting.clear()

    def _disconnect(self) -> None:
        if self._db:
            with suppress(sqlite3.Error):
                self._db.close()
        self._db, self._synchronous = None, ""

    def _say(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            self._trouble(problem)


def _write_events(records: Sequence[EventRecord], db: sqlite3.Connection) -> None:
    rows = [record() for record in records]
    packed = zlib.compress(json.dumps([row[1:] for row in rows]).encode())
    db.execute(
        "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL, ?)", (*rows[0][:5], packed, rows[-1][1])
    )


def storable(value: object) -> str:
    """JSON can carry half a surrogate pair, which SQLite refuses."""
    return str(value).encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _drain(waiting: deque[Any]) -> list[Any]:
    """Safe while another thread appends."""
    return [waiting.popleft() for _ in range(len(waiting))]
