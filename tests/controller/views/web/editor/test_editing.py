"""Edits go into the site's own files, which otherwise stay as they were."""

import json

import pytest

from controller.daemon.reloader import Reloader
from controller.files.site_file import load_config
from controller.views.web.editor.edits import Edits
from controller.views.web.editor.saving import Conflict, Editor
from planning.errors import InputError
from tests.support.processes import write_site

TRIANGLE = [[7, 6], [9, 6], [9, 7.5]]


class Editing:
    def __init__(self, site):
        self.site, self.reloader, self.changes = site, Reloader(site, lambda config: config), []
        self.reloader.start(self.changes.append, lambda problem: None)
        self.reloader.close()
        self.editor = Editor(self.reloader, site.parent / "undo")

    def save(self, **edits):
        return self.editor.edit(Edits(**{"revision": self.reloader.running.tag} | edits), {"r1": (8.5, 6.5)})

    def undo(self):
        return self.editor.undo(self.reloader.running.tag)

    def files(self):
        return {path.name: path.read_bytes() for path in self.site.parent.iterdir() if path.is_file()}


def test_zones_and_docks_change_with_comments_marks_and_line_ends_kept(tmp_path):
    site = write_site(tmp_path)
    text = site.read_text().replace(
        "keep_out = [[[4, 2], [6, 2], [6, 6], [4, 6]]]",
        "# Shelves\nKeep_Out = [\n  [[4, 2], [6, 2], [6, 6]],  # first\n  [[1, 7], [2, 7], [2, 8]],  # second\n]",
    )
    site.write_bytes(
        ("\ufeff" + text.replace("dock = [0, 0]", "dock = [0, 0]  # by the door"))
        .replace("\n", "\r\n")
        .encode()
    )
    editing = Editing(site)
    zones = [
        {"index": 2, "kind": "keep_out", "corners": TRIANGLE},
        {"index": 3, "kind": "no_transmit", "corners": None},
        {"kind": "no_beam", "corners": TRIANGLE},
    ]
    result = editing.save(zones=zones, docks=[{"robot": "r1", "place": (1, 0.5)}])
    saved, config = site.read_bytes(), load_config(site)
    assert saved.startswith(b"\xef\xbb\xbf") and saved.count(b"\n") == saved.count(b"\r\n")
    assert all(
        comment in saved for comment in (b"# Shelves", b"[6, 6]],  # first", b"# second", b"# by the door")
    )
    area, corners = config.site.area, tuple(map(tuple, TRIANGLE))
    assert (area.keep_out[1], area.no_transmit, area.no_beam, config.site.robots[0].dock) == (
        corners,
        (),
        (corners,),
        (1, 0.5),
    )
    assert editing.changes[0].parts == ["area", "robots"] and "keep_out zone reshaped" in result.message


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("id,x,y\ns1,3,1\ns2,8,5\ns3,2,6", "id,x,y\ns1,3.1250,1\ns3,2,6\né,1,2\n"),
        ("s1,3,1\ns2,8,5\ns3,2,6\n", "s1,3.1250,1\ns3,2,6\né,1,2\n"),
        (
            "Survey\nRoom;Name;X (cm);Y (cm);drain_w\n"
            '"a;\nb";s1;300,5;100;0,001\n# old\nc;s2;800;500;\n d ;s3;200;600;\nTotal;;;;\n',
            "Survey\nRoom;Name;X (cm);Y (cm);drain_w\n"
            '"a;\nb";s1;312,5;100;0,001\n# old\n d ;s3;200;600;\n;é;100;200;0,001\nTotal;;;;\n',
        ),
    ],
)
def test_only_the_edited_rows_of_a_list_are_written_anew(tmp_path, before, after):
    site = write_site(tmp_path)
    (tmp_path / "sensors.csv").write_text(before)
    Editing(site).save(
        sensors=[{"id": "s1", "place": (3.125, 1)}, {"id": "s2", "place": None}, {"id": "é", "place": (1, 2)}]
    )
    assert (tmp_path / "sensors.csv").read_text() == after


def test_a_height_adds_its_column(tmp_path):
    Editing(site := write_site(tmp_path)).save(sensors=[{"id": "s2", "place": (8, 5), "z": 0.7}])
    assert load_config(site).site.sensors.z.tolist() == [0, 0.7, 0]


