"""Everything that a site file says, checked and ready to use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.core.settings import Settings
from drivers.addresses import Broker, LinkAddress
from drivers.reports import Cell
from planning.site import Site
from sim_backend.truth import Truth


@dataclass(frozen=True, eq=False)
class Config:
    """`links` is by robot id, and a robot without an entry uses MQTT. `cell` turns volts into joules."""

    site: Site
    control: Settings = field(default_factory=Settings)
    broker: Broker = field(default_factory=Broker)
    links: Mapping[str, LinkAddress] = field(default_factory=dict)
    cell: Cell = field(default_factory=Cell)
    truth: Truth = field(default_factory=Truth)
