"""A progress bar on standard error, or a line now and then where that is no terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

LINE_EVERY_S = 10.0


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much is done. It is cheap enough for a hot loop."""
    console = Console(stderr=True)
    gap_s = 0.1 if console.is_terminal else LINE_EVERY_S
    next_at = time.monotonic() + gap_s
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(title, total=total)

        def show(done: float) -> None:
            nonlocal next_at
            if time.monotonic() >= next_at:
                next_at = time.monotonic() + gap_s
                progress.update(task, completed=done)
                if not console.is_terminal:
                    print(f"{title}: {100 * done / total:.0f} %", file=sys.stderr)

        yield show


@contextmanager
def working(title: str) -> Iterator[None]:
    """Shows the time spent on work whose end cannot be foreseen."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn(title, markup=False)
        with Progress(*columns, console=console, transient=True) as progress:
            progress.add_task(title, total=None)
            yield
        return
    done, started = threading.Event(), time.monotonic()

    def write_lines() -> None:
        while not done.wait(LINE_EVERY_S):
            print(f"{title}: {time.monotonic() - started:.0f} s so far", file=sys.stderr)

    threading.Thread(target=write_lines, name="progress", daemon=True).start()
    try:
        yield
    finally:
        done.set()
