import fcntl
import json
import os
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from controller.commissioning.doctor import broker, handshake
from controller.commissioning.doctor.checks import examine
from controller.commissioning.doctor.findings import Finding
from controller.commissioning.doctor.reports import Listener
from controller.commissioning.doctor.site import check_site
from controller.files.site_file import load_config
from drivers.addresses import Broker
from drivers.protocol.frames import Frame, FrameReader
from drivers.transports.pty_port import PtyPort
from drivers.transports.serial_check import check_port
from tests.support.ports import free_port
from tests.support.processes import Mosquitto, wait_for, wattrover, write_site

CONTROL = '[control]\nplanner = "visit"\nheartbeat_s = 0.1\n[simulation]\nreport_s = 0.2'
READY = {"version": 1, "queue": 16, "max_speed": 0.5, "can": "aim,tx_moving"}
STATE = {"done": 0, "x": 0, "y": 0, "heading": 0, "antenna": 0, "tx": 0, "battery": 5000}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(handshake, "PATIENCE_S", 0.5)
    monkeypatch.setattr(broker, "STATUS_S", 0.1)


def configured(folder, url, link="mqtt"):
    return replace(load_config(write_site(folder, link, CONTROL)), broker=Broker(url))


def told(findings, verdict):
    return "\n".join(str(finding) for finding in findings if finding.verdict == verdict)


def examined(config, move=False):
    return list(examine(config, wait_s=0, move=move, stopping=lambda: False))


def verbs(data):
    return {frame.verb for frame in FrameReader(240).feed(data)}


@contextmanager
def device(link, answer):
    """A pty whose far end replies with `answer(data)`. Yields all that it has received."""
    received = bytearray()

    def hear(data):
        received.extend(data)
        port.write(answer(data))

    with closing(PtyPort(hear, link)) as port:
        yield received


def robot(**changes):
    def answer(data):
        replies = b""
        for frame in FrameReader(80).feed(data):
            verb, fields = (
                ("ready", READY | {"token": frame.args[1]}) if frame.verb == "hello" else ("state", STATE)
            )
            fields = fields | {k: v for k, v in changes.items() if (k in READY) == (verb == "ready")}
            replies += Frame(7, 0, verb, tuple(f"{key}={value}" for key, value in fields.items())).encode()
        return replies

    return answer


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "verdict", "words"),
    [
        (lambda data: b"", "FAIL", "It is silent"),
        (lambda data: b"\xf8\x80\x00\xfe\x78", "FAIL", "115200 baud is wrong"),
        (lambda data: b"Packet # 12\r\n", "FAIL", "no valid frame"),
        (lambda data: data, "FAIL", "echoes"),
        (robot(version=2), "FAIL", "version 2, not 1"),
        (robot(x=3, battery=52), "FAIL", "3.00 m from its dock"),
        (robot(x=5, y=4), "FAIL", "no way there"),
        (robot(battery=12), "FAIL", "not volts or percent"),
        (robot(battery=5e6), "FAIL", "Correct battery_j"),
        (robot(tx=1), "FAIL", "transmitter is on"),
        (robot(fault="stuck"), "FAIL", '"stuck"'),
        (robot(max_speed=0.2), "warn", "max_speed_mps = 0.2"),
        (robot(can="tx_moving"), "warn", "turns_antenna = false"),
        (robot(can="aim"), "warn", "transmits_moving = false"),
    ],
)
def test_each_fault_of_a_robot_is_named_and_it_gets_no_step(tmp_path, mosquitto, answer, verdict, words):
    """A robot that fails is not moved even with --move, nor sent home on a low battery."""
    with device(tmp_path / "port", answer) as received:
        findings = examined(
            configured(tmp_path, mosquitto.url, f"serial://{tmp_path}/port"), verdict == "FAIL"
        )
    assert words in told(findings, verdict)
    assert {"hello"} <= verbs(bytes(received)) <= {"hello", "ping"}


