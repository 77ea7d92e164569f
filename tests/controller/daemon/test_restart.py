"""The real daemon through `kill -9`, beside a second one, on a full disk, and with a date that jumps."""

import csv
import io
import json
import os
import sqlite3
import subprocess
from contextlib import suppress

import pytest

from controller.daemon.state.codec import decode_memory
from controller.daemon.state.folder import Folder
from controller.daemon.state.history import latest_commands, sensor_history
from controller.daemon.state.schema import reading
from tests.support.ports import free_port
from tests.support.processes import FILLED_J, Mosquitto, wait_for, wattrover, write_site


class Harness:
    def __init__(self, folder, processes, url, watcher):
        self.site, self.state = write_site(folder), Folder(folder / "state", "test", "hardware")
        self.processes, self.url, self.watcher = processes, url, watcher

    def words(self, *more):
        return ("run", self.site, "--broker", self.url, "--state-dir", self.state.path, *more)

    def start(self, *more, **options):
        self.daemon = self.processes.wattrover(*self.words(*more), **options)
        wait_for(lambda: self.status().get("online"), "the daemon")

    def kill(self):
        self.daemon.kill()
        wait_for(lambda: not self.status()["online"], "the will")

    def emulate(self, *more):
        self.processes.wattrover("emulate", self.site, "--broker", self.url, *more)

    def status(self):
        return self.watcher.last("status")

    def report(self, sensor, energy_j):
        self.watcher.publish(f"sensor/{sensor}/report", json.dumps({"energy_j": energy_j}))

    def levels(self, sensor):
        return [energy_j for _, energy_j in sensor_history(self.state, sensor, most=10**6)]

    def export(self, table):
        result = wattrover("export", self.site, table, "--state-dir", self.state.path)
        return list(csv.DictReader(io.StringIO(result.stdout)))

    def replay(self, *more):
        return wattrover("replay", self.site, "--state-dir", self.state.path, *more)


@pytest.fixture
def harness(tmp_path, processes, mosquitto, watch):
    return Harness(tmp_path, processes, mosquitto.url, watch(mosquitto.url))


@pytest.mark.slow
def test_a_stop_a_manual_robot_and_every_report_outlast_kill_9(harness):
    """The kill follows the reply at once. More reports wait at the broker than it lets be in flight."""
    harness.start()
    harness.report("s2", 0.5)
    wait_for(lambda: harness.levels("s2"))
    assert harness.watcher.command("transmit r1 off")["ok"]
    assert not harness.watcher.command("goto r9 1 1")["ok"]
    assert harness.watcher.command("estop")["ok"]
    harness.kill()
    sent = [2 - n / 100 for n in range(100)]
    for energy_j in sent:
        harness.report("s1", energy_j)
    harness.start()
    assert (harness.status()["mode"], harness.watcher.robot()["manual"]) == ("estop", True)
    wait_for(lambda: len(harness.levels("s1")) >= len(sent))
    assert harness.levels("s1") == sent
    audit = [(row["source"], row["command"], row["ok"]) for row in harness.export("commands")]
    assert audit == [
        ("mqtt", "transmit r1 off", "1"),
        ("mqtt", "goto r9 1.0 1.0", "0"),
        ("mqtt", "estop", "1"),
    ]
    assert latest_commands(harness.state, 1)[0]["command"] == "estop"
    harness.daemon.terminate()
    assert harness.daemon.wait(20) == 0
    with reading(harness.state.database) as db:
        memory = decode_memory(db.execute("SELECT value FROM facts WHERE name = 'memory'").fetchone()[0])
    assert memory.arrays["energy_j"][0] == sent[-1]
    # Half the capacity went by in a moment, which as live reports would be a drain of watts.
    assert memory.arrays["drain_w"][0] == 1e-5


@pytest.mark.slow
def test_a_second_daemon_is_refused_by_the_lock_and_by_the_broker(harness, tmp_path):
    harness.start()
    same_folder = wattrover(*harness.words())
    assert (same_folder.returncode, "with the state folder" in same_folder.stderr) == (1, True)
    elsewhere = wattrover(*harness.words("--state-dir", tmp_path / "other"))
    assert (elsewhere.returncode, "through this broker" in elsewhere.stderr) == (1, True)
    assert all(json.loads(status)["online"] for status in harness.watcher.all("status"))
    assert harness.watcher.command("pause")["ok"]


@pytest.mark.slow
def test_a_status_left_by_a_dead_daemon_keeps_none_from_starting(harness):
    harness.watcher.publish("status", '{"online": true}', retain=True)
    harness.start()
    wait_for(lambda: harness.status().get("backend"))


@pytest.mark.slow
def test_two_that_started_with_no_broker_stop_the_robots(tmp_path, processes, watch):
    broker, site = Mosquitto(processes), write_site(tmp_path)
    both = [processes.wattrover("run", site, "--broker", broker.url, "--state-dir", name) for name in "ab"]
    wait_for(lambda: all("does not answer" in daemon.output() for daemon in both))
    broker.start()
    wait_for(lambda: all("Another controller" in daemon.output() for daemon in both))
    wait_for(Folder(tmp_path / "a", "test", "hardware").is_latched)


@pytest.mark.slow
def test_a_round_goes_on_after_kill_9_and_both_runs_replay(harness):
    harness.emulate("--speed", 30)
    harness.start("--speed", 30)
    wait_for(lambda: harness.watcher.robot().get("transmitting"))
    wait_for(lambda: any(harness.watcher.fullest_j(sensor) > 1.9 for sensor in ("s1", "s2", "s3")))
    harness.kill()
    harness.start("--speed", 30)
    assert "restored from" in harness.daemon.output()
    wait_for(lambda: "Robot r1 is online" in harness.daemon.output())
    assert harness.watcher.command("charge s2")["ok"]
    wait_for(lambda: harness.watcher.fullest_j("s2") > 1.9 and harness.watcher.robot()["doing"] == "docked")
    result = harness.replay()
    assert (result.returncode, result.stdout.count("The replay matches")) == (0, 2), result.stdout


