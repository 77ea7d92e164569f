"""The loop's inbox, and the settings that keep the interpreter from holding up what is urgent in it."""

import gc
import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

PATIENCE_S = 0.02
SWITCH_INTERVAL_S = 0.001


class Inbox:
    """Work for the loop, from any thread. What is urgent overtakes the rest.

    `when_held_up` runs on another thread if the loop has not started on urgent work within `PATIENCE_S`.
    """

    def __init__(self) -> None:
        self.when_held_up: Callable[[], None] = lambda: None
        self._queue: queue.PriorityQueue[tuple[bool, int, Callable[[], None]]] = queue.PriorityQueue()
        self._arrivals = count()
        self._busy = False

    def post(self, work: Callable[[], None], *, urgent: bool = False) -> None:
        if not urgent:
            self._queue.put((True, next(self._arrivals), work))
            return
        alarm = threading.Timer(PATIENCE_S, self._raise_alarm)

        def in_time() -> None:
            alarm.cancel()
            work()

        self._queue.put((False, next(self._arrivals), in_time))
        alarm.start()

    def serve(self, wait_s: float, most_s: float) -> None:
        """Wait up to `wait_s` for work, then do what there is, for no longer than `most_s`."""
        until = math.inf
        while time.monotonic() < until:
            self._busy = False
            try:
                work = self._queue.get(timeout=max(wait_s, 0.0))[2]
            except queue.Empty:
                return
            finally:
                self._busy = True
            work()
            wait_s, until = 0.0, min(until, time.monotonic() + most_s)

    def _raise_alarm(self) -> None:
        # A loop that only waits for the processor will be as quick as this thread.
        if self._busy:
            self.when_held_up()


@contextmanager
def short_pauses() -> Iterator[None]:
    """Enter once the site is loaded. A stop changes threads several times, and waits out each collection."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(before_s)