def test_a_board_that_reboots_on_opening_passes_with_a_warning(tmp_path, mosquitto, monkeypatch):
    """It spends its first second in the boot loader, making noise."""
    monkeypatch.setattr(handshake, "PATIENCE_S", 10)
    times, awake = [], robot()

    def answer(data):
        times.append(time.monotonic())
        return awake(data) if times[-1] > times[0] + 1 else b"\xff\x00"

    with device(tmp_path / "port", answer):
        findings = examined(configured(tmp_path, mosquitto.url, f"serial://{tmp_path}/port"))
    assert "reboot" in told(findings, "warn")
    assert not told(findings, "FAIL")


def test_each_fault_of_a_port_is_named(tmp_path, processes):
    """Missing, not a device, under a name that may change, and held by a program that takes no lock."""
    path, by_id = tmp_path / "ttyUSB0", tmp_path / "by-id"

    def check(device=path):
        return str(Finding.of("port r1", next(check_port(str(device), 115200, by_id))))

    by_id.mkdir()
    (by_id / "usb-Uno").symlink_to(path)
    assert "does not exist" in check()
    assert "not a serial device" in check(tmp_path)
    with device(path, robot()):
        assert f'link = "serial://{by_id}/usb-Uno?baud=115200"' in check()
        assert check(by_id / "usb-Uno").startswith("ok")
        holder = processes.start(sys.executable, "-c", f"f = open('{path}'); import time; time.sleep(60)")
        wait_for(lambda: f"(process {holder.pid})" in check(), "the holder to be named", 20)


def test_a_port_without_permission_names_the_group():
    """Root may open anything, so it checks as nobody."""
    with closing(PtyPort(lambda data: None)) as port, ExitStack() as stack:
        Path(port.device).chmod(0)
        if os.geteuid() == 0:
            os.seteuid(65534)
            stack.callback(os.seteuid, 0)
        findings = [Finding.of("port r1", check) for check in check_port(port.device, 115200)]
    assert "usermod -aG" in told(findings, "FAIL")


def test_a_locked_port_is_not_written_to_even_without_a_broker(tmp_path):
    """A daemon whose broker is down still holds its port's lock."""
    with device(tmp_path / "port", robot()) as received, ExitStack() as stack:
        stack.callback(os.close, held := os.open(tmp_path / "port", os.O_RDWR | os.O_NOCTTY))
        fcntl.flock(held, fcntl.LOCK_EX)
        findings = examined(
            configured(tmp_path, f"mqtt://127.0.0.1:{free_port()}", f"serial://{tmp_path}/port")
        )
    assert "Start the broker" in told(findings, "FAIL")
    assert "lock" in told(findings, "FAIL")
    assert not received


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("allow_anonymous false", "refuses the connection"),
        ("allow_anonymous true\nacl_file {}", "did not come back"),
    ],
)
def test_a_broker_that_refuses_is_named(tmp_path, processes, monkeypatch, settings, words):
    """It wants a login, or drops what is published."""
    monkeypatch.setattr(broker, "ANSWER_S", 1.0)
    url = Mosquitto(processes, settings.format(os.devnull)).start().url
    assert words in told([broker.check_broker(configured(tmp_path, url))], "FAIL")


def test_a_site_that_cannot_work_is_named(tmp_path):
    """One sensor is outside the boundary, and the others drain 30 mW each against the 40 mW that they can get."""
    site = write_site(tmp_path, more=CONTROL)
    assert not told(check_site(load_config(site)), "FAIL")
    (tmp_path / "sensors.csv").write_text("id,x,y,drain_w\ns1,3,1,0.03\ns2,8,5,0.03\nfar,50,6,0\n")
    failures = told(check_site(load_config(site)), "FAIL")
    assert "No robot can charge sensor far" in failures
    assert "150 % of the fleet's time" in failures


def test_each_fault_of_the_reports_is_named(tmp_path, mosquitto, watch):
    """An unknown id, millivolts for volts, a fraction for a percentage, and a retained report of a silent sensor."""
    sender = watch(mosquitto.url)
    sender.publish("sensor/s3/report", '{"percent": 50}', retain=True)

    def all_named():
        for name, payload in (("s11", {"percent": 5}), ("s1", {"voltage_v": 1200}), ("s2", {"percent": 0.6})):
            sender.publish(f"sensor/{name}/report", json.dumps(payload))
        text = "\n".join(map(str, listener.findings(0, lambda: False)))
        wanted = ('Did you mean "s1"', "voltage_v is 1200", "sensor s2 is 1 % or less", "2 sensors (s1, s3)")
        return all(words in text for words in wanted)

    with closing(Listener(configured(tmp_path, mosquitto.url))) as listener:
        wait_for(all_named, "every fault to be named", 10)


