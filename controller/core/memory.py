"""What the core takes from one run into the next. All is keyed by id, so the site may be edited in between."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.core.commands import Mode
from planning.common.values import Floats, Point


@dataclass(frozen=True)
class Controls:
    """What operators have decided. `manual` has each manual robot's speed, and `held` robots await a `resume`.

    `doubts` has the robots whose position must not be trusted, as the fields of each `Doubt`.
    """

    mode: Mode = "auto"
    manual: Mapping[str, float] = field(default_factory=dict)
    held: tuple[str, ...] = ()
    doubts: Mapping[str, tuple[str, str, Point, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Memory:
    """Estimates and calibration of the sensors `ids`, and what was learnt of the robots and the ground.

    Times count from the moment at which it was taken.
    """

    ids: tuple[str, ...]
    arrays: Mapping[str, Floats]
