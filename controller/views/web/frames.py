"""What the web server may see. The control loop leaves a copy here, and no request ever touches the core."""

import time
from dataclasses import dataclass

from controller.core.status import RobotStatus, Status
from controller.daemon.journal import OpenAlert
from controller.daemon.loop import Daemon
from controller.files.config import Config
from planning.chargers import Friis
from planning.common.values import Floats, Mask, Point
from planning.plan import Step
from planning.site import Site

ROUTE_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Frame:
    """`now_s` is the controller's clock, and `taken_at` the machine's monotonic one."""

    now_s: float
    taken_at: float
    config: Config
    revision: str
    alerts: tuple[OpenAlert, ...]
    status: Status
    energy_j: Floats
    drain_w: Floats
    heard_s: Floats
    silent: Mask
    routes: dict[str, list[Step]]
    trails: dict[str, list[Point]]
    beams: dict[str, list[Point]]

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.taken_at


class Frames:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._core = daemon, daemon.controller.core
        self.take(self._core.status(daemon.now_s))

    def take(self, status: Status) -> None:
        """Call this on the control loop."""
        network, daemon, now_s = self._core.network, self._daemon, self._daemon.now_s
        self.latest = Frame(
            now_s=now_s,
            taken_at=time.monotonic(),
            config=daemon.config,
            revision=daemon.revision,
            alerts=tuple(daemon.journal.open.values()),
            status=status,
            energy_j=network.estimator.energy_j(now_s),
            drain_w=network.estimator.drain_w,
            heard_s=network.estimator.alive_s.copy(),
            silent=network.silent.copy(),
            routes={
                member.agent.robot.id: member.agent.work.queue.steps[:ROUTE_STEPS]
                for member in self._core.fleet
            },
            trails={member.agent.robot.id: list(member.agent.belief.trail) for member in self._core.fleet},
            beams={robot.id: _beam(network.site, robot) for robot in status.robots},
        )


def _beam(site: Site, robot: RobotStatus) -> list[Point]:
    charger, walls = site.charger, site.area.walls
    if not (walls and robot.transmitting and isinstance(charger, Friis)):
        return []
    outline = walls.lit_from((robot.x, robot.y), robot.antenna_deg, charger.beam_deg / 2, charger.range_m)
    return [(x, y) for x, y in outline[charger.beam_deg >= 360 :].round(2).tolist()]
