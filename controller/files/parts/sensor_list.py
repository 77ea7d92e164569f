"""Sensor lists: their columns, and how those become `Sensors`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.files.parts.projection import MOST_FROM_ORIGIN_M, Origin, look_like_degrees
from controller.files.tables.columns import Column, Layout
from controller.files.tables.table import Table, read_table
from controller.files.toml_file import located, topic_name
from drivers.reports import Cell
from planning.common.values import Floats, Point
from planning.errors import InputError
from planning.site import Sensors
from planning.studies.routing import Radio, routed_drain_w

log = logging.getLogger(__name__)

DEGREES_AS_METRES = (
    "x and y look like degrees: as metres, all sensors would be almost at the same point."
    ' If they are, name the columns "lon" and "lat".'
)
METRES = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048, "in": 0.0254}
_DEGREES = {"deg": 1, "degrees": 1, "dd": 1, "wgs84": 1}
JOULES = {"j": 1, "joules": 1, "mj": 1e-3, "kj": 1e3, "wh": 3600, "mwh": 3.6}
WATTS = {"w": 1, "watts": 1, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9}
_VOLTS = {"v": 1, "volts": 1, "mv": 1e-3}
_PERCENT = {"percent": 1, "pct": 1, "percentage": 1}
IDS = "sensor_id, node_id, device_id, mote_id, dev_eui, eui, mac, mac_address, sensor, node, device, mote"
_AXIS = "pos_{0}, {0}_pos, position_{0}, {0}_position, {0}_coord, {0}_coordinate"
_LEVEL = "battery?, battery_level?, charge?, level?, stored?"

# To add a column, add a line. One that is named after a field of `Sensors` goes straight into it.
_COLUMNS = (
    Column("id", f"{IDS}, name, sensor_name, label, serial"),
    Column("x", f"{_AXIS.format('x')}, east, easting", METRES, low=-1e8, high=1e8),
    Column("y", f"{_AXIS.format('y')}, north, northing", METRES, low=-1e8, high=1e8),
    Column("z", f"{_AXIS.format('z')}, height", METRES, low=-1e3, high=1e3),
    Column("lat", "latitude", _DEGREES, low=-90, high=90),
    Column("lon", "longitude, lng, long", _DEGREES, low=-180, high=180),
    Column("capacity_j", "capacity, battery_capacity, max_energy, cap", JOULES, positive=True),
    Column("capacity_mah", "capacity?, battery_capacity?", {"mah": 1, "ah": 1000}, positive=True),
    Column("nominal_v", "nominal_voltage, nominal?", _VOLTS, positive=True),
    Column("energy_j", f"energy, initial_energy, residual_energy, {_LEVEL}", JOULES),
    Column("percent", f"soc, state_of_charge, pct, percentage, energy?, {_LEVEL}", _PERCENT, high=100),
    Column("voltage_v", "voltage, battery_voltage, vbat, battery?", _VOLTS),
    Column("drain_w", "drain, consumption, power_consumption, power_draw, draw?, load?, power?", WATTS),
    Column("rate_bps", "data_rate, bit_rate", {"bps": 1, "kbps": 1e3}),
    Column("priority", "importance", {"": 1}, positive=True),
    Column("gain", "rf_gain", {"": 1}),
)
_LAYOUT = Layout(_COLUMNS, needs=(("id", "x", "y"), ("id", "lat", "lon")), headerless=("id", "x", "y"))

SHARED_COLUMNS = {c.name: c for c in _COLUMNS if not any(c.name in needed for needed in _LAYOUT.needs)}
"""The columns that a site file may give once, for every sensor that has no value of its own."""


@dataclass(frozen=True)
class ListSource:
    """The keys of [sensors] that say where the list is and how to read it."""

    file: str = ""
    encoding: str | None = None
    origin: Origin | None = None


def read_list(path: Path, encoding: str | None = None, *, may_be_empty: bool = False) -> Table:
    return read_table(path, _LAYOUT, encoding, may_be_empty=may_be_empty)


def read_sensors(
    path: Path,
    shared: Mapping[str, float],
    cell: Cell,
    origin: Origin | None,
    encoding: str | None = None,
    *,
    radio: Radio | None = None,
    dock: Point = (0.0, 0.0),
    may_be_empty: bool = False,
) -> Sensors:
    table = read_list(path, encoding, may_be_empty=may_be_empty)
    return _with_routed_drain(to_sensors(table, shared, cell, origin), table, shared, radio or Radio(), dock)


def _with_routed_drain(
    sensors: Sensors, table: Table, shared: Mapping[str, float], radio: Radio, dock: Point
) -> Sensors:
    """A sensor's own drain comes first, then its own data rate, then the site's drain, then the site's rate."""
    if not table.has("rate_bps") and "rate_bps" not in shared:
        return sensors
    own_bps = table.numbers("rate_bps")
    with located(table.path):
        routed_w = routed_drain_w(sensors, _first(own_bps, shared.get("rate_bps", 0.0)), radio, dock)
    stated = ~np.isnan(table.numbers("drain_w")) | (np.isnan(own_bps) & ("drain_w" in shared))
    return replace(sensors, drain_w=np.where(stated, sensors.drain_w, routed_w))


