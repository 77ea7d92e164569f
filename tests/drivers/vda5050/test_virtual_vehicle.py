"""The real commands against the virtual vehicle of vda-5050-lib, through Mosquitto."""

import json
import math
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from drivers.addresses import Broker
from drivers.transports.mqtt import MqttConnection
from tests.support.processes import wait_for, wattrover, write_site

pytestmark = pytest.mark.slow

MODULES = Path(os.environ.get("NODE_PATH") or Path(__file__).parents[3] / ".venv/node/node_modules")
LINK = "vda5050://acme/one?version=2.0.0&transmits_moving=false"
CONTROL = '[control]\nplanner = "visit"\nwatchdog_s = 10.0\n'
SENSORS = {"s1": (3, 1), "s2": (8, 5), "s3": (2, 6)}


class Yard:
    """A site, and all that is said on its vehicle's topics."""

    def __init__(self, processes, url):
        self.processes, self.url, self.heard = processes, url, []

    def hear(self, message):
        self.heard.append((message.topic.rpartition("/")[2], json.loads(message.payload)))

    def all(self, topic):
        return [body for name, body in self.heard.copy() if name == topic]

    @property
    def state(self):
        return self.all("state")[-1]

    def write_site(self, link=LINK, more="", change=("", "")):
        self.site = write_site(self.processes.folder, link, CONTROL + more)
        self.site.write_text(self.site.read_text().replace(*change))

    def start_vehicle(self, speed):
        if not (shutil.which("node") and (MODULES / "vda-5050-lib").exists()):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("needs node and `make vehicle`")
        script, before = Path(__file__).with_name("vehicle.js"), len(self.all("state"))
        env = os.environ | {"NODE_PATH": str(MODULES)}
        vehicle = self.processes.start("node", script, self.url, speed, env=env)
        wait_for(lambda: self.all("state")[before:], "the vehicle")
        return vehicle

    def run(self, speed, *more, backend="hardware"):
        words = ("--backend", backend, "--broker", self.url, "--speed", speed, *more)
        return self.processes.wattrover("run", self.site, *words)

    def doctor(self, *more):
        return wattrover("doctor", self.site, "--broker", self.url, "--wait", 0, *more)

    def actions(self, kind, status):
        """The vehicle's pose when each such action first had this status."""
        return {
            action["actionId"]: state["agvPosition"]
            for state in reversed(self.all("state"))
            for action in state["actionStates"]
            if (action["actionType"], action["actionStatus"]) == (kind, status)
        }

    def commands(self):
        kinds = {action["actionType"] for body in self.all("instantActions") for action in body["actions"]}
        return kinds | {"order" for _ in self.all("order")}

    def wait_until_under_way(self):
        wait_for(lambda: self.state["driving"] and self.state["agvPosition"]["x"] > 0.05, "a drive")


@pytest.fixture
def yard(processes, mosquitto):
    yard = Yard(processes, mosquitto.url)
    with closing(MqttConnection(Broker(mosquitto.url))) as mqtt:
        mqtt.subscribe("uagv/#", yard.hear)
        mqtt.start()
        wait_for(mqtt.ready.is_set, "the broker")
        yield yard


def nearest(pose):
    return min(SENSORS, key=lambda name: math.dist(SENSORS[name], (pose["x"], pose["y"])))


def wait_until_docked(yard, watcher):
    wait_for(lambda: yard.actions("refillAtDock", "FINISHED"), "the refill")
    wait_for(lambda: watcher.robot()["doing"] == "docked", "the dock")


@pytest.mark.parametrize("turns_antenna", ["true", "false"])
def test_a_round_serves_each_sensor_with_the_beam_on_it(yard, watch, turns_antenna):
    """The beam is aimed by `aimAntenna`, or else by the node's `theta`."""
    change = ("beam_deg = 90.0", "beam_deg = 90.0\nleast_distance_m = 0.5")
    yard.write_site(f"{LINK}&turns_antenna={turns_antenna}", change=change)
    watcher = watch(yard.url)
    yard.start_vehicle(10)
    yard.run(10)
    wait_until_docked(yard, watcher)
    stops = yard.actions("transmitRf", "FINISHED")
    assert {nearest(pose) for pose in stops.values()} == set(SENSORS)
    assert bool(yard.actions("aimAntenna", "FINISHED")) == (turns_antenna == "true")
    nodes = [node for order in yard.all("order") for node in order["nodes"]]
    for name, pose in stops.items():
        at = next(n for n, node in enumerate(nodes) if any(a["actionId"] == name for a in node["actions"]))
        if turns_antenna == "true":
            beam = nodes[at - 1]["actions"][0]["actionParameters"][0]["value"]
        else:
            assert (beam := pose["theta"]) == nodes[at]["nodePosition"]["theta"]
        x, y = SENSORS[nearest(pose)]
        assert math.cos(beam - math.atan2(y - pose["y"], x - pose["x"])) > math.cos(math.radians(45))


