"""Planners and policies by name. Each is imported only when it is asked for."""

import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from planning.errors import InputError, suggestion

if TYPE_CHECKING:
    from planning.planner import Planner
    from planning.policy import Policy

T = TypeVar("T")
Options = Mapping[str, float | int | str | bool]

ANY = ("friis", "contact")
FRIIS = ("friis",)
CONTACT = ("contact",)


@dataclass(frozen=True)
class Entry:
    """Where a class lives, the charger models that it fits, and the arguments that its name fixes."""

    target: str | type
    models: tuple[str, ...] = ANY
    fixed: Options = field(default_factory=dict)


@dataclass(frozen=True)
class Registry(Generic[T]):
    kind: str
    group: str
    default: str
    built_in: dict[str, Entry]

    def _entries(self) -> dict[str, Entry]:
        return {point.name: Entry(point.value) for point in entry_points(group=self.group)} | {
            **self.built_in
        }

    def names(self, model: str | None = None) -> list[str]:
        """All names, or those that fit a charger model."""
        return [name for name, entry in self._entries().items() if model is None or model in entry.models]

    def check(self, name: str, model: str) -> Entry:
        """Refuse a name that is unknown or does not fit the charger model."""
        entry = self.built_in.get(name) or self._entries().get(name)
        if entry is not None and model in entry.models:
            return entry
        if entry is None:
            cause = f'There is no {self.kind} "{name}".{suggestion(name, self.names())}'
        else:
            cause = f'The {self.kind} "{name}" does not fit a {model} charger.'
        raise InputError(f"{cause} These fit this site: {', '.join(self.names(model))}.")

    def create(self, name: str, model: str, options: Options | None = None) -> T:
        entry = self.check(name, model)
        factory = pkgutil.resolve_name(entry.target) if isinstance(entry.target, str) else entry.target
        known = [key for key in inspect.signature(factory).parameters if key not in entry.fixed]
        for key in options or {}:
            if key not in known:
                raise InputError(
                    f'The {self.kind} "{name}" has no option "{key}".{suggestion(key, known)}'
                    f" Its options: {', '.join(known) or 'none'}."
                )
        try:
            return cast(T, factory(**entry.fixed, **(options or {})))
        except (InputError, TypeError) as error:
            raise InputError(f'The {self.kind} "{name}" cannot take its options: {error}') from error


PLANNERS: "Registry[Planner]" = Registry(
    kind="planner",
    group="wattrover.planners",
    default="joint",
    built_in={
        "joint": Entry("planning.planners.joint.planner:Joint"),
        "visit": Entry("planning.planners.visit:Visit"),
        "gmcu": Entry("planning.planners.gmcu:Gmcu", FRIIS),
        "dt": Entry("planning.planners.dual_side.strategies:DualSide", FRIIS, {"k": 0}),
        "vd1": Entry("planning.planners.dual_side.strategies:DualSide", FRIIS, {"k": 1}),
        "vd2": Entry("planning.planners.dual_side.strategies:DualSide", FRIIS, {"k": 2}),
        "vd3": Entry("planning.planners.dual_side.strategies:DualSide", FRIIS, {"k": 3}),
        "db-dt": Entry("planning.planners.dual_side.strategies:ClusteredDualSide", FRIIS, {"k": 0}),
        "db-vd1": Entry("planning.planners.dual_side.strategies:ClusteredDualSide", FRIIS, {"k": 1}),
        "db-vd2": Entry("planning.planners.dual_side.strategies:ClusteredDualSide", FRIIS, {"k": 2}),
        "db-vd3": Entry("planning.planners.dual_side.strategies:ClusteredDualSide", FRIIS, {"k": 3}),
        "greedy": Entry("planning.planners.dual_side.strategies:Greedy", FRIIS),
        "cluster": Entry("planning.planners.dual_side.strategies:Cluster", FRIIS),
        "rpc": Entry("planning.planners.while_moving.rpc:Rpc", FRIIS),
        "rpc-exhaustive": Entry("planning.planners.while_moving.rpc:RpcExhaustive", FRIIS),
        "ham": Entry("planning.planners.while_moving.ham:Ham", FRIIS),
        "ower-mdg": Entry("planning.planners.while_moving.ower_mdg:OwerMdg", FRIIS),
        "ring": Entry("planning.planners.several_chargers.wandering:Wandering", CONTACT, {"lobes": 1}),
        "eight": Entry("planning.planners.several_chargers.wandering:Wandering", CONTACT, {"lobes": 2}),
    },
)

POLICIES: "Registry[Policy]" = Registry(
    kind="policy",
    group="wattrover.policies",
    default="lookahead",
    built_in={
        "lookahead": Entry("planning.policies.lookahead.policy:Lookahead"),
        "rounds": Entry("planning.policies.rounds:Rounds"),
        "cycle": Entry("planning.policies.cycle:Cycle"),
        "mmccs": Entry("planning.policies.on_demand.mmccs:Mmccs"),
        "njnp": Entry("planning.policies.on_demand.njnp:Njnp"),
        "hc": Entry("planning.policies.on_demand.hc:Hc"),
        "tsccs": Entry("planning.policies.on_demand.tsccs:Tsccs"),
    },
)
