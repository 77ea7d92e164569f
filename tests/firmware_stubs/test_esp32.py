"""The ESP32 sketches, built for this computer on stand-in headers, against real brokers."""

import re
import socket
from contextlib import ExitStack, closing

import pytest
from pytest import approx

from drivers.addresses import LOOPBACK, Broker
from drivers.protocol.frames import MOST_UP_BYTES, Frame, FrameReader
from drivers.transports.embedded_broker import embedded_broker
from tests.firmware_stubs.bench import apart_deg, require
from tests.firmware_stubs.compiled import CORE, FIRMWARE, FLAWS, HARNESS, WARNINGS, Truth, run, settings
from tests.support.credentials import SAME_USER, write_passwords
from tests.support.ports import free_port
from tests.support.processes import Mosquitto, wait_for

PICOLIBC = "/usr/lib/xtensa-lx106-elf/include"
USER, PASSWORD = "device", "s3cret"


@pytest.fixture
def start(tmp_path, processes):
    """Fills in the top of a sketch as its user would, builds it and starts it."""

    def build_and_start(name, port, login=False, **chassis):
        require("g++")
        text = (FIRMWARE / name / f"{name}.ino").read_text().replace("PORT = 1883", f"PORT = {port}")
        values = {"HOST": LOOPBACK} | ({"USER": USER, "PASSWORD": PASSWORD} if login else {})
        for key, value in values.items():
            text = text.replace(f'BROKER_{key}[] = ""', f'BROKER_{key}[] = "{value}"')
        (tmp_path / "sketch.cpp").write_text(text)
        if name.startswith("robot"):
            run("gcc", "-c", *CORE, cwd=tmp_path)
        flags = ["-std=gnu++2b", *WARNINGS, "-I", HARNESS / "esp32", "-I", FIRMWARE / "core"]
        run("g++", *flags, "sketch.cpp", *tmp_path.glob("*.o"), "-o", name, cwd=tmp_path)
        return processes.start(tmp_path / name, *settings(FLAWS | chassis))

    return build_and_start


@pytest.fixture(params=["Mosquitto", "embedded"])
def guarded_port(request, tmp_path, processes, monkeypatch):
    """That of a broker which demands a login. The test's own clients have it."""
    monkeypatch.setenv("WATTROVER_USERNAME", USER)
    monkeypatch.setenv("WATTROVER_PASSWORD", PASSWORD)
    if request.param == "Mosquitto":
        write_passwords(tmp_path / "passwords", {USER: PASSWORD})
        yield Mosquitto(processes, f"{SAME_USER}\npassword_file {tmp_path / 'passwords'}").start().port
    else:
        broker = Broker(embedded_port=free_port())
        with embedded_broker(broker):
            yield broker.embedded_port


class Link:
    def __init__(self, watcher):
        self._watcher = watcher
        self.session = 0

    def send(self, seq, text, **options):
        verb, *args = text.split()
        frame = Frame(self.session, seq, verb, tuple(args))
        self._watcher.publish("robot/r1/down", frame.encode().decode(), **options)

    def heard(self):
        return FrameReader(MOST_UP_BYTES).feed(b"".join(self._watcher.all("robot/r1/up")))

    def greet(self, watchdog_s):
        ready = wait_for(lambda: self.send(0, f"hello 1 6 {watchdog_s}") or self.heard(), "ready")[0]
        self.session = ready.session
        return ready.fields()


def truth(robot):
    lines = re.findall(r"truth (.*)\n", robot.output())
    return Truth(*map(float, lines[-1].split() if lines else [0] * 6))


@pytest.mark.slow
def test_the_robot_ignores_a_retained_frame_and_stops_without_its_broker(start, mosquitto, watch):
    link = Link(watch(mosquitto.url, "lab"))
    link.send(0, "hello 1 5 60", retain=True)
    robot = start("robot_esp32", mosquitto.port)
    assert link.greet(watchdog_s=5)["token"] == "6"
    link.send(1, "tx on 1000")
    wait_for(lambda: truth(robot).rf, "RF")
    mosquitto.stop()
    wait_for(lambda: not truth(robot).rf, "the watchdog")


