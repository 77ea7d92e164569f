"""The ESP32 sketches, built for this computer on stand-in headers, against Mosquitto."""

import os

import pytest

from drivers.protocol.frames import MOST_UP_BYTES, Frame, FrameReader
from tests.firmware_stubs.bench import CORE, FIRMWARE, RIGS, WARNINGS, require, run
from tests.support.processes import wait_for

PICOLIBC = "/usr/lib/xtensa-lx106-elf/include"


@pytest.fixture
def start(tmp_path, processes, mosquitto):
    def build_and_start(name):
        require("g++", "/usr/include/mosquitto.h")
        run("gcc", "-c", *CORE, cwd=tmp_path)
        objects = list(tmp_path.glob("*.o")) if name.startswith("robot") else []
        includes = ["-I", RIGS / "esp32", "-I", FIRMWARE / "core"]
        sketch = ["-x", "c++", FIRMWARE / name / f"{name}.ino"]
        run(
            "g++", "-std=c++17", *WARNINGS, *includes, *objects, *sketch, "-lmosquitto", "-o", tmp_path / name
        )
        return processes.start(tmp_path / name, env={**os.environ, "BROKER_PORT": str(mosquitto.port)})

    return build_and_start


@pytest.mark.slow
def test_the_robot_ignores_a_retained_frame_and_stops_without_its_broker(start, mosquitto, watch):
    watcher = watch(mosquitto.url, "lab")

    def send(session, seq, verb, *args, **options):
        watcher.publish("robot/r1/down", Frame(session, seq, verb, args).encode().decode(), **options)

    def heard():
        return FrameReader(MOST_UP_BYTES).feed(b"".join(watcher.all("robot/r1/up")))

    send(0, 0, "hello", "1", "5", "60", retain=True)
    robot = start("robot_esp32")
    ready = wait_for(lambda: send(0, 0, "hello", "1", "6", "5") or heard(), "ready")[0]
    assert ready.fields()["token"] == "6"
    send(ready.session, 1, "tx", "on", "1000")
    wait_for(lambda: "pin 27 is 1" in robot.output(), "RF")
    mosquitto.stop()
    wait_for(lambda: "pin 27 is 0" in robot.output(), "the watchdog")


@pytest.mark.slow
def test_the_sensor_reports_its_voltage(start, mosquitto, watch):
    watcher = watch(mosquitto.url, "lab")
    assert start("sensor_esp32").wait(30) == 0
    assert wait_for(lambda: watcher.last("sensor/s1/report")) == {"voltage_v": 1.2, "seq": 1}


def test_the_core_compiles_for_xtensa_and_needs_no_heap(tmp_path):
    """Debian's Xtensa compiler is the ESP8266's, the nearest that it has to the ESP32's."""
    require("xtensa-lx106-elf-gcc", PICOLIBC)
    flags = ["-isystem", PICOLIBC, "-std=c99", "-pedantic", "-Os", "-Wdouble-promotion", *WARNINGS]
    run("xtensa-lx106-elf-gcc", *flags, "-c", *CORE, cwd=tmp_path)
    needed = run("xtensa-lx106-elf-nm", "--undefined-only", *tmp_path.glob("*.o"))
    assert "wr_board_rf" in needed and "alloc" not in needed