def test_a_zone_of_the_zones_file_is_changed_there(tmp_path):
    site, zones = write_site(tmp_path), tmp_path / "zones.json"
    feature = {
        "type": "Feature",
        "properties": {"kind": "no_beam", "name": "office"},
        "geometry": {"type": "Polygon", "coordinates": [TRIANGLE]},
    }
    zones.write_text(json.dumps({"type": "FeatureCollection", "features": [feature, feature]}))
    site.write_text(text := site.read_text().replace("[area]", '[area]\nzones_file = "zones.json"'))
    moved = [[x, y - 1] for x, y in TRIANGLE]
    Editing(site).save(
        zones=[
            {"index": 3, "kind": "no_beam", "corners": None},
            {"index": 4, "kind": "no_beam", "corners": moved},
        ]
    )
    (kept,) = json.loads(zones.read_text())["features"]
    assert (kept["properties"]["name"], kept["geometry"]["coordinates"], site.read_text()) == (
        "office",
        [[*moved, moved[0]]],
        text,
    )


def test_a_preview_warns_and_changes_nothing(tmp_path):
    editing = Editing(write_site(tmp_path))
    before = editing.files()
    result = editing.save(
        preview=True,
        sensors=[{"id": "s1", "place": (30, 1)}],
        zones=[{"kind": "keep_out", "corners": TRIANGLE}],
    )
    assert result.warnings == (
        "No robot can charge sensor s1.",
        "Robot r1 could not drive to its dock from where it is.",
    )
    assert "+s1,30,1" in result.diff
    assert (editing.files(), editing.changes) == (before, [])


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (
            {"docks": [{"robot": "r1", "place": (5, 4)}], "sensors": [{"id": "s1", "place": (1, 1)}]},
            "is inside keep_out zone 1",
        ),
        ({"docks": [{"robot": "r9", "place": (1, 1)}]}, 'no robot "r9"'),
        ({"zones": [{"kind": "keep_out", "corners": [[1, 1], [3, 3], [3, 1], [1, 3]]}]}, "crosses itself"),
        ({"zones": [{"kind": "keep_out", "corners": []}]}, "has no area"),
        ({"zones": [{"kind": "boundary", "corners": TRIANGLE}]}, "has a boundary"),
        ({"zones": [{"index": 0, "kind": "no_beam", "corners": None}]}, "no no_beam zone"),
        ({"sensors": [{"id": "a#b", "place": (1, 1)}]}, "MQTT topics"),
        ({"sensors": [{"id": "total", "place": (1, 1)}]}, "would not read"),
        ({"sensors": [{"id": "s9", "place": None}]}, 'no sensor "s9"'),
        ({}, "change nothing"),
    ],
)
def test_edits_are_checked_as_the_file_is_and_a_fault_changes_nothing(tmp_path, edits, cause):
    editing = Editing(write_site(tmp_path))
    before = editing.files()
    with pytest.raises(InputError, match=cause):
        editing.save(**edits)
    assert (editing.files(), editing.changes) == (before, [])


def test_neither_another_editor_nor_a_change_by_hand_is_overwritten(tmp_path):
    editing, move = Editing(site := write_site(tmp_path)), [{"id": "s1", "place": (1, 1)}]
    begun_on = editing.reloader.running.tag
    editing.save(docks=[{"robot": "r1", "place": (1, 0)}])
    with pytest.raises(Conflict, match="Someone else"):
        editing.save(revision=begun_on, sensors=move)
    site.write_text(site.read_text() + "# mine\n")
    with pytest.raises(Conflict, match="by hand"):
        editing.save(sensors=move)


def test_saves_are_undone_one_by_one_to_the_very_bytes_and_after_a_restart(tmp_path):
    editing = Editing(site := write_site(tmp_path))
    site.chmod(0o640)
    first = editing.files()
    editing.save(sensors=[{"id": "s4", "place": (1, 1)}], docks=[{"robot": "r1", "place": (1, 0)}])
    second = editing.files()
    editing.save(zones=[{"index": 0, "kind": "boundary", "corners": None}])
    editing = Editing(site)
    assert "boundary zone removed" in editing.undo().message and editing.files() == second
    assert editing.undo() and (editing.files(), site.stat().st_mode & 0o777) == (first, 0o640)
    with pytest.raises(InputError, match="nothing to undo"):
        editing.undo()


