"""Sensor reports from the broker, decoded on the connection's thread and handed to the core in batches."""

import logging
import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from paho.mqtt.client import topic_matches_sub

from controller.core.events import Reports
from controller.files.config import Config
from drivers.reports import Report, decode_report
from drivers.reports.sources import Source
from drivers.reports.timeline import Timeline
from drivers.topics import Topics
from drivers.transports.mqtt import Message
from planning.errors import InputError

log = logging.getLogger(__name__)

COMPLAINT_GAP_S = 5.0
# After so many messages and never a level, a source's path is likely to be wrong.
LEVELLESS_MESSAGES = 20
MOST_STRANGERS = 100
MOST_TOPICS = MOST_WAITING = 200_000


class Heard(NamedTuple):
    """`sensor` is an index. `age_s` is that of the level, in seconds on the wall, and infinite if unknown."""

    sensor: int
    report: Report
    age_s: float


class _Stream:
    """One sensor's messages on one topic. They have a counter and a clock of their own."""

    __slots__ = ("levelless", "message_filter", "sensor", "source", "timeline")

    def __init__(self, sensor: int, source: Source | None = None) -> None:
        self.sensor, self.source, self.timeline = sensor, source, Timeline()
        self.message_filter = source.message_filter() if source else None
        self.levelless = 0.0


