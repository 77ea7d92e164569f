import json
import math

import numpy as np
import openpyxl
import pytest

from controller.files.parts.projection import Origin
from controller.files.parts.sensor_list import read_sensors
from controller.files.tables import grids, table
from drivers.reports import Cell
from planning.errors import InputError

CLEAN = "id,x,y,capacity_j,energy_j,drain_w\nKüche,1.5,-2,4,1,0.002\n007,25.591,1200.25,8,6,0.0005\n"
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, origin=None, cell=None, encoding=None, **shared):
        path = tmp_path / "list.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sensors(path, shared, cell or Cell(), origin, encoding)

    return read


def assert_is_the_clean_list(sensors):
    assert sensors.ids == ("Küche", "007")
    assert sensors.xy.tolist() == [[1.5, -2], [25.591, 1200.25]]
    assert sensors.capacity_j.tolist() == [4, 8]
    assert sensors.energy_j.tolist() == [1, 6]
    assert sensors.drain_w.tolist() == [0.002, 0.0005]


SPELLINGS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# ID X (m) Y (m) capacity energy drain\n" + ROWS.replace(",", "   "),
    "title and empty rows": "Survey, 2nd floor\n,,,\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
    "extra columns": "room,id,x,y,capacity_j,energy_j,drain_w,\n"
    + "".join(f'"a, b",{row},note\n' for row in ROWS.splitlines()),
    "total": CLEAN + "Total,27.091,1198.25,12,7,0.0025\n",
    "units in headings": "MAC,X (cm),y_mm,Capacity [mJ],Battery %,Drain in mW\n"
    "Küche,150,-2000,4000,25,2\n007,2559.1,1200250,8000,75,0.5\n",
    "a row of units": "id,x,y,capacity_j,Battery,drain\n,m,[cm],J,%,mW\n"
    "Küche,1.5,-200,4,25,2\n007,25.591,120025,8,75,0.5\n",
    "units in cells": "Name,x,y,capacity,Battery,drain\nKüche,1.5 m,−2,4 J,25%,2 mW\n"
    '007,25.591,"1,200.25",8,75 %,500µW',
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_list(read, name):
    assert_is_the_clean_list(read(SPELLINGS[name]))


def test_a_workbook_is_read_as_it_is_shown(read):
    """Percent and zero-padded formats count, and a sheet of notes is passed over."""
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Sensors")
    sheet.append(["Sensor ID", "X", "Y", "Capacity (J)", "Battery", "Drain (W)"])
    sheet.append(["Küche", 1.5, -2, 4, 0.25, 0.002, "a note with no heading"])
    sheet.append([7, 25.591, 1200.25, 8, 0.75, 0.0005])
    sheet["E2"].number_format = sheet["E3"].number_format = "0%"
    sheet["A3"].number_format = "000"
    assert_is_the_clean_list(read(book))
    book.copy_worksheet(sheet)
    with pytest.raises(InputError, match="both have a matching header"):
        read(book)


@pytest.mark.parametrize(
    "text", ["1 21.5 23\n02 24.5 20\n", "Lab\n1;21,5;23;\n02;24,5;20;", "1,21.5,23\n02,24.5,20"]
)
def test_three_columns_need_no_header(read, text):
    sensors = read(text, capacity_j=2)
    assert (sensors.ids, sensors.xy.tolist()) == (("1", "02"), [[21.5, 23], [24.5, 20]])
    assert sensors.energy_j.tolist() == sensors.drain_w.tolist() == [0, 0]


def test_a_shared_value_fills_only_the_empty_cells(read):
    sensors = read("id,x,y,percent,z\na,0,0,50,\nb,0,0,,2\n", capacity_j=10, energy_j=1, z=0.5)
    assert (sensors.energy_j.tolist(), sensors.z.tolist()) == ([5, 1], [0.5, 2])


def test_mah_and_volts_become_joules(read):
    sensors = read("id,x,y,Capacity (mAh),Battery (mV)\na,0,0,10,3000\n", cell=Cell(2.0, 1.0), nominal_v=3.7)
    assert sensors.capacity_j[0] == pytest.approx(0.010 * 3600 * 3.7)
    assert sensors.energy_j[0] == pytest.approx(2.0 * (9 - 1) / 2)


def test_a_guessed_code_page_is_announced_and_can_be_named(read, caplog):
    data = "id,x,y\nŁódź,0,0\n".encode("cp1250")
    assert read(data, encoding="cp1250", capacity_j=1).ids == ("Łódź",)
    assert not caplog.text
    read(data, capacity_j=1)
    assert "is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"), [("Теплица север", "cp1251"), ("Θερμοκήπιο", "cp1253"), ("温室センサー", "cp932")]
)
def test_one_name_in_another_alphabet_shows_its_code_page(read, name, encoding):
    data = f"id,x,y,z,energy_j\n{name},1,2,3,4\nA2,1,2,3,4\n".encode(encoding)
    assert read(data, capacity_j=4).ids == (name, "A2")


