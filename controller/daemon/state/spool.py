"""Reports that are not in the database yet. To append one to a plain file wears a flash card far less than a commit."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

VERSION = 1
# The columns of the table `reports`, without its id.
Row = tuple[Any, ...]
COLUMNS = ("lived_s", "at", "sensor", "energy_j", "rx_dbm", "seq", "sent_at", "urgent", "late")


class Spool:
    """Each line is JSON: the version, the id of the last report in the database, and some rows to follow it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def append(self, rows: Sequence[Row], after: int) -> None:
        """They survive the end of the process from now on. A line that was cut off ends at the next one."""
        self._file = self._file or self._path.open("ab", buffering=0)
        line = b"\n" + json.dumps([VERSION, after, rows], separators=(",", ":")).encode()
        if self._file.write(line) != len(line):
            raise OSError("the disk is full")

    def clear(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def read(self, db: sqlite3.Connection) -> tuple[int, list[Row]]:
        """The id of the database's last report, and the rows that come after it."""
        lines, rows = [], list[Row]()
        with suppress(FileNotFoundError):
            lines = self._path.read_bytes().split(b"\n")
        last = last_report(db)
        for line in lines:
            with suppress(ValueError, TypeError):
                version, after, some = json.loads(line)
                if version == VERSION and after >= last:
                    rows += [tuple(row) for row in some if len(row) == len(COLUMNS)]
        return last, rows


def last_report(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT max(id) FROM reports").fetchone()[0] or 0)
