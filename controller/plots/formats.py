"""Figures in words, and the kinds of picture. Imports nothing heavy."""

from pathlib import Path

from planning.errors import InputError

_PICTURES = ("png", "svg", "pdf")


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _PICTURES:
        raise InputError(f"{path}: this is no kind of picture. End its name in .{', .'.join(_PICTURES)}.")
    return kind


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
