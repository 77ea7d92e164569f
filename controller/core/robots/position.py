"""Where a robot is believed to be, how far off that may be, and whether its reports are still credible."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from statistics import median

from controller.core.robots.delays import Delays
from planning.common.values import Point
from planning.geometry.lines import between, to_line_m

# A report is credible within this, and so many standard deviations, of where the robot can have got to.
GATE_M, GATE_SIGMAS = 0.15, 5.0
ERROR_SIGMAS = 3.5
FIRST_SAMPLES, GOOD_AGAIN = 12, 3
_TOO_FAST = 1.2
# After a move a robot may roll on for so long at its speed, and take this long to stand.
_COASTS_S, _SETTLES_S = 0.5, 2.0
# Three quarters of the radial errors of a normal distribution lie within this many standard deviations.
_UPPER_QUARTILE = 1.665
_LEAST_MISS_M, _TELLING_MOVE_M = 0.03, 0.5
# A robot that has had so many fixes on its way depends on them. It may miss so many, or drive so far without.
_REGULAR_FIXES, _MISSED_FIXES, _WITHOUT_FIX_M = 5, 3, 2.0


class Cause(StrEnum):
    JUMPED = auto()
    STRAYED = auto()
    CONTRADICTED = auto()
    LOST = auto()


@dataclass(frozen=True)
class Doubt:
    """The robot is within `reach_m` of `xy`, unless it is lost. `text` completes "Robot r1 …"."""

    cause: Cause
    text: str
    xy: Point
    reach_m: float = 0.0

    def alert(self, robot: str) -> str:
        locate = f'"locate {robot} X Y DEG"'
        remedy = {
            Cause.LOST: f"It stays stopped until you send {locate}, or a fix comes.",
            Cause.STRAYED: "It waits with RF off. Check its steering and turn_radius_m,"
            f' and send "resume" or {locate}.',
        }.get(self.cause, f"It waits with RF off until its position is credible again, or you send {locate}.")
        return f"Robot {robot} {self.text}. {remedy}"


class Position:
    """`xy` is the last credible report, or the mean of them while the robot stands.

    A robot that `corrects_itself` against a map may jump by up to `stray_m` as it does so.
    """

    def __init__(self, dock: Point, stray_m: float, delays: Delays) -> None:
        self.xy = self.reported = self._counted = dock
        self.known = self.corrects_itself = False
        self.doubt: Doubt | None = None
        self.scatter_m = self.odometer_m = self.driven_m = 0.0
        self.stray_m, self._delays = stray_m, delays
        self._first: list[Point] = []
        self._deviations_m: deque[float] = deque(maxlen=120)
        self._misses_m: deque[float] = deque(maxlen=5)
        self._heard_s = self._backlog_s = self._reach_m = self._slack_m = self._worst_off_m = 0.0
        self.settled_s = -math.inf
        self._standing = self._bad = self._good = self._samples = self._fixes = 0
        self._odd_fix: tuple[Point, float] | None = None
        self._fix_gap_m, self._heard = 0.0, False

    @property
    def credible(self) -> bool:
        return self.known and self.doubt is None

    @property
    def cause(self) -> Cause | None:
        return self.doubt.cause if self.doubt else None

    @property
    def misfit(self) -> bool:
        """Whether the last report did not fit."""
        return self._bad > 0

    @property
    def worth_asking(self) -> bool:
        """Whether one more report, at once, may settle the matter."""
        return self._bad == 1 or (not self.known and len(self._first) == 1)

    @property
    def gate_m(self) -> float:
        return GATE_M + GATE_SIGMAS * self.scatter_m

    @property
    def miss_m(self) -> float | None:
        """How far from a waypoint the robot counts it as reached; None until it has shown that."""
        if not self._misses_m:
            return None
        return miss_m if (miss_m := median(self._misses_m)) > _LEAST_MISS_M else 0.0

    @property
    def error_m(self) -> float:
        """How far from its route the robot may really be."""
        return ERROR_SIGMAS * self.scatter_m + (self.miss_m or 0.0)

    @property
    def follows_fixes(self) -> bool:
        return self._fixes >= _REGULAR_FIXES

    @property
    def misses_fixes(self) -> bool:
        return self.follows_fixes and self.driven_m > max(
            (1 + _MISSED_FIXES) * self._fix_gap_m, _WITHOUT_FIX_M
        )

    def forget_fixes(self) -> None:
        self._fixes = 0

    def snapshot(self) -> list[float]:
        miss_m = math.nan if self.miss_m is None else self.miss_m
        return [self.driven_m, self.scatter_m, miss_m, self._fixes, self._fix_gap_m]

    def restore(self, saved: Sequence[float]) -> None:
        self.driven_m, self.scatter_m, miss_m, fixes, self._fix_gap_m = saved
        self._fixes = int(fixes)
        self._deviations_m += [_UPPER_QUARTILE * self.scatter_m] * FIRST_SAMPLES * bool(self.scatter_m)
        self._misses_m += [] if math.isnan(miss_m) else [miss_m]

    def observe_again(self, now_s: float) -> None:
        """A robot at rest has repeated its last report."""
        self._heard_s = now_s
        self._learn(0.0)

    def set_off(self, now_s: float) -> None:
        """A robot that stood has been sent a move."""
        self._heard_s = max(self._heard_s, now_s)

    def allow(self, metres: float, now_s: float) -> None:
        """The robot may shift by this much without a move, as when it brakes or its dock pulls it in."""
        self._slack_m, self.settled_s = metres, now_s + _SETTLES_S + self._delays.jitter_s

    def arrived(self, start: Point, goal: Point) -> None:
        if math.dist(start, goal) >= _TELLING_MOVE_M:
            self._misses_m.append(math.dist(self.reported, goal))

    def distrust(self, doubt: Doubt) -> None:
        self.doubt, self.xy, self._reach_m, self._good = doubt, doubt.xy, doubt.reach_m, 0
        self._standing = 0

    def recall(self, doubt: Doubt) -> None:
        """The robot was held for this before a restart, so that is still where it stands."""
        self.distrust(doubt)
        self.known, self._counted = True, doubt.xy

    def accept(self, xy: Point, text: str = "") -> None:
        """The robot is at `xy`, and credible as soon as it says so too."""
        self.distrust(Doubt(Cause.CONTRADICTED, text or "does not report the position that it was given", xy))
        self.known, self._counted, self._good = True, xy, GOOD_AGAIN - 1
        self.driven_m, self._worst_off_m = 0.0, math.inf

    def weigh_fix(self, xy: Point, speed_mps: float, now_s: float) -> bool | None:
        """True if a fix agrees with the robot, and False if it overrules it. None if nothing bears it out yet."""
        within_m = self.gate_m + _TOO_FAST * speed_mps * (now_s - self._heard_s + 2 * self._delays.jitter_s)
        odd, self._odd_fix = self._odd_fix, None
        if self.credible and math.dist(xy, self.xy) <= within_m:
            if speed_mps:
                self._fixes, self._fix_gap_m = self._fixes + 1, max(0.9 * self._fix_gap_m, self.driven_m)
            self.driven_m = 0.0
            return True
        repeated = odd and math.dist(xy, odd[0]) <= within_m + _TOO_FAST * speed_mps * (now_s - odd[1])
        settles_doubt = not self.credible and (
            math.dist(xy, self.xy) <= self._reach_m + within_m or math.dist(xy, self.reported) <= within_m
        )
        if repeated or settles_doubt or self.cause is Cause.LOST:
            return False
        self._odd_fix = (xy, now_s)
        return None

    def observe(self, xy: Point, route: Sequence[Point], speed_mps: float, now_s: float) -> bool:
        """Take a report, and say whether it fits. Since the last, the robot may have driven `route` so fast."""
        step_m = math.dist(xy, self.reported) if self._heard else None
        self.reported, self._heard = xy, True
        seconds, settling = max(now_s - self._heard_s, 0.0), self._heard_s < self.settled_s
        self._heard_s = now_s
        if not self.known and not self.doubt:
            return self._observe_first(xy)
        # Reports that a link has held back arrive in a bunch, and have had that time to move.
        late_s = self._delays.jitter_s + self._backlog_s
        self._backlog_s = min(
            max(self._backlog_s + seconds - self._delays.heartbeat_s, 0), self._delays.worst_s
        )
        self._reach_m += _TOO_FAST * speed_mps * seconds
        slack_m = speed_mps * late_s if speed_mps else self._slack_m * settling
        if speed_mps:
            self.allow(speed_mps * _COASTS_S, now_s)
        jump_m = math.dist(xy, self.xy)
        off_m = to_line_m(xy, route) if len(route) > 1 else 0.0
        jumped = jump_m > self._reach_m + slack_m + self.gate_m + self.stray_m * self.corrects_itself
        # A robot that has steered by a wrong position is off its route when the right one returns.
        strayed = off_m > max(self.stray_m + self.error_m, self._worst_off_m - 2 * self.gate_m)
        if jumped or strayed or self.cause is Cause.LOST or self.scatter_m > self.stray_m:
            if step_m is not None and not speed_mps and not settling:
                self._learn(step_m / math.sqrt(2))
            if (
                self.cause is Cause.STRAYED
                and (step_m or 0) > _TOO_FAST * speed_mps * seconds + slack_m + self.gate_m
            ):
                self.distrust(
                    Doubt(Cause.JUMPED, "strayed, and then its position jumped", self.xy, self._reach_m)
                )
            self._reject(jump_m if jumped else 0.0, off_m)
            return False
        self._bad, self._good, self.known = 0, self._good + 1, True
        if self.doubt and self._good < GOOD_AGAIN:
            return False
        self._standing = 0 if speed_mps or settling or self.doubt else self._standing
        self.doubt, self._reach_m, self._worst_off_m = None, 0.0, 0.0
        self._take(xy)
        return self.credible

    def _observe_first(self, xy: Point) -> bool:
        """A robot that repeats itself to the millimetre has no scatter to wait for."""
        first = self._first
        first.append(xy)
        self.xy = self._counted = (median(x for x, _ in first), median(y for _, y in first))
        self.known = len(first) >= (3 if self._deviations_m else FIRST_SAMPLES) or first[-2:] == [xy, xy]
        if self.known:
            for each in first:
                self._learn(math.dist(each, self.xy))
        return self.credible

    def _reject(self, jump_m: float, off_m: float) -> None:
        self._bad, self._good = self._bad + 1, 0
        if self._bad >= 2 and not self.doubt:
            cause = Cause.JUMPED if jump_m else Cause.STRAYED
            what = f"that jumped by {jump_m:.2f} m" if jump_m else f"{off_m:.2f} m off its route"
            self.distrust(Doubt(cause, f"reports a position {what}", self.xy, self._reach_m))
            self._worst_off_m = off_m

    def _take(self, xy: Point) -> None:
        if count := self._standing:
            self._learn(math.dist(xy, self.xy) * math.sqrt(count / (count + 1)))
        self._standing += 1
        self.xy = between(self.xy, xy, 1 / self._standing) if count else xy
        # Scatter is no distance driven.
        if not count and (metres := math.dist(xy, self._counted)) > 10 * self.scatter_m:
            self.odometer_m, self.driven_m, self._counted = (
                self.odometer_m + metres,
                self.driven_m + metres,
                xy,
            )

    def _learn(self, deviation_m: float) -> None:
        """A quartile, so that bad samples do not count; raised while there are too few to be sure."""
        deviations = self._deviations_m
        deviations.append(deviation_m)
        self._samples += 1
        if (deviation_m or self.scatter_m) and (
            len(deviations) <= 2 * FIRST_SAMPLES or self._samples % 8 == 0
        ):
            quartile_m = sorted(deviations)[3 * (len(deviations) - 1) // 4]
            self.scatter_m = quartile_m / _UPPER_QUARTILE * (1 + 1 / math.sqrt(len(deviations)))
        # Such a source has failed, and no margin makes up for that.
        if self.scatter_m > self.stray_m and self.cause is not Cause.LOST:
            text = f"reports positions that scatter by more than stray_m, {self.stray_m:g} m"
            self.distrust(Doubt(Cause.JUMPED, text, self.xy, self.stray_m))
