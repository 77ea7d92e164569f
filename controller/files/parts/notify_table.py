"""The site file's [notify] table."""

from dataclasses import dataclass
from typing import Literal

from planning.common.values import require_between
from planning.errors import InputError

SEVERITIES = ("info", "warning", "critical")


@dataclass(frozen=True)
class Notify:
    """An alert is sent once it has lasted `after_s`, and as cleared once it has stayed away for `clear_after_s`."""

    urls_file: str | None = None
    severity: Literal["info", "warning", "critical"] = "warning"
    after_s: float = 30.0
    clear_after_s: float = 120.0
    gap_s: float = 60.0

    def __post_init__(self) -> None:
        require_between(0, 86400, after_s=self.after_s, clear_after_s=self.clear_after_s, gap_s=self.gap_s)
        if "://" in (self.urls_file or ""):
            raise InputError("urls_file must be a path. A URL holds a secret, so put it in that file.")
