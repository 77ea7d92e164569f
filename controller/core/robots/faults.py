"""What has gone wrong with one robot: the bounds on trying again, and the alert when that does not help."""

import math
from enum import Enum, auto

from controller.core.alerts import Alerts
from controller.core.effects import Notice
from controller.core.robots.belief import Belief
from controller.core.robots.delays import Delays
from planning.common.values import Point
from planning.plan import Charge, Move, Step
from planning.site import Area

FIRST_PAUSE_S, LONGEST_PAUSE_S = 60.0, 3600.0
# With the pauses between them, so many failures in a row take about a day.
MOST_FAILURES = 30
MOST_BLOCKS, MOST_BLOCKS_IN_PLACE = 8, 3
NO_PROGRESS_S, PROGRESS_M = 20.0, 0.05
# A robot that picks its own path waits for people, runs its own recoveries, and goes the long way round.
OWN_PATH_S, LONGEST_DETOUR_M = 70.0, 100.0


class Proof(Enum):
    """What shows that a failure is over."""

    TRIP = auto()
    STOP = auto()
    DOCKING = auto()
    HOUR_ON_DOCK = auto()


class Faults:
    """After a failure the robot is excluded from dispatch until `excluded_until_s`, for longer each time."""

    def __init__(self, robot: str, alerts: Alerts, delays: Delays) -> None:
        self.excluded_until_s = -math.inf
        self.failures = 0
        self._robot, self._alerts, self._delays = robot, alerts, delays
        self._open: dict[Proof, str] = {}
        self.blocks: list[Point] = []
        self._nearest_m, self._progress_s, self._progress_m = math.inf, 0.0, 0.0

    def fail(self, cause: str, remedy: str, proof: Proof, now_s: float, *, for_good: bool) -> None:
        pause_s = min(FIRST_PAUSE_S * 2 ** min(self.failures, 10), LONGEST_PAUSE_S)
        self.failures += 1
        self.blocks.clear()
        for_good |= self.failures >= MOST_FAILURES or self.excluded_until_s == math.inf
        self.excluded_until_s = math.inf if for_good else now_s + pause_s
        then = 'It gets no work until you send "resume".' if for_good else "It will try again."
        stopped = f"Robot {self._robot} has stopped: {cause}."
        self._alerts.emit(Notice("detail", stopped, "fault", self._robot))
        self.warn(f"{stopped} {remedy} {then}", proof)

    def warn(self, text: str, proof: Proof) -> None:
        self._open[proof] = text
        if proof is Proof.DOCKING:
            self.suspect(None)
        self._alerts.set(f"fault {self._robot}", text)

    def suspect(self, text: str | None) -> None:
        """An alert for a docking that may have failed. It counts for nothing, and yields to one that has."""
        self._alerts.set(f"charge {self._robot}", None if Proof.DOCKING in self._open else text)

    def succeed(self, proof: Proof) -> None:
        """A robot that awaits an operator still does. Merely getting home does not reset the count."""
        if proof is Proof.TRIP:
            self.blocks.clear()
        if self.excluded_until_s == math.inf or not (self._open.pop(proof, None) or proof is Proof.STOP):
            return
        self._alerts.set(f"fault {self._robot}", next(iter(self._open.values()), None))
        if not self._open:
            self.excluded_until_s = -math.inf
            self.failures *= proof is Proof.TRIP

    def hold(self) -> None:
        """It awaited an operator before a restart."""
        self.excluded_until_s = math.inf
        self.warn(
            f'Robot {self._robot} was stopped for a fault. It gets no work until you send "resume".',
            Proof.TRIP,
        )

    def take_over(self, old: "Faults") -> None:
        """A robot whose settings have changed is no sounder for it."""
        self.excluded_until_s, self.failures = old.excluded_until_s, old.failures
        for proof, text in old._open.items():
            self.warn(text, proof)

    def clear(self) -> None:
        self._open.clear()
        self.excluded_until_s, self.failures = -math.inf, 0
        self.suspect(None)
        self._alerts.set(f"fault {self._robot}", None)

    def watch_progress(self, now_s: float) -> None:
        self._nearest_m, self._progress_s = math.inf, now_s

    def is_overdue(self, step: Step | None, belief: Belief, area: Area, now_s: float) -> bool:
        """Whether a stop takes too long, or a move comes no nearer. Not every robot notices that it is stuck."""
        robot = belief.robot
        lining_up_s = sum(180 / rate for rate in (robot.turn_deg_per_s, robot.slew_deg_per_s) if rate)
        late_s = now_s - self._progress_s - NO_PROGRESS_S - 2 * self._delays.worst_s - lining_up_s
        late_s -= OWN_PATH_S * belief.navigates
        if not isinstance(step, Move):
            return isinstance(step, Charge) and late_s > 1.5 * step.seconds
        position = belief.position
        left_m = (area.free_space.rough_distance if belief.navigates else math.dist)(position.xy, step.xy)
        if left_m < self._nearest_m - PROGRESS_M:
            self._nearest_m, self._progress_s, self._progress_m = left_m, now_s, position.odometer_m
            return False
        detour_m = min(position.odometer_m - self._progress_m, LONGEST_DETOUR_M) * belief.navigates
        return late_s > (3 * PROGRESS_M + 2 * detour_m) / step.speed_mps

    def block(self, xy: Point, same_m: float) -> int:
        """Count a block, and say how many have been at this place."""
        self.blocks.append(xy)
        return sum(math.dist(xy, other) <= same_m for other in self.blocks)

    @property
    def blocked_too_often(self) -> bool:
        return len(self.blocks) >= MOST_BLOCKS
