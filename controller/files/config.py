"""Everything that a site file says, checked and ready to use."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from controller.core.settings import Settings
from controller.files.parts.area_table import Backdrop
from controller.files.parts.notify_table import Notify
from controller.files.parts.schedule import Schedule
from controller.files.parts.state_table import Retention
from controller.files.parts.zones_file import Zone
from drivers.addresses import Broker
from drivers.links import DEFAULT_LINK, Link
from drivers.reports import Cell
from drivers.reports.powercast import Gateway
from drivers.reports.sources import Source
from planning.link_budget import LinkBudget
from planning.registry import PLANNERS, POLICIES
from planning.site import Site
from sim_backend.invariants import Rules
from sim_backend.truth import Truth


@dataclass(frozen=True, eq=False)
class Config:
    """`links` is by robot id, and a robot without an entry uses MQTT. `cell` turns volts into joules."""

    site: Site
    control: Settings = field(default_factory=Settings)
    broker: Broker = field(default_factory=Broker)
    links: Mapping[str, Link] = field(default_factory=dict)
    cell: Cell = field(default_factory=Cell)
    truth: Truth = field(default_factory=Truth)
    sources: tuple[Source, ...] = ()
    gateway: Gateway = field(default_factory=Gateway)
    state: Retention = field(default_factory=Retention)
    zones: tuple[Zone, ...] = ()
    backdrop: Backdrop | None = None
    schedule: Schedule = field(default_factory=Schedule)
    notify: Notify = field(default_factory=Notify)
    link_budget: LinkBudget | None = None

    def link(self, robot: str) -> Link:
        return self.links.get(robot, DEFAULT_LINK)

    def using(self, *, planner: str | None = None, policy: str | None = None) -> "Config":
        """The same with another planner or policy. Options stay only with the one that they were given for."""
        control, model = self.control, self.site.charger.model
        if planner:
            PLANNERS.check(planner, model)
            control = replace(control, planner=planner, planner_options=control.options_for_planner(planner))
        if policy:
            POLICIES.check(policy, model)
            control = replace(control, policy=policy, policy_options=control.options_for_policy(policy))
        return replace(self, control=control)

    def rules(self, pace: float) -> Rules:
        """What a simulated world checks, when it runs `pace` times as fast as the wall clock."""
        return Rules(self.control.watchdog_s * pace, self.control.separation_m)