@pytest.mark.slow
def test_the_robot_logs_in_and_drives_by_its_sensors_with_the_servo_on_aim(start, guarded_port, watch):
    """The motors' PWM must leave the servo's alone, and only the gyro can hold this line."""
    link = Link(watch(f"mqtt://{LOOPBACK}:{guarded_port}", "lab"))
    robot = start("robot_esp32", guarded_port, login=True, gyro=1, x=1, charge=0.5)
    assert link.greet(watchdog_s=60)["can"] == "aim,tx_moving,locate,reverse"
    for seq, text in [(1, "locate 1 0 0"), (1, "aim 60"), (2, "move 2.5 0 0.3"), (3, "dwell 0.5")]:
        link.send(seq, text)
    wait_for(lambda: link.heard()[-1].fields().get("done") == "3", "the last step")
    state, true = link.heard()[-1].fields(), truth(robot)
    assert (true.x, true.y) == approx((2.5, 0), abs=0.08) and apart_deg(true.antenna_deg, 60) < 5
    assert (state["contact"], float(state["battery"])) == ("0", approx(50_000, abs=5000))


@pytest.mark.slow
@pytest.mark.parametrize(("x", "contact", "located"), [(0, "1", None), (2, "0", "0")])
def test_after_a_reset_the_robot_is_docked_only_if_its_contact_says_so(
    start, mosquitto, watch, x, contact, located
):
    link = Link(watch(mosquitto.url, "lab"))
    start("robot_esp32", mosquitto.port, x=x)
    link.greet(watchdog_s=60)
    state = wait_for(lambda: link.send(0, "ping") or [f for f in link.heard() if f.verb == "state"])[
        -1
    ].fields()
    assert (state["contact"], state.get("located")) == (contact, located)


@pytest.mark.slow
def test_the_robot_notices_a_blocked_wheel(start, mosquitto, watch):
    link = Link(watch(mosquitto.url, "lab"))
    start("robot_esp32", mosquitto.port, left_jammed=1)
    link.greet(watchdog_s=60)
    link.send(1, "move 2 0 0.3")
    assert wait_for(lambda: link.heard()[-1].fields().get("fault"), "a fault") == "stuck"


@pytest.mark.slow
def test_a_broker_that_never_answers_does_not_reset_the_robot(start):
    """Its second try comes after three times the task watchdog's period."""
    with socket.create_server((LOOPBACK, 0)) as silent, ExitStack() as stack:
        silent.settimeout(60)
        robot = start("robot_esp32", silent.getsockname()[1])
        for _ in range(2):
            stack.enter_context(closing(silent.accept()[0]))
        assert robot.poll() is None


@pytest.mark.slow
def test_the_sensor_logs_in_and_reports_its_voltage(start, guarded_port, watch):
    watcher = watch(f"mqtt://{LOOPBACK}:{guarded_port}", "lab")
    assert start("sensor_esp32", guarded_port, charge=0.5).wait(30) == 0
    assert start("sensor_esp32", guarded_port, login=True).wait(30) == 0
    report = wait_for(lambda: watcher.last("sensor/s1/report"))
    assert report == {"voltage_v": approx(4.2, abs=0.02), "seq": 1}
    assert len(watcher.all("sensor/s1/report")) == 1, "the broker took a report without a login"


@pytest.mark.slow
def test_the_sensor_goes_back_to_sleep_if_its_broker_never_answers(start):
    with socket.create_server((LOOPBACK, 0)) as silent:
        assert start("sensor_esp32", silent.getsockname()[1]).wait(12) == 0


def test_the_core_compiles_for_xtensa_and_needs_no_heap(tmp_path):
    """Debian's Xtensa compiler is the ESP8266's, the nearest that it has to the ESP32's."""
    require("xtensa-lx106-elf-gcc", PICOLIBC)
    flags = ["-isystem", PICOLIBC, "-std=c99", "-pedantic", "-Os", "-Wdouble-promotion", *WARNINGS]
    run("xtensa-lx106-elf-gcc", *flags, "-c", *CORE, cwd=tmp_path)
    needed = run("xtensa-lx106-elf-nm", "--undefined-only", *tmp_path.glob("*.o"))
    assert "wr_board_rf" in needed and "alloc" not in needed
