"""Tables of measurements."""

import csv
import io
from pathlib import Path

import numpy as np

from controller.files.parts.sensor_list import IDS, JOULES, METRES, WATTS
from controller.files.tables.columns import Column, Layout
from controller.files.tables.table import read_table
from controller.files.text import write_bytes
from planning.studies.calibration import Measurements

MOST_MEASUREMENTS = 5000

_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60, "h": 3600}
_LAYOUT = Layout(
    (
        Column("id", f"{IDS}, name"),
        Column("distance_m", "distance, dist, d, range", METRES, high=1e4),
        Column("stored_w", "stored_power, power, harvested_power, stored?, harvested?", WATTS, high=1e5),
        Column("gained_j", "energy_gained, gained, energy, stored?, harvested?", JOULES, high=1e9),
        Column("seconds", "duration, dwell, time?", _SECONDS, positive=True),
        Column("rx_dbm", "rx, rssi, received, received_power, dbm, power?", {"dbm": 1}, low=-150, high=60),
    ),
    needs=(("distance_m", "stored_w"), ("distance_m", "gained_j", "seconds"), ("distance_m", "rx_dbm")),
)


def read_measurements(path: Path, encoding: str | None = None) -> Measurements:
    table = read_table(path, _LAYOUT, encoding)
    rows = len(table.labels)
    table.refuse(
        np.arange(rows) >= MOST_MEASUREMENTS, f"the limit is {MOST_MEASUREMENTS:,} rows. Average the repeats."
    )
    stored_w, rx_dbm = table.numbers("stored_w"), table.numbers("rx_dbm")
    stored_w = np.where(np.isnan(stored_w), table.numbers("gained_j") / table.numbers("seconds"), stored_w)
    table.refuse(
        np.isnan(stored_w) & np.isnan(rx_dbm),
        "it has no stored_w, gained_j with seconds, or rx_dbm. Write 0 if nothing was stored, or remove the row.",
    )
    # What was stored is what the model must predict, so it comes before what arrived.
    rx_dbm = np.where(np.isnan(stored_w), rx_dbm, np.nan)
    return Measurements(
        tuple(table.texts.get("id", [""] * rows)), table.required("distance_m"), stored_w, rx_dbm
    )


def write_measurements(path: Path, measured: Measurements) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", "distance_m", "stored_w", "rx_dbm"])
    for name, *values in zip(
        measured.sensors, measured.distance_m, measured.stored_w, measured.rx_dbm, strict=True
    ):
        writer.writerow([name, *("" if np.isnan(value) else f"{value:.6g}" for value in values)])
    write_bytes(path, text.getvalue().encode())
