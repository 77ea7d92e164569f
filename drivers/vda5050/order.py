"""One order: steps as nodes and edges, its updates, and how far the vehicle has come."""

import math
from collections import deque
from dataclasses import dataclass

from drivers.vda5050.messages import Composer, Json, radians
from drivers.vda5050.state import Pose, State
from planning.common.values import Point
from planning.geometry.lines import bearing_deg
from planning.plan import Charge, Dock, Move, Step
from planning.site import Robot

REFILL, START_CHARGING = "refillAtDock", "startCharging"
# No step needs more new nodes than this.
NODES_PER_STEP = 3
# A charger may stop by itself from this level on, and a battery counts as full at that.
CHARGED_PERCENT, _FULL_PERCENT = 80.0, 99.0
# A vehicle speeds up and slows down, so an edge takes longer than its length at its speed.
_EDGE_RF_ALLOWANCE = 1.2


@dataclass(frozen=True)
class _Held:
    number: int
    step: Step
    sequence: int
    actions: dict[str, str]


class Order:
    """Every node is released, and each step has nodes of its own: a stitching node may not change.

    `dock_id` is the id of its docking action, with which an order ends.
    """

    def __init__(
        self, composer: Composer, robot: Robot, turns_antenna: bool, dock_action: str, start: Pose
    ) -> None:
        self._composer, self._robot, self._turns_antenna = composer, robot, turns_antenna
        self.key = (composer.new_id(), -1)
        self.held: deque[_Held] = deque()
        self.aims_deg: dict[str, float] = {}
        self.rf_ids: set[str] = set()
        self.dock_action, self.dock_id = dock_action, ""
        self._end, self._heading_deg = start
        self._nodes = [composer.node(0, start.xy, [], start.heading_deg, turns=False)]
        self._edges: list[Json] = []
        self._sequences: dict[str, int] = {}
        self._reached = 0

    @property
    def body(self) -> Json:
        name, update = self.key
        return {"orderId": name, "orderUpdateId": update, "nodes": self._nodes, "edges": self._edges}

    @property
    def has_room(self) -> bool:
        """Whether the vehicle can hold the nodes of one more step."""
        ahead = (self._nodes[-1]["sequenceId"] - self._reached) // 2
        return not self.held or 1 + ahead + NODES_PER_STEP <= self._composer.facts.most_nodes

    def extend(self, steps: deque[tuple[int, Step]]) -> None:
        """Make `body` the next update, which starts at the last released node. It takes the steps that fit."""
        self.key = (self.key[0], self.key[1] + 1)
        self._nodes, self._edges = self._nodes[-1:], []
        while steps and self.has_room and not self.dock_id:
            number, step = steps.popleft()
            actions = {action["actionId"]: action["actionType"] for action in self._add(step)}
            self.held.append(_Held(number, step, self._nodes[-1]["sequenceId"], actions))
        if self._nodes[-1]["actions"] and self._composer.dialect.takes_updates and not self.dock_id:
            # Some vehicles run a stitching node's actions again, so the next update starts at one without any.
            self._stand([])

    def finished(self, state: State) -> int | None:
        """The last of the steps that `state` newly shows as done."""
        # The node goes by its id: until the first is reached, its sequence number is the last order's.
        number, self._reached = None, self._sequences.get(state.last_node, self._reached)
        # The standard's action finishes when charging begins.
        full = state.battery_percent >= (_FULL_PERCENT if state.charging else CHARGED_PERCENT)
        while self.held and self._reached >= self.held[0].sequence:
            actions = self.held[0].actions
            if any(state.actions.get(name) != "FINISHED" for name in actions):
                break
            if START_CHARGING in actions.values() and not full:
                break
            number = self.held.popleft().number
        return number

    def failed(self, state: State) -> str | None:
        """The type of an action that has failed."""
        actions = (each for held in self.held for each in held.actions.items())
        return next(
            (kind for name, kind in actions if state.actions.get(name) in ("FAILED", "RETRIABLE")), None
        )

    def _add(self, step: Step) -> list[Json]:
        if isinstance(step, Move):
            return self._move(step)
        if isinstance(step, Dock):
            actions = self._stand(
                [self._composer.action(self.dock_action, "SOFT")], self._robot.dock_heading_deg
            )
            self.dock_id = actions[0]["actionId"]
            return actions
        return self._charge(step)

    def _charge(self, step: Charge) -> list[Json]:
        """The aim has a node of its own, since two SOFT actions on one would run at once."""
        actions = self._aim(step.antenna_deg)
        rf = [self._rf("SOFT", step.seconds, step.sensor)] if step.seconds else []
        if rf or not actions:
            self._stand(rf, None if self._turns_antenna or step.sensor else step.antenna_deg)
        return actions + rf

    def _move(self, step: Move) -> list[Json]:
        aim, rf = [], []
        if step.transmit:
            aim = self._aim(step.antenna_deg)
            rf = [self._rf("NONE", _EDGE_RF_ALLOWANCE * math.dist(self._end, step.xy) / step.speed_mps)]
        self._heading_deg = self._heading_deg if step.xy == self._end else bearing_deg(self._end, step.xy)
        docks = step.xy == self._robot.dock
        self._go(step.xy, step.speed_mps, rf, [], self._robot.dock_heading_deg if docks else None)
        return aim + rf

    def _aim(self, degrees: float) -> list[Json]:
        if not self._turns_antenna:
            return []
        action = self._composer.action("aimAntenna", "SOFT", angle=radians(degrees))
        self.aims_deg[action["actionId"]] = degrees % 360
        return self._stand([action])

    def _rf(self, blocking: str, seconds: float, sensor: str | None = None) -> Json:
        action = self._composer.action("transmitRf", blocking, duration=seconds, sensor=sensor)
        self.rf_ids.add(action["actionId"])
        return action

    def _stand(self, actions: list[Json], heading_deg: float | None = None) -> list[Json]:
        self._go(self._end, self._robot.max_speed_mps, [], actions, heading_deg)
        return actions

    def _go(
        self, xy: Point, speed_mps: float, on_edge: list[Json], at_end: list[Json], heading_deg: float | None
    ) -> None:
        start, turns = self._nodes[-1], heading_deg is not None
        self._heading_deg = self._heading_deg if heading_deg is None else heading_deg
        end = self._composer.node(start["sequenceId"] + 2, xy, at_end, self._heading_deg, turns=turns)
        self._edges.append(self._composer.edge(start, end, speed_mps, on_edge))
        self._nodes.append(end)
        self._sequences[end["nodeId"]] = end["sequenceId"]
        self._end = xy
