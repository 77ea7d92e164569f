"""Hong et al. (2022), Ring and Eight: its figures 3 to 5.

The paper leaves out the loss in charging and the cost of a metre. Here they are 10 % and 4 J. It fixes l0 at 50 m
and only calls theta close to 1. `hop` sweeps l0, and `least_battery_share` is the largest theta that a plan meets.
"""

from dataclasses import replace

from controller.studies.compare.experiment import Experiment, planners
from controller.studies.compare.scenario import Scenario
from planning.chargers import Contact
from planning.site import Robot

_ONE_ROBOT = Scenario.square(
    400,
    100.0,
    Contact(power_w=5.0, range_m=0.0, draw_w=5.5),
    Robot("r1", (50.0, 50.0), max_speed_mps=1.0, move_j_per_m=4.0, battery_j=2000.0),
    capacity_j=50.0,
    energy_j=(0.0, 40.0),
)


def _sweep(name: str, title: str, parameter: str, values: tuple[float, ...]) -> Experiment:
    measures = ("charging_energy_share", "distance_m", "unserved", "least_battery_share")
    field = replace(_ONE_ROBOT, scatter_docks=True).changed({} if parameter == "robots" else {"robots": 8})
    return Experiment(name, title, field, planners("ring", "eight"), measures, parameter, values, repeats=5)


EXPERIMENTS = (
    _sweep("chargers", "The number of robots", "robots", (4, 8, 10, 12, 16)),
    _sweep("battery", "The robots' battery", "battery_j", (2500, 3500, 4500, 5500)),
    _sweep("sensors", "The number of sensors", "sensors", (200, 400, 600, 800)),
    _sweep("capacity", "The sensors' capacity", "capacity_j", (40, 60, 80, 100)),
    _sweep("side", "The side of the field", "side_m", (40, 80, 120, 160)),
    _sweep("hop", "The longest hop, l0", "option.hop_m", (5, 10, 20, 50)),
    _sweep("trips", "Trips until all are served", "option.trips", (1, 2, 4, 8)),
)
