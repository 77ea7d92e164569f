"""Whether a robot's antenna is on aim, where to aim from the place that it reached, and how far it can turn."""

from dataclasses import replace

import numpy as np

from planning.chargers import Friis
from planning.common.values import Point
from planning.evaluator import RobotState
from planning.geometry.lines import bearing_deg
from planning.plan import Charge, Move
from planning.site import Robot, Site
from planning.transfer import standing_w, turn_deg

ON_AIM_DEG = 8.0
# A servo that turns less than this is taken for broken.
_LEAST_LIMIT_DEG = 30.0


class Antenna:
    """Angles on the body count from the heading."""

    def __init__(self, site: Site, robot: Robot) -> None:
        self.matters = isinstance(site.charger, Friis) and site.charger.beam_deg < 360
        self.limit_deg = robot.antenna_limit_deg
        self._reached_deg = 0.0

    def observe(self, heading_deg: float, antenna_deg: float) -> None:
        self._reached_deg = max(self._reached_deg, abs(turn_deg(heading_deg, antenna_deg)))

    def is_on(self, aim_deg: float, now: RobotState) -> bool:
        return not self.matters or abs(turn_deg(now.antenna_deg, aim_deg)) <= ON_AIM_DEG

    def proof_deg(self, step: Move | Charge, start: Point, now: RobotState) -> float:
        """The aim that the standing robot must show before this step. A pass turns the body under the antenna."""
        if isinstance(step, Charge) or not self.matters:
            return step.antenna_deg
        on_body_deg = _on_body_deg(step, start)
        from_here_deg = abs(turn_deg(now.heading_deg, step.antenna_deg))
        proven_deg = self._reached_deg + ON_AIM_DEG / 2
        if abs(on_body_deg) <= max(from_here_deg, proven_deg) and from_here_deg <= self.limit_deg:
            return step.antenna_deg
        return (now.heading_deg + on_body_deg) % 360

    def may_follow(self, before: Move, step: Move) -> bool:
        """Whether a pass needs no proof of its own, so that the robot can roll on into it."""
        return not self.matters or (
            before.transmit
            and before.antenna_deg == step.antenna_deg
            and abs(_on_body_deg(step, before.xy)) <= self._reached_deg + ON_AIM_DEG / 2
        )

    def learn_limit(self, aim_deg: float, now: RobotState) -> None:
        """An antenna that fell short of its aim, where it has never been further, is at its end stop."""
        wanted_deg, got_deg = (turn_deg(now.heading_deg, each) for each in (aim_deg, now.antenna_deg))
        at_end = max(self._reached_deg - ON_AIM_DEG, _LEAST_LIMIT_DEG) <= abs(got_deg) < abs(wanted_deg)
        if at_end and wanted_deg * got_deg > 0:
            self.limit_deg = min(self.limit_deg, round(abs(got_deg)))


def aimed_from(site: Site, stop: Charge, planned: Point, reached: Point) -> Charge:
    """The stop with its beam turned to keep the sensors that it was planned for, the strongest counting most."""
    if not isinstance(site.charger, Friis) or site.charger.beam_deg >= 360:
        return stop
    who, watts = standing_w(site.sensors, site.charger, planned, stop.antenna_deg, walls=site.area.walls)
    if not watts.any():
        return stop
    xy = site.sensors.xy[who] @ (1, 1j)
    shift = np.exp(1j * (np.angle(xy - complex(*reached)) - np.angle(xy - complex(*planned)))) @ watts
    return replace(stop, antenna_deg=round(stop.antenna_deg + float(np.angle(shift, deg=True)), 2) % 360)


def _on_body_deg(move: Move, start: Point) -> float:
    return turn_deg(bearing_deg(start, move.xy), move.antenna_deg)
