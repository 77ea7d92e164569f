"""Builds the firmware and its harnesses, and runs one in lockstep."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

FIRMWARE = Path(__file__).resolve().parents[2] / "firmware_stubs"
CORE = sorted((FIRMWARE / "core").glob("*.c"))
HARNESS = Path(__file__).parent / "harness"
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
STACK_BYTES = int(re.search(r"STACK := (\d+)", (FIRMWARE / "Makefile").read_text())[1])
UNO_TOOLS = ["gcc", "avr-g++", "/usr/share/arduino/hardware/arduino/avr", "/usr/include/simavr"]

# A cheap rover, and none of this is known to its firmware. The settings are those of harness/chassis.h.
FLAWS = {
    "left_size": 0.97,
    "left_strength": 0.9,
    "track_m": 0.1515,
    "lag_s": 0.12,
    "dead_band": 0.18,
    "slip": 0.001,
    "gyro_gain": 1.005,
    "gyro_offset": 1.5,
    "gyro_noise": 0.05,
    "gyro_wander": 0.002,
    "noise_v": 0.02,
}


def run(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, timeout=300, **options)
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout.decode()


@dataclass(frozen=True)
class Truth:
    """What the outputs did, whatever the robot says."""

    x: float
    y: float
    heading_deg: float
    antenna_deg: float
    rf: float
    speed_mps: float
    power: float = 0
    contact: float = 0
    battery_j: float = 0
    stack_bytes: float = 0


def settings(chassis):
    return [f"{name}={float(value)}" for name, value in chassis.items()]


class CompiledHarness:
    def __init__(self, *command, **chassis):
        self._process = subprocess.Popen(
            [*map(str, command), *settings(chassis)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def set(self, **chassis):
        print(*settings(chassis), file=self._process.stdin)

    def exchange(self, data, milliseconds):
        print(milliseconds, f":{data.hex()}", file=self._process.stdin, flush=True)
        answer, *numbers = self._process.stdout.readline().split()
        return bytes.fromhex(answer[1:]), Truth(*map(float, numbers))

    def close(self):
        self._process.communicate(timeout=30)
        assert self._process.returncode == 0


def build_uno(folder, sketch=FIRMWARE / "robot_uno/robot_uno.ino"):
    """Returns the command that runs the sketch in simavr."""
    run("make", "-C", FIRMWARE.parent, "firmware", f"BUILD={folder}", f"SKETCH={sketch}")
    run("gcc", "-O2", HARNESS / "uno.c", "-lsimavr", "-lm", "-o", folder / "uno")
    elf = folder / "robot-uno.elf"
    return [folder / "uno", elf, int(re.search(r"(\w{4}) \w _end\n", run("avr-nm", elf))[1], 16)]
