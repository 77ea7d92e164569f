"""Jia et al. (2022), MMCCS: its Table 2 and its figures 6 to 9, on fewer points.

At the paper's stated drain nothing would run flat, so here the mean is 6.4 mW. It gives no threshold for the
baselines; they ask at that of its middle ring. That drain is 107 % of what four robots can supply, and the
paper says that four supply more than is drained. `under-capacity` is at 85 %.
"""

from controller.studies.compare.experiment import Contender, Experiment, policies
from controller.studies.compare.scenario import Scenario
from planning.chargers import Contact
from planning.site import Robot

_DURATION_S = 60_000.0
_MEASURES = ("mean_wait_s", "metres_per_charge", "depleted_fraction", "lifetime_s")
_TABLE_1 = Scenario.square(
    200,
    400.0,
    Contact(power_w=0.3, range_m=0.0, draw_w=0.3),
    Robot("r1", (200.0, 200.0), max_speed_mps=5.0, move_j_per_m=0.03, battery_j=5000.0),
    capacity_j=100.0,
    energy_j=(20.0, 100.0),
    drain_w=(0.0016, 0.0112),
).changed({"low_percent": 14.33})
_FOUR_ROBOTS = _TABLE_1.changed({"robots": 4})
_FLEETS = policies("hc", "tsccs", "mmccs")
_PAPERS_FOUR = (Contender("njnp, 1 robot", policy="njnp", changes={"robots": 1}), *_FLEETS)
_FURTHER = (
    Contender("njnp, 4 robots", policy="njnp"),
    Contender("mmccs, published thresholds", policy="mmccs", changes={"option.published_thresholds": 1}),
)


def _sweep(name: str, title: str, parameter: str, values: tuple[float, ...]) -> Experiment:
    if parameter == "robots":
        scenario, contenders = _TABLE_1, (*policies("njnp"), *_FLEETS)
    else:
        scenario, contenders = _FOUR_ROBOTS, _PAPERS_FOUR
    return Experiment(name, title, scenario, contenders, _MEASURES, parameter, values, 3, _DURATION_S)


EXPERIMENTS = (
    Experiment(
        "table",
        "The paper's Table 2",
        _FOUR_ROBOTS,
        (*_PAPERS_FOUR, *_FURTHER),
        _MEASURES,
        repeats=3,
        duration_s=_DURATION_S,
    ),
    Experiment(
        "under-capacity",
        "The paper's Table 2, at a load that the fleet can supply",
        _FOUR_ROBOTS.changed({"drain_factor": 0.8}),
        (*_PAPERS_FOUR, *_FURTHER),
        _MEASURES,
        repeats=6,
        duration_s=_DURATION_S,
    ),
    _sweep("sensors", "The number of sensors", "sensors", (120, 200, 280)),
    _sweep("battery", "The robots' battery", "battery_j", (1000, 5000, 10000)),
    _sweep("power", "The charging power", "power_w", (0.1, 0.3, 0.5)),
    _sweep("robots", "The number of robots", "robots", (2, 4, 6)),
)
