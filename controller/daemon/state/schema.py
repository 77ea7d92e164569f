"""The tables of the state file, and how an older file becomes a current one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from planning.errors import InputError

# Entry n takes a file from version n to n + 1. Add to the end, and never edit one that has been released.
# `at` is the date, in seconds since 1970, and may jump. `lived_s` is the daemon's running time, and never does.
MIGRATIONS = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value);
    CREATE TABLE reports (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL, sensor TEXT,
        energy_j REAL, rx_dbm REAL, seq INTEGER, sent_at REAL, urgent INTEGER, late INTEGER);
    CREATE INDEX reports_by_sensor ON reports (id >> 14, sensor);
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL,
        source TEXT, caller_id TEXT, command TEXT, ok INTEGER, reply TEXT);
    CREATE TABLE sessions (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL, run INTEGER, number INTEGER,
        robot TEXT, sensor TEXT, x REAL, y REAL, expected_w REAL, seconds REAL);
    CREATE INDEX sessions_by_number ON sessions (run, number);
    CREATE TABLE plans (id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL, plan TEXT);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL, run INTEGER, number INTEGER,
        now_s REAL, event TEXT, effects TEXT);
    CREATE TABLE snapshots (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL, run INTEGER, number INTEGER,
        setting TEXT, memory BLOB);
    """,
    # A row of `events` now holds many, compressed, and `last_at` is the date of its last one.
    """
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY, lived_s INTEGER, at REAL,
        kind TEXT, severity TEXT, subject TEXT, text TEXT, began_at REAL);
    ALTER TABLE events ADD COLUMN last_at REAL;
    """,
)
VERSION = len(MIGRATIONS)


def open_for_writing(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None, timeout=1.0, cached_statements=512)
    try:
        version = _version(db, path)
        if not version:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA journal_size_limit = 4000000")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT;")
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection for the calling thread. It does not hold up a daemon that writes."""
    try:
        with closing(_open_for_reading(path)) as db:
            yield db
    except sqlite3.Error as error:
        raise InputError(
            f"{path} cannot be read: {error}. Put back a copy, or move it away to start with no history."
        ) from None


def _open_for_reading(path: Path) -> sqlite3.Connection:
    address = path.resolve().as_uri()
    try:
        db = sqlite3.connect(f"{address}?mode=ro", uri=True)
        version = _version(db, path)
    except sqlite3.OperationalError:
        # On a full disk there is no room for the index that readers share. One who reads alone needs none.
        db = sqlite3.connect(f"{address}?mode=rw", uri=True)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = _version(db, path)
    if version < VERSION:
        # An old or unfinished file is brought up to date in a temporary copy: only the daemon writes.
        with closing(db) as old:
            old.backup(db := sqlite3.connect(""))
        db.executescript(";".join(MIGRATIONS[version:]))
    return db


def _version(db: sqlite3.Connection, path: Path) -> int:
    version = int(db.execute("PRAGMA user_version").fetchone()[0])
    if version > VERSION:
        raise InputError(
            f"{path} has schema version {version}, but this wattrover reads up to {VERSION}."
            " Upgrade wattrover, or give another --state-dir."
        )
    return version
