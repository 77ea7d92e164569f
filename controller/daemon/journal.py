"""What has happened, for people: it is stored, and alerts among it are sent on."""

import itertools
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from controller.core.alerts import severity_of
from controller.core.effects import Notice
from controller.daemon.notify.episodes import Episodes
from controller.daemon.notify.receivers import Receiver, Sender
from controller.daemon.state.store import Store, storable
from controller.files.parts.notify_table import Notify

# An alert that only changes its words is stored again no more often than this.
REWORDED_EVERY_S = 600.0


@dataclass(frozen=True)
class OpenAlert:
    """`since` counts from 1970."""

    key: str
    severity: str
    text: str
    since: float


class Journal:
    """All of it runs on the loop. `trouble` is called from other threads."""

    def __init__(self, title: str, trouble: Callable[[str, str | None], None]) -> None:
        self.open: dict[str, OpenAlert] = {}
        self._title, self._trouble = title, trouble
        self._store: Store | None = None
        self._stored_at: dict[str, float] = {}
        self._episodes = Episodes(Notify())
        self._senders: dict[str, Sender] = {}
        self._keys: dict[str, str] = {}
        self._numbers, self._running = itertools.count(1), False

    def begin(self, store: Store, left_open: str) -> None:
        """Alerts of the last run end here. Those whose cause remains are raised again."""
        self._store = store
        for alert in (OpenAlert(**fields) for fields in json.loads(left_open)):
            self._write("cleared", alert.key, f"{alert.text} (Ended by a restart.)", alert)
            self._episodes.recall(alert.key, alert.text, time.time() - alert.since, time.monotonic())
        self._write("controller", "", "The controller has started.")
        self._save_open()

    def send_to(self, receivers: Sequence[Receiver], settings: Notify) -> None:
        """A receiver is known by its URL. One that is added while we run hears of the alerts that are open."""
        self._episodes.settings = settings
        for url in self._senders.keys() - {receiver.url for receiver in receivers}:
            self._senders.pop(url).close()
            self._trouble(self._keys.pop(url), None)
        for receiver in receivers:
            if (url := receiver.url) not in self._senders:
                self._keys[url] = f"notify-{next(self._numbers)}"
                trouble = partial(self._trouble, self._keys[url])
                self._senders[url] = Sender(receiver, self._title, settings.gap_s, trouble)
                self._senders[url].add(self._episodes.told() if self._running else [])
            self._senders[url].receiver, self._senders[url].gap_s = receiver, settings.gap_s

    def note(self, notice: Notice) -> None:
        key, text, now = notice.subject, notice.text, time.monotonic()
        if notice.kind not in ("alert", "reworded", "cleared"):
            self._write(notice.kind, key, text)
            return
        alert = replace(self.open.get(key) or OpenAlert(key, severity_of(key), text, time.time()), text=text)
        if notice.kind == "cleared":
            self.open.pop(key, None)
        else:
            self.open[key] = alert
        self._episodes.hear(key, text if key in self.open else None, now)
        if notice.kind != "reworded" or now >= self._stored_at.get(key, 0.0) + REWORDED_EVERY_S:
            self._stored_at[key] = now
            self._write(notice.kind, key, text, alert)
            self._save_open()

    def keep_up(self) -> None:
        self._running = True
        if lines := self._episodes.news(time.monotonic()):
            for sender in self._senders.values():
                sender.add(lines)

    def close(self) -> None:
        self._write("controller", "", "The controller has stopped.")
        for sender in self._senders.values():
            sender.close()

    def _write(self, kind: str, subject: str, text: str, alert: OpenAlert | None = None) -> None:
        if self._store:
            severity = alert.severity if alert else "warning" if kind == "fault" else "info"
            row = (
                *self._store.stamp(),
                kind,
                severity,
                storable(subject),
                storable(text),
                alert and alert.since,
            )
            self._store.add(
                lambda db: db.execute("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
            )

    def _save_open(self) -> None:
        if self._store:
            alerts = [asdict(alert) for alert in self.open.values()]
            self._store.set_facts(alerts=lambda: json.dumps(alerts))
