"""A connection to rosbridge that keeps coming back.

roslibpy would hold a message that is sent while the bridge is away, and deliver it on its return. That must never
happen to a goal or to "RF on".
"""

import json
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from websockets.exceptions import InvalidURI, WebSocketException
from websockets.sync.client import ClientConnection, connect
from websockets.uri import parse_uri

from planning.errors import InputError

Json = dict[str, Any]

RETRY_S, PING_S, PATIENCE_S = 0.5, 1.0, 2.0


class Rosbridge:
    """`deliver` runs on the connection's own thread. It also gets the ops "opened" and "closed"."""

    def __init__(self, url: str, deliver: Callable[[Json], None]) -> None:
        try:
            has_login = parse_uri(url).user_info
        except (InvalidURI, ValueError):
            has_login = ("", "")
        if has_login:
            raise InputError("That is not an address of rosbridge. Write ws://HOST:PORT, with no login.")
        self.url, self._deliver = url, deliver
        self._socket: ClientConnection | None = None
        self._closing = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._serve, name="rosbridge", daemon=True).start()

    def send(self, op: str, **fields: object) -> None:
        """Dropped while the bridge is away."""
        if socket := self._socket:
            with suppress(OSError, WebSocketException):
                socket.send(json.dumps({"op": op, **fields}))

    def close(self) -> None:
        self._closing.set()
        if socket := self._socket:
            socket.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            with suppress(OSError, WebSocketException):
                self._listen()
            self._closing.wait(RETRY_S)

    def _listen(self) -> None:
        timeouts: Json = dict.fromkeys(("open_timeout", "ping_timeout", "close_timeout"), PATIENCE_S)
        # The library would log a traceback for each missed ping.
        quiet = logging.Logger("websockets", logging.CRITICAL)
        with connect(
            self.url, proxy=None, compression=None, ping_interval=PING_S, logger=quiet, **timeouts
        ) as socket:
            self._socket = socket
            self._deliver({"op": "opened"})
            try:
                for text in socket:
                    with suppress(ValueError, RecursionError):
                        if isinstance(message := json.loads(text), dict):
                            self._deliver(message)
            finally:
                self._socket = None
                self._deliver({"op": "closed"})
