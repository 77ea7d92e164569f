"""Xu, Chen and Cheng (2019), directional charging: its figures 10 to 16, at the settings of its table 4.

The paper gives no sensor battery and no radio range. Here a round replaces 10,000 s of what a sensor spends on
its own 1 to 10 bit/s, and the dock is in the middle. The `routed` experiments add what it relays, over hops of 5 m.
The paper does not give its 360° antenna's power, so they try both the same radiated power and the same alpha.
"""

from dataclasses import replace

from controller.studies.compare.experiment import Contender, Experiment, planners
from controller.studies.compare.scenario import Scenario
from planning.chargers import Friis
from planning.site import Robot
from planning.studies.routing import Traffic

_FIELD = Scenario.square(
    100,
    20.0,
    Friis(alpha=10.0, beta_m=10.0, range_m=3.0, draw_w=3.0, beam_deg=90.0),
    Robot("r1", (10.0, 10.0), max_speed_mps=0.5, move_j_per_m=0.3, battery_j=1e4),
    capacity_j=7.0,
    energy_j=(0.0, 6.3),
)
_MEASURES = ("efficiency", "received_efficiency", "stops")
_GMCU = planners("gmcu")
_SENSORS = (20, 60, 100, 140, 200)
# The same radiated power over four times the angle gives each sensor a quarter.
_ANTENNAS = (Contender("90°", "gmcu"), Contender("360°", "gmcu", changes={"beam_deg": 360, "alpha": 2.5}))
_GRID_SITES = tuple(Contender(f"{n} sensors", "gmcu", changes={"sensors": n}) for n in (20, 40, 60))
_SMALL = _FIELD.changed({"side_m": 15})
_ROUTED = replace(_FIELD, traffic=Traffic(rate_bps=(1.0, 10.0), radio_range_m=5.0, cycle_s=10_000.0))
_BOTH_READINGS = (*_ANTENNAS, Contender("360°, same alpha", "gmcu", changes={"beam_deg": 360}))

EXPERIMENTS = (
    Experiment(
        "grid", "The grid's spacing", _SMALL, _GRID_SITES, _MEASURES, "option.grid_m", (0.1, 0.2, 0.5, 1, 2)
    ),
    Experiment("density", "Sensors in a 20 m square", _FIELD, _GMCU, _MEASURES, "sensors", _SENSORS),
    Experiment("area", "The area for 100 sensors", _FIELD, _GMCU, _MEASURES, "side_m", (15, 20, 25, 30, 35)),
    Experiment(
        "antenna", "A beam against 360°, in a 15 m square", _SMALL, _ANTENNAS, _MEASURES, "sensors", _SENSORS
    ),
    *(
        Experiment(
            f"routed-{side_m}",
            f"Figure {figure}: a beam against 360°, with routed drains in a {side_m} m square",
            _ROUTED.changed({"side_m": side_m}),
            _BOTH_READINGS,
            _MEASURES,
            "sensors",
            _SENSORS,
        )
        for figure, side_m in ((14, 15), (15, 20), (16, 25))
    ),
)
