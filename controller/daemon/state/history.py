"""Read the history, from any thread or process, while the daemon writes."""

import csv
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any, TextIO

from controller.daemon.state.folder import Folder
from controller.daemon.state.schema import reading

_PAGE = 5000
_COLUMNS = {
    "reports": "at AS time, sensor, energy_j, rx_dbm, seq, sent_at AS sent_time, urgent, late",
    "commands": "at AS time, source, caller_id, command, ok, reply",
    "sessions": "at AS time, robot, sensor, x, y, seconds, expected_w * seconds AS expected_j",
    "journal": "at AS time, kind, severity, subject, text, began_at AS start_time",
}
# The index is by block of rows first, so that a new report touches only its newest pages.
_OF_SENSOR = """
    WITH RECURSIVE blocks(n) AS (
        SELECT min(id) >> 14 FROM reports
        UNION ALL SELECT n + 1 FROM blocks WHERE n < (SELECT max(id) >> 14 FROM reports))
    SELECT at, energy_j FROM blocks CROSS JOIN reports ON id >> 14 = n AND sensor = ?
    WHERE energy_j IS NOT NULL AND at >= ? ORDER BY id"""


def sensor_history(
    folder: Folder, sensor: str, *, since: float = 0.0, most: int = 500
) -> list[tuple[float, float]]:
    """At most `most` pairs of date and joules, oldest first. Thinning keeps the troughs and peaks."""
    if not folder.database.exists():
        return []
    with reading(folder.database) as db:
        points: list[tuple[float, float]] = db.execute(_OF_SENSOR, (sensor, since)).fetchall()
        spooled = folder.spool.read(db)[1]
    points += [
        (at, joules)
        for _, at, name, joules, *_ in spooled
        if name == sensor and joules is not None and at >= since
    ]
    if len(points) <= most:
        return points
    size = -(-len(points) // max((most - 1) // 2, 1))
    kept = {len(points) - 1}
    for start in range(0, len(points), size):
        stretch = range(start, min(start + size, len(points)))
        kept |= {extreme(stretch, key=lambda i: points[i][1]) for extreme in (min, max)}
    return [points[i] for i in sorted(kept)]


def latest_commands(folder: Folder, most: int = 50) -> list[dict[str, Any]]:
    """Newest first, each with `time`, `source`, `caller_id`, `command`, `ok` and `reply`."""
    if not folder.database.exists():
        return []
    with reading(folder.database) as db:
        db.row_factory = sqlite3.Row
        rows = db.execute(f"SELECT {_COLUMNS['commands']} FROM commands ORDER BY id DESC LIMIT ?", (most,))
        return [{**row, "ok": bool(row["ok"])} for row in rows]


def latest_events(folder: Folder, most: int = 100, before: int | None = None) -> list[dict[str, Any]]:
    """Newest first, from the one whose `id` comes `before` that, with the columns of `export events`."""
    if not folder.database.exists():
        return []
    with reading(folder.database) as db:
        db.row_factory = sqlite3.Row
        query = f"SELECT id, {_COLUMNS['journal']} FROM journal WHERE id < ? ORDER BY id DESC LIMIT ?"
        return [dict(row) for row in db.execute(query, (before or 2**62, most))]


def export(folder: Folder, table: str, output: TextIO) -> None:
    table = "journal" if table == "events" else table
    with reading(folder.database) as db:
        folder.check_site(db)
        names = [
            column[0] for column in db.execute(f"SELECT {_COLUMNS[table]} FROM {table} LIMIT 0").description
        ]
        # Quotes mark what is text, so that 007 stays 007 for any reader that heeds them.
        writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        output.write(",".join(names) + "\n")
        last, spooled = folder.spool.read(db) if table == "reports" else (None, [])
        for row in chain(paged(db, table, _COLUMNS[table], last=last), (row[1:] for row in spooled)):
            writer.writerow(map(_cell, names, row))


def paged(
    db: sqlite3.Connection,
    table: str,
    columns: str,
    after: int = 0,
    *,
    last: int | None = None,
    page: int = _PAGE,
) -> Iterator[list[Any]]:
    """The rows that there are now, in short reads: a long one would make the daemon's log file grow."""
    last = db.execute(f"SELECT max(id) FROM {table}").fetchone()[0] if last is None else last
    query = f"SELECT id, {columns} FROM {table} WHERE id > ? AND id <= ? ORDER BY id LIMIT {page}"
    while rows := db.execute(query, (after, last)).fetchall():
        after = rows[-1][0]
        yield from (list(row[1:]) for row in rows)


def iso(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _cell(name: str, value: Any) -> object:
    if value is not None and name.endswith("time"):
        return iso(value)
    if isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r'")):
        return f"'{value}"
    return value
