"""Tell the sensors' side what one robot transmits, and hear from it how long a stop should last."""

from dataclasses import replace

from controller.core.sensors.dwell import DwellControl, PlannedDelivery
from controller.core.sensors.network import Network
from planning.common.values import Point
from planning.evaluator import RobotState, step_cost
from planning.plan import Charge, Move, Step
from planning.site import Robot


class Transmission:
    """The length of `supervised` stops follows the sensors' reports."""

    def __init__(self, robot: str, network: Network) -> None:
        self._robot, self._network = robot, network
        self._supervised = False
        self._delivery: PlannedDelivery | None = None
        self._gain = 1.0
        self._watch: DwellControl | None = None
        self._started_s: float | None = None

    @property
    def started(self) -> bool:
        return self._started_s is not None

    @property
    def planned(self) -> bool:
        return self._delivery is not None

    def prepare(self, supervised: bool, delivery: PlannedDelivery | None = None, gain: float = 1.0) -> None:
        self._supervised, self._delivery = supervised and self._network.settings.closed_loop, delivery
        self._gain = gain

    def start(
        self,
        robot: Robot,
        now: RobotState,
        here: Point,
        step: Move | Charge,
        now_s: float,
        reached: tuple[Point, float] | None,
    ) -> None:
        """`reached` is the place and the aim of a stop, where they are known to differ from the plan's."""
        self._started_s = now_s
        cost = step_cost(self._network.site, robot, now, step)
        if cost.transmit_s == 0:
            return
        if self._supervised and not self._watch:
            if self._delivery:
                self._delivery.record_delivery(here, step)
            if isinstance(step, Charge):
                self._watch = DwellControl(self._network, self._delivery, here, step, now_s, self._gain)
        if reached and isinstance(step, Charge):
            here, step = reached[0], replace(step, antenna_deg=reached[1])
        self._network.start_charging(self._robot, here, step, cost, now_s)

    def has_enough(self, now_s: float) -> bool:
        return self._watch is not None and self._watch.has_enough(now_s)

    def rest_of(self, step: Step, now_s: float) -> Step:
        if isinstance(step, Charge) and self._started_s is not None:
            return replace(step, seconds=max(step.seconds - (now_s - self._started_s), 0.0))
        return step

    def finish(self, now_s: float) -> float:
        """The step is over. Returns how much longer the robot should stay; if it does not, call `stop`."""
        self._network.stop_charging(self._robot, now_s)
        self._started_s = None
        return self._watch.extension_s(now_s) if self._watch else 0.0

    def stop(self, now_s: float) -> None:
        self._watch = None
        self.finish(now_s)
