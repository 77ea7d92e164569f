"""Durations and other figures as people read and write them. Imports nothing heavy."""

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


def quantity(value: float, unit: str) -> str:
    """Three digits and a prefix, as in 12.3 kJ."""
    value = float(f"{value:.3g}")
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ")):
        if abs(value) >= size:
            return f"{value / size:.3g} {prefix}{unit}"
    return f"{value:g} {unit}"


def distance(metres: float) -> str:
    return f"{metres:.1f} m" if metres < 1000 else f"{metres:,.0f} m"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: list[str], noun: str = "sensor") -> str:
    """`sensor s1`, or `5 sensors (s1, s2, s3, …)`."""
    if len(names) == 1:
        return f"{noun} {names[0]}"
    return f"{len(names)} {noun}s ({', '.join(names[:3])}{', …' * (len(names) > 3)})"
