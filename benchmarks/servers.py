"""The tests' way to start Mosquitto and the daemon, with their logs kept out of the tables."""

import io
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from tests.support.processes import Processes


@contextmanager
def processes() -> Iterator[Processes]:
    with tempfile.TemporaryDirectory() as folder:
        started, logs = Processes(Path(folder)), io.StringIO()
        try:
            try:
                yield started
            finally:
                with redirect_stdout(logs):
                    started.end()
        except Exception:
            print(logs.getvalue(), file=sys.stderr)
            raise