def test_if_one_file_cannot_be_written_none_is(tmp_path, monkeypatch):
    editing = Editing(write_site(tmp_path))
    before = editing.files()
    monkeypatch.setattr("os.access", lambda path, mode: path.name != "sensors.csv")
    with pytest.raises(InputError, match=r"sensors\.csv cannot be written"):
        editing.save(sensors=[{"id": "s4", "place": (1, 1)}], docks=[{"robot": "r1", "place": (1, 0)}])
    assert (editing.files(), editing.editor.undoable()) == (before, None)


@pytest.mark.parametrize(
    "corners",
    [[[4, 2], [6, 2], [6, 5], [4, 6]], [[4, 2], [6, 2], [6.5, 4], [6, 6], [4, 6]], [[4, 2], [6, 2], [4, 6]]],
)
def test_corners_that_do_not_move_keep_their_comments(tmp_path, corners):
    site = write_site(tmp_path)
    zone = "[[\n  [4, 2],  # door\n  [6, 2],  # stairs\n  [6, 6],\n  [4, 6],  # lift\n]]"
    site.write_text(site.read_text().replace("[[[4, 2], [6, 2], [6, 6], [4, 6]]]", zone))
    Editing(site).save(zones=[{"index": 1, "kind": "keep_out", "corners": corners}])
    assert load_config(site).site.area.keep_out == (tuple(map(tuple, corners)),)
    assert all(
        line in site.read_text() for line in ("[4, 2],  # door", "[6, 2],  # stairs", "[4, 6],  # lift")
    )


def test_a_list_of_zones_that_holds_only_comments_keeps_them(tmp_path):
    site = write_site(tmp_path)
    site.write_text(site.read_text().replace("[[[4, 2], [6, 2], [6, 6], [4, 6]]]", "[\n  # the old shelf\n]"))
    Editing(site).save(zones=[{"kind": "keep_out", "corners": TRIANGLE}])
    assert "# the old shelf" in site.read_text() and len(load_config(site).site.area.keep_out) == 1


def test_a_new_sensor_takes_no_gain_or_priority_from_its_neighbour(tmp_path):
    site = write_site(tmp_path)
    next(tmp_path.glob("*.csv")).write_text("id,x,y,z,gain,priority\ns1,3,1,0.4,0.1,9\n")
    Editing(site).save(sensors=[{"id": "new", "place": (1, 2)}])
    sensors = load_config(site).site.sensors
    assert (sensors.z[1], sensors.gain[1], sensors.priority[1]) == (0.4, 1, 1)


def test_a_zones_file_that_is_only_reordered_is_edited_by_its_new_order_and_on_geometry_of_its_own(tmp_path):
    def write(*kinds):
        rings = {"keep_out": [[-1, 6], [0, 6], [0, 7], [-1, 6]], "no_beam": [[8, 6], [9, 6], [9, 7], [8, 6]]}
        features = [
            {
                "type": "Feature",
                "properties": {"kind": k},
                "geometry": {"type": "Polygon", "coordinates": [rings[k]]},
            }
            for k in kinds
        ]
        zones.write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    site, zones = write_site(tmp_path), tmp_path / "zones.geojson"
    site.write_text(site.read_text().replace("[area]", '[area]\nzones_file = "zones.geojson"'))
    write("keep_out", "no_beam")
    editing = Editing(site)
    before = editing.reloader.running.config
    write("no_beam", "keep_out")
    editing.reloader._look()
    # The reloader's thread prepares what it hands on, and GEOS crashes if the loop uses the same shapes.
    assert editing.changes[-1].config.site.area is not before.site.area
    listed = editing.reloader.running.config.zones
    [index] = [i for i, zone in enumerate(listed) if zone.kind == "keep_out" and zone.feature is not None]
    editing.save(zones=[{"index": index, "kind": "keep_out", "corners": None}])
    assert [each["properties"]["kind"] for each in json.loads(zones.read_text())["features"]] == ["no_beam"]
