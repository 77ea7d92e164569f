"""The site's zones as a mask for Nav2's keep-out filter."""

import io
import json
import math
from collections.abc import Collection
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from scipy.ndimage import distance_transform_edt

from controller.files.parts.ros_map import MOST_CELLS
from controller.files.text import write_bytes
from planning.common.values import Floats, Mask
from planning.errors import InputError
from planning.geometry.maps.floor import OCCUPIED
from planning.geometry.zones import merged
from planning.motion.docking import staging_point
from planning.site import Site

RESOLUTION_M, RIM_M = 0.05, 1.0


def write_mask(site: Site, path: Path, inputs: Collection[Path], *, force: bool) -> str:
    """Says what was written. The mask has no yaw, which Nav2's filter would ignore."""
    image_path, area = path.with_suffix(".pgm"), site.area
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: end the mask's name in .yaml.")
    for each in (path, image_path):
        if each.resolve() in {known.resolve() for known in inputs}:
            raise InputError(f"{each} is one of the site's own files. Choose another name.")
        if each.exists() and not force:
            raise InputError(f"{each} is already there. Add --force to replace it.")
    cell_m = min(area.floor.grid.resolution_m, RESOLUTION_M) if area.floor else RESOLUTION_M
    corners = np.vstack([site.extent, *area.keep_out, *([area.floor.grid.corners] if area.floor else [])])
    low = np.floor((corners.min(axis=0) - RIM_M - area.keep_m) / cell_m) * cell_m
    width, height = np.ceil((corners.max(axis=0) + RIM_M + area.keep_m - low) / cell_m).astype(int).tolist()
    if width * height > MOST_CELLS:
        raise InputError(f"At {cell_m:g} m per cell, the mask would have more than {MOST_CELLS:,} cells.")
    centres = low + cell_m * (np.indices((height, width))[::-1].reshape(2, -1).T + 0.5)
    shut = _forbidden(site, centres, (height, width), cell_m)
    Image.fromarray(np.where(shut[::-1], 0, 254).astype(np.uint8)).save(image := io.BytesIO(), "PPM")
    write_bytes(image_path, image.getvalue())
    keys = {
        "image": json.dumps(image_path.name, ensure_ascii=False),
        "mode": "trinary",
        "resolution": f"{cell_m:g}",
        "origin": f"[{low[0]:.4f}, {low[1]:.4f}, 0.0]",
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    write_bytes(path, "".join(f"{key}: {value}\n" for key, value in keys.items()).encode())
    return f"Wrote {path} and {image_path.name}, which keep robots off {shut.sum() * cell_m**2:.1f} m²."


def _forbidden(site: Site, centres: Floats, shape: tuple[int, int], cell_m: float) -> Mask:
    """Nav2 does not inflate a mask, so the zones grow by the body: as far as they can and cover no goal of ours."""
    area, half_diagonal_m = site.area, cell_m / math.sqrt(2)
    grown_m = max(area.keep_m - half_diagonal_m, half_diagonal_m)
    posts = shapely.multipoints(area.posts or np.empty((0, 2))).buffer(max(area.body_m - half_diagonal_m, 0))
    shut = shapely.intersects_xy(merged(area.keep_out).buffer(grown_m).union(posts), *centres.T)
    if area.boundary:
        shut |= ~shapely.intersects_xy(merged([area.boundary]).buffer(-grown_m), *centres.T)
    if area.floor and area.floor.mask and (masked := area.floor.mask.kinds_at(centres) == OCCUPIED).any():
        away_m = cell_m * distance_transform_edt(~masked.reshape(shape)).ravel()
        shut |= away_m <= max(grown_m - half_diagonal_m, 0)
    for robot in site.robots:
        run_in = shapely.LineString([robot.dock, staging_point(site, robot) or robot.dock])
        shut &= ~shapely.intersects_xy(run_in.buffer(2 * cell_m), *centres.T)
    return np.asarray(shut).reshape(shape)
