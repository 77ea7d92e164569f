"""What the daemon writes to its disk in a day of 50 reports a minute, beside the first release."""

import json
import os
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from measuring import header, reference, row, shared_folder
from released import released_code
from servers import processes

from drivers.addresses import Broker
from drivers.topics import Topics
from drivers.transports.mqtt import MqttConnection
from sim_backend.emulator import Emulator
from tests.support.processes import Mosquitto

# Reports go from the spool into the database every 15 minutes.
SECONDS, GAP_S, WARM_UP_S = 900, 1.2, 60


def written_mb(process_id: int) -> list[float]:
    """The pages that it has made dirty, and the bytes that it has handed to `write`."""
    counts = dict(line.split(": ") for line in Path(f"/proc/{process_id}/io").read_text().splitlines())
    return [int(counts[name]) / 1e6 for name in ("write_bytes", "wchar")]


def main(shared: Path, stack: ExitStack) -> None:
    config, folder = reference(shared, "greenhouse"), Path(stack.enter_context(tempfile.TemporaryDirectory()))
    sensors, sides = config.site.sensors, {}
    for name, code in (
        ("now", Path(__file__).parents[1]),
        ("the first release", released_code()),
    ):
        broker = Broker(Mosquitto(stack.enter_context(processes())).start().url)
        truth = replace(config.truth, report_s=1e9)
        emulator = stack.enter_context(Emulator(config.site, truth, broker, {}))
        words = [
            "run",
            shared.resolve() / "sites/greenhouse.toml",
            "--broker",
            broker.url,
            "--state-dir",
            folder / name,
            "--no-http",
        ]
        environment = os.environ | {"PYTHONPATH": str(code)}
        daemon = stack.enter_context(processes()).start(
            sys.executable, "-m", "controller", *words, env=environment
        )
        mqtt = stack.enter_context(closing(MqttConnection(broker)))
        mqtt.start()
        sides[name] = (emulator.world, mqtt, daemon.pid)
    started, before = time.monotonic(), {}
    for number in range(round((WARM_UP_S + SECONDS) / GAP_S)):
        time.sleep(max(started + number * GAP_S - time.monotonic(), 0))
        for name, (world, mqtt, process_id) in sides.items():
            i = number % len(sensors)
            level = json.dumps({"energy_j": float(world.field.energy_j[i])}).encode()
            mqtt.publish(Topics(config.site.name).report(sensors.ids[i]), level, qos=1)
            if number == round(WARM_UP_S / GAP_S):
                before[name] = written_mb(process_id)
    header("code", "pages written in a day", "bytes given to `write`", "the robot drove", "and transmitted")
    for name, (world, _, process_id) in sides.items():
        daily_mb = (
            86400 / SECONDS * (b - a) for a, b in zip(before[name], written_mb(process_id), strict=True)
        )
        (body,) = world.bodies.values()
        row(
            name,
            *(f"{mb:,.0f} MB" for mb in daily_mb),
            f"{body.distance_m:.0f} m",
            f"{body.transmit_s:.0f} s",
        )


if __name__ == "__main__":
    with ExitStack() as everything:
        main(shared_folder(__doc__), everything)
