"""Whether the robot stands still, by the poses that it publishes."""

import math

from drivers.ros2.transforms import Pose

# Silence does not show that the robot stands, so a gap between poses counts for this, or for the gap before it.
USUAL_GAP_S = 0.2


class Standstill:
    """It is true once the poses have stayed within so many metres and degrees for so many seconds."""

    def __init__(self, metres: float, degrees: float, seconds: float) -> None:
        self._metres, self._degrees, self._seconds = metres, degrees, seconds
        self._first: Pose | None = None
        self._heard_s = self._gap_s = self._stood_s = 0.0

    def __bool__(self) -> bool:
        return self._stood_s >= self._seconds

    def restart(self) -> None:
        self._first, self._stood_s = None, 0.0

    def observe(self, pose: Pose, heard_s: float) -> None:
        gap_s = heard_s - self._heard_s
        if self._first and self._is_near(self._first, pose):
            self._stood_s += min(gap_s, max(self._gap_s, USUAL_GAP_S))
        else:
            self._first, self._stood_s = pose, 0.0
        if gap_s > 0:
            self._heard_s, self._gap_s = heard_s, gap_s if self._heard_s else 0.0

    def _is_near(self, first: Pose, pose: Pose) -> bool:
        turned_deg = abs(math.remainder(pose.heading_deg - first.heading_deg, 360))
        return math.dist(first[:2], pose[:2]) <= self._metres and turned_deg <= self._degrees
