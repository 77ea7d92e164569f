"""A positioning system that watches the true robot."""

import random
from collections import deque

SCATTER_M, SCATTER_DEG = 0.02, 2.0
DELAY_S = (0.1, 0.2)


class Camera:
    """Measures once a second, with noise, and delivers late."""

    def __init__(self, with_heading, seed=0):
        self._with_heading = with_heading
        self._draw = random.Random(seed)
        self._next_s = 0.0
        self._on_the_way = deque()

    def look(self, now_s, truth):
        """Returns the fix that arrives now, if one does."""
        gauss = self._draw.gauss
        if now_s >= self._next_s:
            self._next_s = now_s + 1
            fix = {"x": round(gauss(truth.x, SCATTER_M), 3), "y": round(gauss(truth.y, SCATTER_M), 3)}
            if self._with_heading:
                fix["heading_deg"] = round(gauss(truth.heading_deg, SCATTER_DEG) % 360, 2)
            self._on_the_way.append((now_s + self._draw.uniform(*DELAY_S), fix))
        if self._on_the_way and self._on_the_way[0][0] <= now_s:
            return self._on_the_way.popleft()[1]
        return None
