"""How a real robot differs from a point that drives exactly, knows where it is and always docks."""

import math
import random
from dataclasses import dataclass, fields
from typing import Any

from planning.common.values import require_between, require_not_negative, require_positive
from planning.errors import InputError
from planning.site import Robot


@dataclass(frozen=True, kw_only=True)
class Habits:
    """Keys of [simulation], as docs/simulation.md lists them. The defaults are those of an ideal robot."""

    accel_mps2: float | None = None
    goal_tolerance_m: float = 0.0
    turn_radius_m: float | None = None
    antenna_limit_deg: float | None = None
    position_noise_m: float = 0.0
    bad_position_percent: float = 0.0
    jumps_per_day: float = 0.0
    jump_m: float = 2.0
    jump_s: float = 120.0
    drift_percent: float = 0.0
    drift_deg_per_m: float = 0.0
    fix_s: float | None = None
    move_factor: float = 1.0
    idle_factor: float = 1.0
    transmit_factor: float = 1.0
    start_percent: float = 100.0
    full_at_percent: float = 100.0
    gauge_scale: float = 1.0
    gauge_top_percent: float = 100.0
    gauge_step_percent: float = 0.0
    gauge_sag_percent: float = 0.0
    gauge_stuck_s: float = 0.0
    gauge_noise_percent: float = 0.0
    dock_failure_percent: float = 0.0
    dock_slips_per_day: float = 0.0
    obstacles: tuple[tuple[float, float, float], ...] = ()
    obstacles_per_day: float = 0.0
    obstacle_s: float = 3600.0
    notices_block: bool = True
    plain_protocol: bool = False

    def __post_init__(self) -> None:
        numbers = {f.name: getattr(self, f.name) for f in fields(Habits) if f.name != "obstacles"}
        require_not_negative(**numbers)
        require_between(0, 100, **{key: value for key, value in numbers.items() if key.endswith("percent")})
        require_between(
            0, 10_000, **{key: value for key, value in numbers.items() if key.endswith("per_day")}
        )
        require_between(0, 180, antenna_limit_deg=self.antenna_limit_deg)
        require_between(0.05, 1e9, fix_s=self.fix_s)
        require_between(0.01, 1e3, accel_mps2=self.accel_mps2)
        require_positive(obstacle_s=self.obstacle_s)
        if not all(radius_m > 0 for _, _, radius_m in self.obstacles):
            raise InputError("obstacles needs [x, y, radius] for each, with a radius above 0.")

    @property
    def chosen(self) -> dict[str, Any]:
        """The habits that differ from an ideal robot's."""
        return {f.name: value for f in fields(Habits) if (value := getattr(self, f.name)) != f.default}

    @property
    def drives_exactly(self) -> bool:
        return not (
            self.accel_mps2
            or self.goal_tolerance_m
            or self.position_noise_m
            or self.jumps_per_day
            or self.drift_percent
            or self.drift_deg_per_m
            or self.obstacles
            or self.obstacles_per_day
        )


def field_mix(robot: Robot, rng: random.Random) -> dict[str, Any]:
    """A plausible robot. Every fault in the mix passes, so a good controller needs no person for it."""
    between = rng.uniform

    def sometimes(chance: float, **habits: Any) -> dict[str, Any]:
        return habits if rng.random() < chance else {}

    mix = {
        "accel_mps2": between(0.8, 2.0),
        "move_factor": math.exp(between(-0.2, 0.7)),
        "idle_factor": math.exp(between(-0.2, 0.5)),
        "transmit_factor": between(0.9, 1.4),
        "obstacles_per_day": between(2, 8),
        "obstacle_s": between(1200, 3600),
        "notices_block": rng.random() < 0.6,
        "plain_protocol": rng.random() < 0.35,
        **sometimes(0.4, goal_tolerance_m=between(0.2, 0.6) * robot.dock_reach_m),
        **sometimes(0.5, bad_position_percent=between(0.05, 0.5)),
        **sometimes(0.6, dock_failure_percent=between(10, 35)),
        **sometimes(0.5, dock_slips_per_day=between(0.2, 1.5)),
        **sometimes(0.5, gauge_sag_percent=between(1, 5)),
        **sometimes(0.3, gauge_step_percent=rng.choice([1.0, 5.0])),
        **sometimes(0.25, gauge_stuck_s=between(300, 3600)),
        **sometimes(0.2, gauge_top_percent=between(80, 95)),
        **sometimes(0.3, gauge_scale=between(0.75, 1.5)),
        **sometimes(0.3, gauge_noise_percent=between(0.01, 0.2)),
    }
    # No controller can find out that a robot steers like a car, or drifts unseen: the site file must say so.
    if not robot.turn_radius_m:
        mix |= sometimes(0.3, antenna_limit_deg=between(90, 135))
    if robot.drift_percent:
        return mix | {"drift_percent": between(0.4, 0.9) * robot.drift_percent}
    if rng.random() < 0.25:
        odometry = {"drift_percent": between(1, 3), "drift_deg_per_m": between(0.2, 1.5)}
        return mix | odometry | {"fix_s": 1.0, "plain_protocol": False}
    jumps = {"jumps_per_day": between(0.3, 2), "jump_m": between(1.5, 3), "jump_s": between(10, 600)}
    return mix | {"position_noise_m": between(0.005, 0.05)} | sometimes(0.7, **jumps)
