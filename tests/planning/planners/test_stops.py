from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.plan import Charge, Move
from planning.planner import Job
from planning.planners.stops import Stop, share_among_fleet
from planning.site import Area
from planning.solve import plan_round
from tests.support.layouts import CONTACT, ROBOT, box, make_site


def shares(xy, robots):
    site = make_site([], robots=robots)
    stops = [Stop(p, Charge(100.0)) for p in xy]
    return [[stop.xy for stop in own] for own in share_among_fleet(Job(site, np.zeros(0)), stops).values()]


def test_each_robot_gets_the_stops_near_its_dock():
    west, east = [(x, 1.0) for x in range(5)], [(100.0 - x, 1.0) for x in range(5)]
    assert shares(east + west, [ROBOT, replace(ROBOT, id="r2", dock=(100.0, 0.0))]) == [west, east]


def test_work_is_shared_in_proportion_to_batteries():
    ring = [(np.cos(a), np.sin(a)) for a in np.arange(40) * np.pi / 20]
    assert list(map(len, shares(ring, [ROBOT, replace(ROBOT, id="r2", battery_j=3e5)]))) == [10, 30]


@pytest.mark.parametrize("seed", range(4))
def test_returns_to_the_dock_are_the_cheapest_for_the_order(seed):
    xy = np.random.default_rng(seed).uniform(-10, 10, (8, 2))
    site = make_site(xy, CONTACT, robots=[replace(ROBOT, battery_j=40.0, reserve_percent=0.0)])
    plan = plan_round(site, "visit")
    order = [step.xy for step in plan.routes[0].steps if isinstance(step, Move) and step.xy != (0, 0)]

    def trip_m(trip):
        metres = np.hypot(*np.diff([(0, 0), *trip, (0, 0)], axis=0).T).sum()
        return metres if metres + 2 * len(trip) <= 40 else np.inf

    splits = ([0, *(np.flatnonzero(cuts) + 1), 8] for cuts in product([0, 1], repeat=7))
    best_m = min(sum(trip_m(order[i:j]) for i, j in pairwise(split)) for split in splits)
    assert evaluate(site, plan).distance_m == pytest.approx(best_m)


def test_the_tour_finishes_one_side_of_a_wall_before_the_other():
    xy = [(x, y) for x in range(2, 20, 4) for y in (-0.2, 0.2)]
    site = make_site(xy, CONTACT, area=Area(keep_out=(box(1, -0.1, 30, 0.1),)))
    assert evaluate(site, plan_round(site, "visit")).distance_m < 61
