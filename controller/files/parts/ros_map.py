"""Occupancy maps in the form of ROS's map server: a YAML file that names an image."""

import io
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.files.text import beside, decode, read_bytes
from controller.files.toml_file import located
from planning.common.values import Floats, Mask
from planning.errors import InputError
from planning.geometry.maps.floor import FREE, OCCUPIED, UNKNOWN, Floor, Grid

if TYPE_CHECKING:
    from PIL.Image import Image

MOST_CELLS, MOST_CORNERS, MOST_MB = 25_000_000, 150_000, 100
_MODES = ("trinary", "scale", "raw")
_EXAMPLES = {
    "image": "map.pgm",
    "resolution": "0.05",
    "origin": "[0, 0, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}


def read_floor(path: Path, mask: Path | None = None) -> Floor:
    floor = Floor(read_grid(path, FREE), read_grid(mask, OCCUPIED) if mask else None)
    if floor.outline.free.is_empty:
        raise InputError(
            f"{path}: the map has no free cells. Check negate, free_thresh and any keep-out mask."
        )
    return floor


def read_grid(path: Path, traced: int) -> Grid:
    """The cells of the kind `traced` are those whose outline will be needed."""
    from planning.geometry.maps.tracing import corner_count

    keys = _keys(path)
    with located(path):
        resolution_m = _number("resolution", keys["resolution"], 1e-3, 10)
        free, occupied = (_number(key, keys[key], 0, 1) for key in ("free_thresh", "occupied_thresh"))
        if free > occupied:
            raise InputError("free_thresh is above occupied_thresh. Are they swapped?")
        if not isinstance(keys["origin"], list) or len(keys["origin"]) != 3:
            raise InputError("origin must have three numbers: [x, y, yaw].")
        x, y, yaw = (_number("origin", value, -1e8, 1e8) for value in keys["origin"])
        negate = {"0": False, "false": False, "1": True, "true": True}.get(str(keys["negate"]).lower())
        if negate is None:
            raise InputError(f"negate is {keys['negate']!r:.40} but must be 0 or 1.")
        if (mode := str(keys.get("mode", "trinary")).lower()) not in _MODES:
            raise InputError(f'mode is "{mode:.40}" but must be one of: {", ".join(_MODES)}.')
        if not isinstance(keys["image"], str):
            raise InputError("image must be the name of a file.")
        with opened_image(_image_path(path, keys["image"])) as image:
            levels, top, opaque = _brightness(image)
        kinds = _kinds(np.arange(top + 1) / top, mode, negate, free, occupied)
        cells = np.where(opaque, kinds[levels], UNKNOWN).astype(np.uint8)[::-1]
        if (corners := corner_count(cells == traced)) > MOST_CORNERS:
            raise InputError(
                f"its walls have {corners:,} corners, and the limit is {MOST_CORNERS:,}."
                " Crop it, clean the noise from it, or save it with larger cells."
            )
    return Grid(cells.tobytes(), cells.shape[1], resolution_m, (x, y, yaw))


def _image_path(path: Path, name: str) -> Path:
    """Some map savers write the whole path, which holds only on the robot."""
    found, nearby = beside(path, name), beside(path, name.replace("\\", "/").rpartition("/")[2])
    if not os.path.lexists(found) and os.path.lexists(nearby):
        raise InputError(
            f"image is {name}, which does not exist. For the file beside this one, write {nearby.name}."
        )
    return found


@contextmanager
def opened_image(path: Path) -> Iterator["Image"]:
    """Its size is checked before any of it is decoded."""
    from PIL import Image

    data = read_bytes(path, MOST_MB)
    too_large = InputError(
        f"{path} has more than the limit of {MOST_CELLS:,} pixels. Crop it, or scale it down."
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=["PPM", "PNG", "BMP", "JPEG", "GIF", "WEBP"])
        if image.width * image.height > MOST_CELLS:
            raise too_large
        image.load()
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is damaged or is not an image. Save it as PGM or PNG.") from None
    with image:
        yield image


def _keys(path: Path) -> dict[str, Any]:
    import yaml

    data = read_bytes(path, MOST_MB)
    if len(data) > 100_000 or path.suffix.lower() in (".pgm", ".png"):
        raise InputError(f"{path} is not a map's YAML file. Name the one that was saved beside the image.")
    lines = decode(path, data).replace("\t", " ").split("\n")
    # In double quotes a backslash would begin an escape.
    text = "\n".join(line.replace("\\", "/") for line in lines)
    try:
        raw = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f'{place}: this is not valid YAML. Write each line as "key: value".') from None
    keys = {str(key).lower(): value for key, value in raw.items()} if isinstance(raw, dict) else {}
    for key, example in _EXAMPLES.items():
        if keys.get(key, "") == "":
            raise InputError(f'{path}: the key {key} is missing. Add a line such as "{key}: {example}".')
    return keys


def _number(key: str, value: Any, low: float, high: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high:
        shown = value[:40] if isinstance(value, str) else "a list"
        raise InputError(
            f"{key} has {shown}, but needs a number from {low:g} to {high:g}, with a decimal point."
        )
    return number


def _brightness(image: "Image") -> tuple[Any, int, Mask | bool]:
    """Each pixel's brightness as a whole number, the number for white, and which pixels are opaque."""
    if image.mode.startswith("I"):
        return np.asarray(image).clip(0, 65535), 65535, True
    if image.mode == "L" and not image.has_transparency_data:
        return np.asarray(image), 255, True
    pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, pixels[..., 3] == 255


def _kinds(shade: Floats, mode: str, negate: bool, free: float, occupied: float) -> Any:
    """What Nav2 makes of each shade. A cell that it gives a cost between 0 and 100 is unknown here."""
    occupancy = shade if negate else 1 - shade
    if mode == "raw":
        percent = np.round(255 * shade)
    elif mode == "scale" and occupied > free:
        percent = np.rint(100 * (occupancy - free) / (occupied - free)).clip(0, 100)
    else:
        percent = np.select([occupancy > occupied, occupancy < free], [100, 0], 50)
    return np.select([percent == 0, percent == 100], [FREE, OCCUPIED], UNKNOWN).astype(np.uint8)
