"""Deletes the history that the site's [state] table no longer keeps."""

import sqlite3

from controller.files.parts.state_table import Retention

DAY_S = 86400.0
_MOST_BATCHES = 50


def prune(db: sqlite3.Connection, retention: Retention, lived_s: float) -> None:
    """Delete some of what is due. A little at a time, since reports wait meanwhile."""
    keep_s, replay_s = retention.keep_days * DAY_S, retention.replay_days * DAY_S
    spans_s = dict.fromkeys(("reports", "sessions", "plans", "commands", "journal"), keep_s)
    spans_s |= {"events": replay_s, "snapshots": replay_s}
    rows = int(min(200 * retention.most_mb, 2000))
    for _ in range(_MOST_BATCHES):
        spent = {
            table: (lived_s + 1 - oldest[0]) / span_s
            for table, span_s in spans_s.items()
            if (oldest := db.execute(f"SELECT lived_s FROM {table} ORDER BY id LIMIT 1").fetchone())
        }
        if overdue := [table for table, share in spent.items() if share > 1]:
            table = overdue[0]
            before_s = lived_s + 1 - spans_s[table]
        elif spent and _used_mb(db) > retention.most_mb:
            # The audit trail and the journal are small and matter most, so they go last.
            table = max(spent, key=lambda name: spent[name] / (100 if name in ("commands", "journal") else 1))
            before_s = lived_s + 1
        else:
            break
        db.execute(
            f"DELETE FROM {table} WHERE id < (SELECT min(id) FROM {table}) + ? AND lived_s < ?",
            ({"plans": 1, "snapshots": 1, "events": rows // 100}.get(table, rows), before_s),
        )
    if _megabytes(db, "page_count") > 1.2 * retention.most_mb:
        db.executescript("PRAGMA incremental_vacuum(2000)")


def _used_mb(db: sqlite3.Connection) -> float:
    return _megabytes(db, "page_count") - _megabytes(db, "freelist_count")


def _megabytes(db: sqlite3.Connection, pages: str) -> float:
    return float(
        db.execute(f"PRAGMA {pages}").fetchone()[0] * db.execute("PRAGMA page_size").fetchone()[0] / 1e6
    )
