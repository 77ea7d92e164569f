"""The daemon with 10,000 sensors on Mosquitto: intake, and the time that a stop takes."""

import gc
import json
import multiprocessing
import queue
import random
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row, shared_folder, timed
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from servers import processes

from controller.files.site_file import load_config
from drivers.addresses import Broker
from drivers.topics import Topics
from drivers.transports.embedded_broker import LOOPBACK
from drivers.transports.mqtt import Message, MqttConnection
from sim_backend.emulator import Emulator
from tests.support.processes import WATTROVER, Mosquitto, wait_for

BROKER_SETTINGS = "allow_anonymous true\nmax_queued_messages 500000\nmax_inflight_messages 1000"
SENSORS = 10_000
REPORTS = 40_000
ROUNDS = 3
STOPS = 200
SENDS = 10
JUNK_PER_S = 2000
TOPICS = Topics("bench")

SITE = """name = "bench"
[broker]
url = "mqtt://127.0.0.1:{port}"
[sensors]
file = "sensors.csv"
capacity_j = 2.0
energy_j = 0.5
drain_w = 1e-7
[charger]
model = "friis"
alpha = 4.0
beta_m = 10.0
range_m = 2.0
beam_deg = 90.0
draw_w = 3.0
[[robots]]
id = "r1"
dock = [0, 0]
max_speed_mps = 0.5
move_j_per_m = 2.0
battery_j = 500000.0
link = "serial://{folder}/robot?baud=115200"
"""


def packet(topic: str, payload: bytes, number: int) -> bytes:
    """A short QoS 1 PUBLISH. These are made by hand, since paho could send no faster than it receives."""
    body = struct.pack(">H", len(topic)) + topic.encode() + struct.pack(">H", number % 65535 + 1) + payload
    return bytes([0x32, len(body)]) + body


def report(number: int, sensor: int | None = None) -> bytes:
    """The last few sensors are kept back, to mark the ends of the rounds."""
    sensor = number % (SENSORS - ROUNDS) if sensor is None else sensor
    return packet(TOPICS.report(f"s{sensor}"), b'{"energy_j": %.7f}' % (0.5 - number * 1e-7), number)


def junk(number: int) -> bytes:
    topic = (TOPICS.command, TOPICS.up("r1"), TOPICS.report("s1"))[number % 3]
    return packet(topic, random.randbytes(60), number)


@contextmanager
def publisher(port: int) -> Iterator[socket.socket]:
    def discard_acknowledgements() -> None:
        with suppress(OSError):
            while line.recv(65536):
                pass

    with socket.create_connection((LOOPBACK, port)) as line:
        line.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        threading.Thread(target=discard_acknowledgements, daemon=True).start()
        yield line
        line.shutdown(socket.SHUT_RDWR)


def publish_steadily(port: int, make: Callable[[int], bytes], per_s: float) -> None:
    with publisher(port) as line:
        start, sent = time.monotonic(), 0
        while True:
            time.sleep(0.005)
            due = int((time.monotonic() - start) * per_s)
            line.sendall(b"".join(map(make, range(sent, due))))
            sent = due


@contextmanager
def load(port: int, make: Callable[[int], bytes], per_s: float) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=publish_steadily, args=(port, make, per_s))
    process.start()
    try:
        time.sleep(2)
        yield
    finally:
        process.kill()


class Robot(Emulator):
    """Notes when each stop comes out of its pty."""

    stops: "queue.SimpleQueue[float]" = queue.SimpleQueue()

    def _heard(self, robot: str, data: bytes) -> None:
        if b" stop*" in data:
            self.stops.put(time.perf_counter())
        super()._heard(robot, data)


