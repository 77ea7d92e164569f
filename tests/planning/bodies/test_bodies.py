"""What a body, a turning circle and a limited antenna allow, and the reasons for what they do not."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route, walk
from planning.registry import PLANNERS
from planning.site import Area
from tests.support.bodies import BODY, planned
from tests.support.layouts import BEAM, CONTACT, box, make_site

CAR = replace(BODY, turn_radius_m=0.5)


@pytest.mark.parametrize(("z", "gap_m"), [(-0.3, 0.2), (0.1, 0.2), (0.11, 0.0)])
def test_the_body_goes_round_a_low_sensor_and_under_a_high_one(z, gap_m):
    site = make_site([(5, 2), (9, 2)], BEAM, robots=[BODY], z=[z, 1], energy_j=[1, 0])
    track = shapely.LineString(
        [BODY.dock, *(xy for *_, xy in walk(BODY.dock, planned(site).routes[0].steps))]
    )
    assert track.distance(shapely.Point(5, 2)) == pytest.approx(gap_m, abs=0.03)


def test_a_contact_is_made_from_the_edge_of_the_body():
    (route,) = planned(make_site([(5, 2)], CONTACT, robots=[BODY])).routes
    (stop,) = (here for here, step, _ in walk(BODY.dock, route.steps) if isinstance(step, Charge))
    assert np.hypot(stop[0] - 5, stop[1] - 2) == pytest.approx(0.205, abs=0.006)


@pytest.mark.parametrize("planner", PLANNERS.names("contact"))
def test_a_small_robot_is_not_credited_with_the_reach_of_a_large_one(planner):
    small = replace(BODY, id="small", dock=(9.0, 2.0), radius_m=0.1)
    site = make_site([(8, 2)], CONTACT, robots=[BODY, small])
    assert [route.robot for route in planned(site, planner).routes] == ["r1"]
    steps = (Move(8.205, 2, 1), Charge(2, sensor="s1"), Move(9, 2, 1), Dock())
    assert "too far from its sensor" in evaluate(site, Plan((Route("small", steps),))).faults[0]
    stuck = replace(site, robots=(replace(BODY, drift_percent=10.0), small))
    assert 'the contact of robot "small" does not reach' in planned(stuck, planner).unserved["s1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robot", "reason"),
    [
        (BODY, None),
        (replace(BODY, radius_m=0.45), "A body with radius_m 0.45"),
        (CAR, "turn_radius_m 0.5"),
        (replace(CAR, reverses=True), None),
        (replace(BODY, drift_percent=0.1), "The margin of 0.25 m"),
    ],
    ids=["fits", "too wide", "cannot turn", "backs out", "drifts"],
)
def test_a_sensor_at_the_end_of_a_narrow_aisle_is_served_or_has_the_true_reason(robot, reason):
    area = Area(box(0, 0, 9, 4), (box(4, 0, 9, 1.6), box(4, 2.4, 9, 4)))
    plan = planned(make_site([(8.5, 2), (2, 3)], BEAM, area=area, robots=[robot], z=0.5))
    assert list(plan.unserved) == ["s1"] * bool(reason)
    assert not reason or reason in plan.unserved["s1"]


def test_a_sensor_that_others_wall_in_has_the_body_as_its_reason():
    angles = np.arange(24) * np.pi / 12
    ring = 8 + np.column_stack([np.cos(angles), np.sin(angles)])
    plan = planned(make_site([(8, 8), *ring], CONTACT, robots=[BODY]))
    assert list(plan.unserved) == ["s1"]
    assert "A body with radius_m 0.2" in plan.unserved["s1"]


@pytest.mark.parametrize(
    ("robot", "steps", "fault"),
    [
        (BODY, [Move(7, 2, 1)], "leaves the free space"),
        (CAR, [Move(3, 2, 1), Move(3, 3, 1)], "turns tighter"),
        (CAR, [Move(1, 2, 1, reverse=True)], "reverses"),
        (replace(BODY, antenna_limit_deg=45.0), [Move(3, 2, 1), Charge(1, 50)], "than the antenna turns"),
        (
            replace(BODY, dock_heading_deg=0.0),
            [Move(1, 2, 1), Move(3, 2, 1), Move(2, 2, 1), Dock()],
            "docks with",
        ),
        (replace(BODY, dock_heading_deg=0.0), [Move(3, 2, 1)], "leaves the dock"),
        (replace(BODY, drift_percent=5.0), [Move(2, 8, 1)], "drifts further"),
    ],
)
def test_the_evaluator_names_each_broken_limit(robot, steps, fault):
    site = make_site([(5, 2)], BEAM, robots=[robot])
    assert fault in evaluate(site, Plan((Route("r1", tuple(steps)),))).faults[0]
