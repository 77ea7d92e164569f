"""A real daemon on Mosquitto: reloading, the presence topic, and alerts that reach people."""

import csv
import io
import json
import os
import pty
import re
import signal
import subprocess
import time
from contextlib import closing

import pytest

from drivers.addresses import Broker
from drivers.transports.mqtt import MqttConnection
from tests.support.maps import ragged, write_map
from tests.support.processes import WATTROVER, call, wait_for, wattrover, write_site
from tests.support.webhook import SECRET

pytestmark = pytest.mark.slow
SECOND_ROBOT = (
    '[[robots]]\nid = "r2"\ndock = [9, 7]\nmax_speed_mps = 0.5\nmove_j_per_m = 2.0\nbattery_j = 5000.0\n'
)


@pytest.fixture
def start(processes, mosquitto, watch):
    def start(site, *options, backend="sim"):
        watcher = watch(mosquitto.url)
        daemon = processes.wattrover(
            "run",
            site,
            "--backend",
            backend,
            "--broker",
            mosquitto.url,
            "--no-http",
            "--planner",
            "visit",
            *options,
        )
        wait_for(lambda: "kept in" in daemon.output() or "restored" in daemon.output(), "the daemon")
        wait_for(
            lambda: (
                watcher.last("status").get("online") and (backend != "sim" or watcher.robot().get("online"))
            )
        )
        return daemon, watcher

    return start


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def alerts(watcher):
    return " ".join(watcher.last("status")["alerts"])


def events(site):
    return list(csv.DictReader(io.StringIO(wattrover("export", site, "events").stdout)))


def retained(broker, topic_filter):
    """A message of our own comes after all that the broker has kept."""
    topics = []
    with closing(MqttConnection(Broker(broker.url))) as mqtt:
        for each in (topic_filter, "end"):
            mqtt.subscribe(
                each,
                lambda message: (
                    topics.append(message.topic) if message.retained or message.topic == "end" else None
                ),
            )
        mqtt.start()
        wait_for(lambda: mqtt.publish("end", b"x"))
        wait_for(lambda: "end" in topics)
    return [topic for topic in topics if topic != "end"]


def test_a_site_is_changed_while_it_runs_and_the_replay_follows(tmp_path, start, mosquitto):
    site = write_site(tmp_path, more=SECOND_ROBOT)
    edit(site, "energy_j = 1.0", "energy_j = 0.3")
    daemon, watcher = start(site, "--speed", 20, "--home-assistant")
    watcher.publish("sensor/s2/report", '{"energy_j": 0.3}', retain=True)
    wait_for(lambda: watcher.robot()["steps_left"] or watcher.robot("r2").get("steps_left"), "a round")
    assert watcher.command("reload")["message"] == "Nothing has changed."

    edit(site, "clearance_m", "clearence_m")
    wait_for(lambda: "could not be applied" in alerts(watcher), "the alert")
    assert re.search(
        r'Nothing was changed.*\[area\].*Did you mean "clearance_m"', watcher.command("reload")["error"]
    )

    edit(site, "clearence_m", "clearance_m")
    edit(site, SECOND_ROBOT, SECOND_ROBOT.replace("r2", "r3") + "[state]\nkeep_days = 30\n")
    (tmp_path / "sensors.csv").write_text("id,x,y\ns3,1,6\nnew,9,4\ns1,3,1\n")
    differs = 'Send "reload" to apply changes to: sensors, robots. A restart is needed for: state.'
    wait_for(lambda: differs in alerts(watcher), "the difference")
    assert differs in wattrover("doctor", site, "--broker", mosquitto.url, "--wait", 0).stdout
    assert wattrover("send", site, "reload", "--broker", mosquitto.url).stdout == (
        "ok: Applied: sensor new added, sensor s3 moved, sensor s2 removed; robot r3 added, robot r2 removed."
        " A restart is needed for: state.\n"
    )
    wait_for(
        lambda: min(map(watcher.fullest_j, ("new", "s1", "s3"))) > 1.9 and watcher.robot("r3").get("online"),
        "the new site",
    )
    assert alerts(watcher) == "The site file differs from what is running. A restart is needed for: state."
    kept = retained(mosquitto, "#")
    assert any("r3" in topic for topic in kept) and not [
        topic for topic in kept if "r2" in topic or "s2" in topic
    ]

    edit(site, "[state]\nkeep_days = 30\n", "[control]\nlow_percent = 10\n")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "Applied: control" in daemon.output() and not alerts(watcher), "SIGHUP")
    daemon.terminate()
    assert daemon.wait(30) == 0 and "safety rule" not in daemon.output()
    assert [row["subject"] for row in events(site) if row["kind"] == "site"] == ["mqtt"] * 3 + ["SIGHUP"]
    replayed = wattrover("replay", site)
    assert (replayed.returncode, "matches the record" in replayed.stdout) == (0, True), replayed.stdout[-800:]


