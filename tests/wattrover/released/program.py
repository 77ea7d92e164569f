"""A user's program, with every name that the first release documented. It ran on that release, and must not change."""

import sys
from pathlib import Path

import numpy as np
from controller.state.folder import Folder
from controller.state.history import latest_commands, sensor_history

from controller.files.plan_file import read_plan, write_plan
from controller.files.site_file import load_config
from controller.simulation import Outcome, Simulation
from drivers.robot import Capabilities
from firmware_stubs.twin import Board, Reading, Twin
from planning.chargers import Contact, Friis
from planning.errors import InputError
from planning.evaluator import Evaluation, evaluate
from planning.geometry.reach import aimed_charge, approaches
from planning.link_budget import LinkBudget
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.planner import Job, Planner
from planning.planners.stops import Stop, route_through, routes_through, share_among_fleet, tour_order
from planning.policy import Decision, Follow, PlanRound, Policy, Situation
from planning.site import Area, Robot, Sensors, Site
from planning.solve import plan_round

UNUSED = (Board, Reading, Contact, LinkBudget, Job, Planner, Decision, Follow, PlanRound, Policy, Situation)
UNUSED += (
    Stop,
    route_through,
    routes_through,
    share_among_fleet,
    tour_order,
    aimed_charge,
    Area,
    Robot,
    Sensors,
)

here, scratch = Path(__file__).parent, Path(sys.argv[1])
config = load_config(here / "site.toml")
site = config.site
assert isinstance(site, Site) and isinstance(site.charger, Friis)
assert approaches(site, site.robots[0], np.arange(len(site.sensors)))

plan = plan_round(site, "visit", seed=1)
figures = evaluate(site, plan)
assert isinstance(figures, Evaluation) and not figures.faults and not plan.unserved
write_plan(scratch / "plan.json", plan, figures)
assert len(read_plan(scratch / "plan.json").routes[0].steps) == len(plan.routes[0].steps)
print("stored plan", round(evaluate(site, read_plan(here / "plan.json")).robot_j, 3))
by_hand = Plan((Route("r1", (Move(1, 0, 0.5), Charge(10, 0), Move(0, 0, 0.5), Dock())),))
print("plan by hand", round(evaluate(site, by_hand).robot_j, 3))
try:
    plan_round(site, "no such planner")
except InputError:
    print("refused")

firmware = {"r1": lambda board, write: Twin(board, Capabilities(0.5), write)}
simulation = Simulation(config.using(planner="visit"), firmware=firmware, pace=1.0)
simulation.run(20)
print(
    "estop", simulation.command("estop").ok, isinstance(simulation.run(1), Outcome), round(simulation.now_s)
)

folder = Folder(scratch, site.name, "hardware")
print("commands", [row["command"] for row in latest_commands(folder, most=50)])
print("history", sensor_history(folder, "s1", since=0, most=500))
