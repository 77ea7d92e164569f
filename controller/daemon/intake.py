"""Sensor reports from the broker, decoded on the connection's thread and handed to the core in batches."""

import logging
import time
from collections import deque

import numpy as np

from controller.config import Config
from controller.core.events import Reports
from drivers.reports import Report, decode_report
from drivers.topics import Topics
from drivers.transports.mqtt import Message
from planning.errors import InputError

log = logging.getLogger(__name__)

COMPLAINT_GAP_S = 5.0


class Intake:
    def __init__(self, config: Config) -> None:
        sensors, topics = config.site.sensors, Topics(config.site.name)
        self.accepted = self.refused = 0
        self._index = {topics.report(name): i for i, name in enumerate(sensors.ids)}
        self._capacity_j = sensors.capacity_j.tolist()
        self._cell = config.cell
        self._waiting: deque[tuple[int, Report]] = deque()
        self._quiet_until = 0.0

    def hear(self, message: Message) -> None:
        try:
            i = self._index.get(message.topic)
            if i is None:
                raise InputError("No sensor of the site reports on this topic.")
            self._waiting.append((i, decode_report(message.payload, self._capacity_j[i], self._cell)))
            self.accepted += 1
        except InputError as error:
            self.refused += 1
            if time.monotonic() >= self._quiet_until:
                self._quiet_until = time.monotonic() + COMPLAINT_GAP_S
                log.warning("%r: %s (%d reports refused so far)", message.topic[:200], error, self.refused)

    def take(self) -> Reports | None:
        """The newest report of each sensor that has sent any since the last call."""
        batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if not batch:
            return None
        newest = {i: report.energy_j for i, report in batch}
        urgent = tuple(i for i, report in batch if report.urgent)
        return Reports(np.fromiter(newest, np.intp), np.fromiter(newest.values(), float), urgent)