def to_sensors(table: Table, shared: Mapping[str, float], cell: Cell, origin: Origin | None) -> Sensors:
    ids, xy = _ids(table), _positions(table, origin)
    capacity_j = _capacity_j(table, shared)
    columns = {"capacity_j": capacity_j, "energy_j": _energy_j(table, shared, capacity_j, cell)}
    for name in SHARED_COLUMNS.keys() & Sensors.__dataclass_fields__.keys() - columns.keys():
        columns[name] = _first(
            table.numbers(name), shared.get(name, 1.0 if name in ("priority", "gain") else 0.0)
        )
    with located(table.path):
        return Sensors(ids=ids, xy=xy, **columns)


def natural_origin(table: Table) -> Origin | None:
    """The south-west corner of a list in degrees; None for a list in metres."""
    if table.has("x") and table.has("y"):
        return None
    return Origin.south_west_of(table.required("lat"), table.required("lon"))


def _first(values: Floats, *fallbacks: Floats | float) -> Floats:
    for fallback in fallbacks:
        values = np.where(np.isnan(values), fallback, values)
    return values


def _ids(table: Table) -> tuple[str, ...]:
    rows: dict[str, int] = {}
    for row, text in enumerate(table.texts["id"]):
        with located(table.place(row)):
            name = topic_name("id", text or None, forbidden="+#")
            if name in rows:
                raise InputError(f'the id "{name}" is also in {table.labels[rows[name]]}. Use unique ids.')
        rows[name] = row
    return tuple(rows)


def _positions(table: Table, origin: Origin | None) -> Floats:
    corner = natural_origin(table)
    if corner is None:
        if look_like_degrees(xy := np.column_stack([table.required("x"), table.required("y")])):
            log.warning("%s: %s", table.path, DEGREES_AS_METRES)
        return xy
    if origin is None:
        raise InputError(
            f"{table.path}: latitude and longitude need the location of the site's (0, 0). In [sensors], add"
            f" for example origin = {{ lat = {corner.lat}, lon = {corner.lon} }}."
        )
    offsets = origin.offsets_m(table.required("lat"), table.required("lon"))
    table.refuse(
        np.linalg.norm(offsets, axis=1) > MOST_FROM_ORIGIN_M,
        f"it is more than {MOST_FROM_ORIGIN_M // 1000} km from the origin at latitude {origin.lat:g},"
        f" longitude {origin.lon:g}. Are latitude and longitude swapped, or is one of them 0?",
    )
    return offsets[:, :2]


def _capacity_j(table: Table, shared: Mapping[str, float]) -> Floats:
    joules_per_mah = 3.6 * _first(table.numbers("nominal_v"), shared.get("nominal_v", np.nan))
    own_j, own_mah = table.numbers("capacity_j"), table.numbers("capacity_mah")
    mah = np.where(
        np.isnan(own_j),
        _first(own_mah, np.nan if "capacity_j" in shared else shared.get("capacity_mah", np.nan)),
        np.nan,
    )
    table.refuse(
        ~np.isnan(mah) & np.isnan(joules_per_mah),
        "a capacity in mAh needs the cell's voltage. Add nominal_v, as a column or in [sensors].",
    )
    capacity_j = _first(own_j, mah * joules_per_mah, shared.get("capacity_j", np.nan))
    table.refuse(np.isnan(capacity_j), "capacity_j is missing. Give it as a column, or once in [sensors].")
    return capacity_j


def _energy_j(table: Table, shared: Mapping[str, float], capacity_j: Floats, cell: Cell) -> Floats:
    def level_j(joules: Floats, percent: Floats, volts: Floats) -> Floats:
        joules = _first(joules, capacity_j * (percent / 100))
        for row in np.flatnonzero(np.isnan(joules) & ~np.isnan(volts)):
            with located(table.place(int(row))):
                joules[row] = min(cell.energy_j(volts[row], capacity_j[row]), capacity_j[row])
        return joules

    keys = ("energy_j", "percent", "voltage_v")
    own = level_j(*(table.numbers(key) for key in keys))
    common = level_j(*(np.where(np.isnan(own), shared.get(key, np.nan), np.nan) for key in keys))
    energy_j = _first(own, common, 0.0)
    # A change of unit may leave a full sensor a rounding error above its capacity.
    for row in np.flatnonzero(energy_j > capacity_j * (1 + 1e-9))[:1]:
        remedy = 'Is this column a percentage? Name it "percent".'
        if np.isnan(own[row]):
            remedy = "Lower energy_j in [sensors], or give percent there."
        cause = f"energy_j is {energy_j[row]:g} but capacity_j is {capacity_j[row]:g}."
        raise InputError(f"{table.place(int(row))}: {cause} {remedy}")
    return np.minimum(energy_j, capacity_j)
