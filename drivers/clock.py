"""The time that a daemon or an emulator lives by."""

import time
from bisect import bisect
from collections import deque


class Clock:
    """It runs `pace` times as fast as the wall's, and only a demonstration makes it skip."""

    def __init__(self, pace: float) -> None:
        self._pace = pace
        self.start()

    def start(self) -> None:
        self._started, self.started_at, self._skipped_s = time.monotonic(), time.time(), 0.0
        self._skips: deque[tuple[float, float]] = deque(maxlen=100_000)

    @property
    def now_s(self) -> float:
        return (time.monotonic() - self._started) * self._pace + self._skipped_s

    def date(self, now_s: float) -> float:
        """In seconds since 1970. At the wall's pace it follows the machine's date, even when that jumps."""
        return time.time() + now_s - self.now_s if self._pace == 1 else self.started_at + now_s

    def skip(self, seconds: float) -> None:
        self._skips.append((time.time(), self._skipped_s))
        self._skipped_s += seconds

    def seconds_since(self, dates: list[float]) -> list[float]:
        """By this clock, since each of these dates on the machine's."""
        now, skips = time.time(), [*self._skips.copy(), (float("inf"), self._skipped_s)]
        return [
            max(now - at, 0) * self._pace + self._skipped_s - skips[bisect(skips, (at,))][1] for at in dates
        ]
