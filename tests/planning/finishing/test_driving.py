from dataclasses import replace

import pytest

from planning.evaluator import RobotState
from planning.finishing import drivable
from planning.plan import Charge, Dock, Move
from planning.site import Area
from tests.support.layouts import ROBOT, assert_keeps_reserve, box, make_site

SMALL = replace(ROBOT, battery_j=100.0, reserve_percent=10.0, min_speed_mps=0.1)
OPEN = make_site([], robots=[SMALL])
ZONED = replace(OPEN, area=Area(None, (box(4, -2, 6, 1),), (box(-6, -1, -4, 1),), clearance_m=0.3))
HOME, OUT = Move(0, 0, 1.0), Move(10, 0, 1.0)


def drive(steps, xy=(0.0, 0.0), battery_j=100.0, site=OPEN, **more):
    return drivable(site, SMALL, RobotState(xy, battery_j), steps, **more)


def test_an_order_that_just_fits_is_left_alone_with_no_final_return():
    assert drive([OUT, Charge(10)], (5.0, 0.0), 55.0) == (OUT, Charge(10))


def test_the_robot_docks_first_if_it_could_not_get_home_afterwards():
    assert drive([OUT, Charge(10)], (5.0, 0.0), 54.9) == (HOME, Dock(), OUT, Charge(10))


def test_a_robot_below_its_reserve_is_still_sent_home():
    assert drive([HOME, Dock()], (5.0, 0.0), 1.0) == (HOME, Dock())


@pytest.mark.parametrize("work", [Charge(100), Move(10, 20, 0.1, True)])
def test_work_beyond_one_battery_is_split_and_all_done(work):
    steps = drive([OUT, work])
    assert steps.count(Dock()) >= 4
    assert_keeps_reserve(OPEN, SMALL, RobotState.docked(SMALL), steps)
    if isinstance(work, Charge):
        assert sum(step.seconds for step in steps if isinstance(step, Charge)) == pytest.approx(100)
    else:
        assert steps[-1] == work


def test_from_dock_applies_only_where_the_first_step_depends_on_its_start():
    assert drive([Charge(1)], (5.0, 0.0), from_dock=True) == (HOME, Charge(1))
    assert drive([OUT], (5.0, 0.0), from_dock=True) == (OUT,)
    assert drive([Charge(1)], (5.0, 0.0)) == (Charge(1),)


def test_speeds_are_brought_within_the_limits():
    assert drive([Move(1, 0, 9.0), Move(2, 0, 0.01, True)]) == (Move(1, 0, 1.0), Move(2, 0, 0.1, True))


@pytest.mark.parametrize(
    "steps", [[Move(5, 0, 1.0), Charge(1)], [Move(0, 46, 1.0), Charge(1)], [Charge(1e12)]]
)
def test_what_cannot_be_done_is_dropped_and_not_done_elsewhere(steps):
    assert drive(steps, site=ZONED) == ()


def test_the_transmitter_is_off_in_a_quiet_zone():
    steps = drive([Move(-10, 0, 0.5, True), Move(-5, 0, 1.0), Charge(1)], site=ZONED)
    assert [(round(step.x, 3), step.transmit) for step in steps] == [
        (-3.995, True),
        (-6.005, False),
        (-10, True),
        (-5, False),
    ]


def test_a_robot_that_stopped_a_little_off_can_charge_and_leave():
    steps = drive([Charge(1), OUT], (3.72, 0.0), site=ZONED)
    assert (steps[0], steps[1].xy, steps[-1]) == (Charge(1), pytest.approx((3.695, 0)), OUT)


def test_a_robot_inside_a_zone_is_given_nothing():
    assert drive([Charge(1), OUT, Dock()], (5.0, 0.0), site=ZONED) == ()
