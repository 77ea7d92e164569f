"""A robot on real ROS 2 middleware: a third party's rosbridge, and a stand-in for Nav2 that moves an ir-sim robot."""

import json
import math
import os
import socket
import sysconfig
from pathlib import Path

import pytest

from controller.studies.example import DEMO_FILE
from drivers.transports.embedded_broker import is_listening
from tests.support.ports import free_port
from tests.support.processes import wait_for, wattrover

ROOT = Path(__file__).parents[2]
ROS = ROOT / ".venv/ros"
ALPHA, BETA_M, RANGE_M, BEAM_DEG, CAPACITY_J = 0.5, 1.0, 2.0, 40.0, 1.0
MUSEUM = {
    "map": DEMO_FILE.with_name("map.yaml"),
    "dock": [1.0, 6.5, math.pi],
    "sensors": {"s1": (5.0, 7.4), "s2": (9.0, 6.0)},
}


class Rover:
    """The robot's three programs, and the controller."""

    def __init__(self, processes, broker, watcher):
        self.processes, self.broker, self.watcher, self.folder = processes, broker, watcher, processes.folder
        self.site, self.port = self.folder / "site.toml", free_port()
        self.env = {
            key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "VIRTUAL"))
        } | {
            "AMENT_PREFIX_PATH": str(ROS),
            "ROS_DISTRO": "jazzy",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_DOMAIN_ID": str(1 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])),
            "ROS_LOG_DIR": str(self.folder),
            "PYTHONPATH": str(ROOT / "examples/ros2"),
            "OMP_NUM_THREADS": "1",
        }

    def write_site(self, place=MUSEUM, area="", robot="antenna_limit_deg = 90", level=0.1):
        self.place, self.first_j = place, level * CAPACITY_J
        rows = "".join(f"{name},{x},{y},0.5\n" for name, (x, y) in place["sensors"].items())
        (self.folder / "sensors.csv").write_text(f"id,x,y,z\n{rows}")
        self.site.write_text(f"""name = "test"
[sensors]
file = "sensors.csv"
capacity_j = {CAPACITY_J}
energy_j = {self.first_j}
drain_w = 1e-6
[charger]
model = "friis"
alpha = {ALPHA}
beta_m = {BETA_M}
range_m = {RANGE_M}
beam_deg = {BEAM_DEG}
draw_w = 5.0
[area]
map = "{place["map"]}"
walls_block_rf = true
{area}
[[robots]]
id = "r1"
dock = {place["dock"][:2]}
dock_heading_deg = {math.degrees(place["dock"][2])}
max_speed_mps = 0.8
move_j_per_m = 10.0
battery_j = 10000.0
radius_m = 0.2
transmits_moving = false
slew_deg_per_s = 360.0
{robot}
[broker]
url = "{self.broker.url}"
[control]
watchdog_s = 4.0
""")

    def start(self, *options, ros_args=(), **setup):
        """All that runs on the robot."""
        setup = {"map": str(self.place["map"]), "dock": self.place["dock"]} | setup
        (self.folder / "setup.json").write_text(json.dumps(setup))
        script = Path(__file__).with_name("stand_in.py")
        self.nav2 = self.processes.start(
            ROS / "bin/python", script, self.folder, "--", *ros_args, env=self.env
        )
        self.start_rosbridge()
        wait_for(lambda: (self.folder / "truth.json").exists() or self.nav2.poll(), "the stand-in")
        self.start_bridge(*options)

    def start_rosbridge(self):
        packages = next(ROS.glob("lib/python*/site-packages"))
        libraries = os.pathsep.join(map(str, [ROS / "lib", *packages.glob("ros_*.libs")]))
        python = Path(sysconfig.get_config_var("LIBDIR"), sysconfig.get_config_var("INSTSONAME"))
        env = self.env | {"LD_LIBRARY_PATH": libraries, "LD_PRELOAD": str(python)}
        program = packages / "rosbridge_server_rs/rosbridge_server_rs_jazzy"
        self.rosbridge = self.processes.start(
            program, "--bind", f"127.0.0.1:{self.port}", "--no-rosapi", env=env
        )
        wait_for(lambda: is_listening(self.port) or self.rosbridge.poll(), "rosbridge")

    def start_bridge(self, *options):
        url = f"ws://127.0.0.1:{self.port}"
        self.bridge = self.processes.wattrover("robot", "nav2", self.site, "r1", "--rosbridge", url, *options)

    def wait_until_ready(self):
        wait_for(lambda: "ROS 2 is ready" in self.bridge.output(), "ROS 2", 40)

    def run(self, *options):
        self.daemon = self.processes.wattrover("run", self.site, "--no-http", *options)
        wait_for(lambda: self.state in ("docked", "driving", "standing"), "the robot", 60)

    def doctor(self, *options):
        return wattrover("doctor", self.site, "--wait", 0, *options)

    def behave(self, habits):
        (self.folder / "habits.json").write_text(json.dumps(habits))

    @property
    def truth(self):
        return json.loads((self.folder / "truth.json").read_text())

    @property
    def state(self):
        return self.watcher.robot().get("state") if self.watcher.last("status").get("online") else None

    @property
    def alerts(self):
        return " ".join(self.watcher.last("status")["alerts"])

    def ends(self, action="navigate_to_pose"):
        return [goal["end"] for goal in self.truth["goals"] if goal["action"] == action]

    def levels_j(self):
        """By Friis, from where the simulated robot really stood and aimed."""
        levels = dict.fromkeys(self.place["sensors"], self.first_j)
        for x, y, radians, seconds in self.truth["beams"]:
            for name, (sx, sy) in self.place["sensors"].items():
                metres, off = math.hypot(sx - x, sy - y, 0.5), math.atan2(sy - y, sx - x) - radians
                if metres <= RANGE_M and math.cos(off) >= math.cos(math.radians(BEAM_DEG / 2)):
                    levels[name] = min(levels[name] + seconds * ALPHA / (metres + BETA_M) ** 2, CAPACITY_J)
        return levels

    def set_off(self, x=9.0, y=6.5, speed_mps=0.3):
        """Returns once the robot is on its way to a goal."""
        assert self.watcher.command(
            json.dumps({"do": "goto", "robot": "r1", "x": x, "y": y, "speed_mps": speed_mps})
        )["ok"]
        wait_for(lambda: self.ends()[-1:] == [None] and self.truth["speed_mps"] > 0.2, "a goal under way", 30)

    def wait_until_still(self):
        wait_for(lambda: self.ends()[-1] == "canceled" and not self.truth["speed_mps"], "the cancel", 20)
        assert self.truth["xy"][0] < 8

    def transmit(self):
        assert self.watcher.command("transmit r1 on")["ok"]
        wait_for(lambda: self.truth["rf"], "RF", 30)


@pytest.fixture
def rover(processes, mosquitto, watch):
    if not (ROS / "installed").exists() or [name for _, name in socket.if_nameindex() if name != "lo"]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("runs only under `make test-ros`")
    rover = Rover(processes, mosquitto, watch(mosquitto.url))
    rover.write_site()
    yield rover
    if (rover.folder / "truth.json").exists():
        assert not rover.truth["collided"]
        assert not rover.truth["rf_moving"]
