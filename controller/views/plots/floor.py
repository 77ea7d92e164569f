"""A map's cells as a picture. Imports no plotting library, since the dashboard uses it too."""

import numpy as np
from numpy.typing import NDArray

from planning.geometry.maps.floor import Grid

# For free, unknown and occupied cells.
_MAP = np.array([(255, 255, 255, 255), (226, 230, 234, 255), (60, 70, 80, 255)], np.uint8)
_MASK = np.array([(0, 0, 0, 0), (0, 0, 0, 0), (124, 137, 149, 110)], np.uint8)


def grid_pixels(grid: Grid, *, is_mask: bool) -> NDArray[np.uint8]:
    """RGBA, with the top row first."""
    return np.asarray((_MASK if is_mask else _MAP)[grid.rows[::-1]])
