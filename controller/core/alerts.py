"""Conditions that an operator should know of, each announced once and shown while it lasts."""

from collections.abc import Callable

from controller.core.effects import Notice

# By the first word of an alert's key. The rest are warnings.
_SEVERITIES = dict.fromkeys(
    ("flat", "link", "fault", "position", "battery", "broker", "port", "rival"), "critical"
)
_SEVERITIES |= dict.fromkeys(("sought", "moved", "file"), "info")


def severity_of(key: str) -> str:
    return _SEVERITIES.get(key.partition(" ")[0], "warning")


class Alerts:
    """A key is a word, and for an alert about a robot its id after that."""

    def __init__(self, emit: Callable[[Notice], None]) -> None:
        self.emit = emit
        self._active: dict[str, str] = {}

    @property
    def active(self) -> tuple[str, ...]:
        return tuple(self._active.values())

    def __contains__(self, key: str) -> bool:
        return key in self._active

    def set(self, key: str, text: str | None) -> None:
        """Raise or reword the alert `key`, or with no text clear it."""
        before = self._active.get(key)
        if not text:
            if before:
                self.emit(Notice("detail", self._active.pop(key), "cleared", key))
        elif text != before:
            self._active[key] = text
            self.emit(
                Notice("detail", text, "reworded", key) if before else Notice("warning", text, "alert", key)
            )

    def clear_about(self, robot: str) -> None:
        for key in [key for key in self._active if key.partition(" ")[2] == robot]:
            self.set(key, None)