def test_an_estop_stops_it_between_nodes_until_a_reset(yard, watch):
    yard.write_site(change=("max_speed_mps = 0.5", "max_speed_mps = 0.1"))
    watcher = watch(yard.url)
    yard.start_vehicle(1)
    yard.run(1)
    yard.wait_until_under_way()
    last_node = yard.state["lastNodeId"]
    watcher.command("estop")
    wait_for(lambda: yard.actions("cancelOrder", "FINISHED"), "the cancel")
    stopped, count = yard.state, len(yard.all("visualization"))
    wait_for(lambda: len(yard.all("visualization")) > count + 2, "more positions")
    assert yard.all("visualization")[-1]["agvPosition"] == stopped["agvPosition"]
    assert (stopped["driving"], stopped["nodeStates"], stopped["lastNodeId"]) == (False, [], last_node)
    watcher.command("reset")
    watcher.command("resume")
    wait_for(lambda: yard.state["agvPosition"] != stopped["agvPosition"], "the drive to go on")


def test_a_stop_ends_early_when_its_sensor_reports_full(yard, watch):
    """Each stop is planned to last minutes. Its RF is cancelled, and the round goes on."""
    yard.write_site(change=("alpha = 4.0", "alpha = 0.25"))
    watcher, ended = watch(yard.url), set()
    yard.start_vehicle(10)
    yard.run(10)
    for _ in SENSORS:
        (name,) = wait_for(lambda: yard.actions("transmitRf", "RUNNING").keys() - ended, "a stop")
        topic = f"sensor/{nearest(yard.state['agvPosition'])}/report"
        while name not in yard.actions("transmitRf", "FAILED"):
            assert not yard.actions("transmitRf", "FINISHED")
            count = len(yard.heard)
            watcher.publish(topic, '{"energy_j": 2.0}')
            wait_for(lambda count=count: len(yard.heard) > count, "the vehicle")
        ended.add(name)
    wait_until_docked(yard, watcher)
    assert sorted(map(nearest, yard.actions("transmitRf", "RUNNING").values())) == list(SENSORS)


def test_either_side_may_restart(yard, watch):
    """A new controller cancels what a dead one left, and a new vehicle is taken on again."""
    yard.write_site(change=("max_speed_mps = 0.5", "max_speed_mps = 0.1"))
    watcher, vehicle, daemon = watch(yard.url), yard.start_vehicle(1), yard.run(1)
    yard.wait_until_under_way()
    daemon.kill()
    wait_for(lambda: not watcher.last("status")["online"], "the controller's will")
    assert "it is carrying out an order" in yard.doctor("--move").stdout
    assert yard.state["driving"]
    yard.run(1)
    wait_for(lambda: yard.actions("cancelOrder", "FINISHED"), "the cancel")
    vehicle.kill()
    wait_for(lambda: not watcher.robot()["online"], "the vehicle's will")
    yard.start_vehicle(1)
    wait_for(lambda: watcher.robot()["online"], "the link")


def test_the_doctor_only_asks_for_the_state_unless_told_to_move(yard):
    yard.write_site(change=("max_speed_mps = 0.5", "max_speed_mps = 0.5\ntransmits_moving = false"))
    assert "must write uagv/v2/acme/one/state" in yard.doctor().stdout
    yard.start_vehicle(1)
    result = yard.doctor()
    assert (result.returncode, yard.commands()) == (0, {"stateRequest"})
    assert "It answers with a VDA 5050 state" in result.stdout
    assert "ok    move r1" in yard.doctor("--move").stdout
    assert not yard.actions("transmitRf", "WAITING")


@pytest.mark.parametrize("emulated", [False, True])
def test_a_simulated_robot_leaves_the_topics_of_the_vehicle_alone(yard, watch, emulated):
    """Under `run --backend sim` and under `emulate`, it charges while nothing is said to the vehicle."""
    yard.write_site()
    watcher = watch(yard.url)
    if emulated:
        yard.processes.wattrover("emulate", yard.site, "--broker", yard.url, "--speed", 20)
        yard.site = yard.site.with_name("controller.toml")
        yard.site.write_text(yard.site.with_name("site.toml").read_text().replace(LINK, "mqtt"))
    yard.run(20, backend="hardware" if emulated else "sim")
    wait_for(lambda: watcher.robot().get("transmitting"), "a stop")
    assert yard.heard == []


def test_simulate_takes_such_a_site(tmp_path):
    site = write_site(tmp_path, LINK, CONTROL)
    assert wattrover("simulate", site, "--duration", "1d", "--fail-on-depleted").returncode == 0
