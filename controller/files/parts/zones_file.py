"""Zones, and the GeoJSON file that may list them."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.files.parts.projection import MOST_FROM_ORIGIN_M, Origin, look_like_degrees
from controller.files.text import decode, read_bytes
from controller.files.toml_file import MOST_MB, located
from planning.common.values import Polygon
from planning.errors import InputError, suggestion

KINDS = ("boundary", "keep_out", "no_transmit", "no_beam")
_KIND_KEYS = ("kind", "zone", "type")


@dataclass(frozen=True)
class Zone:
    """`name` says where it is written. One from a zones file is a `part` of a `feature`, each counted from 0."""

    kind: str
    corners: Polygon
    name: str
    feature: int | None = None
    part: int = 0


def check_polygon(name: str, corners: Polygon) -> None:
    import shapely

    if shapely.MultiPoint(corners).convex_hull.area == 0:
        raise InputError(f"{name} has no area. Give three or more corners that are not in a line.")
    if not shapely.Polygon(corners).is_valid:
        where = shapely.is_valid_reason(shapely.Polygon(corners)).partition("[")[2].rstrip("]")
        raise InputError(
            f"{name} crosses itself at ({', '.join(where.split())}). List its corners in order around it."
        )


def read_geojson(path: Path) -> dict[str, Any]:
    """As a FeatureCollection."""
    text = decode(path, read_bytes(path, MOST_MB))
    try:
        raw = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}). Export it again as GeoJSON.") from None
    if member(raw, "geometry"):
        return {"type": "FeatureCollection", "features": [raw]}
    if not isinstance(member(raw, "features"), list):
        raise InputError(
            f"{path}: the key features is missing, or is not a list. Export it as a FeatureCollection."
        )
    return dict(raw)


def key_of(table: Any, name: str) -> str:
    """The key as this table spells it."""
    return next((key for key in table if key.lower() == name), name) if isinstance(table, dict) else name


def member(table: Any, name: str) -> Any:
    return table.get(key_of(table, name)) if isinstance(table, dict) else None


def read_zones(path: Path, origin: Origin | None) -> list[Zone]:
    """Coordinates are metres, or longitude and latitude where the site has an `origin`."""
    zones = []
    for number, feature in enumerate(member(read_geojson(path), "features")):
        with located(f"{path}, feature {number + 1}"):
            kind = _kind(member(feature, "properties"))
            for part, (shell, *holes) in enumerate(_polygons(member(feature, "geometry"))):
                if holes:
                    raise InputError("it has a hole. Draw it as zones without holes.")
                name = f"feature {number + 1}{f' (part {part + 1})' * bool(part)} of {path.name}"
                zones.append(Zone(kind, _corners(shell, origin), name, number, part))
    if not origin and zones and look_like_degrees(np.array([xy for zone in zones for xy in zone.corners])):
        raise InputError(
            f"{path}: these look like longitude and latitude. Give the site's (0, 0) under [sensors], as in"
            " origin = { lat = 47.1, lon = 8.2 }, or export the zones in metres."
        )
    return zones


def _kind(properties: Any) -> str:
    given = next((value for key in _KIND_KEYS if (value := member(properties, key))), None)
    if given is None:
        raise InputError(f"the property kind is missing. Set it to one of: {', '.join(KINDS)}.")
    for kind in KINDS:
        if re.sub(r"[\W_]", "", str(given).lower()) == kind.replace("_", ""):
            return kind
    raise InputError(
        f'kind is "{given!s:.40}".{suggestion(str(given), KINDS)} Use one of: {", ".join(KINDS)}.'
    )


def _polygons(geometry: Any) -> Iterator[list[Any]]:
    shape, coordinates = str(member(geometry, "type")).lower(), member(geometry, "coordinates")
    if shape not in ("polygon", "multipolygon"):
        raise InputError("its geometry must be a Polygon or a MultiPolygon.")
    is_multi = shape == "multipolygon" and isinstance(coordinates, list) and coordinates
    for rings in coordinates if is_multi else [coordinates]:
        if not (isinstance(rings, list) and rings):
            raise InputError("the key coordinates is missing, or is not a list of rings.")
        yield rings


def _corners(ring: Any, origin: Origin | None) -> Polygon:
    try:
        xy = np.array([(float(x), float(y)) for x, y, *_ in ring])
    except (TypeError, ValueError, OverflowError):
        xy = np.empty((0, 2))
    if not len(xy) or not np.abs(xy).max() <= 1e8:
        raise InputError("its coordinates must be rings of [x, y], each a finite number.")
    if origin:
        offsets = origin.offsets_m(xy[:, 1], xy[:, 0])
        if np.linalg.norm(offsets, axis=1).max() > MOST_FROM_ORIGIN_M:
            raise InputError("it is far from the site's origin. With an origin, give [longitude, latitude].")
        xy = offsets[:, :2]
    corners = [(x, y) for x, y in xy.tolist()]
    return tuple(corners[:-1] if math.dist(corners[0], corners[-1]) < 1e-9 else corners)
