import csv
import io
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from controller.core.memory import Controls
from controller.daemon.state import store as storing
from controller.daemon.state.folder import Folder
from controller.daemon.state.history import export, latest_commands, sensor_history
from controller.daemon.state.recall import LONGEST_AWAY_S, Moment, recall
from controller.daemon.state.retention import DAY_S, Retention, prune
from controller.daemon.state.schema import VERSION, open_for_writing
from controller.daemon.state.store import Store
from planning.errors import InputError
from planning.site import Sensors
from tests.support.processes import wait_for

SENSORS = Sensors.of([(0, 0)], capacity_j=2.0)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path, "test", "hardware")


def row(sensor="s1", energy_j=1.0, lived_s=0, at=1.7e9):
    return (lived_s, at, sensor, energy_j, None, None, None, 0, 0)


def fill(folder, rows):
    with closing(Store(folder, Retention())) as store:
        store.add_reports(rows)


def exported(folder, table):
    export(folder, table, output := io.StringIO())
    return list(csv.DictReader(io.StringIO(output.getvalue())))


def test_a_report_can_be_read_by_the_time_it_is_acknowledged(folder):
    seen = []

    def acknowledge(receipts):
        seen.append((receipts[-1], len(sensor_history(folder, "s1", most=10**6))))

    with closing(Store(folder, Retention(), acknowledge=acknowledge)) as store:
        for number in range(1, 1001):
            store.add_reports([row()], number)
    assert seen[-1] == (1000, 1000)
    assert all(stored >= receipt for receipt, stored in seen)


def test_a_full_file_keeps_the_newest_reports_in_memory_and_storing_resumes(folder, monkeypatch):
    monkeypatch.setattr(storing, "MOST_REPORTS", 2000)
    troubles, receipts, full = [], [], threading.Event()

    def open_small(path):
        db = open_for_writing(path)
        db.execute(f"PRAGMA max_page_count = {1 if full.is_set() else 10**6}")
        return db

    full.set()
    monkeypatch.setattr(storing, "open_for_writing", open_small)
    with closing(Store(folder, Retention(), 0, receipts.extend, troubles.append)) as store:
        store.add_reports([row(energy_j=n) for n in range(3000)], "receipt")
        wait_for(lambda: receipts)
        assert "full" in troubles[0]
        full.clear()
        wait_for(lambda: troubles[-1] is None)
    assert [energy_j for _, energy_j in sensor_history(folder, "s1", most=3000)] == list(range(1000, 3000))
    assert store.lost == 1000


def test_age_counts_running_time_and_not_the_date(folder):
    fill(folder, [row(lived_s=int(day * DAY_S), at=1e9 - day, energy_j=day) for day in range(10)])
    with closing(open_for_writing(folder.database)) as db:
        prune(db, Retention(keep_days=3.5), 9 * DAY_S)
    assert [energy_j for _, energy_j in sensor_history(folder, "s1")] == [6, 7, 8, 9]


