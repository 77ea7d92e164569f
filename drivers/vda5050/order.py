"""One order: steps as nodes and edges, its updates, and how far the vehicle has come."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.vda5050.messages import Composer, Json
from drivers.vda5050.state import State
from planning.plan import Charge, Dock, Move, Step
from planning.site import Robot
from planning.values import Point

# A vehicle speeds up and slows down, so an edge takes longer than its length at its speed.
_EDGE_RF_ALLOWANCE = 1.2


@dataclass(frozen=True)
class _Held:
    number: int
    sequence: int
    action_ids: tuple[str, ...]


class Order:
    """Every node is released, and each step has nodes of its own: a stitching node may not gain actions."""

    def __init__(self, composer: Composer, robot: Robot, turns_antenna: bool, start: Point) -> None:
        self._composer, self._robot, self._turns_antenna = composer, robot, turns_antenna
        self.key = (composer.new_id(), -1)
        self.held: deque[_Held] = deque()
        self.aims_deg: dict[str, float] = {}
        self.rf_ids: set[str] = set()
        self._end = start
        self._nodes = [composer.node(0, start, [])]
        self._edges: list[Json] = []
        self._sequences: dict[str, int] = {}

    @property
    def body(self) -> Json:
        name, update = self.key
        return {"orderId": name, "orderUpdateId": update, "nodes": self._nodes, "edges": self._edges}

    def extend(self, steps: Iterable[tuple[int, Step]]) -> None:
        """Make `body` the next update, which starts at the last released node."""
        self.key = (self.key[0], self.key[1] + 1)
        # Some vehicles would append the stitching node's actions, and so run them twice.
        self._nodes, self._edges = [{**self._nodes[-1], "actions": []}], []
        for number, step in steps:
            ids = tuple(action["actionId"] for action in self._add(step))
            self.held.append(_Held(number, self._nodes[-1]["sequenceId"], ids))

    def finished(self, state: State) -> int | None:
        """The last of the steps that `state` newly shows as done."""
        # The node goes by its id: until the first is reached, its sequence number is the last order's.
        number, reached = None, self._sequences.get(state.last_node, 0)
        while self.held and reached >= self.held[0].sequence:
            if any(state.actions.get(name) != "FINISHED" for name in self.held[0].action_ids):
                break
            number = self.held.popleft().number
        return number

    def failed(self, state: State) -> bool:
        statuses = {state.actions.get(name) for held in self.held for name in held.action_ids}
        return bool(statuses & {"FAILED", "RETRIABLE"})

    def _add(self, step: Step) -> list[Json]:
        if isinstance(step, Move):
            return self._move(step)
        if isinstance(step, Dock):
            return self._stand([self._composer.action("refillAtDock")])
        return self._charge(step)

    def _charge(self, step: Charge) -> list[Json]:
        actions = self._aim(step.antenna_deg)
        if step.seconds:
            actions.append(self._rf("HARD", step.seconds, step.sensor))
        return self._stand(actions, None if self._turns_antenna or step.sensor else step.antenna_deg)

    def _move(self, step: Move) -> list[Json]:
        aim, rf = [], []
        if step.transmit:
            if aim := self._aim(step.antenna_deg):
                self._stand(aim)
            seconds = math.dist(self._end, step.xy) / step.speed_mps
            rf = [self._rf("NONE", _EDGE_RF_ALLOWANCE * seconds)]
        self._go(step.xy, step.speed_mps, rf, [])
        return aim + rf

    def _aim(self, degrees: float) -> list[Json]:
        if not self._turns_antenna:
            return []
        action = self._composer.action("aimAntenna", angle=math.remainder(math.radians(degrees), math.tau))
        self.aims_deg[action["actionId"]] = degrees % 360
        return [action]

    def _rf(self, blocking: str, seconds: float, sensor: str | None = None) -> Json:
        action = self._composer.action("transmitRf", blocking, duration=seconds, sensor=sensor)
        self.rf_ids.add(action["actionId"])
        return action

    def _stand(self, actions: list[Json], theta_deg: float | None = None) -> list[Json]:
        self._go(self._end, self._robot.max_speed_mps, [], actions, theta_deg)
        return actions

    def _go(
        self, xy: Point, speed_mps: float, on_edge: list[Json], at_end: list[Json], theta: float | None = None
    ) -> None:
        start = self._nodes[-1]
        end = self._composer.node(start["sequenceId"] + 2, xy, at_end, theta)
        self._edges.append(self._composer.edge(start, end, speed_mps, on_edge))
        self._nodes.append(end)
        self._sequences[end["nodeId"]] = end["sequenceId"]
        self._end = xy
