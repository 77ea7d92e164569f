"""Service calls through rosbridge, each with a deadline."""

from collections.abc import Callable
from itertools import count
from typing import Any, Protocol

Json = dict[str, Any]

ANSWER_S = 2.0


class Send(Protocol):
    def __call__(self, op: str, **fields: object) -> None: ...


class Calls:
    """`answered` gets the response, or None if the service is not there or does not answer."""

    def __init__(self, send: Send) -> None:
        self._send, self._numbers = send, count(1)
        self._open: dict[str, tuple[str, float, Callable[[Json | None], None]]] = {}

    def is_open(self, service: str) -> bool:
        return any(each[0] == service for each in self._open.values())

    def call(
        self, service: str, kind: str, args: Json, now_s: float, answered: Callable[[Json | None], None]
    ) -> None:
        name = f"call{next(self._numbers)}"
        self._open[name] = (service, now_s + ANSWER_S, answered)
        self._send("call_service", id=name, service=service, type=kind, args=args, timeout=ANSWER_S)

    def hear(self, response: Json) -> None:
        if call := self._open.pop(response.get("id", ""), None):
            values = response.get("values")
            call[2](values if response.get("result") is not False and isinstance(values, dict) else None)

    def poll(self, now_s: float) -> None:
        for name in [name for name, call in self._open.items() if now_s >= call[1]]:
            self._open.pop(name)[2](None)

    def forget(self) -> None:
        self._open.clear()