def test_the_size_limit_bounds_the_file_and_spares_the_newest_and_the_commands(folder):
    with closing(open_for_writing(folder.database)) as db:
        db.execute("INSERT INTO commands VALUES (NULL, 0, 0, 'mqtt', '', 'estop', 1, '')")
    fill(folder, [row(lived_s=n // 100, energy_j=n) for n in range(60_000)])
    assert folder.database.stat().st_size > 2e6
    with closing(open_for_writing(folder.database)) as db:
        for _ in range(10):
            prune(db, Retention(most_mb=1), 600)
    assert 0.8e6 < folder.database.stat().st_size <= 1.2e6
    assert sensor_history(folder, "s1")[-1][1] == 59_999
    assert latest_commands(folder)


def test_a_thinned_history_keeps_its_extremes_and_its_end(folder):
    levels = [1.0] * 20_000
    levels[777], levels[17_000], levels[-1] = 0.1, 1.9, 1.2
    fill(folder, [row(name, level, at=n) for n, level in enumerate(levels) for name in ("s1", "s2")])
    points = sensor_history(folder, "s1", most=50)
    assert len(points) <= 50
    assert {(777, 0.1), (17_000, 1.9), (19_999, 1.2)} <= set(points)
    assert sensor_history(folder, "s1", since=19_998) == [(19_998, 1.0), (19_999, 1.2)]


def test_ids_stay_text_and_never_become_formulas(folder):
    fill(
        folder,
        [row(name) for name in ("007", "1e3", "=1+1", " @x", "-2", 'a,"b"', "x'); DROP TABLE reports;--")],
    )
    found = [line["sensor"] for line in exported(folder, "reports")]
    assert found == ["007", "1e3", "'=1+1", "' @x", "'-2", 'a,"b"', "x'); DROP TABLE reports;--"]


def test_a_file_of_version_1_is_read(folder):
    """Every later release must pass this with the fixture unchanged."""
    with closing(sqlite3.connect(folder.database)) as db:
        db.executescript(Path(__file__).with_name("version1.sql").read_text())
    for _ in ("as found", "once the daemon has written to it"):
        found = recall(folder, SENSORS, 1.0)
        assert found.controls == Controls("estop", {"r1": 0.25}, ())
        assert found.memory.ids == ("s1",)
        assert found.memory.arrays["energy_j"].tolist() == [1.5]
        assert exported(folder, "reports")[0]["time"] == "2023-11-14T22:13:20.000Z"
        assert exported(folder, "sessions")[0]["expected_j"] == "0.5"
        assert latest_commands(folder)[0]["command"] == "estop"
        fill(folder, [row()])


def test_files_that_are_newer_foreign_or_damaged_are_refused(folder):
    fill(folder, [row()])
    with pytest.raises(InputError, match='belongs to the site "test"'):
        recall(Folder(folder.path, "other", "hardware"), SENSORS, 1.0)
    with closing(sqlite3.connect(folder.database)) as db:
        db.execute(f"PRAGMA user_version = {VERSION + 1}")
    with pytest.raises(InputError, match="Upgrade wattrover"):
        recall(folder, SENSORS, 1.0)
    folder.database.write_text("not a database, " * 100)
    with pytest.raises(InputError, match="cannot be read"):
        recall(folder, SENSORS, 1.0)


def test_a_simulation_keeps_only_its_stop_and_hardware_sees_none_of_it(folder):
    simulated = Folder(folder.path, "test", "sim")
    with closing(Store(simulated, Retention())) as store:
        store.set_facts(controls=lambda: '{"mode": "estop", "manual": {"r1": 0.2}}')
    assert recall(simulated, SENSORS, 1.0).controls == Controls("estop")
    assert recall(folder, SENSORS, 1.0).controls == Controls()


def test_the_time_away_ignores_the_date_unless_the_machine_has_booted():
    before = Moment(1e9, "boot", 100.0)
    assert Moment(2e9, "boot", 107.0).seconds_since(before) == 7
    assert Moment(1e9 + 60, "next", 5.0).seconds_since(before) == 60
    assert Moment(2e9, "next", 5.0).seconds_since(before) == LONGEST_AWAY_S


def test_a_site_name_cannot_lead_out_of_the_state_home():
    assert Folder.of("..", "sim").path.parts[-3:] == ("wattrover", "%2E%2E", "sim")


def test_reports_wait_in_the_spool_where_readers_and_the_next_run_find_them_once(folder):
    fill(folder, [row(energy_j=0.0)])
    acknowledged = []
    store = Store(folder, Retention(), acknowledge=acknowledged.extend)
    for number in range(1, 6):
        store.add_reports([row(energy_j=number, lived_s=number)], number)
        wait_for(lambda number=number: number in acknowledged)
    with closing(sqlite3.connect(folder.database)) as db:
        assert db.execute("SELECT count(*) FROM reports").fetchone()[0] < 4
    # What a kill would leave, with the last line cut off.
    killed = Folder(shutil.copytree(folder.path, folder.path / "killed"), "test", "hardware")
    spool = killed.path / "hardware.spool"
    spool.write_bytes(left := spool.read_bytes() + b"\n[1,2,[[")
    store.close()
    assert recall(killed, SENSORS, 1.0).lived_s >= 6
    for _ in range(3):
        assert [float(each["energy_j"]) for each in exported(killed, "reports")] == list(range(6))
        assert [joules for _, joules in sensor_history(killed, "s1")] == list(range(6))
        fill(killed, [])
        assert not spool.exists()
        spool.write_bytes(left)
