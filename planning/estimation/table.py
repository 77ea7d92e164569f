"""Every sensor's `filter.Sensor` as one row of an array, and the two ways of running `filter` on those rows."""

from collections.abc import Callable
from dataclasses import astuple, fields
from functools import cache
from inspect import getmembers, isfunction
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planning.common.values import Floats, Indices
from planning.estimation import filter as rules

ROW = np.dtype([(field.name, field.type) for field in fields(rules.Sensor)], align=True)

Rows = NDArray[Any]
# It is given the rows, the time, the sensors, two numbers for each, and an array for what it finds of each.
Update = Callable[[Rows, float, Indices, Floats, Floats, Indices], int]

_values = attrgetter(*(field.name for field in fields(rules.Sensor)))


def new_rows(count: int) -> Rows:
    return np.array([astuple(rules.Sensor())] * count, ROW)


def interpreted(rule: Callable[[rules.Sensor, float, float, float], int]) -> Update:
    """For the daemon, whose control loop must never wait for a compiler."""

    def update(rows: Rows, now_s: float, who: Indices, first: Floats, second: Floats, found: Indices) -> int:
        sensors = [rules.Sensor(*row) for row in rows[who].tolist()]
        found[:] = [
            rule(s, now_s, a, b) for s, a, b in zip(sensors, first.tolist(), second.tolist(), strict=True)
        ]
        rows[who] = np.array(list(map(_values, sensors)), ROW)
        return int(np.bitwise_or.reduce(found))

    return update


@cache
def compiled_loops() -> tuple[Update, Update]:
    """For a simulation, in which every sensor reports at once, and for months."""
    from numba.extending import register_jitable

    from planning.common.compiled import compiled

    for _, function in getmembers(rules, isfunction):
        if function.__module__ == rules.__name__:
            register_jitable(error_model="numpy")(function)
    return compiled(rules.take_reports), compiled(rules.add_inflows)
