"""A working site file around a list of positions."""

import csv
import io
import json
import math
import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from controller.commissioning.new_area import Ground, area_and_dock
from controller.files.parts.projection import Origin, look_like_degrees
from controller.files.parts.sensor_list import DEGREES_AS_METRES, natural_origin, read_list, to_sensors
from controller.files.site_file import load_config
from controller.files.tables.table import Table
from controller.files.text import write_bytes
from controller.files.toml_file import FORMAT, MOST_NAME_CHARACTERS
from drivers.reports import Cell
from planning.chargers import Friis
from planning.common.values import Floats
from planning.errors import InputError
from planning.link_budget import LinkBudget
from planning.site import Sensors, Site

_CAPACITY_J = 1.0
_START_PERCENT = 60.0
_DRAIN_W = 5e-6
_RADIUS_M, _HEIGHT_M = 0.2, 0.1
_EMPTY_V, _FULL_V = 1.8, 3.3
_CHARGER = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0)
_KIT = LinkBudget(_CHARGER.draw_w, transmitter="TX91501", harvester="P2110B")
_LEAST_DISTANCE_M = math.ceil(1000 * _KIT.charger().least_distance_m) / 1000
_MOST_RANGE_M = math.floor(10 * _KIT.charger().range_m) / 10
_ONE_USUAL_SENSOR = Sensors.of(
    [(0, 0)], capacity_j=_CAPACITY_J, energy_j=_CAPACITY_J * _START_PERCENT / 100, drain_w=_DRAIN_W
)

# Each column of the list that is written, and the columns of the user's list that give it.
_GIVEN_BY = {
    "z": ("z",),
    "capacity_j": ("capacity_j", "capacity_mah"),
    "energy_j": ("energy_j", "percent", "voltage_v"),
    "drain_w": ("drain_w",),
}
_NOTES = {
    "z": "metres above the robot's antenna",
    "capacity_j": "the energy in a full sensor",
    "energy_j": "a sensor's energy until its first report",
    "drain_w": "a first estimate of a sensor's mean consumption",
}

_TEMPLATE = """\
# A site for wattrover. Units are metres, seconds, joules and watts.
# The positions come from your list. Replace the other values with those of your own hardware.
format = {format}
name = {name}  # MQTT topics begin with wattrover/<name>/

[sensors]
# A value here is the default for sensors that have none in the list.
{sensors}

[charger]
# 3 W EIRP at 915 MHz: a sensor d metres away stores alpha / (d + beta_m)^2 watts.
model = "friis"
alpha = {charger.alpha}
beta_m = {charger.beta_m}
range_m = {range_m}  # nothing is stored beyond this
beam_deg = {charger.beam_deg}
draw_w = {charger.draw_w}  # battery power that the robot uses to transmit
least_distance_m = {least_m}  # RF stays off this close to a sensor, which a {kit.transmitter} could damage
# For a link budget, delete alpha and set the two keys below. receiver_gain_dbi and losses_db refine it.
# transmitter = "{kit.transmitter}"
# harvester = "{kit.harvester}"

{area}

[[robots]]
id = "r1"
dock = {dock}
max_speed_mps = 0.5
move_j_per_m = 20.0
idle_w = 5.0  # while away from the dock
battery_j = 350000.0  # about 100 Wh
radius_m = {radius_m}  # the radius of a circle around the robot
height_m = {height_m}  # the robot's height above its antenna; it drives around sensors up to this height
# turn_radius_m = 0.5  # if it cannot turn on the spot
# antenna_limit_deg = 90  # how far the antenna can turn to each side
# dock_heading_deg = 180  # if it must face this way to dock; 0 is +x and 90 is +y
# drift_percent = 0.5  # with odometry only: position error per distance driven
# dock_reach_m = 0.25  # the largest position error at which docking succeeds
link = "mqtt"  # or "serial:///dev/ttyUSB0?baud=115200"

# Without a [broker], wattrover runs its own on this computer.
# [broker]
# url = "mqtt://localhost:1883"
"""


@dataclass(frozen=True)
class NewSite:
    """`sensor_list` is the one that the site file names; `assumed` has the columns that were not given."""

    site: Site
    sensor_list: Path
    assumed: tuple[str, ...]

    @property
    def sensors(self) -> Sensors:
        return self.site.sensors

    @property
    def has_raised_range(self) -> bool:
        return self.site.charger.range_m > _CHARGER.range_m

    @property
    def duty(self) -> float:
        """The share of its time that the robot must transmit, if it charges sensors one by one from close by."""
        z = self.sensors.z
        nearest_m = np.maximum(np.hypot(z, _RADIUS_M * (z <= _HEIGHT_M)), _LEAST_DISTANCE_M)
        shares = self.sensors.drain_w / _CHARGER.power_w(nearest_m)
        return float(shares[nearest_m <= self.site.charger.range_m].sum())


