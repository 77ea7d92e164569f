"""The rule that no robot is stranded: one that runs low goes home, and one that cannot raises an alert."""

import math
from itertools import takewhile

from controller.core.alerts import Alerts
from controller.core.robots.agent import Agent
from controller.core.robots.routing import home_j
from controller.core.robots.site_map import SiteMap
from planning.common.values import Point
from planning.common.wording import duration
from planning.plan import Dock, transmits
from planning.site import Area

# A robot that is held raises its alert, and then goes home, with this long to spare.
ALERT_S, LEAVE_S = 1800.0, 600.0


class BatteryGuard:
    """Plans keep the reserve, but a real robot may use more than was learnt, and an idle one uses some."""

    def __init__(self, agent: Agent, site_map: SiteMap, alerts: Alerts, unheard_s: float) -> None:
        self._agent, self._map, self._alerts, self._unheard_s = agent, site_map, alerts, unheard_s
        self._known: tuple[Area | None, Point, float] = (None, (0.0, 0.0), 0.0)

    def must_return(self, held: bool) -> bool:
        """Whether it is time to go home, unless it is on its way there."""
        agent, robot = self._agent, self._agent.robot
        if agent.docking.docked or agent.halting or (agent.belief.near_dock and not agent.idle):
            return False
        waiting_s = max(self._unheard_s, LEAVE_S * held)
        floor_j = robot.reserve_j + robot.idle_w * waiting_s if agent.idle else robot.reserve_j / 2
        if self._spare_j(floor_j) >= 0:
            return False
        steps = agent.work.queue.steps
        before_dock = list(takewhile(lambda step: not isinstance(step, Dock), steps))
        return len(before_dock) == len(steps) or any(map(transmits, before_dock))

    def warn(self, held: bool) -> None:
        agent, robot, text = self._agent, self._agent.robot, None
        if held and robot.idle_w and not (agent.docking.docked or agent.docking.uncharged):
            early_j = robot.idle_w * ALERT_S
            if (spare_j := self._spare_j(robot.reserve_j + early_j)) < 0:
                minutes_s = 60 * (max(spare_j + early_j, 0) / robot.idle_w // 60)
                when = f"In about {duration(minutes_s)} it will have" if minutes_s else "It may have"
                text = (
                    f"Robot {robot.id} is stopped away from its dock. {when} too little energy to return."
                    " Clear the cause of the stop, or carry it to its dock."
                )
        self._alerts.set(f"battery {robot.id}", text)

    def _spare_j(self, floor_j: float) -> float:
        """Above the way home and the floor. The way is sought again only when that could be below zero."""
        robot, now = self._agent.robot, self._agent.belief.now
        area, place, way_j = self._known
        moved_j = math.dist(place, now.xy) * robot.cruise_j_per_m
        if area is not self._map.area or (moved_j and now.battery_j - floor_j < 3 * (way_j + moved_j)):
            way_j = home_j(self._map.site, robot, now.xy)
            self._known = (self._map.area, now.xy, way_j := way_j if math.isfinite(way_j) else self._known[2])
        return now.battery_j - floor_j - way_j