def test_a_robot_removed_between_two_runs_is_cleared_and_both_runs_replay(tmp_path, start, mosquitto):
    site = write_site(tmp_path, more=SECOND_ROBOT)
    for _ in range(2):
        daemon, watcher = start(site, "--speed", 20)
        assert watcher.command("goto r1 1 1")["ok"]
        daemon.terminate()
        daemon.wait(30)
        site = write_site(tmp_path)
    assert retained(mosquitto, "wattrover/test/robot/#") == ["wattrover/test/robot/r1/state"]
    assert wattrover("replay", site).stdout.count("matches the record") == 2


def test_a_new_source_and_a_new_serial_robot_are_heard_after_a_reload(tmp_path, start):
    site = write_site(tmp_path)
    _, watcher = start(site, "--manual")
    watcher.publish("elsewhere/s1", '{"battery": 5}')
    source = '[[sources]]\ntopic = "wattrover/test/elsewhere/{id}"\nvalue = "battery"\nunit = "percent"\n'
    site.write_text(site.read_text() + SECOND_ROBOT + 'link = "serial:///dev/not-there"\n' + source)
    assert (reply := watcher.command("reload"))["ok"], reply
    wait_for(lambda: watcher.robot("r2").get("online"), "the robot")
    wait_for(
        lambda: watcher.publish("elsewhere/s1", '{"battery": 5}') or watcher.last("status")["sensors"]["low"],
        "the source",
    )


def test_a_reload_that_needs_a_password_which_is_gone_is_refused(tmp_path, start, mosquitto):
    (password := tmp_path / "password").write_text("secret\n")
    login = f'[broker]\nurl = "{mosquitto.url}"\nusername = "lab"\npassword_file = "{password}"\n'
    site = write_site(tmp_path, "serial:///dev/not-there", login)
    _, watcher = start(site, "--manual")
    password.rename(tmp_path / "renamed")
    edit(site, f'{password}"', f'{tmp_path / "renamed"}"\n[schedule]\ntopic = "people"')
    assert "Nothing was changed" in watcher.command("reload")["error"]
    assert watcher.command("goto r1 1 1")["ok"]


def test_a_large_map_is_rebuilt_beside_the_loop_and_the_replay_follows(tmp_path, start):
    """A noisy position widens the margin. The floor's hours and presence topic are on record too."""
    write_map(tmp_path, ragged(), origin="[-2, -2, 0]")
    hours = '[schedule]\ntimezone = "UTC"\nhours = ["Mon-Sat 00:00-24:00", "Sun 00:00-23:59"]\n'
    more = f'{hours}topic = "wattrover/test/people"\n[simulation]\nposition_noise_m = 0.05'
    site = write_site(tmp_path, more=more)
    edit(site, "[area]", '[area]\nmap = "map.yaml"')
    daemon, watcher = start(site, "--speed", 10, "--manual")
    wait_for(lambda: watcher.publish("people", "off") or not watcher.last("status")["closed"], "the floor")
    wait_for(lambda: watcher.command("goto r1 2 1")["ok"])
    wait_for(lambda: watcher.last("status")["margin_m"] > 0, "a wider margin")
    wait_for(lambda: watcher.command("goto r1 2 3")["ok"])
    wait_for(lambda: watcher.robot()["y"] > 2.7, "the goal")
    daemon.terminate()
    daemon.wait(30)
    assert "matches the record" in wattrover("replay", site).stdout


def test_receivers_are_added_by_a_reload(tmp_path, start, webhook):
    site, hook = write_site(tmp_path, "serial:///dev/not-there"), webhook()
    _, watcher = start(site, backend="hardware")
    (tmp_path / "urls").write_text(hook.url)
    site.write_text(site.read_text() + '[notify]\nurls_file = "urls"\nafter_s = 0\n')
    assert watcher.command("reload")["message"] == "Applied: notify."
    wait_for(lambda: "cannot be used" in hook.text(), "the open alert")


def test_a_closed_terminal_still_stops_the_daemon(tmp_path, mosquitto, watch):
    near, far = pty.openpty()
    words = [
        "run",
        write_site(tmp_path),
        "--backend",
        "sim",
        "--broker",
        mosquitto.url,
        "--no-http",
        "--manual",
    ]
    # Under nohup the daemon would inherit an ignored SIGHUP, and rightly stay.
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    daemon = subprocess.Popen([*WATTROVER, *words], stdin=far, stdout=far, stderr=far)
    signal.signal(signal.SIGHUP, inherited)
    watcher = watch(mosquitto.url)
    try:
        wait_for(lambda: watcher.robot().get("online"))
        os.close(near)
        daemon.send_signal(signal.SIGHUP)
        wait_for(lambda: daemon.poll() is not None and not watcher.last("status")["online"], "the end")
    finally:
        daemon.kill()
        os.close(far)


