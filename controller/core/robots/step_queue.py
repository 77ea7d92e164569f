"""The steps that one robot has been given: sent, ready to send, and still to be checked."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import count, islice, takewhile
from typing import cast

from controller.core.effects import Effect, Halt, Send
from planning.common.values import Point
from planning.plan import Dock, Move, Step, transmits
from planning.site import Robot

# So many steps are checked at a time, because a whole route would hold up the loop.
BATCH = 40


def just_drives(step: Step | None) -> bool:
    return isinstance(step, Move) and not step.transmit


class StepQueue:
    """`place` is where the first unfinished step was planned to start. It is `on_line` if a move led there."""

    def __init__(self, robot: str, place: Point, emit: Callable[[Effect], None]) -> None:
        self.place, self.on_line = place, False
        self.sent: deque[Step] = deque()
        self.ready: deque[Step] = deque()
        self.later: deque[Step] = deque()
        self._robot, self._emit = robot, emit
        self._numbers = count(1)
        self._sent_numbers: deque[int] = deque()
        self._halt_number: int | None = None
        self._dropped: list[Move] = []
        self._dropped_mps = 0.0

    def __bool__(self) -> bool:
        return bool(self.sent or self.ready or self.later)

    @property
    def steps(self) -> list[Step]:
        return [*self.sent, *self.ready, *self.later]

    @property
    def step(self) -> Step | None:
        return self.sent[0] if self.sent else None

    @property
    def next(self) -> Step | None:
        return self.ready[0] if self.ready else None

    @property
    def number(self) -> int:
        """That of the current step."""
        return self._sent_numbers[0] if self.sent else 0

    @property
    def halting(self) -> bool:
        """The robot has been told to stop, and has not yet said that it did."""
        return self._halt_number is not None

    @property
    def waypoints(self) -> list[Point]:
        """Of every move that the robot may have made since it was last credibly heard."""
        return [step.xy for step in (*self._dropped, *self.sent) if isinstance(step, Move)]

    @property
    def speed_mps(self) -> float:
        """The fastest that it may have driven since it was last heard."""
        return max([self._dropped_mps, *(step.speed_mps for step in self.sent if isinstance(step, Move))])

    @property
    def leg(self) -> list[Point]:
        """The unsent waypoints to where it next has work, or the end of the pass that it is on."""
        ahead = list(takewhile(just_drives, self.ready)) or islice(self.ready, 1)
        return [step.xy for step in ahead if isinstance(step, Move)]

    def send(self, step: Step, corrected: Step | None = None) -> None:
        """The robot gets the `corrected` step, where there is one. The queue keeps what was planned."""
        self.sent.append(step)
        self._sent_numbers.append(next(self._numbers))
        self._emit(Send(self._robot, self._sent_numbers[-1], corrected or step))

    def halt(self, online: bool) -> None:
        self.void_sent()
        number = next(self._numbers)
        self._halt_number = number if online else None
        self._emit(Halt(self._robot, number))

    def void_sent(self) -> None:
        self._dropped_mps, self.on_line = self.speed_mps, False
        self._dropped += [step for step in self.sent if isinstance(step, Move)]
        self.sent.clear()
        self._sent_numbers.clear()
        self._halt_number = None

    def confirm_halt(self, done: int, credible: bool) -> None:
        """Where the robot came to rest is known only from a credible report."""
        if self._halt_number is None or done >= self._halt_number:
            self._halt_number, self._dropped_mps = None, 0.0
            self._dropped = [] if credible else self._dropped

    def finish(self, done: int) -> Step | None:
        """Take off the current step, if the robot has done it."""
        if not self.sent or done < self._sent_numbers[0]:
            return None
        self._sent_numbers.popleft()
        step = self.sent.popleft()
        self.place = step.xy if isinstance(step, Move) else self.place
        self.on_line = just_drives(step)
        return step

    def replace(self, steps: Iterable[Step]) -> None:
        self.ready, self.later = deque(), deque(steps)

    def uncheck(self) -> None:
        self.later.extendleft(reversed(self.ready))
        self.ready.clear()

    def reroute(self, first: Iterable[Step], to_start: Move) -> None:
        """Put `first` back before the rest, and keep no more of the way to the next work than its end.

        `to_start` leads to where the first step begins.
        """
        self.uncheck()
        later = self.later
        later.extendleft(reversed(list(first)))
        if later and transmits(later[0]):
            later.appendleft(to_start)
        self.drop_way()

    def drop_way(self) -> None:
        """Of the unchecked way to the next work, only its end is kept."""
        later = self.later
        while len(later) > 1 and just_drives(later[0]) and just_drives(later[1]):
            later.popleft()

    def keep_goals(self, robot: Robot) -> None:
        """Of each checked way only the end is kept, at the way's highest speed. The robot finds its own.

        The straight run into a dock with a heading stays as it is.
        """
        kept: deque[Step] = deque()
        for step in self.ready:
            enters_dock = (
                isinstance(step, Move) and step.xy == robot.dock and robot.dock_heading_deg is not None
            )
            if isinstance(step, Move) and just_drives(step) and not enters_dock:
                before = kept.pop() if kept and just_drives(kept[-1]) else step
                step = Move(step.x, step.y, max(step.speed_mps, cast(Move, before).speed_mps))
            kept.append(step)
        self.ready = kept

    def next_batch(self) -> list[Step]:
        """It ends at a dock, or where the robot drives on from its work."""
        batch = [self.later.popleft()]
        while self.later and not isinstance(batch[-1], Dock):
            if len(batch) >= BATCH and transmits(batch[-1]) and just_drives(self.later[0]):
                break
            batch.append(self.later.popleft())
        return batch
