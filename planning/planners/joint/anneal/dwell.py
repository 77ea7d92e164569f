"""The least dwell at the stops near a change, with all others held: a linear programme of a few columns."""

import math

from planning.common.compiled import inner
from planning.planners.joint.anneal.state import MOST_FREE, MOST_NEARBY, State
from planning.planners.joint.anneal.tour import set_dwell

_LEAST_PIVOT = 1e-9


@inner
def extra_seconds(s: State) -> float:
    """How much longer the robot must transmit after this trial's changes; infinite if no time is enough."""
    _choose_free(s)
    before_s = _fill_tableau(s)
    return _dual_simplex(s) - before_s


@inner
def adopt_dwell(s: State) -> None:
    trial = s.trial[0]
    for j in range(trial.free):
        k = s.free[j]
        set_dwell(s, k, s.dwell[j])
        for n in range(s.stops[k].lights):
            sensor = s.sensors[s.lit[k, n]]
            if sensor.got > sensor.need * 1.001:
                sensor.price = 0.0
    for row in range(trial.rows):
        s.sensors[s.rows[row]].price = 0.0
    for j in range(trial.free):
        if s.nonbasic[j] >= trial.free:
            s.sensors[s.rows[s.nonbasic[j] - trial.free]].price = s.tableau[j, trial.rows]


@inner
def _choose_free(s: State) -> None:
    """The new stops, and those that share the most valuable sensors with the changed ones."""
    trial = s.trial[0]
    trial.free = 0
    for j in range(trial.fresh):
        _nominate(s, s.fresh[j], 1e9)
    for j in range(trial.gone + trial.fresh):
        _nominate_sharers(s, s.gone[j] if j < trial.gone else s.fresh[j - trial.gone], 0.05, 1.0)
    for j in range(trial.free):
        if trial.free < MOST_FREE:
            _nominate_sharers(s, s.free[j], 0.0, 1e-3)
    while trial.free > MOST_FREE:
        worst = 0
        for j in range(1, trial.free):
            worst = j if s.stops[s.free[j]].score < s.stops[s.free[worst]].score else worst
        s.stops[s.free[worst]].score = 0.0
        trial.free -= 1
        s.free[worst] = s.free[trial.free]
    for j in range(trial.free):
        s.stops[s.free[j]].score = 0.0


@inner
def _nominate_sharers(s: State, k: int, least_price: float, weight: float) -> None:
    for n in range(s.stops[k].lights):
        i = s.lit[k, n]
        sensor = s.sensors[i]
        if sensor.price + least_price > 0:
            score = (
                weight * (sensor.price + least_price) * s.watts[k, n] / sensor.lit_by**2
                if sensor.lit_by
                else 0.0
            )
            for place in range(sensor.listed):
                _nominate(s, s.listed[i, place], score + 1e-30)


@inner
def _nominate(s: State, k: int, score: float) -> None:
    trial, stop = s.trial[0], s.stops[k]
    if stop.in_tour and stop.score > 0:
        stop.score += score
    elif stop.in_tour and trial.free < MOST_NEARBY:
        stop.score = score
        s.free[trial.free] = k
        trial.free += 1


@inner
def _fill_tableau(s: State) -> float:
    """One row for each sensor that the held stops leave short. Returns the dwell that is given up.

    The tableau is stored column by column: one for each free stop, then the rows' surplus. The costs follow
    the last row.
    """
    trial = s.trial[0]
    columns, touched, before_s = trial.free, 0, 0.0
    for j in range(columns + trial.gone):
        k = s.free[j] if j < columns else s.gone[j - columns]
        seconds = s.stops[k].seconds
        before_s += seconds
        for n in range(s.stops[k].lights):
            sensor = s.sensors[s.lit[k, n]]
            if sensor.row < 0:
                sensor.row, s.rows[touched] = touched, s.lit[k, n]
                s.tableau[columns, touched] = sensor.got - sensor.need
                touched += 1
            s.tableau[columns, sensor.row] -= seconds * s.watts[k, n]
    rows = 0
    for row in range(touched):
        i, surplus = s.rows[row], s.tableau[columns, row]
        s.sensors[i].row = -1
        if surplus < -s.rules[0].tolerance:
            s.sensors[i].row, s.rows[rows], s.tableau[columns, rows] = rows, i, surplus
            rows += 1
    s.tableau[columns, rows] = 0.0
    for j in range(columns):
        k = s.free[j]
        for row in range(rows):
            s.tableau[j, row] = 0.0
        s.tableau[j, rows], s.nonbasic[j] = 1.0, j
        for n in range(s.stops[k].lights):
            row = s.sensors[s.lit[k, n]].row
            if row >= 0:
                s.tableau[j, row] = s.watts[k, n]
    for row in range(rows):
        s.sensors[s.rows[row]].row, s.basic[row] = -1, columns + row
    trial.rows = rows
    return before_s


@inner
def _dual_simplex(s: State) -> float:
    """No dwell at all is the cheapest start. Each pivot then mends the sensor that is shortest."""
    table, columns, rows = s.tableau, s.trial[0].free, s.trial[0].rows
    for _ in range(6 * MOST_FREE):
        leaving, shortest = -1, -s.rules[0].tolerance
        for row in range(rows):
            if table[columns, row] < shortest:
                leaving, shortest = row, table[columns, row]
        if leaving < 0:
            for j in range(columns):
                s.dwell[j] = 0.0
            for row in range(rows):
                if s.basic[row] < columns:
                    s.dwell[s.basic[row]] = max(table[columns, row], 0.0)
            return float(table[columns, rows])
        entering, cheapest = -1, math.inf
        for j in range(columns):
            if table[j, leaving] > _LEAST_PIVOT and table[j, rows] < cheapest * table[j, leaving]:
                entering, cheapest = j, table[j, rows] / table[j, leaving]
        if entering < 0:
            break
        pivot_column, pivot = table[entering], table[entering, leaving]
        for j in range(columns + 1):
            column = table[j]
            factor = column[leaving] / pivot
            if j != entering and factor != 0:
                for row in range(rows + 1):
                    column[row] -= factor * pivot_column[row]
                column[leaving] = -factor
        for row in range(rows + 1):
            pivot_column[row] /= pivot
        pivot_column[leaving] = 1 / pivot
        s.basic[leaving], s.nonbasic[entering] = s.nonbasic[entering], s.basic[leaving]
    return math.inf
