"""The real daemon takes the Uno binary round a site, through a pty. The slow tests and the benchmark share this."""

import json
import math
import os
import select
import time
import tty
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from shapely import LineString, distance, points

from drivers.protocol.frames import MOST_DOWN_BYTES, MOST_UP_BYTES, FrameReader
from tests.support.processes import Mosquitto, Watcher

TICK_S = 0.02
DOCKING_S = 10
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
[control]
planner = "visit"
watchdog_s = 30
[[robots]]
id = "r1"
dock = [0, 0]
max_speed_mps = 0.3
move_j_per_m = 20.0
battery_j = 100000.0
turn_deg_per_s = 90
slew_deg_per_s = 180
"""


@dataclass
class Round:
    """It ends when the first `dock` after RF has found the contact, or has had its time."""

    moves: list = field(default_factory=list)
    trace: list = field(default_factory=list)
    # Each `state`, with the truth at that moment.
    reports: list = field(default_factory=list)
    dock_seq: int | None = None
    docking_since: int | None = None

    def ordered(self, frame):
        if frame.verb in ("move", "back") and frame not in self.moves:
            self.moves.append(frame)
        if frame.verb == "dock" and any(truth.rf for truth in self.trace):
            self.dock_seq = frame.seq

    def answered(self, frame):
        if frame.verb != "state":
            return
        state = frame.fields()
        self.reports.append((state, self.trace[-1]))
        if self.dock_seq and not self.docking_since and int(state["done"]) >= self.dock_seq - 1:
            self.docking_since = len(self.trace)

    @property
    def over(self):
        if not self.docking_since:
            return False
        return self.trace[-1].contact or (len(self.trace) - self.docking_since) * TICK_S > DOCKING_S

    @property
    def route(self):
        """From the dock through every point that the daemon ordered."""
        return LineString([(0, 0), *(tuple(map(float, frame.args[:2])) for frame in self.moves)])

    @property
    def off_route_m(self):
        return distance(self.route, points([(truth.x, truth.y) for truth in self.trace]))

    @property
    def position_errors_m(self):
        return [math.dist((float(s["x"]), float(s["y"])), (t.x, t.y)) for s, t in self.reports]

    @property
    def faults(self):
        return {state["fault"] for state, _ in self.reports if "fault" in state}


def write_site(folder, sensors, device, robot_keys):
    rows = "".join(f"s{number},{x},{y}\n" for number, (x, y) in enumerate(sensors))
    (folder / "sensors.csv").write_text(f"id,x,y\n{rows}")
    site = folder / "site.toml"
    site.write_text(f'{SITE}link = "serial://{device}?baud=115200"\n{robot_keys}\n')
    return site


def drive_round(processes, harness, sensors, camera=None, robot_keys="dock_heading_deg = 0", most_s=200):
    """Fixes go to the daemon's topic. The chip's clock never leads the wall's; `most_s` is on the chip's."""
    with ExitStack() as stack:
        pty, device = os.openpty()
        stack.callback(os.close, pty)
        stack.callback(os.close, device)
        tty.setraw(device)
        site = write_site(processes.folder, sensors, os.ttyname(device), robot_keys)
        broker = Mosquitto(processes).start()
        watcher = stack.enter_context(closing(Watcher(broker.url)))
        processes.wattrover("run", site, "--backend", "hardware", "--broker", broker.url, "--http-port", 0)
        down, up = FrameReader(MOST_DOWN_BYTES), FrameReader(MOST_UP_BYTES)
        result, due_s = Round(), time.monotonic()
        while not result.over:
            now_s = len(result.trace) * TICK_S
            assert now_s < most_s, (watcher.last("status"), watcher.robot())
            due_s = max(due_s + TICK_S, time.monotonic() - 5 * TICK_S)
            time.sleep(max(due_s - time.monotonic(), 0))
            data = os.read(pty, 4096) if select.select([pty], [], [], 0)[0] else b""
            answer, truth = harness.exchange(data, round(TICK_S * 1000))
            os.write(pty, answer)
            result.trace.append(truth)
            for frame in down.feed(data):
                result.ordered(frame)
            for frame in up.feed(answer):
                result.answered(frame)
            if camera and (fix := camera.look(now_s, truth)):
                watcher.publish("robot/r1/fix", json.dumps(fix))
        return result
