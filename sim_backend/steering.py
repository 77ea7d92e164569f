"""A simulated robot's path follower, which cuts a move into straight pieces at steady speeds."""

import cmath
import math
from dataclasses import dataclass

from planning.transfer import turn_deg
from sim_backend.habits import Habits

# A piece is what the robot drives between two samples of its position.
PIECE_M, LONGEST_PIECE_S = 0.1, 2.0
_LOOK_AHEAD_M = 0.3
_STEER_DEG_PER_S = 90.0
# A robot that can, turns on the spot for more than this: at the start of a move, and on the way.
_SPIN_FIRST_DEG, _SPIN_DEG = 5.0, 60.0
_ARRIVED_M = 1e-3


@dataclass(frozen=True)
class Piece:
    """Turn by `degrees`, while driving `metres` at `speed_mps`, or on the spot if there are none."""

    degrees: float
    metres: float = 0.0
    speed_mps: float = 0.0


class Steering:
    """One move. It sees only the pose that the robot believes; positions are complex numbers."""

    def __init__(
        self, habits: Habits, turn_radius_m: float, start: complex, goal: complex, speed_mps: float
    ) -> None:
        self._habits, self._turn_radius_m = habits, turn_radius_m
        self._goal, self._top_mps = goal, speed_mps
        self._along = (goal - start) / (abs(goal - start) or 1.0)
        self._spin_deg = _SPIN_FIRST_DEG

    def next_piece(self, at: complex, facing_deg: float, speed_mps: float) -> Piece | None:
        """None once the robot counts the goal as reached. `facing_deg` is the way that it travels."""
        left_m = ((self._goal - at) * self._along.conjugate()).real
        near_m = self._habits.goal_tolerance_m
        if left_m <= _ARRIVED_M or abs(self._goal - at) <= near_m + _ARRIVED_M:
            return None
        target = self._goal - self._along * (left_m - _LOOK_AHEAD_M)
        degrees = turn_deg(facing_deg, math.degrees(cmath.phase(target - at)))
        spin_deg, self._spin_deg = self._spin_deg, _SPIN_DEG
        if not self._turn_radius_m and abs(degrees) > spin_deg:
            return Piece(degrees)
        metres = min(PIECE_M, self._top_mps * LONGEST_PIECE_S, max(left_m - near_m, 0.01), left_m)
        top_mps = self._top_mps
        if accel := self._habits.accel_mps2:
            rising_mps = math.sqrt(speed_mps**2 + accel * metres)
            top_mps = min(top_mps, rising_mps, math.sqrt(accel * max(2 * (left_m - near_m) - metres, metres)))
        most_deg = (
            math.degrees(metres / self._turn_radius_m)
            if self._turn_radius_m
            else _STEER_DEG_PER_S * metres / top_mps
        )
        return Piece(min(max(degrees, -most_deg), most_deg), metres, top_mps)
