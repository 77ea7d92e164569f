import math
import os
import select
import shutil
import subprocess
import time
import tty

import pytest
from shapely import LineString, Point

from tests.firmware_stubs.bench import FIRMWARE

TICK_MS = 20
SENSORS = {"s1": (0.9, 0.0), "s2": (0.9, 0.9)}
NEED_J, ALPHA, BETA_M, HEIGHT_M = 1.0, 0.5, 0.5, 0.5
SITE = f"""name = "test"
[sensors]
file = "sensors.csv"
capacity_j = 1.1
energy_j = {1.1 - NEED_J:.3f}
drain_w = 1e-6
z = {HEIGHT_M}
[charger]
model = "friis"
alpha = {ALPHA}
beta_m = {BETA_M}
range_m = 0.8
draw_w = 5.0
[[robots]]
id = "r1"
dock = [0, 0]
max_speed_mps = 0.3
move_j_per_m = 20.0
battery_j = 100000.0
turn_deg_per_s = 90
slew_deg_per_s = 180
link = "serial://DEVICE?baud=115200"
[control]
planner = "visit"
watchdog_s = 30
"""


@pytest.mark.parametrize("limit", ["MOST_FLASH=9000", "MOST_RAM=1000"])
def test_a_build_that_is_too_large_fails(uno_build, tmp_path, limit):
    """It leaves no binary behind for the next `make` to take as good."""
    build = shutil.copytree(uno_build, tmp_path / "build", ignore=shutil.ignore_patterns("robot-uno.*"))
    made = subprocess.run(["make", "-C", FIRMWARE, f"BUILD={build}", limit], capture_output=True, text=True)
    assert made.returncode and f"of {limit.partition('=')[2]}" in made.stdout
    assert not (build / "robot-uno.elf").exists()


def bridge(uno, pty):
    """Joins the UART to the pty and yields the truth at each tick. The chip's clock never leads the wall's."""
    due_s = time.monotonic()
    while True:
        due_s += TICK_MS / 1000
        time.sleep(max(due_s - time.monotonic(), 0))
        data = os.read(pty, 4096) if select.select([pty], [], [], 0)[0] else b""
        answer, truth = uno.exchange(data, TICK_MS)
        os.write(pty, answer)
        yield truth


@pytest.mark.slow
def test_the_daemon_completes_a_round_through_the_uart(tmp_path, processes, mosquitto, watch, uno):
    """By its pins, the robot follows the plan, transmits only at the stops, fills both sensors and docks."""
    pty, device = os.openpty()
    tty.setraw(device)
    site = tmp_path / "site.toml"
    site.write_text(SITE.replace("DEVICE", os.ttyname(device)))
    (tmp_path / "sensors.csv").write_text(
        "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in SENSORS.items())
    )
    watcher, trace, deadline = watch(mosquitto.url), [], time.monotonic() + 300
    processes.wattrover("run", site, "--backend", "hardware", "--broker", mosquitto.url)
    transmitted = False
    for truth in bridge(uno, pty):
        trace.append(truth)
        transmitted |= bool(truth.rf)
        if transmitted and watcher.robot().get("doing") == "docked":
            break
        assert time.monotonic() < deadline, watcher.last("status")
    os.close(pty)
    os.close(device)

    route = LineString([(0, 0), *SENSORS.values(), (0, 0)])
    assert max(route.distance(Point(truth.x, truth.y)) for truth in trace) < 0.03
    assert math.hypot(truth.x, truth.y) < 0.03
    said = watcher.robot()
    assert math.dist((said["x"], said["y"]), (truth.x, truth.y)) < 0.03
    stops = [min(SENSORS, key=lambda name: math.dist(SENSORS[name], (t.x, t.y))) for t in trace if t.rf]
    for name in SENSORS:
        assert stops.count(name) * TICK_MS / 1000 == pytest.approx(
            NEED_J * (HEIGHT_M + BETA_M) ** 2 / ALPHA, rel=0.1
        )
    for truth in trace:
        if truth.rf:
            assert not truth.speed_mps
            assert min(math.dist(place, (truth.x, truth.y)) for place in SENSORS.values()) < 0.03
