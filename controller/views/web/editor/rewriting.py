"""Edits as new contents for the site's files. What an edit does not touch stays as it was written."""

import csv
import io
import json
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from controller.files.config import Config
from controller.files.parts.projection import Origin
from controller.files.parts.sensor_list import ListSource, read_list
from controller.files.parts.zones_file import Zone, key_of, member, read_geojson
from controller.files.tables.table import Table
from controller.files.text import beside, decode, encode_like, read_bytes
from controller.files.toml_file import read_toml, topic_name
from controller.files.validation import validated
from controller.views.web.editor.edits import Edits, SensorEdit, ZoneEdit
from planning.errors import InputError

_MOST_MB = 100


def rewritten(path: Path, config: Config, edits: Edits) -> dict[Path, bytes]:
    """Only the files that change."""
    raw, document = read_toml(path), tomlkit.parse(_text(path))
    source = validated(
        ListSource, raw["sensors"], beside=raw["sensors"].keys() - {"file", "encoding", "origin"}
    )
    changes = [(_zone(config, edit), edit) for edit in edits.zones]
    if len({edit.index for _, edit in changes if edit.index is not None}) < sum(
        bool(zone) for zone, _ in changes
    ):
        raise InputError("A zone is edited twice.")
    # From the back, so that a removal does not shift those still to do.
    changes.sort(key=lambda change: -1 if change[1].index is None else change[1].index, reverse=True)
    for zone, edit in changes:
        if not zone or zone.feature is None:
            _edit_area(document, [each for each in config.zones if each.kind == edit.kind], zone, edit)
    for dock in edits.docks:
        table = member(document, "robots")[config.site.robots.index(config.site.robot(dock.robot))]
        table[key_of(table, "dock")] = _rounded(dock.place)
    texts: dict[Path, tuple[str, str | None]] = {path: (tomlkit.dumps(document), None)}
    if in_file := [(zone, edit) for zone, edit in changes if zone and zone.feature is not None]:
        zones_file = beside(path, raw["area"]["zones_file"])
        texts[zones_file] = (_edited_geojson(zones_file, in_file, source.origin), None)
    if edits.sensors:
        listed = beside(path, source.file)
        texts[listed] = (_edited_list(listed, source.encoding, config, edits.sensors), source.encoding)
    return {
        name.absolute(): encode_like(name, read_bytes(name, _MOST_MB), text, encoding)
        for name, (text, encoding) in texts.items()
        if text != _text(name, encoding)
    }


def _text(path: Path, encoding: str | None = None) -> str:
    return decode(path, read_bytes(path, _MOST_MB), encoding)


def _rounded(values: Any) -> Any:
    return np.round(values, 3).tolist()


def _zone(config: Config, edit: ZoneEdit) -> Zone | None:
    if edit.index is None and edit.corners is not None:
        if edit.kind == "boundary" and config.site.area.boundary:
            raise InputError("The site has a boundary. Reshape it, or remove it and save first.")
        return None
    if edit.index is None or edit.index >= len(config.zones) or config.zones[edit.index].kind != edit.kind:
        raise InputError(f"There is no {edit.kind} zone with the index {edit.index}.")
    return config.zones[edit.index]


def _edit_area(document: Any, alike: list[Zone], zone: Zone | None, edit: ZoneEdit) -> None:
    area = document.setdefault(key_of(document, "area"), tomlkit.table())
    key, corners = key_of(area, edit.kind), edit.corners and _rounded(edit.corners)
    if edit.kind == "boundary" and corners is None:
        del area[key]
    elif edit.kind == "boundary":
        _put_polygon(area, key, corners)
    elif zone is None:
        if key not in area:
            area[key] = tomlkit.array().multiline(True)
        area[key].append(corners)
    elif corners is None:
        del area[key][alike.index(zone)]
    else:
        _put_polygon(area[key], alike.index(zone), corners)


def _put_polygon(holder: Any, key: str | int, corners: Any) -> None:
    """Only the corners that differ are written anew, so the comments beside the others stay."""
    if isinstance(key, str) and key not in holder:
        holder[key] = corners
        return
    written = holder[key]
    before, after = ([(x, y) for x, y in each] for each in (_rounded(written.unwrap()), corners))
    for _, start, end, first, last in reversed(SequenceMatcher(None, before, after, False).get_opcodes()):
        both = min(end - start, last - first)
        for k in range(both):
            if before[start + k] != after[first + k]:
                written[start + k] = corners[first + k]
        for k in reversed(range(start + both, end)):
            del written[k]
        for k in range(both, last - first):
            written.insert(start + k, corners[first + k])


