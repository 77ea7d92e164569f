"""Who is heard, read by the same intake as the daemon's."""

import math
import threading
import time
from collections.abc import Callable, Iterator

from controller.commissioning.doctor.findings import Finding
from controller.daemon.reports.intake import Intake
from controller.files.config import Config
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from planning.common.wording import some
from planning.errors import InputError, suggestion

MOST_KEPT = 1000
MOST_SHOWN = 5
# Fractions taken for percentages, or volts for the joules of a large cell, look like this.
SUSPECT_SHARE = 0.01


class Listener:
    """Listens from the moment that it is made, so that other checks count towards the wait."""

    def __init__(self, config: Config) -> None:
        self._sensors, self._topics = config.site.sensors, Topics(config.site.name)
        self._known = {self._topics.report(name) for name in self._sensors.ids}
        self._intake = Intake(config)
        self._heard: set[int] = set()
        self._levels_j: dict[int, float] = {}
        self._refusals: dict[str, str] = {}
        self._lock = threading.Lock()
        self._started = time.monotonic()
        self._mqtt = MqttConnection(config.broker)
        for topic_filter in self._intake.subscriptions:
            self._mqtt.subscribe(topic_filter, self._hear, qos=1)
        self._mqtt.start()

    def close(self) -> None:
        self._mqtt.close()

    def findings(self, wait_s: float, stopping: Callable[[], bool]) -> list[Finding]:
        while (
            time.monotonic() < self._started + wait_s
            and len(self._heard) < len(self._sensors)
            and not stopping()
        ):
            time.sleep(0.05)
        with self._lock:
            return [self._silent_sensors(), *self._misfits(), *self._doubts()]

    def _hear(self, message: Message) -> None:
        with self._lock:
            try:
                for sensor, report, age_s in self._intake.read(message):
                    # A retained report does not show that its sensor still lives.
                    if not message.retained and age_s < math.inf:
                        self._heard.add(sensor)
                    if report.energy_j is not None:
                        self._levels_j[sensor] = report.energy_j
            except InputError as error:
                if len(self._refusals) < MOST_KEPT:
                    self._refusals[message.topic] = str(error)

    def _silent_sensors(self) -> Finding:
        silent = [name for i, name in enumerate(self._sensors.ids) if i not in self._heard]
        if not silent:
            return Finding("ok", "reports", f"Every sensor was heard: {some(list(self._sensors.ids))}.")
        return Finding(
            "FAIL",
            "reports",
            f"{len(self._heard)} of {len(self._sensors)} sensors were heard in"
            f" {time.monotonic() - self._started:.0f} s. Not heard: {some(silent)}.",
            f"Raise --wait above their reporting interval. Check that they reach {self._topics.report(silent[0])}"
            " or a report source, and that the gateway runs. A flat sensor is silent until it is charged.",
        )

    def _misfits(self) -> Iterator[Finding]:
        prefix = self._topics.all_reports.removesuffix("#")
        strays = [topic for topic in self._refusals if topic.startswith(prefix) and topic not in self._known]
        for topic in strays[:MOST_SHOWN]:
            name = topic.removeprefix(prefix).removesuffix("/report")[:128]
            hint = suggestion(name, self._sensors.ids[:1000])
            remedy = f"Add it to the sensor list, or correct its topic to {self._topics.report('ID')}.{hint}"
            yield Finding("FAIL", "reports", f"The id {name!r} is not in the site.", remedy)
        for topic in [topic for topic in self._refusals if topic not in strays][:MOST_SHOWN]:
            remedy = "Correct the key or the unit, in the sender or in the site file."
            yield Finding("FAIL", "reports", f"{topic[:200]!r}: {self._refusals[topic]}", remedy)
        if strangers := sorted(map(repr, self._intake.strangers)):
            text = f"A report source also carries {some(strangers, 'device')}, which the site lacks."
            yield Finding(
                "warn", "reports", text, "If any is a sensor, list it, or map it in the source's names."
            )

    def _doubts(self) -> Iterator[Finding]:
        sensors = self._sensors
        if levelless := [sensors.ids[i] for i in sorted(self._heard - self._levels_j.keys())]:
            text = f"No level came from {some(levelless)}, so the controller can only estimate it."
            yield Finding(
                "warn", "reports", text, "Report the stored voltage, or check the source's value path."
            )
        if low := [
            sensors.ids[i] for i, j in self._levels_j.items() if j <= SUSPECT_SHARE * sensors.capacity_j[i]
        ]:
            text = f"The level of {some(low)} is {100 * SUSPECT_SHARE:g} % or less."
            remedy = "If that is not so, check the unit (percent is 0 to 100), capacity_j and empty_v."
            yield Finding("warn", "reports", text, remedy)