def write_site(
    source: Path | None,
    target: Path,
    *,
    force: bool = False,
    encoding: str | None = None,
    ground: Ground | None = None,
) -> NewSite:
    """With no `source`, the list is empty until sensors are placed on the map."""
    ground, origin, assumed = ground or Ground(), None, tuple(_GIVEN_BY)
    sensors = _ONE_USUAL_SENSOR
    if source:
        table = read_list(source, encoding)
        if not (origin := natural_origin(table)) and look_like_degrees(
            np.column_stack([*map(table.required, "xy")])
        ):
            raise InputError(f"{source}: {DEGREES_AS_METRES}")
        if origin and ground.picture:
            raise InputError(
                f"{source} gives latitude and longitude, but the map has no geographic position."
                " Give x and y in the map's metres, or leave the list out and place the sensors in the dashboard."
            )
        sensors = _with_defaults(table, origin)
        assumed = tuple(key for key, names in _GIVEN_BY.items() if not any(map(table.has, names)))
    elif not ground.picture:
        raise InputError("Name a list of sensors, or a map with --map on which to place them later.")
    alike = [key for key in assumed if np.ptp(getattr(sensors, key)) == 0]
    shared = {key: float(getattr(sensors, key)[0]) for key in alike}
    sensors = sensors if source else sensors.subset(np.empty(0, np.intp))
    columns = {"x": sensors.xy[:, 0], "y": sensors.xy[:, 1]}
    columns |= {key: getattr(sensors, key) for key in _GIVEN_BY if key not in shared}

    listed = source if source and _is_clean(source, sensors, columns) else _copy_path(source, target)
    files = {} if listed == source else {listed: _csv_text(sensors, columns)}
    files[target] = _site_text(target, listed, sensors, shared, origin, ground)
    for path in files:
        for name, given in (("sensor list", source), ("map", ground.picture), ("mask", ground.mask)):
            if _same_file(path, given):
                raise InputError(f"{path} is the {name} itself. Name another site file with -o.")
    for path in reversed(files):
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists. Name another site file with -o, or replace it with --force.")
    for path, text in files.items():
        write_bytes(path, text.encode())
    return NewSite(load_config(target).site, listed, assumed)


def _with_defaults(table: Table, origin: Origin | None) -> Sensors:
    """Where a list gives energies but no capacity, the fullest sensor is taken to be full."""
    shared = {"percent": _START_PERCENT, "drain_w": _DRAIN_W}
    if not any(map(table.has, _GIVEN_BY["capacity_j"])):
        shared["capacity_j"] = float(np.fmax.reduce(table.numbers("energy_j"), initial=_CAPACITY_J))
    return to_sensors(table, shared, _capacitor_curve(), origin)


def _capacitor_curve() -> Cell:
    volts = np.linspace(_EMPTY_V, _FULL_V, 4)
    percent = 100 * (volts**2 - _EMPTY_V**2) / (_FULL_V**2 - _EMPTY_V**2)
    return Cell(cell_curve=tuple(zip(volts.round(2).tolist(), percent.round(1).tolist(), strict=True)))


def _same_file(one: Path, other: Path | None) -> bool:
    return other is not None and os.path.lexists(one) and one.exists() and one.samefile(other)


def _copy_path(source: Path | None, target: Path) -> Path:
    path = target.parent / f"{target.stem}-sensors.csv"
    return path.with_stem(f"{path.stem}-clean") if _same_file(path, source) else path


def _is_clean(source: Path, sensors: Sensors, columns: dict[str, Floats]) -> bool:
    """Whether any program that reads plain CSV would find just what we found."""
    try:
        with source.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        return tuple(row["id"] for row in rows) == sensors.ids and all(
            [float(row[key]) for row in rows] == values.tolist() for key, values in columns.items()
        )
    except (KeyError, TypeError, ValueError, csv.Error):
        return False


def _csv_text(sensors: Sensors, columns: dict[str, Floats]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", *columns])
    cells = ([f"{value + 0.0:.12g}" for value in values] for values in columns.values())
    writer.writerows(zip(sensors.ids, *cells, strict=True))
    return text.getvalue()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _site_text(
    target: Path,
    listed: Path,
    sensors: Sensors,
    shared: dict[str, float],
    origin: Origin | None,
    ground: Ground,
) -> str:
    lines = [f"file = {_quoted(_seen_from(target, listed))}"]
    if origin:
        lines.append(f"origin = {{ lat = {origin.lat}, lon = {origin.lon} }}  # (0, 0); x is east, y north")
    lines += [f"{key} = {value}  # {_NOTES[key]}" for key, value in shared.items()]
    if "z" not in shared:
        lines.append("# z in the list is measured from the robot's antenna, not from the floor.")
    area, dock = area_and_dock(ground, sensors.xy, partial(_seen_from, target))
    return _TEMPLATE.format(
        format=FORMAT,
        charger=_CHARGER,
        kit=_KIT,
        least_m=_LEAST_DISTANCE_M,
        name=_quoted(re.sub(r"[^\w.-]+", "-", target.stem)[:MOST_NAME_CHARACTERS] or "site"),
        sensors="\n".join([*lines, *_cell_lines(sensors)]),
        range_m=min(
            max(_CHARGER.range_m, float(math.ceil(np.abs(sensors.z).max(initial=0) + 0.1))), _MOST_RANGE_M
        ),
        area=area,
        radius_m=_RADIUS_M,
        height_m=_HEIGHT_M,
        dock=dock,
    )


def _seen_from(target: Path, listed: Path) -> str:
    """A relative path where the two files would be moved together, else an absolute one."""
    folder, listed = target.parent.resolve(), listed.resolve()
    near = listed.is_relative_to(folder.parent) and folder.parent != folder.parent.parent
    return Path(
        os.path.relpath(listed, folder) if near or listed.is_relative_to(folder) else listed
    ).as_posix()


def _cell_lines(sensors: Sensors) -> list[str]:
    lines = [f"# For reports in volts: a capacitor that is empty at {_EMPTY_V} V and full at {_FULL_V} V."]
    capacity_j = set(sensors.capacity_j.tolist()) or {_CAPACITY_J}
    if len(capacity_j) > 1:
        curve = [list(pair) for pair in _capacitor_curve().cell_curve]
        return [*lines, f"cell_curve = {curve}  # [volts, percent]"]
    capacitance_f = 2 * capacity_j.pop() / (_FULL_V**2 - _EMPTY_V**2)
    return [*lines, f"capacitance_f = {capacitance_f:.4g}", f"empty_v = {_EMPTY_V}"]
