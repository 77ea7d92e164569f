"""What the web server may see. The control loop leaves a copy here, and no request ever touches the core."""

import time
from dataclasses import dataclass

from controller.core.core import Core
from controller.core.status import Status
from planning.plan import Step
from planning.values import Floats, Mask, Point

ROUTE_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Frame:
    """`now_s` is the controller's clock, and `taken_at` the machine's monotonic one."""

    now_s: float
    taken_at: float
    status: Status
    energy_j: Floats
    drain_w: Floats
    heard_s: Floats
    silent: Mask
    routes: dict[str, list[Step]]
    trails: dict[str, list[Point]]

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.taken_at


class Frames:
    def __init__(self, core: Core, now_s: float) -> None:
        self._core = core
        self.take(core.status(now_s), now_s)

    def take(self, status: Status, now_s: float) -> None:
        """Call this on the control loop."""
        network = self._core.network
        self.latest = Frame(
            now_s=now_s,
            taken_at=time.monotonic(),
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
        )
