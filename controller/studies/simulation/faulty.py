"""A simulation that injects faults on a schedule."""

import random
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.core.effects import StartPlanning
from controller.core.events import PlanFinished
from controller.daemon.controller import Outward
from controller.daemon.state.folder import Folder
from controller.daemon.state.recall import Recalled, recall
from controller.daemon.state.recorder import Recorder
from controller.daemon.state.store import Store
from controller.files.config import Config
from controller.studies.simulation.virtual import Simulation
from drivers.robot import Fix
from planning.common.values import Floats, Indices
from sim_backend.faults import Fault, Kind, spoil

_REPLAYED = 0.05


class FaultySimulation(Simulation):
    """Heartbeats keep their real pace here, because the faults are about timing."""

    def __init__(self, config: Config, faults: Sequence[Fault], *, seed: int = 0) -> None:
        self._faults = faults
        self._rng = random.Random(seed)
        self._stored: tuple[Recalled, float] | None = None
        self._old_frames: dict[str, deque[bytes]] = {
            robot.id: deque(maxlen=30) for robot in config.site.robots
        }
        super().__init__(config, seed=seed, pace=1.0)
        for fault in faults:
            self.at(fault.start_s, partial(self._begin, fault))
            self.at(fault.end_s, partial(self._end, fault))

    def _active(self, *kinds: Kind, robot: str | None = None) -> bool:
        return any(
            fault.kind in kinds and fault.start_s <= self.now_s < fault.end_s and robot in (None, fault.robot)
            for fault in self._faults
        )

    @property
    def reachable(self) -> bool:
        """Whether an operator's command would get through now."""
        return not self._active(Kind.BROKER_DOWN, Kind.CONTROLLER_KILLED)

    def _begin(self, fault: Fault) -> None:
        if fault.kind is Kind.ROBOT_REBOOT:
            self.world.reboot(fault.robot)
        elif fault.kind is Kind.STUCK:
            self.world.bodies[fault.robot].jam(True)
        elif fault.kind is Kind.CONTROLLER_KILLED and not self._stored:
            self._stored = (self._store_and_recall(), self.now_s)

    def _end(self, fault: Fault) -> None:
        if fault.kind is Kind.STUCK and not self._active(Kind.STUCK, robot=fault.robot):
            self.world.bodies[fault.robot].jam(False)
        elif self._stored and not self._active(Kind.CONTROLLER_KILLED):
            (found, killed_s), self._stored = self._stored, None
            self._in_flight.clear()
            self.controller = self._new_controller("auto")
            self.controller.core.restore(found.controls, found.memory, self.now_s, self.now_s - killed_s)

    def _store_and_recall(self) -> Recalled:
        """Save this controller to a real state file, and read back what a restarted daemon would find."""
        with TemporaryDirectory(prefix="wattrover-faults-") as path:
            folder = Folder(Path(path), self.config.site.name, "hardware")
            store = Store(folder, self.config.state)
            recorder = Recorder(self.controller.core, store, seed=self._seed, pace=1.0, reach_s=1.0)
            recorder.begin(Recalled(), self.now_s)
            recorder.save_memory(self.now_s)
            store.close()
            return recall(folder, self.config.site.sensors, 1.0)

    def _carried(self, robot: str, data: bytes, one_way: Kind) -> list[bytes]:
        if not self.reachable or self._active(Kind.UNPLUGGED, Kind.ROBOT_REBOOT, one_way, robot=robot):
            return []
        return spoil(data, self._rng) if self._active(Kind.BAD_LINE, robot=robot) else [data]

    def _down(self, robot: str, data: bytes) -> None:
        parts, old = self._carried(robot, data, Kind.DEAF), self._old_frames[robot]
        if parts and old and self._active(Kind.BAD_LINE, robot=robot) and self._rng.random() < _REPLAYED:
            parts.append(self._rng.choice(old))
        old.append(data)
        for part in parts:
            super()._down(robot, part)

    def _up(self, robot: str, data: bytes) -> None:
        for part in self._carried(robot, data, Kind.MUTE):
            super()._up(robot, part)

    def _report(self, who: Indices, energy_j: Floats) -> None:
        if self.reachable:
            super()._report(who, energy_j)

    def _fix(self, fix: Fix) -> None:
        if self.reachable:
            super()._fix(fix)

    def _act(self, effect: Outward) -> None:
        if not (isinstance(effect, StartPlanning) and self._active(Kind.PLANNER_CRASH, Kind.PLANNER_HANG)):
            super()._act(effect)
            return
        controller, failed = self.controller, PlanFinished(effect.ticket, None, "its process ended.")
        wait_s = self.config.control.planning_timeout_s if self._active(Kind.PLANNER_HANG) else 0.0
        self.at(
            self.now_s + wait_s,
            lambda: controller.handle(failed, self.now_s) if controller is self.controller else None,
        )
