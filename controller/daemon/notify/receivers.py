"""Apprise's services. A URL holds a secret, so a receiver is only ever named by its line in the file."""

import logging
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controller.daemon.notify.episodes import Line
from controller.files.text import decode, read_bytes
from planning.errors import InputError

MOST_RECEIVERS, MOST_WAITING, MOST_IN_A_MESSAGE = 50, 200, 20
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 900.0
_TYPES = {"critical": "failure", "warning": "warning", "info": "info", "cleared": "success"}


@dataclass(frozen=True)
class Receiver:
    name: str
    url: str = field(repr=False)

    def send(self, site: str, lines: Sequence[Line]) -> bool:
        """This may take as long as the service likes."""
        counts = Counter(line.kind for line in lines)
        kinds = [kind for kind in _TYPES if kind in counts]
        title = f"wattrover {site}: {', '.join(f'{counts[kind]} {kind}' for kind in kinds)}"
        body = [f"{line.kind.capitalize()}: {line.text}" for line in lines[-MOST_IN_A_MESSAGE:]]
        if len(lines) > MOST_IN_A_MESSAGE:
            body.insert(
                0, f'{len(lines) - MOST_IN_A_MESSAGE} earlier ones are in "wattrover export SITE events".'
            )
        try:
            return bool(
                _service(self.url).notify("\n".join(body), title, _TYPES[kinds[0]], body_format="text")
            )
        except Exception:  # Its message may hold the URL.
            return False


def read_receivers(urls_file: str | None) -> tuple[Receiver, ...]:
    if not urls_file:
        return ()
    path = Path(urls_file)
    lines = [
        (number, line.strip()) for number, line in enumerate(decode(path, read_bytes(path, 1)).split("\n"), 1)
    ]
    receivers = tuple(
        Receiver(f"line {number} of {path.name}", url) for number, url in lines if url[:1] not in "#"
    )
    if not 0 < len(receivers) <= MOST_RECEIVERS:
        raise InputError(f"{path}: it must hold from 1 to {MOST_RECEIVERS} Apprise URLs, one a line.")
    for receiver in receivers:
        if not len(_service(receiver.url)):
            raise InputError(
                f"{path.parent}: {receiver.name} is not a URL that Apprise knows. Check its form."
            )
    return receivers


def _service(url: str) -> Any:
    for name in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):
        # Each of these would write the URL, or its path, into the log.
        logger = logging.getLogger(name)
        if logger.propagate:
            logger.propagate = False
            logger.addHandler(logging.NullHandler())
    import apprise

    service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    service.add([url])
    return service


class Sender:
    """A thread for one receiver. `trouble` hears when it takes no message, and None when it does again."""

    def __init__(
        self, receiver: Receiver, site: str, gap_s: float, trouble: Callable[[str | None], None]
    ) -> None:
        self.gap_s = gap_s
        self.receiver, self._site, self._trouble = receiver, site, trouble
        self._waiting: deque[Line] = deque(maxlen=MOST_WAITING)
        self._wake, self._closed = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        threading.Thread(target=self._serve, name="notify", daemon=True).start()

    def add(self, lines: Sequence[Line]) -> None:
        with self._lock:
            self._waiting += lines
        self._wake.set()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _serve(self) -> None:
        lines, retry_s = list[Line](), FIRST_RETRY_S
        while (lines or self._wake.wait()) and not self._closed.is_set():
            with self._lock:
                self._wake.clear()
                lines = [*lines, *self._waiting][-MOST_WAITING:]
                self._waiting.clear()
            if not lines:
                continue
            sent = self.receiver.send(self._site, lines)
            if self._closed.is_set():
                return
            problem = (
                f"Alerts do not reach the receiver on {self.receiver.name}. They wait, and are tried again."
            )
            self._trouble(None if sent else problem)
            self._closed.wait(self.gap_s if sent else retry_s)
            lines, retry_s = ([], FIRST_RETRY_S) if sent else (lines, min(2 * retry_s, LONGEST_RETRY_S))
