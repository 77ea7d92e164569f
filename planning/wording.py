"""Durations as people read and write them."""

import math
import re

from planning.errors import InputError

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800, "y": 31536000}
_PART = r"(\d+(?:\.\d+)?(?:e\d+)?)\s*(min|[smhdwy])\s*"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "for ever"
    for unit, least in (("d", 2), ("h", 2), ("min", 2)):
        if seconds >= least * _UNITS_S[unit]:
            return f"{seconds / _UNITS_S[unit]:.{0 if unit == 'min' else 1}f} {unit}"
    return f"{seconds:.0f} s"


def parse_duration(text: str) -> float:
    """Seconds from `90`, `45s`, `1h30m` or `7d`."""
    spelt = text.strip().lower()
    spelt += "s" * spelt[-1:].isdigit()
    if re.fullmatch(f"(?:{_PART})+", spelt):
        seconds = sum(float(count) * _UNITS_S[unit] for count, unit in re.findall(_PART, spelt))
        if 0 < seconds < math.inf:
            return seconds
    raise InputError(f'"{text}" is not a duration. Write it as 90s, 30m, 12h or 7d.')
