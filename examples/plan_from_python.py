"""Plan one round with three planners, and compare what each costs."""

import numpy as np

from wattrover import Friis, Robot, Sensors, Site, evaluate, plan_round

positions = np.random.default_rng(0).uniform(0, 20, (40, 2))
site = Site(
    name="field",
    sensors=Sensors.of(positions, capacity_j=6.0, energy_j=2.0),
    charger=Friis(alpha=10.0, beta_m=10.0, range_m=3.0, draw_w=3.0, beam_deg=90.0),
    robots=(Robot("r1", dock=(0.0, 0.0), max_speed_mps=0.5, move_j_per_m=0.3, battery_j=10_000.0),),
)

for planner in ("visit", "gmcu", "joint"):
    plan = plan_round(site, planner)
    figures = evaluate(site, plan)
    print(f"{planner:6}{figures.robot_j:8.0f} J{figures.distance_m:6.0f} m  {len(plan.unserved)} unserved")
