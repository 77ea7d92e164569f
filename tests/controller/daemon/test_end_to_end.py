import json
import os
import signal
import subprocess

import pytest

from drivers.transports.embedded_broker import is_listening
from tests.support.ports import free_port
from tests.support.processes import FILLED_J, program, wait_for, wattrover, write_site

SENSORS = ("s1", "s2", "s3")


def wait_until_full(watcher):
    wait_for(lambda: all(watcher.fullest_j(sensor) > FILLED_J for sensor in SENSORS), "the sensors to fill")
    wait_for(lambda: watcher.robot().get("doing") == "docked", "the robot to dock")


@pytest.mark.parametrize("link", ["mqtt", pytest.param("serial", marks=pytest.mark.slow)])
def test_the_daemon_fills_emulated_sensors(tmp_path, processes, mosquitto, watch, link):
    """`run --backend hardware` drives a robot in another process, over Mosquitto and over a pty."""
    site = write_site(tmp_path, "mqtt" if link == "mqtt" else f"serial://{tmp_path}/robot?baud=115200")
    watcher = watch(mosquitto.url)
    processes.wattrover("run", site, "--backend", "hardware", "--broker", mosquitto.url, "--speed", 60)
    processes.wattrover("emulate", site, "--broker", mosquitto.url, "--speed", 60)
    wait_until_full(watcher)
    assert watcher.last("status")["backend"] == "hardware"
    assert bool(watcher.all("robot/r1/down")) == (link == "mqtt")


@pytest.mark.slow
def test_the_simulated_backend_leaves_a_serial_device_alone(tmp_path, processes, watch):
    """With no broker and a serial link, `--backend sim` needs no other change, and never opens the port."""
    port, device = free_port(), tmp_path / "device"
    device.write_text("")
    site = write_site(tmp_path, f"serial://{device}", f"[broker]\nembedded_port = {port}")
    daemon = processes.wattrover("run", site, "--backend", "sim", "--speed", 100)
    wait_until_full(watch(f"mqtt://127.0.0.1:{port}"))
    shown = wattrover("status", site)
    assert (shown.returncode, "3 of 3 reporting" in shown.stdout, "simulated" in shown.stdout) == (
        0,
        True,
        True,
    )
    daemon.terminate()
    assert daemon.wait(20) == 0
    assert device.read_text() == ""
    assert not is_listening(port)


def test_commands_by_hand(tmp_path, processes, mosquitto, watch):
    """`wattrover send` and `mosquitto_pub` both get a reply, and the exit status says which."""
    site, watcher = write_site(tmp_path), watch(mosquitto.url)
    processes.wattrover("run", site, "--backend", "sim", "--broker", mosquitto.url, "--speed", 50, "--manual")
    wait_for(lambda: watcher.robot().get("online"))

    def send(*words):
        return wattrover("send", site, *words, "--broker", mosquitto.url)

    assert send("goto", "r1", "-1.5", "-1").returncode == 0
    wait_for(lambda: (watcher.robot()["x"], watcher.robot()["y"]) == (-1.5, -1))
    refused = send("goto", "r1", "5", "4")
    assert (refused.returncode, "keep-out" in refused.stderr) == (1, True)
    payload = json.dumps({"do": "antenna", "robot": "r1", "antenna_deg": 135, "id": 7})
    publish = [
        program("mosquitto_pub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(mosquitto.port),
        "-t",
        "wattrover/test/command",
    ]
    subprocess.run([*publish, "-m", payload], check=True)
    wait_for(lambda: watcher.last("command/reply").get("id") == 7 and watcher.robot()["antenna_deg"] == 135)
    assert "not valid JSON" in watcher.command("{oops")["error"]
    assert watcher.command("estop")["ok"]
    assert watcher.last("status")["mode"] == "estop"


@pytest.mark.slow
def test_reports_in_every_unit(tmp_path, processes, mosquitto, watch):
    """Joules, percent and volts all arrive, and junk between them does no harm."""
    site, watcher = write_site(tmp_path), watch(mosquitto.url)
    daemon = processes.wattrover("run", site, "--broker", mosquitto.url)
    wait_for(lambda: watcher.last("status").get("online"))
    for sensor, payload in [
        ("s1", "junk"),
        ("s9", '{"percent": 1}'),
        ("s1", '{"energy_j": 0.2}'),
        ("s2", '{"percent": 40}'),
        ("s3", '{"voltage_v": 1.0}'),
    ]:
        watcher.publish(f"sensor/{sensor}/report", payload)
    wait_for(lambda: watcher.last("status")["sensors"]["reporting"] == 3)
    assert watcher.last("status")["sensors"]["mean_percent"] == pytest.approx((10 + 40 + 25) / 3, abs=0.2)
    assert "A report is a JSON object" in daemon.output()


@pytest.mark.parametrize("number", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGTERM])
def test_a_signal_stops_the_robot_first(tmp_path, processes, watch, number):
    """The signal goes to the whole group, as Ctrl-C does, and the embedded broker still carries the stop."""
    port = free_port()
    site = write_site(tmp_path, more=f"[broker]\nembedded_port = {port}\n[control]\nwatchdog_s = 60")
    daemon = processes.wattrover("run", site, "--manual")
    processes.wattrover("emulate", site)
    watcher = watch(f"mqtt://127.0.0.1:{port}")
    wait_for(lambda: watcher.robot().get("online"))
    assert watcher.command("transmit r1 on")["ok"]
    wait_for(lambda: watcher.robot()["transmitting"])
    os.killpg(daemon.pid, number)
    assert daemon.wait(20) == 0
    assert "r1 has stopped" in daemon.output()
    assert b"tx=0" in watcher.all("robot/r1/up")[-1]


