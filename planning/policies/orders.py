"""Orders that several policies give."""

from planning.plan import Dock, Move
from planning.policy import Follow, Situation
from planning.site import Robot


def go_home(robot: Robot) -> Follow:
    return Follow(robot.id, (Move(*robot.dock, robot.max_speed_mps), Dock()))


def send_home(now: Situation) -> tuple[Follow, ...]:
    """Every robot that stands idle away from its dock returns to it."""
    return tuple(go_home(view.robot) for view in now.robots if view.idle and not view.docked)
