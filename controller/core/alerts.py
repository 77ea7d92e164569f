"""Conditions that an operator should know of, each announced once and shown while it lasts."""

from collections.abc import Callable

from controller.core.effects import Notice


class Alerts:
    def __init__(self, emit: Callable[[Notice], None]) -> None:
        self._emit = emit
        self._active: dict[str, str] = {}

    @property
    def active(self) -> tuple[str, ...]:
        return tuple(self._active.values())

    def set(self, key: str, text: str | None) -> None:
        """Raise or reword the alert `key`, or with no text clear it."""
        if not text:
            self._active.pop(key, None)
            return
        if key not in self._active:
            self._emit(Notice("warning", text))
        self._active[key] = text
