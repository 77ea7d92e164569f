"""The state folder: where it is, who has it, and the latch of the emergency stop."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from controller.daemon.state.spool import Spool
from planning.errors import InputError, JobError

BACKENDS = ("hardware", "sim")


@dataclass(frozen=True)
class Folder:
    """Each backend has files of its own, so that simulated state is never taken for that of hardware."""

    path: Path
    site: str
    backend: str

    @classmethod
    def of(cls, site: str, backend: str, given: Path | None = None) -> "Folder":
        if given is None:
            home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
            name = "".join(sign if sign.isalnum() else quote(sign).replace(".", "%2E") for sign in site)
            given = home / "wattrover" / name / backend
        return cls(given, site, backend)

    @classmethod
    def find(cls, site: str, backend: str | None, given: Path | None) -> "Folder":
        """One that holds a history: that of hardware, if there is one and no backend is named."""
        folders = [cls.of(site, name, given) for name in ([backend] if backend else BACKENDS)]
        for folder in folders:
            if folder.database.is_file():
                return folder
        raise InputError(
            f'There is no history of "{site}" at {folders[0].database}.'
            " Give the --state-dir that `wattrover run` was given."
        )

    @property
    def database(self) -> Path:
        return self.path / f"{self.backend}.db"

    @property
    def spool(self) -> Spool:
        return Spool(self.path / f"{self.backend}.spool")

    @property
    def _latch(self) -> Path:
        return self.path / f"{self.backend}.estop"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when the process ends, however it ends. SQLite's works on every system."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(self.path / "lock", timeout=1.0, isolation_level=None)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise JobError(
                    f"Another controller already runs with the state folder {self.path}. Stop it first."
                ) from None
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"{self.path} cannot hold the state: {cause}. Give another --state-dir."
            ) from None
        with closing(lock):
            yield

    def is_latched(self) -> bool:
        return self._latch.exists() and self._latch.stat().st_size > 0

    def latch(self, stopped: bool) -> None:
        """The file's length says it. A hole takes no block, so this works on a full disk."""
        with self._latch.open("ab") as file:
            file.truncate(int(stopped))
            os.fsync(file.fileno())

    def check_site(self, db: sqlite3.Connection) -> None:
        found = db.execute("SELECT value FROM facts WHERE name = 'site'").fetchone()
        if found and found[0] != self.site:
            raise InputError(
                f'{self.database} belongs to the site "{found[0]}", not "{self.site}". Give another --state-dir.'
            )