class Bench:
    """Mosquitto, a daemon, its robot on a pty, and an operator."""

    def __init__(self, stack: ExitStack) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = Mosquitto(stack.enter_context(processes()), BROKER_SETTINGS).start()
        self.port, self.site, self.state = broker.port, folder / "site.toml", folder / "state"
        self.status: dict[str, Any] = {}
        self.overheard_ms: list[float] = []
        self._stopped_at = 0.0
        self._write_site(folder)
        config = load_config(self.site)
        # The emulator plays the robot alone. Under another name, its one sensor's reports reach nobody.
        alone = replace(config.site, name="robot", sensors=config.site.sensors.subset(np.arange(1)))
        stack.enter_context(Robot(alone, config.truth, config.broker, config.links, name_ports=True))
        self._operator = MqttConnection(Broker(config.broker.url))
        self._operator.subscribe(TOPICS.status, lambda m: self.status.update(json.loads(m.payload)))
        self._operator.subscribe(TOPICS.command, self._overhear)
        self._operator.start()
        stack.callback(self._operator.close)
        stack.enter_context(processes()).wattrover("run", self.site, "--manual", "--state-dir", self.state)
        wait_for(lambda: self.status.get("online"), "the daemon")
        time.sleep(2)
        gc.freeze()  # A collection in this process would be charged to the daemon.

    def _overhear(self, message: Message) -> None:
        if message.payload == b"estop":
            self.overheard_ms.append(1e3 * (time.perf_counter() - self._stopped_at))

    def _write_site(self, folder: Path) -> None:
        xy = np.random.default_rng(0).uniform(0, 300, (SENSORS, 2))
        rows = (f"s{i},{x:.2f},{y:.2f}\n" for i, (x, y) in enumerate(xy))
        (folder / "sensors.csv").write_text("id,x,y\n" + "".join(rows))
        self.site.write_text(SITE.format(port=self.port, folder=folder))

    def _per_s(self, burst: bytes, done: Callable[[], bool]) -> float:
        with publisher(self.port) as line:
            start = time.perf_counter()
            line.sendall(burst)
            wait_for(done, "the last report")
            return REPORTS / (time.perf_counter() - start)

    def bare_per_s(self) -> float:
        """The same reports under another site's name, to a subscriber that only counts them."""
        heard, subscribed, finished = count(1), threading.Event(), threading.Event()
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda *_: finished.set() if next(heard) == REPORTS else None
        client.connect(LOOPBACK, self.port)
        client.subscribe(Topics("paho_").all_reports, qos=1)
        client.loop_start()
        subscribed.wait()
        burst = b"".join(map(report, range(REPORTS))).replace(b"/bench/", b"/paho_/")
        per_s = self._per_s(burst, finished.is_set)
        client.disconnect()
        return per_s

    def daemon_per_s(self, turn: int) -> float:
        """Until the status counts the sensor whose only report comes last."""
        *numbers, last = range(turn * REPORTS, (turn + 1) * REPORTS)
        burst = b"".join(map(report, numbers)) + report(last, SENSORS - ROUNDS + turn)
        return self._per_s(burst, lambda: self.status["sensors"]["reporting"] > SENSORS - ROUNDS + turn)

    def stored(self) -> int:
        export = [*WATTROVER, "export", str(self.site), "reports", "--state-dir", str(self.state)]
        return subprocess.run(export, capture_output=True, check=True).stdout.count(b"\n") - 1

    def _command(self, text: str, mode: str) -> None:
        self._operator.publish(TOPICS.command, text.encode(), qos=1)
        wait_for(lambda: self.status["mode"] == mode, text)

    def stop_ms(self, after_s: float) -> float:
        """`resume` starts a plan for all sensors, and the stop comes so long after."""
        self._command("reset", "manual")
        self._command("resume", "auto")
        time.sleep(after_s)
        start = self._stopped_at = time.perf_counter()
        self._command("estop", "estop")
        while (arrived := Robot.stops.get(timeout=30)) < start:
            pass
        return 1e3 * (arrived - start)

    def send_ms(self) -> float:
        command = [*WATTROVER, "send", str(self.site), "estop"]
        return 1e3 * timed(subprocess.run, command, capture_output=True, check=True)[1]


def intake(bench: Bench) -> float:
    header("round", "bare paho, reports/s", "daemon, reports/s", "share (target 70 %)")
    rates = []
    for turn in range(ROUNDS):
        bare, daemon = bench.bare_per_s(), bench.daemon_per_s(turn)
        row(turn + 1, f"{bare:,.0f}", f"{daemon:,.0f}", f"{100 * daemon / bare:.0f} %")
        rates.append(daemon)
    print(f"\nStored: {bench.stored():,} of {ROUNDS * REPORTS:,} reports.")
    return float(np.median(rates))


def stops(bench: Bench, per_s: float) -> None:
    def show(name: str, times_ms: list[float], target: str) -> None:
        row(name, len(times_ms), *(f"{ms:.0f} ms" for ms in np.percentile(times_ms, [50, 99, 100])), target)

    waits_s = np.random.default_rng(0).uniform(0, 0.4, STOPS).tolist()
    header("`estop`", "times", "median", "99th percentile", "worst", "target")
    with load(bench.port, report, per_s):
        show(f"to the wire, planning, {per_s:,.0f} reports/s", [*map(bench.stop_ms, waits_s)], "50 ms")
        show("the same stops, to a bare paho subscriber", bench.overheard_ms, "")
        show("`wattrover send`, under the same load", [bench.send_ms() for _ in range(SENDS)], "500 ms")
    with load(bench.port, junk, JUNK_PER_S):
        show(f"to the wire, planning, {JUNK_PER_S:,} junk/s", [*map(bench.stop_ms, waits_s[::2])], "50 ms")


if __name__ == "__main__":
    shared_folder(__doc__)
    with ExitStack() as stack:
        bench = Bench(stack)
        stops(bench, intake(bench) / 2)
