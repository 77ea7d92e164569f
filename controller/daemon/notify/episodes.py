"""Which alerts are worth a message, and when. One that comes and goes is a single episode."""

import math
from dataclasses import dataclass

from controller.core.alerts import severity_of
from controller.files.parts.notify_table import SEVERITIES, Notify
from planning.common.wording import duration

# An alert whose words have changed, as when more sensors are flat, is sent again after this long.
UPDATE_S = 6 * 3600.0


@dataclass(frozen=True)
class Line:
    """`kind` is a severity, or "cleared"."""

    kind: str
    text: str


@dataclass
class _Episode:
    text: str
    began_s: float
    gone_s: float = math.inf
    told: str = ""
    told_s: float = 0.0


class Episodes:
    def __init__(self, settings: Notify) -> None:
        self.settings = settings
        self._episodes: dict[str, _Episode] = {}

    def recall(self, key: str, text: str, age_s: float, now_s: float) -> None:
        """An alert that was open when the last run ended. People have heard of it, so only its end is news."""
        if age_s >= self.settings.after_s and self._matters(key):
            self._episodes[key] = _Episode(text, now_s - age_s, now_s, text, now_s)

    def hear(self, key: str, text: str | None, now_s: float) -> None:
        if text:
            episode = self._episodes.setdefault(key, _Episode(text, now_s))
            episode.text, episode.gone_s = text, math.inf
        elif key in self._episodes:
            self._episodes[key].gone_s = now_s

    def news(self, now_s: float) -> list[Line]:
        """When one alert has lasted long enough, all that hold go with it."""
        lines, settings = [], self.settings
        untold = {
            key: episode
            for key, episode in self._episodes.items()
            if episode.gone_s == math.inf and episode.text != episode.told and self._matters(key)
            if not episode.told or now_s >= episode.told_s + UPDATE_S
        }
        if any(now_s >= episode.began_s + settings.after_s for episode in untold.values()):
            for key, episode in untold.items():
                episode.told, episode.told_s = episode.text, now_s
                lines.append(Line(severity_of(key), episode.text))
        for key, episode in list(self._episodes.items()):
            if now_s >= episode.gone_s + settings.clear_after_s and self._episodes.pop(key).told:
                lines.append(
                    Line("cleared", f"After {duration(episode.gone_s - episode.began_s)}: {episode.text}")
                )
        return lines

    def told(self) -> list[Line]:
        """The open alerts that have been sent, for a receiver that was not there."""
        return [
            Line(severity_of(key), episode.text)
            for key, episode in self._episodes.items()
            if episode.told and episode.gone_s == math.inf
        ]

    def _matters(self, key: str) -> bool:
        return SEVERITIES.index(severity_of(key)) >= SEVERITIES.index(self.settings.severity)
