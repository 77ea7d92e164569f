from dataclasses import replace

import pytest

from planning.evaluator import RobotState, evaluate, step_cost
from planning.plan import Charge, Move, Plan, Route
from planning.registry import PLANNERS
from planning.solve import plan_round
from tests.support.layouts import BEAM, ROBOT, assert_sound, make_site


@pytest.mark.parametrize("lack", ["turns_antenna", "transmits_moving"])
@pytest.mark.parametrize("planner", PLANNERS.names("friis"))
def test_every_planner_gives_stops_to_a_robot_that_needs_them(planner, lack):
    site = make_site([(3, 1), (5, 1), (6, 4)], BEAM, robots=[replace(ROBOT, **{lack: False})])
    plan = plan_round(site, planner)
    assert_sound(site, plan)
    assert not plan.unserved
    assert not any(isinstance(step, Move) and step.transmit for step in plan.routes[0].steps)


def test_a_fixed_antenna_is_aimed_by_turning_and_not_used_on_the_move():
    robot = replace(ROBOT, turns_antenna=False, turn_deg_per_s=45.0)
    site = make_site([(3, 1)], BEAM, robots=[robot])
    cost = step_cost(site, robot, RobotState.docked(robot), Charge(1, 90))
    assert (cost.seconds, cost.after.heading_deg) == (3, 90)
    faults = evaluate(site, Plan((Route(robot.id, (Move(1, 0, 0.5, True),)),))).faults
    assert "transmits while moving" in faults[0]
