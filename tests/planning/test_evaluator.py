from dataclasses import replace

import pytest

from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.site import Area
from tests.support.layouts import BEAM, ROBOT, box, make_site

HOME = Move(0, 0, 1.0)


def test_figures_match_a_sum_by_hand_with_turning_slewing_and_recharging():
    robot = replace(ROBOT, idle_w=2.0, turn_deg_per_s=90.0, slew_deg_per_s=45.0, recharge_w=10.0)
    site = make_site([(0, 5), (9, 9)], BEAM, robots=[robot], capacity_j=0.5)
    result = evaluate(site, Plan((Route("r1", (Move(0, 4, 0.5), Charge(10, 90), HOME, Dock())),)))
    away_s = (1 + 8) + (2 + 10) + (2 + 4)
    robot_j = 8 * 1 + away_s * 2 + 10 * 3
    assert (result.distance_m, result.transmit_s, result.stored_j, result.faults) == (8, 10, 0.5, ())
    assert (result.robot_j, result.duration_s) == pytest.approx((robot_j, away_s + robot_j / 10))
    assert result.received_j == pytest.approx([100 / 11**2, 0])
    assert result.served_at_s.tolist() == [9, float("inf")]


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ((Move(1, 0, 1.1), HOME), "step 0 is outside the speed limits"),
        ((Move(6, 0, 1.0), Move(6, 5, 1.0), HOME), "step 0 leaves the free space"),
        ((Move(-4, 0, 1.0, True), HOME), "step 0 transmits in a no-transmit zone"),
        ((Charge(1e5),), "step 0 empties the robot's battery"),
        ((Move(1, 0, 1.0), Dock(), HOME), "step 1 docks away from the dock"),
        ((Move(1, 0, 1.0),), "does not end at its dock"),
    ],
)
def test_each_kind_of_fault_is_reported(steps, fault):
    site = make_site([], area=Area(keep_out=(box(3, -1, 4, 1),), no_transmit=(box(-3, -1, -2, 1),)))
    assert evaluate(site, Plan((Route("r1", steps),))).faults == (f"r1 {fault}",)
