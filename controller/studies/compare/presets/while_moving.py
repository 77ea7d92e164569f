"""Yu et al. (2016), recharging while moving: its figures 11 to 14, 16 and 17.

The paper gives the field, the range, the cost of a metre and the sweeps. The rest is chosen so that at 1 m/s
a chord about two thirds of the way out fills a sensor.
"""

from dataclasses import replace

from controller.studies.compare.experiment import Contender, Experiment, planners
from controller.studies.compare.scenario import Scenario
from planning.chargers import Friis
from planning.site import Robot

_FIELD = Scenario.square(
    20,
    400.0,
    Friis(alpha=36.0, beta_m=30.0, range_m=9.0, draw_w=3.0),
    Robot("r1", (200.0, 200.0), max_speed_mps=1.0, move_j_per_m=8.267, battery_j=1e5),
    capacity_j=0.4,
    drain_w=(2e-5, 2e-5),
)


def _sweep(name: str, title: str, parameter: str, values: tuple[float, ...], layout: str) -> Experiment:
    return Experiment(
        name,
        title,
        replace(_FIELD, layout=layout),
        planners("rpc", "rpc-exhaustive", "ham", "visit", "ower-mdg"),
        ("distance_m", "robot_j", "driving_and_data_j", "charging_time_share", "cycle_drain_share"),
        parameter,
        values,
        repeats=20,
    )


_SENSORS = (5, 10, 15, 20, 25, 30)
_PARTITIONS = (
    *(Contender(f"partition {n}", "rpc", changes={"option.partition": n}) for n in (1, 2, 3)),
    *planners("rpc"),
)

EXPERIMENTS = (
    _sweep("distributed", "Sensors spread over the field", "sensors", _SENSORS, "uniform"),
    _sweep("centralized", "Sensors in groups", "sensors", _SENSORS, "clustered"),
    _sweep("combined", "Sensors in groups and spread", "sensors", _SENSORS, "mixed"),
    _sweep("radius", "The recharging radius", "range_m", (5, 6, 7, 8, 9), "uniform"),
    _sweep("speed", "The robot's speed", "max_speed_mps", (1, 2, 3, 4), "uniform"),
    _sweep("six-groups", "The paper's centralized scenario", "sensors", _SENSORS, "six-groups"),
    _sweep("one-group", "The paper's combined scenario", "sensors", _SENSORS, "one-group"),
    *(
        Experiment(
            f"partitions-{layout}",
            f"Figure 14: the three partitions, on {layout} layouts",
            replace(_FIELD, layout=layout),
            _PARTITIONS,
            ("distance_m",),
            repeats=20,
        )
        for layout in ("uniform", "six-groups", "one-group")
    ),
)
