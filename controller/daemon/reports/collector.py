"""The connection that brings reports: each goes to the intake and the store, and is acknowledged once stored."""

import hashlib
import json
import math
import secrets
import time

from controller.daemon.reports.intake import Intake
from controller.daemon.state.store import Store
from controller.files.config import Config
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection

MARK_AGAIN_S = 1.0
LONGEST_BACKLOG_S = 60.0


class Collector:
    """Reports have a connection of their own, so that a flood of them is never ahead of a stop.

    A `lasting` session has the broker keep reports while we are away. MQTT does not say which those are, so on
    connecting we send ourselves a mark: all that comes before it is backlog.
    """

    def __init__(self, config: Config, intake: Intake, *, lasting: bool, storing: bool) -> None:
        self._intake = intake
        self._store: Store | None = None
        self._lasting = self._behind = lasting
        self._mark_topic, self._mark = Topics(config.site.name).probe("caught-up"), b""
        self._mark_at, self._give_up_at = 0.0, math.inf
        # A session keeps its subscriptions, so other subscriptions need another session.
        digest = hashlib.sha256(json.dumps(sorted(intake.subscriptions)).encode()).hexdigest()
        self.connection = MqttConnection(
            config.broker,
            session=f"wattrover{digest[:14]}" if lasting else None,
            manual_ack=storing,
            on_change=self._changed,
        )
        for topic_filter in intake.subscriptions:
            self.connection.subscribe(topic_filter, self._hear, qos=1)
        if lasting:
            self.connection.subscribe(self._mark_topic, self._hear_mark, qos=1)

    def store_in(self, store: Store) -> None:
        self._store = store

    def follow(self, config: Config) -> None:
        before = set(self._intake.subscriptions)
        with self._intake.lock:
            self._intake.configure(config)
        for topic_filter in set(self._intake.subscriptions) - before:
            self.connection.subscribe(topic_filter, self._hear, qos=1)
        for topic_filter in before - set(self._intake.subscriptions):
            self.connection.unsubscribe(topic_filter)

    def _hear(self, message: Message) -> None:
        if self._behind:
            self._chase()
        rows = []
        try:
            with self._intake.lock:
                news, ids = (
                    self._intake.hear(message, self._behind and not message.retained),
                    self._intake.ids,
                )
            if self._store:
                lived_s, at = self._store.stamp()
                late = int(self._behind or message.retained)
                rows = [
                    (lived_s, at, ids[i], r.energy_j, r.rx_dbm, r.seq, r.time_s, int(r.urgent), late)
                    for i, r, _ in news
                ]
        finally:
            # Junk too takes its turn, since acknowledgements must keep the order of their messages.
            if self._store:
                self._store.add_reports(rows, message if message.qos else None)

    def _hear_mark(self, message: Message) -> None:
        if self._mark and message.payload == self._mark:
            self._behind = False
        if self._store and message.qos:
            self._store.add_reports((), message)

    def _changed(self, problem: str | None) -> None:
        if problem:
            self._behind, self._mark, self._mark_at, self._give_up_at = self._lasting, b"", 0.0, math.inf
        elif self._behind:
            self._chase()

    def _chase(self) -> None:
        """A broker whose queue is full drops the mark, and one that forbids its topic never delivers it."""
        now = time.monotonic()
        self._give_up_at = min(self._give_up_at, now + LONGEST_BACKLOG_S)
        self._behind = now < self._give_up_at
        if now >= self._mark_at:
            self._mark = self._mark or secrets.token_hex(8).encode()
            if self.connection.publish(self._mark_topic, self._mark, qos=1):
                self._mark_at = now + MARK_AGAIN_S
