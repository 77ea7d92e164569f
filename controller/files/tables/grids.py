"""Each kind of file as rows of text cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from controller.files.text import decode, read_bytes
from planning.errors import InputError

MOST_MB = 50
MOST_UNPACKED_MB = 200
MOST_COLUMNS = 500

Row = tuple[str, list[str]]
"""What to call a row in an error, and its cells."""


@dataclass(frozen=True)
class Grid:
    """One way to read a file.

    `usual_marks` are the decimal marks to assume where no number proves one. `spaced` cells cannot be empty.
    A `sheet` has real cells, which no stray separator can shift.
    """

    rows: Callable[[], Iterator[Row]]
    usual_marks: str = "."
    spaced: bool = False
    sheet: bool = False
    delimiter: str = ""


def read_grids(path: Path, encoding: str | None) -> list[Grid]:
    """The ways to read a file, told by its content: one for each delimiter or each sheet."""
    data = read_bytes(path, MOST_MB)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    text = decode(path, data, encoding)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        rows = _features(path, text)
        return [Grid(lambda: iter(rows))]
    return [
        *(
            Grid(partial(_delimited, path, text, sign), ".," if sign == ";" else ".", delimiter=sign)
            for sign in "\t;,|"
        ),
        Grid(partial(_spaced, text, r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]]| %)?'), spaced=True),
        Grid(partial(_spaced, text, r"\S+(?: \S+)*"), spaced=True),
    ]


def _delimited(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield f"row {line}", cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, row {line}: a cell is not terminated. Is a closing quote missing?"
        ) from None


def _spaced(text: str, cell: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), 1):
        yield f"row {number}", [found.strip('"') for found in re.findall(cell, line)]


def _sheets(path: Path, data: bytes) -> list[Grid]:
    import openpyxl

    broken = InputError(f"{path}: this is not a readable xlsx workbook. Save it again, as xlsx or CSV.")

    def rows(sheet: Any) -> Iterator[Row]:
        # Some writers state a wrong size for the sheet, which would cut rows off.
        sheet.reset_dimensions()
        try:
            for number, cells in enumerate(sheet.iter_rows(), 1):
                yield f'sheet "{sheet.title}" row {number}', [_sheet_text(c) for c in cells[:MOST_COLUMNS]]
        except Exception:
            raise broken from None

    # openpyxl has no error class of its own: a damaged workbook raises whatever its parsers meet.
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= MOST_UNPACKED_MB * 10**6:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [
                Grid(partial(rows, sheet), sheet=True)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]
    except Exception:
        raise broken from None
    raise InputError(
        f"{path}: it unpacks to more than the limit of {MOST_UNPACKED_MB} MB. Save only the list."
    )


def _sheet_text(cell: Any) -> str:
    if type(cell.value) not in (int, float):
        return _text(cell.value)
    # A sheet shows 80% and 007 where it stores 0.8 and 7.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{cell.value * 100:.12g}%"
    if re.fullmatch("0+", cell.number_format):
        return _text(cell.value).zfill(len(cell.number_format))
    return _text(cell.value)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def _features(path: Path, text: str) -> list[Row]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}). Export it again.") from None
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list) or document.get("type") not in ("FeatureCollection", "Feature"):
        raise InputError(f"{path}: this JSON is not a GeoJSON FeatureCollection. Export GeoJSON or CSV.")
    if document.get("crs") and not re.search("CRS84|4326", str(document["crs"])):
        raise InputError(f"{path}: its crs is not longitude and latitude. Export it in WGS 84 (EPSG:4326).")
    records = [_record(f"{path}, feature {n}", feature) for n, feature in enumerate(features, 1)]
    keys = list(dict.fromkeys(key for record in records for key in record))[:MOST_COLUMNS]
    rows = [(f"feature {n}", [_text(record.get(key)) for key in keys]) for n, record in enumerate(records, 1)]
    return [("properties", keys), *rows]


def _record(place: str, feature: Any) -> dict[str, object]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}}:
            properties = feature.get("properties")
        case _:
            raise InputError(f"{place}: it is not a Point. Export only the layer of points.")
    # The geometry is the position, whatever copy of it the properties hold.
    position = ("x", "y", "lat", "lon", "latitude", "longitude")
    given = properties.items() if isinstance(properties, dict) else ()
    record = {key: value for key, value in given if key.lower() not in position}
    if "id" in feature and not any(key.lower() == "id" for key in record):
        record["id"] = feature["id"]
    return {"lon": lon, "lat": lat} | record
