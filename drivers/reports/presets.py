"""Where five common systems put a battery level, and what each does that a plain path would misread."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from drivers.reports.report import Report, epoch_s

_THINGS_BATTERY = "uplink_message.last_battery_percentage"


def dig(fields: Any, path: str) -> Any:
    """What stands at a path such as `a.b.0.c`, or None. The empty path is the whole message."""
    while path:
        if isinstance(fields, dict) and path in fields:  # A key may hold a dot.
            return fields[path]
        key, _, path = path.partition(".")
        if isinstance(fields, dict):
            fields = fields.get(key)
        elif isinstance(fields, list) and key.isdecimal() and int(key) < len(fields):
            fields = fields[int(key)]
        else:
            return None
    return fields


class MessageFilter:
    """Puts right what a system does to its messages. There is one for each device's topic, so it may remember."""

    def correct(self, report: Report, fields: Any, topic: str, value: str) -> Report | None:
        """`report` is what the paths gave, with the level from the path `value`. None if it is no report."""
        return report


class _ThingsStack(MessageFilter):
    """It leaves out every zero, and repeats the last battery status in each uplink."""

    def __init__(self) -> None:
        self._status: object = None

    def correct(self, report: Report, fields: Any, topic: str, value: str) -> Report | None:
        report = replace(report, seq=report.seq or 0)
        status = dig(fields, _THINGS_BATTERY)
        if value != f"{_THINGS_BATTERY}.value" or not isinstance(status, dict):
            return report
        if status == self._status:
            return replace(report, energy_j=None)
        self._status = status
        cached_s = 0.0
        if status.get("f_cnt", 0) != report.seq:
            read_s = epoch_s(status.get("received_at"))
            cached_s = max(report.time_s - read_s, 0.0) if read_s and report.time_s else math.inf
        return replace(report, energy_j=report.energy_j if "value" in status else 0.0, cached_s=cached_s)


class _ChirpStack(MessageFilter):
    """Its other events come from the server, and a level that is not known reads as 0."""

    def correct(self, report: Report, fields: Any, topic: str, value: str) -> Report | None:
        event = topic.rpartition("/")[2]
        if event in ("ack", "txack", "log", "location", "integration"):
            return None
        if event != "status" or value != "batteryLevel":
            return report
        unknown = dig(fields, "batteryLevelUnavailable") or dig(fields, "externalPowerSource")
        return replace(report, energy_j=None if unknown else report.energy_j or 0.0)


@dataclass(frozen=True)
class Preset:
    """`units` gives the unit of each path that the system itself defines."""

    topic: str = ""
    value: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    seq: str = ""
    time: str = ""
    message_filter: Callable[[], MessageFilter] = MessageFilter


PRESETS = {
    "things-stack": Preset(
        "v3/+/devices/{id}/up",
        f"{_THINGS_BATTERY}.value",
        {f"{_THINGS_BATTERY}.value": "percent"},
        "uplink_message.f_cnt",
        "received_at",
        _ThingsStack,
    ),
    "chirpstack": Preset(
        "application/+/device/{id}/event/+",
        "batteryLevel",
        {"batteryLevel": "percent"},
        "fCnt",
        "time",
        _ChirpStack,
    ),
    "zigbee2mqtt": Preset(
        "zigbee2mqtt/{id}", "battery", {"battery": "percent", "voltage": "mV"}, time="last_seen"
    ),
    "esphome": Preset("{id}/sensor/battery/state"),
    # Its Time is local, with no zone, and it keeps no backlog: the time of arrival is the better one.
    "tasmota": Preset("tele/{id}/STATE", "Vcc", {"Vcc": "V"}),
}
