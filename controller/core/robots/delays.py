"""How late word from a robot may come, on the core's clock."""

from dataclasses import dataclass

from controller.core.settings import Settings

_JITTER_S = 0.3


@dataclass(frozen=True)
class Delays:
    """A frame may be `jitter_s` late as a rule, and `worst_s` before its link counts as lost."""

    heartbeat_s: float
    watchdog_s: float
    jitter_s: float
    worst_s: float

    @classmethod
    def of(cls, settings: Settings, pace: float, link_pace: float) -> "Delays":
        """A real link's delays grow with the pace of the clock. Those of a link in virtual time do not."""
        heartbeat_s, watchdog_s = settings.heartbeat_s, settings.watchdog_s
        return cls(heartbeat_s * pace, watchdog_s * pace, _JITTER_S * link_pace, watchdog_s * link_pace)
