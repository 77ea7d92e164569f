"""The files in examples/deploy as they are shipped, but for their paths and ports."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from drivers.addresses import Broker
from drivers.transports.embedded_broker import is_listening
from drivers.transports.mqtt import MqttConnection
from tests.support.credentials import SAME_USER, issue, make_authority, write_passwords
from tests.support.ports import free_port
from tests.support.processes import program, wait_for, wattrover, write_site

DEPLOY = Path(__file__).resolve().parents[2] / "examples" / "deploy"
LOGINS = ("controller", "operator", "robot-r1", "camera", "gateway", "s1", "r1", "shed-north")
LAB = "wattrover/lab/"


class Deployment:
    def __init__(self, processes, stack):
        self._processes, self._stack, self.folder = processes, stack, processes.folder
        self.local_port, self.tls_port = free_port(), free_port()
        make_authority(self.folder)
        issue(self.folder, "broker")
        write_passwords(self.folder / "wattrover.passwords", {name: f"secret-{name}" for name in LOGINS})
        for name in LOGINS:
            (self.folder / f"{name}.password").write_text(f"secret-{name}\n")
        text = (DEPLOY / "mosquitto.conf").read_text()
        for old, new in {
            "/etc/mosquitto/wattrover.acl": DEPLOY / "wattrover.acl",
            "/etc/mosquitto/certs": self.folder,
            "/etc/mosquitto": self.folder,
            "/var/lib/mosquitto": self.folder,
            "listener 1883 ": f"listener {self.local_port} ",
            "listener 8883\n": f"listener {self.tls_port} 127.0.0.1\n",
        }.items():
            assert old in text
            text = text.replace(old, str(new))
        (self.folder / "mosquitto.conf").write_text(f"{text}{SAME_USER}\n")
        self.start()

    def start(self):
        self.process = self._processes.start(program("mosquitto"), "-c", "mosquitto.conf")
        wait_for(lambda: is_listening(self.tls_port), "Mosquitto")

    def connect(self, name, hears=None, **options):
        url = (
            f"mqtt://127.0.0.1:{self.local_port}"
            if name == "controller"
            else f"mqtts://127.0.0.1:{self.tls_port}"
        )
        files = {"password_file": f"{self.folder}/{name}.password", "ca_file": f"{self.folder}/ca.crt"}
        mqtt = self._stack.enter_context(
            closing(MqttConnection(Broker(url, username=name, **files), **options))
        )
        if hears is not None:
            mqtt.subscribe(f"{LAB}#", lambda message: hears.append(message.topic.removeprefix(LAB)), qos=1)
        mqtt.start()
        wait_for(mqtt.ready.is_set, name)
        return mqtt


@pytest.fixture
def deployed(processes):
    with ExitStack() as stack:
        yield Deployment(processes, stack)


def publish(mqtt, topic, payload=b"x"):
    mqtt.publish(LAB + topic, payload, qos=1).wait_for_publish(30)


def test_each_login_writes_only_its_own_topics(deployed):
    """So a sensor neither commands a robot nor reports for another, even one that is named like the robot."""
    allowed = {
        "s1": ["sensor/s1/report"],
        "r1": [],
        "shed-north": ["sensor/shed/north/report"],
        "gateway": ["sensor/s2/report"],
        "robot-r1": ["robot/r1/down", "robot/r1/up"],
        "operator": ["command"],
        "camera": ["robot/r1/fix"],
    }
    others = [
        "command/reply",
        "status",
        "robot/r1/state",
        "robot/r2/down",
        "robot/r2/up",
        "sensor/s1/a/report",
    ]
    heard = []
    controller = deployed.connect("controller", heard)
    for name, own in allowed.items():
        heard.clear()
        mqtt = deployed.connect(name)
        for topic in [*(topic for topics in allowed.values() for topic in topics), *others]:
            publish(mqtt, topic)
        publish(controller, "end")
        wait_for(lambda: "end" in heard)
        assert heard == [*own, "end"], name


def test_a_robot_hears_only_its_own_commands(deployed):
    heard, controller = [], deployed.connect("controller")
    deployed.connect("robot-r1", heard)
    for topic in ("command", "robot/r2/down", "sensor/s1/report", "robot/r1/down"):
        publish(controller, topic)
    assert wait_for(lambda: heard) == ["robot/r1/down"]


def test_the_controller_s_session_outlasts_a_restart_and_a_sensor_with_its_client_id(deployed):
    """A report from each of 10,000 sensors would overflow Mosquitto's default queue."""
    heard = []
    deployed.connect("controller", heard, session="daemon").close()
    sensor = deployed.connect("s1", heard, session="daemon")
    receipts = [sensor.publish(f"{LAB}sensor/s1/report", b"{}", qos=1) for _ in range(10_000)]
    receipts[-1].wait_for_publish(60)
    sensor.close()
    assert not heard
    deployed.process.terminate()
    deployed.process.wait(30)
    deployed.start()
    deployed.connect("controller", heard, session="daemon")
    wait_for(lambda: len(heard) == 10_000, "every report", 30)


@pytest.mark.slow
def test_the_daemon_serves_an_operator_and_shows_no_secret(deployed, processes, tmp_path):
    """The site's paths are relative to it, and the operator's own login comes from the environment."""
    table = f'url = "mqtt://127.0.0.1:{deployed.local_port}"\nusername = "controller"'
    site = write_site(tmp_path, more=f'[broker]\n{table}\npassword_file = "controller.password"')
    site.write_text(site.read_text().replace('"test"', '"lab"'))
    daemon = processes.wattrover("run", site, "--backend", "sim", "--manual", "--speed", 20)
    operator = os.environ | {
        "WATTROVER_BROKER": f"mqtts://127.0.0.1:{deployed.tls_port}",
        "WATTROVER_CA_FILE": f"{tmp_path}/ca.crt",
        "WATTROVER_USERNAME": "operator",
        "WATTROVER_PASSWORD": "secret-operator",
    }

    def status():
        return json.loads(wattrover("status", site, "--json").stdout or "{}")

    wait_for(lambda: any(robot["online"] for robot in status().get("robots", [])), "the robot")
    assert wattrover("send", site, "goto r1 1 0", env=operator).returncode == 0
    wait_for(lambda: status()["robots"][0]["x"] == pytest.approx(1), "the move")
    refused = wattrover("send", site, "estop", env=operator | {"WATTROVER_PASSWORD": "secret-wrong"})
    assert (refused.returncode, "Check the username and password" in refused.stderr) == (1, True)
    assert "secret-" not in daemon.output() + refused.stderr + json.dumps(status())


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "wattrover.service"
    unit.write_text(re.sub(r"/opt/\S+", sys.executable, (DEPLOY / unit.name).read_text()))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr
