"""The newest transform of each frame, from which a pose in the map follows."""

import math
from typing import Any, NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class Pose(NamedTuple):
    x: float
    y: float
    heading_deg: float


class _Link(NamedTuple):
    parent: str
    shift: Vector
    turn: Quaternion
    heard_s: float


class Transforms:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    @property
    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def hear(self, message: dict[str, Any], now_s: float) -> None:
        """A static transform comes with an infinite `now_s`, and so never grows old."""
        for each in message["transforms"]:
            x, y, z = (float(each["transform"]["translation"][axis]) for axis in "xyz")
            i, j, k, w = (float(each["transform"]["rotation"][axis]) for axis in "xyzw")
            if math.isfinite(x + y + z) and 0.5 < (size := math.hypot(i, j, k, w)) < 2:
                parent, turn = (
                    each["header"]["frame_id"].lstrip("/"),
                    (i / size, j / size, k / size, w / size),
                )
                self._links[each["child_frame_id"].lstrip("/")] = _Link(parent, (x, y, z), turn, now_s)

    def heard_s(self, frame: str) -> float:
        """When the nearest transform above `frame` that is not static came. On a robot, that is the odometry."""
        for _ in self._links:
            if not (link := self._links.get(frame)):
                break
            if link.heard_s < math.inf:
                return link.heard_s
            frame = link.parent
        return math.inf

    def pose(self, frame: str, within: str, since_s: float) -> Pose | None:
        """None unless `within` is above `frame` in the tree, and each step there was heard after `since_s`."""
        place, ahead = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
        for _ in self._links:
            if not (link := self._links.get(frame)) or link.heard_s < since_s:
                return None
            x, y, z = _turned(link.turn, place)
            place, ahead = (
                (x + link.shift[0], y + link.shift[1], z + link.shift[2]),
                _turned(link.turn, ahead),
            )
            if (frame := link.parent) == within:
                return Pose(place[0], place[1], math.degrees(math.atan2(ahead[1], ahead[0])) % 360)
        return None


def pose_stamped(pose: Pose, frame: str) -> dict[str, Any]:
    """With no time stamp, which stands for the newest."""
    half = math.radians(pose.heading_deg) / 2
    position = {"x": float(pose.x), "y": float(pose.y), "z": 0.0}
    orientation = {"x": 0.0, "y": 0.0, "z": math.sin(half), "w": math.cos(half)}
    return {"header": {"frame_id": frame}, "pose": {"position": position, "orientation": orientation}}


def _turned(turn: Quaternion, vector: Vector) -> Vector:
    (i, j, k, w), (x, y, z) = turn, vector
    a, b, c = 2 * (j * z - k * y), 2 * (k * x - i * z), 2 * (i * y - j * x)
    return x + w * a + j * c - k * b, y + w * b + k * a - i * c, z + w * c + i * b - j * a