@pytest.mark.slow
def test_a_recorded_run_replays_and_a_changed_site_does_not(harness):
    harness.start("--backend", "sim", "--speed", 100)
    wait_for(lambda: all(harness.watcher.fullest_j(sensor) > FILLED_J for sensor in ("s1", "s2", "s3")))
    assert harness.watcher.command("estop")["ok"]
    result = harness.replay()
    assert result.returncode == 0, result.stdout
    assert all(text in result.stdout for text in ("r1: charge for", '"estop" accepted', "matches the record"))
    # At this speed a late frame changes the joules, so test_closed_loop.py checks them in virtual time.
    charged = {row["sensor"] for row in harness.export("sessions") if float(row["expected_j"] or 0) > 0}
    assert charged == {"s1", "s2", "s3"}
    harness.site.write_text(harness.site.read_text().replace("max_speed_mps = 0.5", "max_speed_mps = 0.4"))
    changed = harness.replay()
    assert (changed.returncode, "The replay differs" in changed.stdout) == (1, True)


@pytest.mark.slow
def test_a_replay_begins_at_a_snapshot_once_the_start_is_gone(harness):
    harness.site.write_text(harness.site.read_text() + "[state]\nreplay_days = 0.001\n")
    harness.state = Folder(harness.state.path, "test", "sim")
    harness.start("--backend", "sim", "--speed", 100, "--manual")
    wait_for(lambda: harness.watcher.robot().get("online"))
    assert harness.watcher.command("goto r1 1 1")["ok"]

    def a_later_snapshot():
        with reading(harness.state.database) as db:
            return db.execute("SELECT 1 FROM snapshots WHERE number > 0").fetchone()

    wait_for(a_later_snapshot)
    assert harness.watcher.command("resume")["ok"]
    wait_for(lambda: harness.watcher.fullest_j("s2") > FILLED_J)
    harness.kill()
    with sqlite3.connect(harness.state.database) as db:
        db.execute("DELETE FROM snapshots WHERE number = 0")
    result = harness.replay()
    assert result.returncode == 0, result.stdout
    assert all(text in result.stdout for text in ("from a snapshot", "r1: charge for", "matches the record"))


@pytest.mark.slow
def test_the_embedded_broker_takes_acknowledgements_and_a_restart(tmp_path, processes, watch):
    port = free_port()
    site = write_site(tmp_path, more=f"[broker]\nembedded_port = {port}")
    daemon = processes.wattrover("run", site)
    watcher = watch(f"mqtt://127.0.0.1:{port}")
    wait_for(lambda: watcher.last("status").get("online"))
    for number in range(300):
        watcher.publish("sensor/s1/report", json.dumps({"energy_j": number / 300}))
    wait_for(lambda: len(sensor_history(Folder.of("test", "hardware"), "s1")) == 300)
    assert watcher.command("estop")["ok"]
    daemon.kill()
    again = processes.wattrover("run", site)
    wait_for(lambda: "stop from before the restart holds" in again.output())
    wait_for(lambda: wattrover("send", site, "reset").returncode == 0)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "state"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk], capture_output=True
    ).returncode:
        pytest.skip("no file system may be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
def test_a_full_disk_costs_neither_charging_nor_a_stop(small_disk, harness):
    def complains():
        return any("Nothing can be stored" in alert for alert in harness.status()["alerts"])

    def fill():
        with suppress(OSError), (small_disk / "ballast").open("ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    harness.emulate("--speed", 60)
    harness.start("--speed", 60, "--manual")
    wait_for(lambda: harness.levels("s1"))
    fill()
    wait_for(complains)
    for number in range(50):
        harness.report("s3", 1 + number / 1e6)
    assert "could not be stored" in harness.watcher.command("resume")["message"]
    wait_for(lambda: harness.watcher.fullest_j("s2") > FILLED_J)
    (small_disk / "ballast").unlink()
    wait_for(lambda: not complains())
    assert {1 + number / 1e6 for number in range(50)} <= set(harness.levels("s3"))
    fill()
    wait_for(lambda: fill() or complains())
    assert "could not be stored" not in harness.watcher.command("estop")["message"]
    harness.kill()
    fill()
    harness.start("--speed", 60)
    assert harness.status()["mode"] == "estop"


@pytest.mark.slow
@pytest.mark.parametrize("jump_s", [4e8, -4e8])
def test_a_jump_of_the_date_changes_neither_control_nor_history(harness, tmp_path, jump_s):
    """The daemon's date jumps by twelve years once a file appears."""
    (tmp_path / "sitecustomize.py").write_text(
        f"import os, time\ntrue = time.time\ntime.time = lambda: true() + {jump_s} * os.path.exists('jump')\n"
    )
    harness.state = Folder(harness.state.path, "test", "sim")
    harness.start("--backend", "sim", "--speed", 60, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    wait_for(lambda: harness.watcher.robot().get("transmitting"))
    first = wait_for(lambda: sensor_history(harness.state, "s1"))[0]
    (tmp_path / "jump").touch()
    wait_for(lambda: all(harness.watcher.fullest_j(sensor) > FILLED_J for sensor in ("s1", "s2", "s3")))
    assert "The date has jumped" in harness.daemon.output()
    assert "offline" not in harness.daemon.output()
    assert sensor_history(harness.state, "s1")[0] == first