class Intake:
    """Subscribe `hear` to each of `subscriptions` and call `take`; or call `read` on each message yourself.

    `dropped` counts repeats and stragglers. `strangers` names some devices that report but are no sensor.
    Hold `lock` where `configure` may be called meanwhile.
    """

    def __init__(
        self, config: Config, pace: float = 1.0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.accepted = self.refused = self.dropped = 0
        self.strangers: set[str] = set()
        self.lock = threading.Lock()
        self.ids: tuple[str, ...] = ()
        self._pace, self._clock = pace, clock
        self._waiting: deque[Heard] = deque(maxlen=MOST_WAITING)
        self._backlog: deque[Heard] = deque(maxlen=MOST_WAITING)
        self._quiet_until = -math.inf
        self._sources: list[tuple[Source, re.Pattern[str], dict[str, int]]] = []
        self._streams: dict[str, list[_Stream]] = {}
        self._named_streams: dict[tuple[str, int, int], _Stream] = {}
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Reports that wait are kept, and so is what is known of each stream whose source is as it was."""
        sensors, topics, old_ids = config.site.sensors, Topics(config.site.name), self.ids
        now_at = [sensors.index.get(name) for name in old_ids]
        for waiting in (self._waiting, self._backlog):
            kept = [heard._replace(sensor=i) for heard in waiting if (i := now_at[heard.sensor]) is not None]
            waiting.clear()
            waiting += kept
        own = {name: self._streams[topics.report(name)][0] for name in old_ids}
        named, self._named_streams = self._named_streams, {}
        for (topic, number, old), stream in named.items():
            if (i := now_at[old]) is not None and config.sources[number : number + 1] == (stream.source,):
                stream.sensor, self._named_streams[topic, number, i] = i, stream
        self.ids = sensors.ids
        filters = [topics.all_reports, *(f for source in config.sources for f in source.filters(sensors.ids))]
        self.subscriptions = _broadest(filters)
        self._own_prefix = topics.all_reports.removesuffix("#")
        self._streams = {
            topics.report(name): [own.get(name) or _Stream(i)] for i, name in enumerate(sensors.ids)
        }
        for i, (stream,) in enumerate(self._streams.values()):
            stream.sensor = i
        self._sources = [(s, s.pattern(), _devices(s, sensors.ids)) for s in config.sources]
        self._capacity_j = sensors.capacity_j.tolist()
        self._cell = config.cell
        known = {name for *_, devices in self._sources for name in devices} | set(sensors.ids)
        self.strangers = {name for name in self.strangers if not known & {name, name.casefold()}}

    def read(self, message: Message) -> list[Heard]:
        """What is new in a message. Raises InputError if it is a report that cannot be used."""
        if not message.payload:
            return []  # Someone has cleared a retained report.
        news, faults = [], []
        for stream in self._streams.get(message.topic) or self._find(message):
            try:
                report = self._decode(stream, message)
            except InputError as error:
                faults.append(error)
                continue
            if report is None:
                continue
            age_s = stream.timeline.place(report, self._clock(), message.retained)
            if age_s is None or (message.retained and report.energy_j is None):
                self.dropped += 1
            else:
                news.append(Heard(stream.sensor, report, age_s + report.cached_s))
        self.accepted += len(news)
        self.refused += len(faults)
        if faults and not news:
            raise faults[0]
        if faults:  # One sensor's bad value must not cost the others in the message theirs.
            self._complain(message.topic, faults[0])
        return news

    def hear(self, message: Message, backlog: bool = False) -> list[Heard]:
        try:
            news = self.read(message)
        except InputError as error:
            self._complain(message.topic, error)
            return []
        (self._backlog if backlog else self._waiting).extend(news)
        return news

    def take(self) -> Reports | None:
        """The newest level of each sensor that has sent any since the last call. Any backlog comes first."""
        waiting = self._backlog or self._waiting
        if not waiting:
            return None
        levels: dict[int, float] = {}
        ages: dict[int, float] = {}
        alive, urgent = set(), []
        for _ in range(len(waiting)):
            i, report, age_s = waiting.popleft()
            if report.urgent and age_s < math.inf:
                urgent.append(i)
            if report.energy_j is None:
                alive.add(i)
            elif age_s <= ages.get(i, math.inf):
                levels[i], ages[i] = report.energy_j, age_s
        return Reports(
            np.fromiter(levels, np.intp),
            np.fromiter(levels.values(), float),
            tuple(urgent),
            np.fromiter(ages.values(), float) * self._pace if any(ages.values()) else None,
            np.fromiter(alive - levels.keys(), np.intp),
            backlog=waiting is self._backlog,
        )

    def _decode(self, stream: _Stream, message: Message) -> Report | None:
        capacity_j, source = self._capacity_j[stream.sensor], stream.source
        if source is None or stream.message_filter is None:
            return decode_report(message.payload, capacity_j, self._cell)
        report = source.decode(message.topic, message.payload, capacity_j, self._cell, stream.message_filter)
        if report:
            stream.levelless = stream.levelless + 1 if report.energy_j is None else -math.inf
            if stream.levelless == LEVELLESS_MESSAGES:
                remedy = "Check the path, and that the device sends it."
                log.warning(
                    'No message on %r has had a level at "%s". %s', message.topic, source.value, remedy
                )
        return report

    def _find(self, message: Message) -> list[_Stream]:
        """The slow way from a topic to its sensors, which is remembered if the topic alone decides."""
        topic, streams, matched, lasting = message.topic, [], False, True
        for number, (source, pattern, devices) in enumerate(self._sources):
            if not (found := pattern.fullmatch(topic)):
                continue
            matched, lasting = True, lasting and not source.id
            name = source.sensor or (source.device_in(message.payload) if source.id else found[1])
            i = devices.get(name, devices.get(name.casefold()))
            if i is None:
                self._note_unknown_sensor(name)
                continue
            stream = self._named_streams.get((topic, number, i)) or _Stream(i, source)
            if len(self._named_streams) < MOST_TOPICS:
                self._named_streams[topic, number, i] = stream
            streams.append(stream)
        if not matched and topic.startswith(self._own_prefix):
            self.refused += 1
            if topic.endswith("/report"):
                self._note_unknown_sensor(topic.removeprefix(self._own_prefix).removesuffix("/report"))
            raise InputError("No sensor of the site reports on this topic.")
        if streams and lasting and len(self._named_streams) < MOST_TOPICS:
            self._streams[topic] = streams
        return streams

    def _note_unknown_sensor(self, name: str) -> None:
        if len(self.strangers) < MOST_STRANGERS:
            self.strangers = self.strangers | {name[:200]}

    def _complain(self, topic: str, error: InputError) -> None:
        if self._clock() >= self._quiet_until:
            self._quiet_until = self._clock() + COMPLAINT_GAP_S
            log.warning("%r: %s (%d reports refused so far)", topic[:200], error, self.refused)


def _devices(source: Source, ids: tuple[str, ...]) -> dict[str, int]:
    """Sensors by the source's names for them, also in any letter case: an EUI is written both ways."""
    index = {name: i for i, name in enumerate(ids)}
    exact = index | {name: index[sensor] for name, sensor in source.names.items()}
    return {name.casefold(): i for name, i in exact.items()} | exact


def _broadest(filters: list[str]) -> list[str]:
    """Without those that another covers, whose messages would come twice."""
    filters = list(dict.fromkeys(filters))
    wide = [one for one in filters if "+" in one or "#" in one]

    def covers(other: str, one: str) -> bool:
        return other != one and ("#" in other or "#" not in one) and topic_matches_sub(other, one)

    return [one for one in filters if not any(covers(other, one) for other in wide)]
