"""How real sensors, their gauges and the beam differ from the model."""

import math
import random
from dataclasses import dataclass, fields

from planning.common.values import require_between, require_not_negative, require_positive


@dataclass(frozen=True, kw_only=True)
class SensorHabits:
    """Keys of [simulation], as docs/simulation.md lists them. The defaults are those of an ideal sensor."""

    level_cache_s: float = 0.0
    level_step_percent: float = 0.0
    level_sticks_per_day: float = 0.0
    level_stuck_s: float = 86400.0
    level_glitch_percent: float = 0.0
    level_offset_percent: float = 0.0
    level_top_percent: float = 100.0
    level_rise_percent: float = 0.0
    level_relax_s: float = 300.0
    quiet_report_s: float = 0.0
    misplaced_m: float = 0.0
    moves_per_day: float = 0.0
    move_m: float = 1.4
    replacements_per_day: float = 0.0
    beam_edge_deg: float = 0.0
    floor_reflection: float = 0.0
    wall_reflection: float = 0.0

    def __post_init__(self) -> None:
        numbers = {f.name: getattr(self, f.name) for f in fields(SensorHabits)}
        require_between(-100, 100, level_offset_percent=numbers.pop("level_offset_percent"))
        require_not_negative(**numbers)
        require_between(
            0, 100, **{key: n for key, n in numbers.items() if key.endswith(("percent", "_m", "per_day"))}
        )
        require_between(0, 1, floor_reflection=self.floor_reflection, wall_reflection=self.wall_reflection)
        require_between(0, 180, beam_edge_deg=self.beam_edge_deg)
        require_positive(level_relax_s=self.level_relax_s)

    @property
    def chosen_for_sensors(self) -> dict[str, float]:
        return {f.name: value for f in fields(SensorHabits) if (value := getattr(self, f.name)) != f.default}


def building_mix(rng: random.Random) -> dict[str, float]:
    """What all the sensors of a site have in common."""
    return {
        "moves_per_day": 0.002,
        "move_m": rng.uniform(0.5, 1.5),
        "replacements_per_day": 0.003,
        "beam_edge_deg": rng.uniform(10, 30),
        "floor_reflection": rng.uniform(0.1, 0.4),
        "wall_reflection": rng.uniform(0.1, 0.4),
    }


def gauge_mix(rng: random.Random) -> dict[str, float]:
    """A plausible gauge."""
    between = rng.uniform

    def sometimes(chance: float, **habits: float) -> dict[str, float]:
        return habits if rng.random() < chance else {}

    return {
        **sometimes(0.2, level_cache_s=between(600, 3600)),
        **sometimes(0.4, level_step_percent=rng.choice([1.0, 1.0, 5.0, 10.0])),
        **sometimes(0.1, level_sticks_per_day=between(0.03, 0.2), level_stuck_s=math.exp(between(9, 12.5))),
        **sometimes(0.2, level_glitch_percent=between(0.02, 0.5)),
        **sometimes(0.2, level_offset_percent=between(-10, 10)),
        **sometimes(0.1, level_top_percent=between(80, 95)),
        **sometimes(0.3, level_rise_percent=between(2, 10), level_relax_s=between(60, 400)),
        **sometimes(0.2, quiet_report_s=between(600, 3600)),
    }
