"""The site file's [state] table."""

from dataclasses import dataclass

from planning.common.values import require_between


@dataclass(frozen=True)
class Retention:
    """Days count only while the daemon runs, so that a wrong date cannot wipe the history."""

    keep_days: float = 90.0
    replay_days: float = 7.0
    most_mb: float = 1000.0

    def __post_init__(self) -> None:
        require_between(0.001, 36500, keep_days=self.keep_days, replay_days=self.replay_days)
        require_between(1, 1e7, most_mb=self.most_mb)