def _edited_geojson(path: Path, changes: Sequence[tuple[Zone, ZoneEdit]], origin: Origin | None) -> str:
    features = member(document := read_geojson(path), "features")
    for zone, edit in changes:
        geometry = member(features[zone.feature], "geometry")
        key, is_multi = key_of(geometry, "coordinates"), member(geometry, "type").lower() == "multipolygon"
        parts = geometry[key] if is_multi else [geometry[key]]
        if edit.corners is None:
            del parts[zone.part]
        else:
            ring = np.array([*edit.corners, *edit.corners[:1]]).reshape(-1, 2)
            parts[zone.part] = [origin.degrees(ring).round(9).tolist() if origin else _rounded(ring)]
        if parts:
            geometry[key] = parts if is_multi else parts[0]
        else:
            del features[zone.feature]
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def _edited_list(path: Path, encoding: str | None, config: Config, edits: Sequence[SensorEdit]) -> str:
    table, sensors = read_list(path, encoding, may_be_empty=True), config.site.sensors
    if not (table.delimiter and table.has("x") and table.has("y")):
        raise InputError(
            f"{path.name} is not a CSV file with x and y, so it cannot be edited here."
            " `wattrover init` writes such a copy of it: name that under [sensors]."
        )
    if len({edit.id for edit in edits}) < len(edits):
        raise InputError("A sensor is edited twice.")
    rows, added = _Rows(_text(path, encoding), table), []
    for edit in edits:
        if (i := sensors.index.get(topic_name("The id", edit.id, forbidden="+#"))) is not None:
            rows.put(table.labels[i], edit.place and rows.placed(rows.cells(table.labels[i]), edit))
        elif edit.place is None:
            config.site.sensor_index(edit.id)
        else:
            # Its height, store and drain are those of the nearest sensor, until someone knows better.
            nearest = rows.cells(table.labels[sensors.tree.query(edit.place)[1]]) if len(sensors) else []
            numeric = {match.index for name, match in table.matches.items() if table.has(name)}
            numeric -= {table.matches[name].index for name in ("gain", "priority") if table.has(name)}
            cells = [cell * (k in numeric) for k, cell in enumerate(nearest)]
            added.append(rows.placed(cells, edit))
    return rows.text(added)


class _Rows:
    """A list's lines, of which only the edited ones are written anew."""

    def __init__(self, text: str, table: Table) -> None:
        self._lines, self._table = text.removesuffix("\n").split("\n"), table
        self._new: dict[int, list[str] | None] = {}
        self._z = table.matches["z"].index if table.has("z") else None

    def cells(self, label: str) -> list[str]:
        return self._read(_line(label))[0]

    def put(self, label: str, cells: list[str] | None) -> None:
        self._new[_line(label)] = cells

    def placed(self, cells: list[str], edit: SensorEdit) -> list[str]:
        table, header = self._table, self._table.header
        if edit.z is not None and self._z is None:
            if not header:
                raise InputError(
                    f"{table.path.name} has no header, so no column for z can be added. Give it one."
                )
            self._z = len(self.cells(header))
            self.put(header, [*self.cells(header), "z"])
        cells += [""] * (max(table.width, (self._z or 0) + 1) - len(cells))
        cells[table.matches["id"].index] = edit.id
        for name, metres in zip("xyz", (*(edit.place or ()), edit.z), strict=True):
            if metres is not None:
                match = table.matches.get(name)
                number = f"{round(metres, 3) / ((match and match.factor) or 1):.12g}"
                # With three decimals it could be taken for thousands.
                number += "0" * (len(number.partition(".")[2]) == 3)
                cells[match.index if match else self._z or 0] = number.replace(".", table.decimal_mark)
        return cells

    def text(self, added: list[list[str]]) -> str:
        output, line = io.StringIO(), 0
        writer = csv.writer(output, delimiter=self._table.delimiter, lineterminator="\n")
        last = _line([self._table.header, *self._table.labels][-1])
        end = last + self._read(last)[1]
        while line < len(self._lines):
            if line in self._new:
                writer.writerows(filter(None, [self._new[line]]))
                line += self._read(line)[1]
            else:
                output.write(self._lines[line] + "\n")
                line += 1
            if line == end:
                writer.writerows(added)
        return output.getvalue()

    def _read(self, line: int) -> tuple[list[str], int]:
        """The cells of the row that begins there, and how many lines it has."""
        lines = (self._lines[k] + "\n" for k in range(line, len(self._lines)))
        reader = csv.reader(lines, delimiter=self._table.delimiter, skipinitialspace=True)
        return next(reader), reader.line_num


def _line(label: str) -> int:
    return int(label.removeprefix("row ")) - 1
