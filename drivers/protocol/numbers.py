"""Numbers on the wire: plain decimals that fit a signed 32-bit integer once the point is dropped."""

import re
from dataclasses import dataclass

from planning.common.values import Point

_DECIMAL = re.compile(r"-?\d+(?:\.(\d+))?")


@dataclass(frozen=True)
class Quantity:
    decimals: int
    least: float
    most: float

    def write(self, value: float) -> str:
        text = f"{value:.{self.decimals}f}"
        return text.rstrip("0").rstrip(".") if self.decimals else text

    def read(self, text: str) -> float:
        match = _DECIMAL.fullmatch(text)
        if not match or len(match[1] or "") > self.decimals or not self.least <= float(text) <= self.most:
            raise ValueError(text)
        return float(text)


METRES = Quantity(3, -2e6, 2e6)
SPEED = Quantity(6, 1e-6, 2e3)
DEGREES = Quantity(2, -360, 360)
SECONDS = Quantity(3, 0, 2e6)
WATCHDOG = Quantity(3, 0.02, 60)
WHOLE = Quantity(0, 0, 2e9)


def wire_origin(dock: Point) -> Point:
    """What is subtracted from positions on the wire: nothing, unless the site lies beyond their range."""
    if max(abs(dock[0]), abs(dock[1])) <= 1e6:
        return (0.0, 0.0)
    return (float(round(dock[0])), float(round(dock[1])))
