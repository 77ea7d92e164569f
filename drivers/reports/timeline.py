"""Tell a sender's new reports from its repeats and stragglers, and say how old each one is."""

import math

from drivers.reports.report import Report

# A report is overtaken by only so many others, and for only so long. Further back, the counter began again.
REORDER_COUNT = 32
REORDER_S = 120.0
WRAPS = (2**8, 2**16, 100_000, 2**32)
# A 0 or a 1 this far behind is a restart, even if we never saw the one before.
RESTART_COUNT = 8
# A clock without a crystal may run this much slow.
DRIFT = 0.01
# Stamps are often whole seconds.
PROMPT_S = 1.0
# So many reports in a row that lag alike show a clock that was set back, not a delay.
ALIKE_COUNT = 3
ALIKE_SHARE = 0.2


class Timeline:
    """The sender's clock is never compared with our date, so either may be wrong or jump.

    The least lag yet seen between its stamps and our steady clock stands for no delay, and any more is age.
    """

    __slots__ = ("_alike", "_last", "_last_s", "_least_lag_s", "_odd", "_openers")

    def __init__(self) -> None:
        self._last: Report | None = None
        self._last_s = -math.inf
        self._least_lag_s = math.inf
        self._odd = (0.0, 0.0)
        self._alike = 0
        self._openers: dict[int, Report] = {}

    def place(self, report: Report, now_s: float, retained: bool = False) -> float | None:
        """The report's age, infinite if unknown; or None to drop it. `now_s` is on a clock that never jumps."""
        if report.time_s is not None:
            age_s = self._by_time(report, report.time_s, now_s, retained)
        elif self._stale_by_seq(report, now_s):
            age_s = None
        else:
            age_s = math.inf if retained else 0.0
        if age_s is not None:
            # A retained report is not from now, so it gives no cause to think that the next is a straggler.
            self._last, self._last_s = report, self._last_s if retained else now_s
            if report.seq is not None and report.seq <= 1:
                self._openers[report.seq] = report
        return age_s

    def _stale_by_seq(self, report: Report, now_s: float) -> bool:
        if report.seq is None or self._last is None or self._last.seq is None:
            return False
        seq, behind = report.seq, self._last.seq - report.seq
        if now_s - self._last_s > REORDER_S:
            return seq > 1 and report == self._last
        if behind < 0:
            return -behind > REORDER_COUNT and any(
                seq < wrap and behind + wrap <= REORDER_COUNT for wrap in WRAPS
            )
        if seq <= 1 and (behind >= RESTART_COUNT or self._openers.get(seq, report) != report):
            return False
        return behind <= REORDER_COUNT

    def _by_time(self, report: Report, time_s: float, now_s: float, retained: bool) -> float | None:
        last, lag_s = self._last, now_s - time_s
        least_s = self._least_lag_s + DRIFT * (now_s - self._last_s)
        step_s = math.inf if last is None or last.time_s is None else time_s - last.time_s
        if step_s == 0 and (report == last or self._stale_by_seq(report, now_s)):
            return None
        if retained:
            if step_s <= 0:
                return None
            return max(lag_s - least_s, 0.0) if math.isfinite(least_s) else math.inf
        prompt = step_s > 0 and lag_s <= least_s + PROMPT_S
        stuck_or_set_back = step_s == 0 or (step_s < 0 and self._counts_on(report))
        if prompt or stuck_or_set_back or self._lags_alike(lag_s, now_s):
            self._least_lag_s = min(lag_s, least_s) if prompt else lag_s
            self._alike = 0
            return 0.0
        if step_s < 0:
            return None
        self._least_lag_s = least_s
        return lag_s - least_s

    def _counts_on(self, report: Report) -> bool:
        before = self._last.seq if self._last else None
        return before is not None and report.seq is not None and 0 < report.seq - before <= RESTART_COUNT

    def _lags_alike(self, lag_s: float, now_s: float) -> bool:
        """A backlog arrives faster than it was stamped. A clock that was set back keeps pace with ours."""
        odd_lag_s, odd_s = self._odd
        self._alike = self._alike + 1 if abs(lag_s - odd_lag_s) < ALIKE_SHARE * (now_s - odd_s) else 1
        self._odd = (lag_s, now_s)
        return self._alike >= ALIKE_COUNT
