"""What a starting daemon finds of the one before it."""

import json
import sqlite3
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from controller.core.events import Reports
from controller.core.memory import Controls, Memory
from controller.daemon.state.codec import decode_controls, decode_memory
from controller.daemon.state.folder import Folder
from controller.daemon.state.schema import reading
from controller.daemon.state.spool import Row
from planning.errors import InputError
from planning.site import Sensors

# A date that says more than this is more likely wrong than not, and the next reports will tell.
LONGEST_AWAY_S = 30 * 86400.0


@dataclass(frozen=True)
class Moment:
    """A time on each clock that we have. The steady one means something only until the machine boots again."""

    at: float
    boot: str
    steady_s: float

    @classmethod
    def now(cls) -> "Moment":
        boot = ""
        with suppress(OSError):
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return cls(time.time(), boot, time.monotonic())

    def seconds_since(self, before: "Moment") -> float:
        if self.boot and self.boot == before.boot:
            return self.steady_s - before.steady_s
        return min(self.at - before.at, LONGEST_AWAY_S)


@dataclass(frozen=True)
class Recalled:
    """`memory` was taken `away_s` ago on the core's clock. `later` has the reports that were stored after it."""

    controls: Controls = field(default_factory=Controls)
    lived_s: float = 0.0
    memory: Memory | None = None
    away_s: float = 0.0
    later: Reports | None = None
    open_alerts: str = "[]"


def recall(folder: Folder, sensors: Sensors, pace: float) -> Recalled:
    found = Recalled()
    if folder.database.exists():
        with reading(folder.database) as db:
            folder.check_site(db)
            try:
                found = _read(
                    db, folder.spool.read(db)[1], sensors, pace, with_memory=folder.backend != "sim"
                )
            except (ValueError, TypeError, KeyError, BadZipFile) as error:
                raise InputError(
                    f"{folder.database} is damaged: {error}. Put back a copy, or move it away to start with no history."
                ) from None
    stopped = folder.is_latched() or found.controls.mode == "estop"
    # The simulated world is made anew, so nothing that was known of the last one holds.
    controls = Controls() if folder.backend == "sim" else found.controls
    return replace(found, controls=replace(controls, mode="estop") if stopped else controls)


def _read(
    db: sqlite3.Connection, spooled: list[Row], sensors: Sensors, pace: float, with_memory: bool
) -> Recalled:
    facts = dict(db.execute("SELECT name, value FROM facts"))
    last_rows = (
        db.execute(f"SELECT lived_s FROM {table} ORDER BY id DESC LIMIT 1").fetchone() or (-1,)
        for table in ("reports", "events", "commands", "journal")
    )
    lived_s = 1 + max(row[0] for row in (*last_rows, *spooled[-1:]))
    found = Recalled(
        decode_controls(facts.get("controls", "{}")), lived_s, open_alerts=facts.get("alerts", "[]")
    )
    taken = json.loads(facts.get("memory_taken", "{}"))
    # Another pace shows that one of the two runs had emulated devices.
    if not with_memory or taken.get("pace") != pace:
        return found
    away_s = max(Moment.now().seconds_since(Moment(**taken["moment"])), 1e-3)
    newest: dict[int, tuple[float, float]] = {}
    stored = db.execute("SELECT lived_s, at, sensor, energy_j FROM reports ORDER BY id DESC")
    for lived_s, _, sensor, energy_j, *_ in chain(reversed(spooled), stored):
        if lived_s < taken["lived_s"]:
            break
        if energy_j is not None and (i := sensors.index.get(sensor)) is not None:
            age_s = max(away_s - (lived_s - taken["lived_s"]), 0) * pace
            newest.setdefault(i, (min(energy_j, sensors.capacity_j[i]), age_s))
    levels_j, ages_s = np.array(list(newest.values())).reshape(-1, 2).T
    later = Reports(np.fromiter(newest, np.intp), levels_j, age_s=ages_s, backlog=True) if newest else None
    return replace(found, memory=decode_memory(facts["memory"]), away_s=away_s * pace, later=later)
