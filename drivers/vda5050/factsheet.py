"""What a vehicle says that it can do, and what follows for the link."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from drivers.robot import Capabilities
from drivers.vda5050.address import VdaAddress
from drivers.vda5050.dialects import DIALECTS
from planning.site import Robot


@dataclass(frozen=True)
class Factsheet:
    """The defaults stand for a vehicle that sends none. `scopes` has where each action may be used.

    `options` has the last word of each optional field that it lists, in lower case, and whether it is required.
    """

    max_speed_mps: float = math.inf
    navigates: bool = False
    scopes: Mapping[str, frozenset[str]] = field(default_factory=dict)
    options: Mapping[str, bool] = field(default_factory=dict)
    most_nodes: float = math.inf
    most_results: float = math.inf
    order_gap_s: float = 0.0
    state_gap_s: float = 0.0

    def lacks(self, action: str, scope: str = "NODE") -> bool:
        """Many factsheets leave out the actions that were added later. Only one that lists ours is believed."""
        return "transmitRf" in self.scopes and scope not in self.scopes.get(action, ())

    def takes(self, *spellings: str) -> bool:
        """Whether an optional field may be sent. A vehicle that lists none has not filled that part in."""
        return not self.options or any(each.lower() in self.options for each in spellings)

    @property
    def takes_speed(self) -> bool:
        return self.takes("maxSpeed", "maximumSpeed")


def read_factsheet(payload: bytes) -> Factsheet:
    raw = json.loads(payload)
    limits, features = raw.get("protocolLimits") or {}, raw.get("protocolFeatures") or {}
    lengths = limits.get("maxArrayLens") or limits.get("maximumArrayLengths") or {}
    timing, physical = limits.get("timing") or {}, raw.get("physicalParameters") or {}
    kinds = (raw.get("typeSpecification") or {}).get("navigationTypes") or [""]
    actions = features.get("agvActions") or features.get("mobileRobotActions") or []
    nodes = (_limit(lengths, key) for key in ("order.nodes", "state.nodeStates"))
    edges = (_limit(lengths, key) + 1 for key in ("order.edges", "state.edgeStates"))
    return Factsheet(
        max_speed_mps=_limit(physical, "speedMax", "maximumSpeed"),
        navigates=kinds[0] in ("AUTONOMOUS", "FREELY_NAVIGATING"),
        scopes={each["actionType"]: frozenset(map(str.upper, each["actionScopes"])) for each in actions},
        options={
            each["parameter"].rpartition(".")[2].lower(): each["support"] == "REQUIRED"
            for each in features.get("optionalParameters") or []
        },
        most_nodes=min(*nodes, *edges),
        most_results=_limit(lengths, "state.instantActionStates", "state.actionStates"),
        order_gap_s=_limit(timing, "minOrderInterval", "minimumOrderInterval", unset=0.0),
        state_gap_s=_limit(timing, "minStateInterval", "minimumStateInterval", unset=0.0),
    )


def _limit(table: Mapping[str, Any], *spellings: str, unset: float = math.inf) -> float:
    """Zero means that there is none."""
    values = (float(table.get(key) or 0) for key in spellings)
    return next((value for value in values if 0 < value < math.inf), unset)


def capabilities(robot: Robot, address: VdaAddress, facts: Factsheet) -> Capabilities:
    dialect = DIALECTS[address.dialect]
    passes = dialect.runs_edge_actions and facts.takes_speed and not facts.lacks("transmitRf", "EDGE")
    navigates = facts.navigates or dialect.ros_adapter if address.navigates is None else address.navigates
    return Capabilities(
        min(robot.max_speed_mps, facts.max_speed_mps),
        robot.turns_antenna and address.turns_antenna and not facts.lacks("aimAntenna"),
        robot.transmits_moving and address.transmits_moving and passes and not navigates,
        navigates=navigates,
        keeps_speed=facts.takes_speed and not dialect.ros_adapter,
    )