@pytest.mark.slow
def test_a_sound_site_passes_and_its_robot_gets_no_step(tmp_path, processes, mosquitto, watch):
    """The command fails before the robot is switched on, and passes after."""
    site, seen = write_site(tmp_path, more=CONTROL), watch(mosquitto.url)
    assert "robot/r1/down" in told(examined(configured(tmp_path, mosquitto.url)), "FAIL")
    processes.wattrover("emulate", site, "--broker", mosquitto.url)
    wait_for(lambda: seen.all("sensor/s1/report"), "the emulator")
    done = wattrover("doctor", site, "--broker", mosquitto.url)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "0 failures, 0 warnings, 0 skipped.")
    assert verbs(b"".join(seen.all("robot/r1/down"))) == {"hello", "ping"}


@pytest.mark.slow
def test_move_drives_aims_and_returns_without_rf(tmp_path, processes, mosquitto, watch):
    """The robot's own telemetry shows it."""
    site, seen = write_site(tmp_path, more=CONTROL), watch(mosquitto.url)
    processes.wattrover("emulate", site, "--broker", mosquitto.url)
    wait_for(lambda: seen.all("sensor/s1/report"), "the emulator")
    done = wattrover("doctor", site, "--broker", mosquitto.url, "--move")
    assert done.returncode == 0, done.stdout + done.stderr
    frames = FrameReader(240).feed(b"".join(seen.all("robot/r1/up")))
    states = [{k: float(v) for k, v in frame.fields().items()} for frame in frames if frame.verb == "state"]
    assert [max(state[key] for state in states) for key in ("x", "antenna", "tx")] == [0.5, 180 + 45, 0]
    assert (states[-1]["x"], states[-1]["antenna"], states[-1]["heading"]) == (0, 180, 180)
    assert b"tx on" not in b"".join(seen.all("robot/r1/down"))


@pytest.mark.slow
def test_a_running_controller_is_not_disturbed(tmp_path, processes, mosquitto, watch):
    """Not with --move, and not when its status has been overwritten."""
    site, seen = write_site(tmp_path, more=CONTROL), watch(mosquitto.url)
    processes.wattrover("emulate", site, "--broker", mosquitto.url)
    processes.wattrover("run", site, "--manual", "--broker", mosquitto.url)
    wait_for(lambda: seen.robot().get("online") and seen.all("sensor/s1/report"), "the robot")
    before = len(seen.all("robot/r1/down"))
    done = wattrover("doctor", site, "--broker", mosquitto.url, "--move")
    assert done.returncode == 1
    assert "robot r1: Online at (0, 0)" in done.stdout
    assert "Nothing was moved" in done.stdout
    seen.publish("status", '{"online": false}', retain=True)
    assert "controller" in "".join(
        finding.subject for finding in examined(configured(tmp_path, mosquitto.url))
    )
    assert verbs(b"".join(seen.all("robot/r1/down")[before:])) == {"ping"}
    assert not seen.all("command")


def test_with_a_link_budget_it_estimates_the_distance_for_the_public(tmp_path):
    """3 W EIRP at 915 MHz, against 6.1 and 4.575 W/m², gives 0.198 m and 0.228 m."""
    site = write_site(tmp_path)
    assert "exposure" not in told(check_site(load_config(site)), "ok")
    site.write_text(
        site.read_text().replace(
            "alpha = 4.0\nbeta_m = 10.0", 'transmitter = "TX91501"\nharvester = "P2110B"'
        )
    )
    said = told(check_site(load_config(site)), "ok")
    assert "0.20 m under FCC 1.1310 and 0.23 m under ICNIRP" in said and "no certificate" in said
