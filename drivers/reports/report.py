"""A sensor's report, and the checks that each of its fields passes whatever system sent it."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from drivers.reports.cell import Cell
from planning.errors import InputError

LEVEL_KEYS = ("energy_j", "voltage_v", "percent")
# A reading may overshoot a little; far above capacity it is in another unit.
MOST_OVERSHOOT = 1.5
# A clock that was never set counts from 1970, and starts again at every boot.
YEAR_2000_S = 946_684_800.0
# As seconds this is the year 5138, so a larger stamp is in milliseconds or finer.
MOST_EPOCH_S = 1e11


@dataclass(frozen=True, slots=True)
class Report:
    """Without `energy_j` it is a sign of life. `time_s` is on the sender's clock, since 1970.

    `cached_s` is how long the sender had already held the level.
    """

    energy_j: float | None
    seq: int | None = None
    urgent: bool = False
    time_s: float | None = None
    rx_dbm: float | None = None
    cached_s: float = 0.0


def number(name: str, value: object, least: float = 0.0) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value < 1e18:
        raise InputError(
            f"{name} is {json.dumps(value)[:40]} but must be a finite number, {least:g} or more."
        )
    return float(value)


def stored_j(name: str, key: str, value: float, capacity_j: float, cell: Cell) -> float:
    """`value` is in the unit of `key`, one of LEVEL_KEYS. `name` is for errors."""
    energy_j = value
    if key == "voltage_v":
        energy_j = cell.energy_j(value, capacity_j)
    elif key == "percent":
        energy_j = capacity_j * value / 100
    if energy_j > MOST_OVERSHOOT * capacity_j:
        raise InputError(f"{name} is {value:g}, far above the capacity of {capacity_j:g} J. Check its unit.")
    return min(energy_j, capacity_j)


def epoch_s(stamp: object) -> float | None:
    """An ISO 8601 or epoch time. None if it is no date, since a bad clock must not cost us the level."""
    if isinstance(stamp, str):
        try:
            if stamp.replace(".", "", 1).isdecimal():
                stamp = float(stamp)
            else:
                moment = datetime.fromisoformat(stamp)
                stamp = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except ValueError:
            return None
    if not isinstance(stamp, int | float) or not YEAR_2000_S <= stamp < 1e20:
        return None
    while stamp > MOST_EPOCH_S:
        stamp /= 1000
    return float(stamp)


def parse_json(payload: bytes) -> Any:
    """None if it is not JSON."""
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return None


def decode_report(payload: bytes, capacity_j: float, cell: Cell) -> Report:
    fields = parse_json(payload)
    if not isinstance(fields, dict):
        fields = {}
    energy_j = None
    for key in LEVEL_KEYS:
        if (value := fields.get(key)) is not None:
            energy_j = stored_j(key, key, number(key, value), capacity_j, cell)
            break
    # A null says that the sensor is there but has no reading. A misspelt key must not pass for that.
    if energy_j is None and not any(key in fields for key in (*LEVEL_KEYS, "rx_dbm")):
        raise InputError(f"A report is a JSON object with one of {', '.join(LEVEL_KEYS)}, rx_dbm.")
    seq, stamp, rx_dbm = fields.get("seq"), fields.get("time"), fields.get("rx_dbm")
    return Report(
        energy_j,
        None if seq is None else int(number("seq", seq)),
        fields.get("urgent") in (True, 1),
        None if stamp is None else epoch_s(stamp),
        None if rx_dbm is None else number("rx_dbm", rx_dbm, least=-200),
    )
