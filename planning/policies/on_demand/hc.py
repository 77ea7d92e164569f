"""Policy `hc`, from the sketch in the MMCCS paper: fixed lists along a Hamiltonian cycle, with no areas."""

import numpy as np

from planning.planners.while_moving.initial_path import initial_path
from planning.policies.on_demand.service import OnDemand, Pending


class Hc(OnDemand):
    """The robots that stand at their docks share one cycle through the requests, an arc for each.

    A robot keeps to its list and then goes home. Requests that come meanwhile wait for a later cycle.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lists: dict[str, list[int]] = {}

    def next_sensor(self, pending: Pending, row: int) -> int | None:
        view = pending.now.robots[row]
        self._lists = {
            other.robot.id: [i for i in self._lists.get(other.robot.id, ()) if pending.open[i] and able[i]]
            for other, able in zip(pending.now.robots, pending.able, strict=True)
        }
        if self._awaits_a_cycle(pending, row):
            self._start_cycle(pending, row)
        return next(iter(self._lists[view.robot.id]), None)

    def _awaits_a_cycle(self, pending: Pending, row: int) -> bool:
        view = pending.now.robots[row]
        name = view.robot.id
        return view.docked and view.idle and not self._lists[name] and name not in pending.under_way

    def _start_cycle(self, pending: Pending, row: int) -> None:
        now = pending.now
        who = np.setdiff1d(pending.open_to(row), [i for listed in self._lists.values() for i in listed])
        if not len(who):
            return
        # Convex-hull insertion is quick enough for the control loop, which the tour engine is not.
        cycle = who[initial_path(np.vstack([now.robots[row].robot.dock, now.site.sensors.xy[who]]))[1:] - 1]
        others = [r for r in range(len(now.robots)) if r != row and self._awaits_a_cycle(pending, r)]
        robots = [row, *(r for r in others if pending.able[r, who].all())]
        for member, arc in zip(robots, np.array_split(cycle, len(robots)), strict=True):
            self._lists[now.robots[member].robot.id] = arc.tolist()
