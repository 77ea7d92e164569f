"""Progress on standard error: a bar or a spinner, or a line now and then where that is no terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

LINE_EVERY_S = 10.0
_REDRAW_EVERY_S = 0.1


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much is done. It is cheap enough for a hot loop."""
    console, done = Console(stderr=True), 0.0

    def show(amount: float) -> None:
        nonlocal done
        done = amount

    if not console.is_terminal:
        with _every(LINE_EVERY_S, lambda: print(f"{title}: {100 * done / total:.0f} %", file=sys.stderr)):
            yield show
        return
    columns = SpinnerColumn(), *Progress.get_default_columns()
    with Progress(*columns, console=console, transient=True) as progress:
        task = progress.add_task(title, total=total)
        with _every(_REDRAW_EVERY_S, lambda: progress.update(task, completed=done)):
            yield show


@contextmanager
def working(title: str) -> Iterator[None]:
    """Shows the time spent on work whose end cannot be foreseen."""
    console, started = Console(stderr=True), time.monotonic()

    def write_line() -> None:
        print(f"{title}: {time.monotonic() - started:.0f} s so far", file=sys.stderr)

    if not console.is_terminal:
        with _every(LINE_EVERY_S, write_line):
            yield
        return
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn(title, markup=False)
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(title, total=None)
        yield


@contextmanager
def _every(gap_s: float, act: Callable[[], None]) -> Iterator[None]:
    """On a thread, because the work may not call back for half a minute while a planner compiles."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(gap_s):
            act()

    thread = threading.Thread(target=repeat, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
