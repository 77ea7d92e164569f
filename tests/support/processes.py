"""Real processes for end-to-end tests: Mosquitto, the command line, and a client that watches a site."""

import json
import shutil
import subprocess
import sys
import time
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from drivers.addresses import Broker
from drivers.transports.embedded_broker import is_listening
from drivers.transports.mqtt import MqttConnection
from tests.support.ports import free_port

WATTROVER = [sys.executable, "-m", "wattrover"]


def wait_for(condition, what="the condition", timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def program(name):
    return (
        shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"{name} is not installed")
    )


def wattrover(*words, **options):
    return subprocess.run(
        [*WATTROVER, *map(str, words)], capture_output=True, text=True, timeout=300, **options
    )


def call(url, body=None, **headers):
    request = Request(
        url, body and body.encode(), {key.replace("_", "-"): value for key, value in headers.items()}
    )
    try:
        response = build_opener(ProxyHandler({})).open(request, timeout=20)
    except HTTPError as error:
        response = error
    text = response.read().decode()
    return response.status, json.loads(text) if "json" in response.headers["content-type"] else text


class Processes:
    """Starts processes with their output in a file, and ends them after the test."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *command, **options):
        log = self.folder / f"process{len(self._started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [*map(str, command)],
                stdout=output,
                stderr=output,
                cwd=self.folder,
                start_new_session=True,
                **options,
            )
        process.output = log.read_text
        self._started.append(process)
        return process

    def wattrover(self, *words, **options):
        return self.start(*WATTROVER, *words, **options)

    def end(self):
        for process in reversed(self._started):
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
            print(f"--- {' '.join(process.args)}\n{process.output()[-4000:]}")
        assert not any("Traceback" in process.output() for process in self._started)


class Mosquitto:
    def __init__(self, processes, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._processes = processes
        self._config = processes.folder / f"mosquitto{self.port}.conf"
        self._config.write_text(f"listener {self.port} 127.0.0.1\nset_tcp_nodelay true\n{settings}\n")

    def start(self):
        self._process = self._processes.start(program("mosquitto"), "-c", self._config)
        wait_for(lambda: is_listening(self.port), "Mosquitto")
        return self

    def stop(self):
        self._process.terminate()
        self._process.wait()


class Watcher:
    """Keeps every message of one site, by the end of its topic."""

    def __init__(self, url, site="test"):
        self.messages = []
        self._prefix = f"wattrover/{site}/"
        self._mqtt = MqttConnection(Broker(url))
        self._mqtt.subscribe(f"{self._prefix}#", self._keep, qos=1)
        self._mqtt.start()
        wait_for(self._mqtt.ready.is_set, "the broker")

    def _keep(self, message):
        self.messages.append((message.topic.removeprefix(self._prefix), message.payload))

    def all(self, topic):
        return [payload for name, payload in self.messages.copy() if name == topic]

    def last(self, topic):
        payloads = self.all(topic)
        return json.loads(payloads[-1]) if payloads else {}

    def robot(self, name="r1"):
        return self.last(f"robot/{name}/state")

    def publish(self, topic, payload, **options):
        wait_for(self._mqtt.ready.is_set, "the broker")
        self._mqtt.publish(self._prefix + topic, payload.encode(), qos=1, **options).wait_for_publish(10)

    def command(self, text):
        before = len(self.all("command/reply"))
        self.publish("command", text)
        return json.loads(wait_for(lambda: self.all("command/reply")[before:], f"a reply to {text}")[0])

    def fullest_j(self, sensor):
        return max(
            (json.loads(payload)["energy_j"] for payload in self.all(f"sensor/{sensor}/report")), default=0
        )

    def close(self):
        self._mqtt.close()


# Of `write_site`'s 2 J. A sensor within 5 % of full gets no second round, and a late report can leave it there.
FILLED_J = 1.88


def write_site(folder, link="mqtt", more=""):
    """Three half-empty sensors around a keep-out zone, which take about two minutes to fill."""
    (folder / "sensors.csv").write_text("id,x,y\ns1,3,1\ns2,8,5\ns3,2,6\n")
    site = folder / "site.toml"
    site.write_text(f"""name = "test"
[sensors]
file = "sensors.csv"
capacity_j = 2.0
energy_j = 1.0
drain_w = 1e-5
capacitance_f = 1.0
[charger]
model = "friis"
alpha = 4.0
beta_m = 10.0
range_m = 2.0
beam_deg = 90.0
draw_w = 3.0
[area]
boundary = [[-2, -2], [10, -2], [10, 8], [-2, 8]]
keep_out = [[[4, 2], [6, 2], [6, 6], [4, 6]]]
no_transmit = [[[7, -2], [10, -2], [10, 1], [7, 1]]]
clearance_m = 0.2
[[robots]]
id = "r1"
dock = [0, 0]
max_speed_mps = 0.5
move_j_per_m = 2.0
battery_j = 5000.0
link = "{link}"
{more}
""")
    return site