def test_the_floor_is_open_only_while_the_presence_topic_is_known_to_say_so(tmp_path, start, mosquitto):
    site = write_site(
        tmp_path,
        "serial:///dev/not-there",
        '[schedule]\ntopic = "wattrover/test/people/+"\nfield = "occupancy"',
    )
    _, watcher = start(site, "--manual")
    assert "closed until" in watcher.command("transmit r1 on")["error"] and "retain" in alerts(watcher)

    def say(room, occupied):
        watcher.publish(f"people/{room}", json.dumps({"occupancy": occupied}))

    wait_for(lambda: say("hall", False) or not watcher.last("status")["closed"], "the floor to open")
    assert watcher.command("transmit r1 on")["ok"] and wait_for(lambda: watcher.robot()["transmitting"])
    say("office", True)
    say("hall", False)
    wait_for(lambda: not watcher.robot()["transmitting"], "RF to go off")
    assert "people/office" in watcher.command("transmit r1 on")["error"]
    watcher.publish("people/office", "")
    wait_for(lambda: "people/office" in alerts(watcher), "an alert for the withdrawn topic")
    say("office", False)
    watcher.publish("people/office", "")
    wait_for(lambda: not watcher.last("status")["closed"])
    mosquitto.stop()
    mosquitto.start()
    wait_for(lambda: watcher.last("status").get("closed"), "the floor to close with the broker")
    edit(site, "topic =", "# topic =")
    edit(site, "field =", "# field =")
    wait_for(lambda: watcher.command("reload")["ok"])
    wait_for(lambda: not watcher.last("status")["closed"] and not alerts(watcher))


def test_an_alert_is_stored_and_sent_and_so_is_its_end_while_another_receiver_hangs(
    tmp_path, start, processes, mosquitto, webhook
):
    good, hung = webhook(), webhook()
    hung.open.clear()
    (tmp_path / "urls").write_text(f"{hung.url}?rto=60\n{good.url}\n")
    site = write_site(
        tmp_path, more='[notify]\nurls_file = "urls"\nafter_s = 0\nclear_after_s = 1\ngap_s = 0'
    )
    daemon, watcher = start(site, "--manual", backend="hardware")
    for goes in (True, False):
        robot = processes.wattrover("emulate", site, "--broker", mosquitto.url)
        wait_for(lambda: watcher.robot().get("online"), "the robot")
        if goes:
            robot.kill()
            wait_for(lambda: "Critical: Robot r1 is offline" in good.text() and hung.calls, "the message")
            (alert,) = watcher.last("status")["alert_details"]
            assert (alert["key"], alert["severity"]) == ("link r1", "critical")
    wait_for(lambda: re.search("Cleared: After .*: Robot r1 is offline", good.text()), "the all-clear")
    assert watcher.command("goto r1 0.5 0")["ok"] and wait_for(lambda: watcher.robot()["x"] == 0.5)
    assert not hung.messages and SECRET not in daemon.output() + str(watcher.messages)
    raised, cleared = (row for row in events(site) if row["subject"] == "link r1")
    assert (raised["kind"], cleared["kind"], raised["severity"]) == ("alert", "cleared", "critical")
    assert raised["start_time"] == cleared["start_time"] < cleared["time"]


def test_an_alert_that_a_kill_left_open_is_ended_and_told_after_the_restart(tmp_path, start, webhook):
    hook = webhook()
    (tmp_path / "urls").write_text(hook.url)
    site = write_site(
        tmp_path, "serial:///dev/not-there", '[notify]\nurls_file = "urls"\nafter_s = 0\nclear_after_s = 1'
    )
    daemon, _ = start(site, backend="hardware")
    wait_for(lambda: "cannot be used" in hook.text() and any(row["kind"] == "alert" for row in events(site)))
    daemon.kill()
    daemon.wait()
    edit(site, "serial:///dev/not-there", "mqtt")
    start(site, backend="hardware")
    wait_for(lambda: "Cleared" in hook.text())
    assert [row["kind"] for row in events(site)] == ["controller", "alert", "cleared", "controller"]


def test_the_demo_shows_a_map_and_hurries_while_nothing_moves(processes):
    demo = processes.wattrover("demo", "--speed", 1000, "--http-port", 0)
    url = wait_for(lambda: re.search(r"dashboard is at (\S+)", demo.output()), "the dashboard", 200)[1]
    assert call(f"{url}api/site")[1]["pictures"][0]["name"] == "map"
    started = time.monotonic()
    # Without hurrying, the demo's clock could not get ahead of the wall's.
    wait_for(
        lambda: call(f"{url}api/state")[1]["now_s"] > 1000 * (time.monotonic() - started + 20),
        "the hurry",
        200,
    )
    assert "offline" not in demo.output().partition("is online")[2] and "safety rule" not in demo.output()