@pytest.mark.slow
def test_a_killed_daemon_leaves_its_will_and_a_stopped_robot(tmp_path, processes, mosquitto, watch):
    site, watcher = write_site(tmp_path), watch(mosquitto.url)
    daemon = processes.wattrover("run", site, "--broker", mosquitto.url, "--manual")
    processes.wattrover("emulate", site, "--broker", mosquitto.url)
    wait_for(lambda: watcher.robot().get("online"))
    watcher.command("transmit r1 on")
    wait_for(lambda: watcher.robot()["transmitting"])
    daemon.kill()
    wait_for(lambda: b"tx=0" in watcher.all("robot/r1/up")[-1], "the watchdog")
    assert watcher.last("status")["online"] is False
    assert wattrover("status", site, "--broker", mosquitto.url).returncode == 1


def test_send_without_a_daemon_says_so(tmp_path):
    result = wattrover("send", write_site(tmp_path), "pause", "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert result.returncode == 1
    assert "does not answer" in result.stderr


def test_an_emergency_stop_from_the_command_line_does_not_wait_for_numpy(tmp_path):
    words = ("send", write_site(tmp_path), "estop", "--broker", f"mqtt://127.0.0.1:{free_port()}")
    imports = wattrover(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "paho.mqtt.client" in imports
    assert "numpy" not in imports


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lab", "greenhouse"])
def test_the_reference_sites_stay_alive_and_are_served(tmp_path, processes, mosquitto, watch, shared, name):
    site = shared / "sites/greenhouse.toml" if name == "greenhouse" else tmp_path / "lab.toml"
    if name == "lab":
        assert wattrover("init", shared / "data/deployments/intel_mote_locs.txt", "-o", site).returncode == 0
    assert wattrover("simulate", site, "--duration", "7d", "--fail-on-depleted").returncode == 0
    watcher = watch(mosquitto.url, name)
    processes.wattrover("run", site, "--backend", "sim", "--broker", mosquitto.url, "--speed", 2000)
    wait_for(lambda: watcher.last("status").get("sensors", {}).get("lowest_percent", 0) > 70, "a whole round")


@pytest.mark.slow
def test_fixes_and_locate_reach_a_robot_through_the_broker(tmp_path, processes, mosquitto, watch):
    """A retained fix is old and junk is dropped. Two fixes that agree overrule the robot, as does `locate`."""
    site, watcher = write_site(tmp_path), watch(mosquitto.url)
    watcher.publish("robot/r1/fix", '{"x": 9, "y": 7}', retain=True)
    daemon = processes.wattrover("run", site, "--backend", "sim", "--broker", mosquitto.url, "--manual")
    wait_for(lambda: watcher.robot().get("state") == "docked")
    watcher.publish("robot/r1/fix", '{"x": "NaN", "y": 1}')
    wait_for(lambda: "A fix for robot r1 is dropped" in daemon.output())
    assert not any(b" locate " in frame for frame in watcher.all("robot/r1/down"))

    def stands_at(x, y):
        return [watcher.robot()[key] for key in ("state", "x", "y", "heading_deg")] == ["standing", x, y, 90]

    fix = '{"x": 2, "y": 1.5, "heading_deg": 90, "tag": 7}'
    wait_for(lambda: watcher.publish("robot/r1/fix", fix) or stands_at(2, 1.5), "the fix")
    assert "cannot reach its dock" in watcher.command("locate r1 5 4 90")["error"]
    assert watcher.command("locate r1 1 3 90")["ok"]
    wait_for(lambda: stands_at(1, 3), "the operator's position")


@pytest.mark.slow
@pytest.mark.parametrize("emulated", [False, True])
def test_the_daemon_serves_the_field_world(tmp_path, processes, mosquitto, watch, emulated):
    # This robot's gauge takes many minutes to show that a docking has failed, which is for virtual time to test.
    site = write_site(tmp_path, more="radius_m = 0.2\n[simulation]\ndock_failure_percent = 1e-9")
    watcher, common = watch(mosquitto.url), [site, "--broker", mosquitto.url, "--speed", 10]
    if emulated:
        processes.wattrover("emulate", *common, "--world", "field")
    processes.wattrover("run", *common, *([] if emulated else ["--backend", "sim", "--world", "field"]))
    # Some of these gauges are cached or read low, so not every one shows its charge.
    wait_for(lambda: any(watcher.fullest_j(sensor) > 1.6 for sensor in SENSORS), "a sensor to fill")
    wait_for(lambda: watcher.last("status")["sensors"]["lowest_percent"] > 70, "all to be charged")
    wait_for(lambda: watcher.robot()["state"] == "docked", "the robot to dock")
    assert watcher.robot()["position_error_m"] > 0
