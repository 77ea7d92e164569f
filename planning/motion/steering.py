"""Which moves a robot can steer, and which headings suit a step. The evaluator and the finishing pass share them."""

import math
from dataclasses import dataclass

from planning.chargers import Friis
from planning.common.values import Point
from planning.geometry.lines import bearing_deg
from planning.plan import Move
from planning.site import Robot, Site
from planning.transfer import turn_deg

# A robot that stands may face this far from where its route assumes.
HEADING_SLACK_DEG = 10.0
# Two headings this close count as one.
ALIGNED_DEG = 2.0
# A car steers at each waypoint in turn, and would swing wide of a sharper bend.
_SHARPEST_DEG = 25.0


def antenna_limit_deg(site: Site, robot: Robot) -> float:
    """How far a beam may be from the heading with which the robot arrives; 180 if any heading will do."""
    if not isinstance(site.charger, Friis) or site.charger.beam_deg >= 360:
        return 180.0
    if robot.turns_antenna:
        return robot.antenna_limit_deg
    return 0.0 if robot.turn_radius_m else 180.0


def beam_window_deg(site: Site, robot: Robot, spare_deg: float) -> float:
    """The same with something to spare."""
    limit_deg = antenna_limit_deg(site, robot)
    return limit_deg if limit_deg >= 180 else max(limit_deg - spare_deg, 0.0)


def can_aim(site: Site, robot: Robot, heading_deg: float, antenna_deg: float, spare_deg: float = 0.0) -> bool:
    window_deg = max(beam_window_deg(site, robot, spare_deg), ALIGNED_DEG)
    return abs(turn_deg(heading_deg, antenna_deg)) <= window_deg + 1e-6


def can_dock(robot: Robot, heading_deg: float) -> bool:
    wanted_deg = robot.dock_heading_deg
    return wanted_deg is None or abs(turn_deg(heading_deg, wanted_deg)) <= ALIGNED_DEG


def backs_out(robot: Robot) -> bool:
    """Whether it leaves its dock the way that it came in. A car that cannot reverse drives on."""
    return robot.dock_heading_deg is not None and (robot.reverses or not robot.turn_radius_m)


def minds_heading(site: Site, robot: Robot) -> bool:
    """Whether the shortest way between two places may not do for this robot."""
    return (
        bool(robot.turn_radius_m)
        or robot.dock_heading_deg is not None
        or antenna_limit_deg(site, robot) < 180
    )


@dataclass(frozen=True)
class Course:
    """A robot's pose, and the move that it is rolling from.

    `rolled_m` is that move's length: negative in reverse, and 0 if the robot stands. `bend_deg` is the bend with
    which the move began, less the slack of a start from standing.
    """

    xy: Point
    heading_deg: float
    rolled_m: float = 0.0
    bend_deg: float = 0.0

    def after(self, move: Move) -> "Course":
        metres = math.dist(self.xy, move.xy) * (-1 if move.reverse else 1)
        if not metres:
            return self
        heading_deg = bearing_deg(self.xy, move.xy) + 180 * move.reverse
        slack_deg = 0.01 if self.rolled_m * metres > 0 else HEADING_SLACK_DEG
        return Course(
            move.xy, heading_deg, metres, max(abs(turn_deg(self.heading_deg, heading_deg)) - slack_deg, 0)
        )

    def can_steer(self, robot: Robot, move: Move) -> bool:
        """Whether an arc of the robot's turning circle fits into the bend between the last move and this."""
        if not robot.turn_radius_m or move.xy == self.xy:
            return True

        def tangent_m(bend_deg: float) -> float:
            return robot.turn_radius_m * math.tan(math.radians(bend_deg) / 2)

        after = self.after(move)
        room_m = abs(after.rolled_m)
        if self.rolled_m * after.rolled_m > 0:
            room_m = min(room_m, abs(self.rolled_m) - tangent_m(self.bend_deg))
        return after.bend_deg <= _SHARPEST_DEG and tangent_m(after.bend_deg) <= room_m + 1e-9
