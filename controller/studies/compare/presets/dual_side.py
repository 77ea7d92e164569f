"""Dual-side charging on a power diagram: tests of the claims in its conclusion.

Our copy of the paper lacks its experiments. It gives beta and the three measures; the rest is our choice.
"""

from dataclasses import replace

from controller.studies.compare.experiment import Experiment, planners
from controller.studies.compare.scenario import Scenario
from planning.chargers import Friis
from planning.site import Robot

_FIELD = Scenario.square(
    150,
    50.0,
    Friis(alpha=36.0, beta_m=30.0, range_m=8.0, draw_w=3.0),
    Robot("r1", (0.0, 0.0), max_speed_mps=1.0, move_j_per_m=8.267, battery_j=1e5),
    capacity_j=2.0,
    energy_j=(0.2, 1.8),
)
_STRATEGIES = planners("greedy", "dt", "vd1", "vd2", "vd3", "cluster", "db-dt", "db-vd1", "db-vd2", "db-vd3")
_MEASURES = ("robot_j", "distance_m", "duration_s")

EXPERIMENTS = (
    Experiment(
        "density", "From sparse to dense", _FIELD, _STRATEGIES, _MEASURES, "sensors", (25, 100, 250), 8
    ),
    Experiment(
        "groups",
        "Sensors in groups",
        replace(_FIELD, layout="clustered"),
        _STRATEGIES,
        _MEASURES,
        "sensors",
        (25, 100),
        8,
    ),
    Experiment(
        "diameter",
        "The widest cluster",
        _FIELD,
        _STRATEGIES[5:],
        _MEASURES,
        "option.diameter_m",
        (4, 8, 12, 16),
        8,
    ),
    Experiment(
        "skip-full",
        "Skipping sensors that are full",
        _FIELD,
        _STRATEGIES,
        _MEASURES,
        "option.skip_full",
        (0, 1),
        8,
    ),
)
