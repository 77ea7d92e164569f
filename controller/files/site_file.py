"""Read a site file. Each table is checked as the dataclass that holds it, so a new field is a new key."""

from dataclasses import replace
from os.path import expanduser
from pathlib import Path
from typing import Any, get_args

from controller.core.settings import Settings
from controller.files.config import Config
from controller.files.parts.area_table import Layout, read_area
from controller.files.parts.notify_table import Notify
from controller.files.parts.robot_table import read_robot
from controller.files.parts.schedule import Schedule
from controller.files.parts.sensor_list import SHARED_COLUMNS, ListSource, read_sensors
from controller.files.parts.state_table import Retention
from controller.files.site_address import read_broker
from controller.files.text import beside
from controller.files.toml_file import located, read_toml, refuse_unknown, topic_name
from controller.files.validation import as_table, keys_of, validated
from drivers.links import Link
from drivers.reports import Cell
from drivers.reports.powercast import Gateway
from drivers.reports.sources import Source
from planning.chargers import Charger, Contact, Friis
from planning.common.values import Point
from planning.errors import InputError, suggestion
from planning.link_budget import LinkBudget
from planning.motion.docking import dock_problem
from planning.registry import PLANNERS, POLICIES
from planning.site import Robot, Sensors, Site
from planning.studies.routing import Radio
from sim_backend.truth import Truth

MOST_ROBOTS = 1000

_TOP_KEYS = (
    "format",
    "name",
    "sensors",
    "radio",
    "charger",
    "area",
    "robots",
    "control",
    "broker",
    "sources",
    "gateway",
    "simulation",
    "state",
    "schedule",
    "notify",
)
_CHARGERS: dict[str, type[Charger]] = {kind.model: kind for kind in get_args(Charger)}


def load_config(path: Path, sensors: Path | None = None) -> Config:
    """Everything that the site file says. `sensors` takes the place of its sensor list."""
    raw = read_toml(path)
    with located(path):
        refuse_unknown(raw, _TOP_KEYS)
        name = topic_name("name", raw.get("name"))
    with located(f"{path}, [charger]"):
        charger, budget = _charger(raw.get("charger"))
    with located(f"{path}, [sensors]"):
        source = validated(ListSource, raw.get("sensors", {}), beside=[*SHARED_COLUMNS, *keys_of(Cell)])
    layout = read_area(path, raw.get("area", {}), source.origin)
    with located(f"{path}, [control]"):
        control = _control(raw.get("control", {}), charger)
    broker = read_broker(path, raw.get("broker", {}))
    with located(f"{path}, [simulation]"):
        truth = validated(Truth, raw.get("simulation", {}))
    with located(f"{path}, [state]"):
        state = validated(Retention, raw.get("state", {}))
    with located(f"{path}, [radio]"):
        radio = validated(Radio, raw.get("radio", {}))
    with located(f"{path}, [schedule]"):
        schedule = validated(Schedule, raw.get("schedule", {}))
    with located(f"{path}, [notify]"):
        notify = validated(Notify, raw.get("notify", {}))
        if notify.urls_file:
            notify = replace(notify, urls_file=str(beside(path.absolute(), expanduser(notify.urls_file))))  # noqa: PTH111
    robots, links = _robots(path, raw.get("robots"), layout)
    listed, cell = _sensors(
        path,
        raw.get("sensors", {}),
        source,
        sensors,
        radio,
        robots[0].dock,
        may_be_empty=bool(layout.area.floor or layout.backdrop),
    )
    with located(path):
        site = Site(name, listed, charger, robots, layout.area)
    for number, robot in enumerate(robots, 1):
        if problem := dock_problem(site, robot):
            place = f"{path}, [[robots]] number {number}"
            raise InputError(f"{place}: dock [{robot.dock[0]:g}, {robot.dock[1]:g}] {problem}")
    sources = _sources(path, raw.get("sources", []), listed, cell)
    with located(f"{path}, [gateway]"):
        gateway = validated(Gateway, raw.get("gateway", {}))
        gateway.check(listed.ids, cell)
    return Config(
        site=site,
        control=control,
        broker=broker,
        links=links,
        cell=cell,
        truth=truth,
        sources=sources,
        gateway=gateway,
        state=state,
        zones=layout.zones,
        schedule=schedule,
        notify=notify,
        link_budget=budget,
        backdrop=layout.backdrop,
    )


