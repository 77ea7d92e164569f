"""The daemon's state for Prometheus. There is no series for each sensor, since a site may have 10,000."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.daemon.reports.intake import Intake
from controller.views.web.documents import seconds_left
from controller.views.web.frames import Frame


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"wattrover_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Metrics(Collector):
    def __init__(self, latest: Callable[[], Frame], intake: Intake, backend: str) -> None:
        self._latest = latest
        self._intake = intake
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        frame = self._latest()
        status, sensors = frame.status, frame.status.sensors
        for name, meaning, value in (
            ("simulated", "1 if the devices are simulated", self._backend == "sim"),
            ("loop_age_seconds", "Time since the control loop last ran", frame.age_s),
            ("alerts", "Active alerts", len(status.alerts)),
            ("lowest_level_ratio", "The emptiest sensor's level", sensors.lowest_percent / 100),
            ("mean_level_ratio", "The sensors' mean level", sensors.mean_percent / 100),
            (
                "first_flat_seconds",
                "Time until a sensor is flat",
                seconds_left(frame).min(initial=float("inf")),
            ),
        ):
            yield GaugeMetricFamily(f"wattrover_{name}", meaning, float(value))
        modes = {mode: float(status.mode == mode) for mode in ("auto", "manual", "estop")}
        yield _gauge("mode", "1 for the present mode", "mode", modes)
        counts = {"all": sensors.count, "heard": sensors.reporting, "low": sensors.low, "flat": sensors.flat}
        yield _gauge(
            "sensors", "Sensors in each state", "state", {**counts, "silent": int(frame.silent.sum())}
        )
        for name, meaning, field in (
            ("robot_online", "1 if its link is up", "online"),
            ("robot_transmitting", "1 if its RF is on", "transmitting"),
            ("robot_battery_joules", "Energy in the robot's battery", "battery_j"),
        ):
            yield _gauge(
                name, meaning, "robot", {robot.id: float(getattr(robot, field)) for robot in status.robots}
            )
        reports = CounterMetricFamily("wattrover_reports", "Sensor reports", labels=["result"])
        reports.add_metric(["accepted"], self._intake.accepted)
        reports.add_metric(["refused"], self._intake.refused)
        yield reports