def test_degrees_are_projected_with_the_ellipsoid_s_radii_of_curvature(read):
    """GeoJSON and a table agree, and a thousandth of a degree has its textbook length."""
    points = {"a": (52.001, 13.0), "b": (52.0, 13.001)}
    features = [
        {"type": "Feature", "id": name, "geometry": {"type": "Point", "coordinates": [lon, lat, 40]}}
        for name, (lat, lon) in points.items()
    ]
    flattened = 1 - 0.00669438 * math.sin(math.radians(52)) ** 2
    north_m = 6378137 * (1 - 0.00669438) / flattened**1.5 * math.radians(0.001)
    east_m = 6378137 / flattened**0.5 * math.cos(math.radians(52)) * math.radians(0.001)
    for text in (
        json.dumps({"type": "FeatureCollection", "features": features}),
        "name;Latitude;Longitude\na;52,001;13\nb;52;13,001\n",
    ):
        sensors = read(text, origin=Origin(52, 13), capacity_j=1)
        assert sensors.ids == ("a", "b")
        np.testing.assert_allclose(sensors.xy, [[0, north_m], [east_m, 0]], atol=1e-3)


def test_a_site_may_straddle_the_180th_meridian():
    lat, lon = np.zeros(2), np.array([-179.9995, 179.9995])
    assert Origin.south_west_of(lat, lon).offsets_m(lat, lon)[:, 0] == pytest.approx([111.319, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x,y\na,NaN,0", 'row 2: x is "NaN", which is not a finite number'),
        ("id,x,y\na,0,1e999", "row 2: y is inf"),
        ("id,x,y\na,-inf,0", 'row 2: x is "-inf", which is not a finite number'),
        ("id,x,y,drain_w\n,,,mW\na,0,0,1", 'row 2: drain_w is "mW"'),
        ("id,x,y\n,m,yd\na,0,0", r'"y \(yd\)" has a missing or unknown unit'),
        ("id,x,y\nm,,\na,0,0", "row 2: x is empty"),
        ("id,x,y\n\na,,1", "row 3: x is empty"),
        ("id,x,y,energy_j\na,0,0,-1", "row 2: energy_j is -1"),
        ("id,x,y,energy_j\na,0,0,120", "row 2: energy_j is 120 but capacity_j is 100.*percent"),
        ("id,x,y\na,0,0\na,1,1", 'row 3: the id "a" is also in row 2'),
        ("id,x,y\n#7,0,0", "row 2: id '#7' goes into MQTT topics"),
        ("id,x,y\na,1,5,2,5", "row 2: it has 5 cells"),
        ("id x y z drain\na 1 2 0.001", "row 2: it has 4 of 5 cells"),
        ('id,x,y\na,"1,234",0.5', "may mean 1234"),
        ("id;x;y;drain\na;1.200;0,5;2.5e-6", "may mean 1200"),
        ("id,x,y,battery\na,0,0,3", '"battery" has a missing or unknown unit'),
        ("id,x,y,drain (mA)\na,0,0,3", "has a missing or unknown unit"),
        ("id,x (yd),y\na,0,0", "has a missing or unknown unit"),
        ("id,x,y,capacity_mah\na,0,0,3", "Add nominal_v"),
        ("id,x,y,percent\na,0,0,0.8", "may be fractions"),
        ("id,x,y,enrgy_j\na,0,0,3", 'Did you mean "energy_j"'),
        ("id,x,y,X (cm)\na,0,0,3", "both give x"),
        ("x,y\n0,0", "no column for id"),
        ("0.5 1.5 2.5", "no header row"),
        ("id,x,y\n", "no rows"),
        ("id,lat,lon\na,52,13", "origin = { lat = 52.0, lon = 13.0 }"),
        ('{"type": "Feature", "geometry": null}', "feature 1: it is not a Point"),
        ('{"a": ' + "[" * 100_000, "not valid JSON"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        ("id,x,y\nÉté à Nîmes,0,0\n".encode() + b"\xe9,1,1", "line 3: .* stray byte"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_or_ambiguous_list_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=rf"list\.csv.*{message}"):
        read(content, capacity_j=100)


def test_swapped_degrees_are_refused(read):
    with pytest.raises(InputError, match="swapped"):
        read("id,lat,lon\na,13,52", origin=Origin(52, 13), capacity_j=1)


def test_the_limits_are_enforced(read, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 1)
    with pytest.raises(InputError, match="limit of 1 rows"):
        read(CLEAN)
    monkeypatch.setattr(grids, "MOST_MB", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(b" " * 1_000_001)
