"""The file formats of pictures. Imports nothing heavy."""

from pathlib import Path

from planning.errors import InputError

_PICTURES = ("png", "svg", "pdf")


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _PICTURES:
        raise InputError(f"{path}: this is no kind of picture. End its name in .{', .'.join(_PICTURES)}.")
    return kind
