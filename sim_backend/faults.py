"""Schedules of faults, each of which follows from its seed alone."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto


class Kind(StrEnum):
    BROKER_DOWN = auto()
    UNPLUGGED = auto()
    DEAF = auto()
    MUTE = auto()
    BAD_LINE = auto()
    ROBOT_REBOOT = auto()
    STUCK = auto()
    PLANNER_CRASH = auto()
    PLANNER_HANG = auto()
    CONTROLLER_KILLED = auto()


@dataclass(frozen=True)
class Fault:
    """`robot` matters only to the kinds that strike one. A deaf one loses what it is sent, a mute one what it says."""

    kind: Kind
    start_s: float
    end_s: float
    robot: str


def schedule(seed: int, robots: Sequence[str], within_s: float) -> list[Fault]:
    """A few faults that may overlap, of which some are there from the start. All are over by `within_s`."""
    rng, faults = random.Random(seed), []
    for _ in range(rng.randint(2, 7)):
        start_s = 0.0 if rng.random() < 0.1 else rng.uniform(0, 0.9 * within_s)
        end_s = min(
            start_s + within_s * rng.choice([0.005, 0.03, 0.1, 0.4]) * rng.uniform(0.5, 1.5), within_s
        )
        faults.append(Fault(rng.choice(list(Kind)), start_s, end_s, rng.choice(robots)))
    return sorted(faults, key=lambda fault: fault.start_s)


def spoil(line: bytes, rng: random.Random) -> list[bytes]:
    """What a bad line makes of one frame: it is lost, repeated, split, corrupted, or gets through."""
    at = rng.randrange(len(line))
    corrupt = line[:at] + bytes([line[at] ^ 1 << rng.randrange(8)]) + line[at + 1 :]
    return rng.choices([[], [line, line], [line[:at], line[at:]], [corrupt], [line]], [1, 1, 1, 1, 4])[0]
