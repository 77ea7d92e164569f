"""Small buildings for tests."""

import numpy as np
import shapely
from PIL import Image

from planning.geometry.maps.floor import FREE, OCCUPIED, UNKNOWN, Floor, Grid

KEYS = {
    "resolution": 0.1,
    "origin": "[-1, -1, 0]",
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def two_rooms():
    """10 m by 6 m inside, from (0, 0). A wall from x = 5 to 5.1 has a door from y = 4.5 to 5.7. Bottom row first."""
    cells = np.full((80, 120), UNKNOWN, np.uint8)
    cells[9:71, 9:111] = OCCUPIED
    cells[10:70, 10:110] = FREE
    cells[10:55, 60] = cells[67:70, 60] = OCCUPIED
    return cells


def cluttered(rng):
    """The same with specks, blocks and a slanting wall."""
    cells = two_rooms()
    for row, column, size in zip(
        rng.integers(25, 68, 14), rng.integers(25, 108, 14), rng.integers(1, 5, 14), strict=True
    ):
        cells[row : row + size, column : column + size] = rng.choice([OCCUPIED, UNKNOWN])
    cells[np.arange(20, 45), np.arange(75, 100)] = OCCUPIED
    return cells


def ragged():
    """The two rooms, with so many specks in a third, closed one that the map counts as large."""
    cells = np.vstack([two_rooms(), np.full((60, 120), FREE, np.uint8)])
    cells[82::3, 2::3] = OCCUPIED
    return cells


def floor_of(cells, origin=(-1.0, -1.0, 0.0)):
    return Floor(Grid(cells.tobytes(), cells.shape[1], 0.1, origin))


def solid_cells(floor):
    """Each cell that is not free as a square of its own, without the product's tracing."""
    grid = floor.grid
    row, column = np.nonzero(grid.rows != FREE)
    corners = np.column_stack([column, row])[:, None] + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    turned = corners @ (1, 1j) * grid.resolution_m * np.exp(1j * grid.origin[2]) + complex(*grid.origin[:2])
    return shapely.STRtree(shapely.polygons(np.stack([turned.real, turned.imag], axis=2)))


def write_map(folder, cells=None, name="map", image=None, named=None, **keys):
    image = image or Image.fromarray(
        np.array([254, 205, 0], np.uint8)[(two_rooms() if cells is None else cells)[::-1]]
    )
    image.save(folder / (file := f"{name}.{'pgm' if image.mode == 'L' else 'png'}"))
    lines = (
        f"{key}: {value}\n"
        for key, value in ({"image": named or file} | KEYS | keys).items()
        if value is not None
    )
    (path := folder / f"{name}.yaml").write_text("".join(lines))
    return path