def _charger(raw: object) -> tuple[Charger, LinkBudget | None]:
    if raw is None:
        raise InputError("the table is missing. `wattrover init` writes one to start from.")
    model = as_table(raw).get("model")
    kind = _CHARGERS.get(str(model).lower())
    if kind is None:
        cause = "model is missing." if model is None else f'there is no model "{model}".'
        remedy = suggestion(str(model), _CHARGERS) or f" Write one of: {', '.join(_CHARGERS)}."
        raise InputError(cause + remedy)
    if kind is Contact:
        return validated(Contact, raw, beside=["model"]), None
    if "alpha" in as_table(raw):
        return validated(Friis, raw, beside=["model"]).within_sensitivity(), None
    refuse_unknown(as_table(raw), ["model", "alpha", *keys_of(LinkBudget)])
    budget = validated(LinkBudget, raw, beside=["model"])
    return budget.charger(), budget


def _control(raw: object, charger: Charger) -> Settings:
    control = validated(Settings, raw)
    for registry, name, options in (
        (PLANNERS, control.planner, control.planner_options),
        (POLICIES, control.policy, control.policy_options),
    ):
        registry.check(name, charger.model)
        # Only its class knows which options a planner takes, so the import waits until there are some.
        if options:
            registry.create(name, charger.model, options)
    return control


def _robots(path: Path, raw: Any, layout: Layout) -> tuple[tuple[Robot, ...], dict[str, Link]]:
    if not isinstance(raw, list) or not 0 < len(raw) <= MOST_ROBOTS:
        raise InputError(
            f"{path}: a site needs from 1 to {MOST_ROBOTS} robots. Begin each with a line [[robots]]."
        )
    robots, links = [], {}
    for number, table in enumerate(raw, 1):
        with located(f"{path}, [[robots]] number {number}"):
            robot, link = read_robot(table)
            _check_dock(robot.dock, layout)
        links[robot.id] = link
        robots.append(robot)
    return tuple(robots), links


def _sources(path: Path, raw: object, sensors: Sensors, cell: Cell) -> tuple[Source, ...]:
    if not isinstance(raw, list):
        raise InputError(f"{path}: begin each report source with a line [[sources]].")
    sources = []
    for number, table in enumerate(raw, 1):
        with located(f"{path}, [[sources]] number {number}"):
            sources.append(validated(Source, table))
            sources[-1].check(sensors.ids, cell)
    return tuple(sources)


def _check_dock(dock: Point, layout: Layout) -> None:
    area = layout.area
    if not area.has_obstacles or area.free_space.contains(dock):
        return
    import shapely

    spot = shapely.Point(dock)
    walls = "a wall, " * bool(area.floor)
    cause = f"is within clearance_m ({area.clearance_m:g} m) of {walls}the boundary or a keep-out zone"
    if area.floor and not area.floor.outline.free.covers(spot):
        cause = "is on a cell of the map that is not free"
    if area.boundary is not None and not shapely.Polygon(area.boundary).covers(spot):
        cause = "is outside the boundary"
    for zone in layout.zones:
        if zone.kind == "keep_out" and shapely.Polygon(zone.corners).covers(spot):
            cause = f"is inside {zone.name}"
    raise InputError(f"dock [{dock[0]:g}, {dock[1]:g}] {cause}. Move it to where the robot may drive.")


def _sensors(
    path: Path,
    raw: Any,
    source: ListSource,
    instead: Path | None,
    radio: Radio,
    dock: Point,
    may_be_empty: bool,
) -> tuple[Sensors, Cell]:
    with located(f"{path}, [sensors]"):
        cell = validated(Cell, raw, beside=[*SHARED_COLUMNS, *keys_of(ListSource)])
        shared = {key: validated(float, raw[key], name=key) for key in SHARED_COLUMNS if key in raw}
        for key, value in shared.items():
            SHARED_COLUMNS[key].check(value)
        if instead is None and not source.file:
            raise InputError('file is missing. Name the sensor list, as in file = "sensors.csv".')
    listed = instead or beside(path, source.file)
    encoding = None if instead else source.encoding
    return read_sensors(
        listed, shared, cell, source.origin, encoding, radio=radio, dock=dock, may_be_empty=may_be_empty
    ), cell
