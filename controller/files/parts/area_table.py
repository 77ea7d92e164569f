"""The site file's [area] table, with the map and the zones file that it names."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.files.parts.projection import Origin
from controller.files.parts.ros_map import opened_image, read_floor
from controller.files.parts.zones_file import KINDS, Zone, check_polygon, read_zones
from controller.files.text import beside
from controller.files.toml_file import located
from controller.files.validation import validated
from planning.common.values import Floats, Point, Polygon, require_between
from planning.errors import InputError
from planning.site import Area

MOST_CORNERS = 20_000


@dataclass(frozen=True)
class BackdropTable:
    """`origin` is the place of the image's lower-left corner."""

    image: str
    m_per_pixel: float
    origin: Point = (0.0, 0.0)

    def __post_init__(self) -> None:
        require_between(1e-4, 100, m_per_pixel=self.m_per_pixel)


@dataclass(frozen=True)
class AreaTable:
    boundary: Polygon | None = None
    keep_out: tuple[Polygon, ...] = ()
    no_transmit: tuple[Polygon, ...] = ()
    no_beam: tuple[Polygon, ...] = ()
    clearance_m: float = 0.0
    walls_block_rf: bool = False
    map: str | None = None
    keep_out_mask: str | None = None
    zones_file: str | None = None
    backdrop: BackdropTable | None = None


@dataclass(frozen=True)
class Backdrop:
    """A picture of the site that means nothing to the robots. `extent` is left, right, bottom and top."""

    path: Path
    extent: tuple[float, float, float, float]

    @property
    def corners(self) -> Floats:
        left, right, bottom, top = self.extent
        return np.array([(left, bottom), (right, bottom), (right, top), (left, top)])


@dataclass(frozen=True)
class Layout:
    area: Area
    zones: tuple[Zone, ...]
    backdrop: Backdrop | None


def read_area(path: Path, raw: object, origin: Origin | None) -> Layout:
    with located(f"{path}, [area]"):
        table = validated(AreaTable, raw)
        zones = [Zone("boundary", table.boundary, "boundary")] if table.boundary is not None else []
        for kind in KINDS[1:]:
            listed = enumerate(getattr(table, kind), 1)
            zones += [Zone(kind, corners, f"{kind} zone {number}") for number, corners in listed]
        if table.keep_out_mask and not table.map:
            raise InputError("keep_out_mask needs a map. Add the key map.")
    if table.zones_file:
        zones += read_zones(beside(path, table.zones_file), origin)
    with located(f"{path}, [area]"):
        if sum(len(zone.corners) for zone in zones) > MOST_CORNERS:
            raise InputError(
                f"it has more than the limit of {MOST_CORNERS:,} corners. Simplify the outlines."
            )
        for zone in zones:
            check_polygon(zone.name, zone.corners)
        boundaries, keep_out, no_transmit, no_beam = (
            tuple(zone.corners for zone in zones if zone.kind == kind) for kind in KINDS
        )
        if len(boundaries) > 1:
            names = " and ".join(zone.name for zone in zones if zone.kind == "boundary")
            raise InputError(f"a site has one boundary, but there are {names}. Keep one.")
        area = Area(next(iter(boundaries), None), keep_out, no_transmit, table.clearance_m, no_beam=no_beam)
    mask = beside(path, table.keep_out_mask) if table.keep_out_mask else None
    floor = read_floor(beside(path, table.map), mask) if table.map else None
    area = replace(area, floor=floor, walls_block_rf=table.walls_block_rf)
    return Layout(area, tuple(zones), read_backdrop(path, table.backdrop) if table.backdrop else None)


def read_backdrop(path: Path, table: BackdropTable) -> Backdrop:
    with opened_image(found := beside(path, table.image)) as image:
        (x, y), width_m, height_m = table.origin, *(pixels * table.m_per_pixel for pixels in image.size)
    return Backdrop(found, (x, x + width_m, y, y + height_m))
