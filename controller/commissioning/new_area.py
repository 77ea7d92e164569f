"""The [area] and the dock that `init` writes."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from controller.files.parts.area_table import BackdropTable, read_backdrop
from controller.files.parts.ros_map import read_floor
from planning.common.values import Floats
from planning.errors import InputError

# What a dock keeps from walls and sensors, where there is room, and at the least.
_ROOM_M = (0.7, 0.45, 0.32)

_ZONES = """\
# keep_out = []  # polygons like [[0, 0], [2, 0], [2, 1]], where the robot never drives
# no_transmit = []  # polygons where its transmitter stays off
# no_beam = []  # polygons that no beam may touch, from wherever it is sent"""
_OPEN_GROUND = """\
# Without an [area] the robot drives and transmits anywhere. Describe yours before a real robot moves.
# [area]
# boundary = {boundary}
# clearance_m = 0.3  # the distance that robots keep from the boundary and keep-out zones
"""


@dataclass(frozen=True)
class Ground:
    """`picture` is a map's YAML file, or with `m_per_pixel` a floor plan's image."""

    picture: Path | None = None
    mask: Path | None = None
    m_per_pixel: float | None = None

    def __post_init__(self) -> None:
        if (self.mask or self.m_per_pixel is not None) and not self.picture:
            raise InputError("--keep-out-mask and --scale go with --map. Add it.")
        is_image = self.picture and self.picture.suffix.lower() in (
            ".png",
            ".pgm",
            ".jpg",
            ".jpeg",
            ".bmp",
            ".gif",
            ".webp",
        )
        if is_image and self.m_per_pixel is None:
            raise InputError(
                f"{self.picture} is an image. For a robot's map, name the YAML file that was saved beside it."
                " For a floor plan, add --scale with the metres that one pixel stands for."
            )
        if self.mask and self.m_per_pixel is not None:
            raise InputError(
                "A keep-out mask needs a robot's map, and --scale is for a floor plan. Leave one out."
            )


def area_and_dock(ground: Ground, xy: Floats, named: Callable[[Path], str]) -> tuple[str, list[float]]:
    """`named` gives a file's path as the site file will have it."""

    def quoted(path: Path) -> str:
        return json.dumps(named(path), ensure_ascii=False)

    if ground.picture and ground.m_per_pixel is not None:
        corners = read_backdrop(
            ground.picture, BackdropTable(ground.picture.name, ground.m_per_pixel)
        ).corners.round(3)
        lines = [
            f"backdrop = {{ image = {quoted(ground.picture)}, m_per_pixel = {ground.m_per_pixel} }}",
            "# Robots ignore the picture. Draw its walls as keep-out zones, with Edit in the dashboard.",
            f"boundary = {corners.tolist()}",
        ]
        dock = _dock(shapely.Polygon(corners), xy, ground.picture)
    elif ground.picture:
        floor = read_floor(ground.picture, ground.mask)
        lines = [f"map = {quoted(ground.picture)}  # cells that are not free are walls"]
        lines += [f"keep_out_mask = {quoted(ground.mask)}"] if ground.mask else []
        dock = _dock(floor.outline.plain, xy, ground.picture)
    else:
        (west, south), (east, north) = (
            (np.floor(xy.min(axis=0)) - 2).tolist(),
            (np.ceil(xy.max(axis=0)) + 2).tolist(),
        )
        # A metre from every sensor and from the suggested boundary, which leaves room for the body.
        boundary = [[west, south], [east, south], [east, north], [west, north]]
        return _OPEN_GROUND.format(boundary=boundary) + _ZONES, [west + 1, south + 1]
    lines.append("walls_block_rf = true  # walls and keep-out zones block the beam")
    return "\n".join(["[area]", *lines, _ZONES]), dock


def _dock(free: shapely.Geometry, xy: Floats, picture: Path) -> list[float]:
    """By a wall, in the connected part of the floor that most sensors are near, and near their middle."""
    sensors = shapely.points(xy)
    parts = shapely.get_parts(free.buffer(-_ROOM_M[-1]))
    for part in sorted(parts, key=lambda part: (-shapely.dwithin(part, sensors, 1.0).sum(), -part.area)):
        for room_m in _ROOM_M:
            roomy = part.buffer(_ROOM_M[-1] - room_m - 0.01).difference(
                shapely.union_all(shapely.buffer(sensors, room_m, quad_segs=2))
            )
            if len(places := shapely.get_coordinates(shapely.segmentize(roomy, 0.5))):
                middle = xy.mean(axis=0) if len(xy) else shapely.get_coordinates(part.centroid)[0]
                return list(places[np.hypot(*(places - middle).T).argmin()].round(2).tolist())
    raise InputError(
        f"{picture}: it has no free space large enough for a robot. Check its resolution or scale."
    )
