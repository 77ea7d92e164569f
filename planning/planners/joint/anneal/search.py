"""Sets up the compiled search for a site, and moves tours in and out of it."""

import math
from dataclasses import dataclass

import numpy as np

from planning.chargers import Friis
from planning.common.values import Floats, Indices, Mask, Point
from planning.geometry.maps.edge_grid import grid_of
from planning.geometry.maps.sight import sight_of
from planning.geometry.maps.walls import Walls
from planning.geometry.no_beam import NoBeam
from planning.planners.joint.anneal import state, trials
from planning.site import Sensors

# Rounding must not put a sensor on the edge of the range outside it.
_INSIDE_RANGE_M = 1e-6


@dataclass(frozen=True)
class Costs:
    metre: float
    second: float
    stop: float = 0.0


@dataclass(frozen=True, eq=False)
class Tour:
    """Stops in the order driven, without the dock. One with no seconds is a corner on the way."""

    xy: Floats
    antenna_deg: Floats
    seconds: Floats

    def pick(self, which: Indices | Mask) -> "Tour":
        return Tour(self.xy[which], self.antenna_deg[which], self.seconds[which])

    def metres(self, dock: Point) -> float:
        return float(np.hypot(*np.diff(np.vstack([dock, self.xy, dock]), axis=0).T).sum())

    def cost(self, dock: Point, costs: Costs) -> float:
        return (
            costs.metre * self.metres(dock)
            + costs.second * float(self.seconds.sum())
            + costs.stop * len(self.xy)
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Every sensor here has a demand and can be reached. `walls` and `outline` are rows of x0, y0, x1, y1."""

    sensors: Sensors
    demand_j: Floats
    charger: Friis
    dock: Point
    costs: Costs
    walls: Floats
    outline: Floats
    pose_error_m: float = 0.0
    rf_walls: Walls | None = None
    no_beam: NoBeam | None = None
    beam_margin_deg: float = 0.0

    @property
    def reach_m(self) -> Floats:
        """How far from each sensor the robot may stand."""
        ground_m = np.sqrt(np.maximum(self.charger.range_m**2 - self.sensors.z**2, 0))
        return np.maximum(ground_m - self.pose_error_m - _INSIDE_RANGE_M, 0)


class Search:
    def __init__(self, problem: Problem, seed: int, start: Tour | None = None) -> None:
        # Whole metres, so that whole millimetres stay so, and far-off sites lose no precision.
        self._origin = np.round(problem.dock)
        self._state = _new_state(problem, self._origin, seed, 0 if start is None else len(start.xy))
        if start is not None:
            rows = np.column_stack([start.xy - self._origin, np.radians(start.antenna_deg), start.seconds])
            trials.load(self._state, np.ascontiguousarray(rows))

    def fill_in_turn(self, sensors: Indices, places: Floats) -> None:
        trials.fill_in_turn(self._state, np.column_stack([places - self._origin, sensors]))

    def advance(self, count: int, temperature: float) -> None:
        trials.advance(self._state, count, float(temperature))

    @property
    def crowd(self) -> int:
        """A bound on the sensors in range of one stop, which is what a trial's time depends on."""
        return len(self._state.lost)

    def tour(self) -> Tour:
        rows = np.empty((len(self._state.stops), 4))
        rows = rows[: trials.unload(self._state, rows)]
        return Tour((rows[:, :2] + self._origin).round(3), np.degrees(rows[:, 2]), rows[:, 3].copy())


def _new_state(problem: Problem, origin: Floats, seed: int, loaded: int) -> state.State:
    charger, count = problem.charger, len(problem.sensors)
    xy = problem.sensors.xy - origin
    loss = problem.sensors.gain**-0.5
    near_m = ((np.abs(problem.sensors.z) + charger.beta_m) * loss).min()
    span_m = (charger.range_m + charger.beta_m) * loss.max() - near_m + 1e-6
    effective_m = near_m + span_m * (np.arange(state.POWER_STEPS + 2) / state.POWER_STEPS) ** 2
    power_w = charger.power_w(effective_m - charger.beta_m)
    peak_w = power_w.max()

    sensors = np.zeros(count, state.SENSOR)
    sensors["x"], sensors["y"], sensors["loss"] = *xy.T, loss
    sensors["z2"], sensors["reach"], sensors["row"] = problem.sensors.z**2, problem.reach_m, -1
    sensors["need"] = np.maximum(problem.demand_j, 1e-5 * problem.demand_j.max()) / peak_w

    cells = max(3, 2 * math.isqrt(count))
    column, row = (np.floor(xy / charger.range_m).astype(np.int64) % cells).T
    crowd = np.bincount(column * cells + row, minlength=cells**2).reshape(cells, cells)
    widest = int(np.max(sum(np.roll(crowd, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1))))

    rules = np.zeros(1, state.RULES)
    costs = problem.costs
    rules["metre_cost"], rules["second_cost"], rules["stop_cost"] = costs.metre, costs.second, costs.stop
    rules["range_m"], rules["beta_m"], rules["near_m"], rules["span_m"] = (
        charger.range_m,
        charger.beta_m,
        near_m,
        span_m,
    )
    rules["half_beam"], rules["pose_error_m"] = math.radians(charger.beam_deg) / 2, problem.pose_error_m
    margin_deg = min(problem.beam_margin_deg, 0.45 * charger.beam_deg) * (charger.beam_deg < 360)
    rules["beam_margin"] = math.radians(margin_deg)
    rules["guarded_half_beam"] = problem.no_beam.half_width(charger) if problem.no_beam else 0.0
    rules["cells"], rules["tolerance"] = cells, 1e-10 * sensors["need"].max()

    room = loaded + count + 4 * state.MOST_CHANGED
    stops = np.zeros(room, state.STOP)
    stops["x"][state.DOCK], stops["y"][state.DOCK] = problem.dock - origin
    stops["in_tour"][state.DOCK] = 1
    trial = np.zeros(1, state.TRIAL)
    trial["spare"], trial["random"] = room - 1, np.random.default_rng(seed).integers(1, 2**31 - 1)

    def ints(*shape: int) -> state.Ints:
        return np.zeros(shape, np.int32)

    return state.State(
        rules=rules,
        trial=trial,
        sensors=sensors,
        stops=stops,
        power=power_w / peak_w,
        cell_start=np.append(0, crowd.cumsum()).astype(np.int32),
        cell_sensors=np.argsort(column * cells + row, kind="stable").astype(np.int32),
        walls=grid_of(problem.walls - np.tile(origin, 2)),
        outline=grid_of(problem.outline - np.tile(origin, 2)),
        no_beam=(problem.no_beam.rim.edges if problem.no_beam else np.empty((0, 4))) - np.tile(origin, 2),
        sight=sight_of(problem.rf_walls, problem.sensors.xy, charger.range_m, origin),
        lit=ints(room, widest),
        watts=np.zeros((room, widest)),
        listed=ints(count, state.MOST_LISTED),
        spare=np.arange(room - 1, -1, -1, dtype=np.int32),
        gone=ints(state.MOST_CHANGED),
        fresh=ints(state.MOST_CHANGED),
        edits=ints(3 * state.MOST_CHANGED, 4),
        free=ints(state.MOST_NEARBY),
        rows=ints(count),
        lost=ints(widest),
        bearings=np.zeros((2, widest)),
        weights=np.zeros(widest),
        tableau=np.zeros((state.MOST_FREE + 1, count + 1)),
        basic=ints(count),
        nonbasic=ints(state.MOST_FREE),
        dwell=np.zeros(state.MOST_FREE),
    )
