"""The papers' own measures, layouts and drains, against calculations by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.site import Sensors
from planning.studies.layouts import unit_layout
from planning.studies.measures import ROUND_MEASURES, Scored
from planning.studies.routing import Traffic
from tests.support.layouts import ROBOT, make_site

# 10 m at 2 J/m, and 20 s at 3 W. The first two sensors receive 2 J and 200 / 121 J, and have room for 1 J each.
PLAN = Plan((Route("r1", (Move(3, 4, 1), Charge(20), Move(0, 0, 1), Dock())),))
SITE = make_site([(3, 4), (3, 5), (50, 0)], robots=[replace(ROBOT, move_j_per_m=2.0, battery_j=200.0)])


def measured(name, site=SITE):
    return ROUND_MEASURES[name](Scored(site, PLAN, evaluate(site, PLAN)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("efficiency", 2 / 80),
        ("received_efficiency", (2 + 200 / 121) / 80),
        ("driving_j", 20),
        ("driving_and_data_j", 20.15),
        ("robot_and_data_j", 80.15),
        ("least_battery_share", 60 / 200),
    ],
)
def test_a_measure_agrees_with_arithmetic(name, expected):
    assert measured(name) == pytest.approx(expected)


def test_a_robot_that_stays_docked_meets_no_theta():
    assert measured("least_battery_share", replace(SITE, robots=SITE.fleet_of(2))) == 0


@pytest.mark.parametrize("count", [0, 3, 200])
@pytest.mark.parametrize("kind", ["six-groups", "one-group"])
def test_group_layouts_stay_in_the_square(kind, count):
    xy = unit_layout(kind, count, np.random.default_rng(0))
    assert (xy.shape, ((xy >= 0) & (xy <= 1)).all()) == ((count, 2), True)


def test_groups_lie_within_30_m_of_their_first_sensor():
    xy = 400 * unit_layout("six-groups", 200, np.random.default_rng(0))
    assert 25 < cdist(xy, xy[:6]).min(axis=1).max() <= 30
    fields = (400 * unit_layout("one-group", 10, np.random.default_rng(seed)) for seed in range(100))
    assert {int((cdist(xy, xy[:1]) <= 30).sum()) for xy in fields} == set(range(1, 11))


@pytest.mark.parametrize("radio_range_m", [5.0, 1.0])
def test_a_chain_lacks_what_it_sends_and_relays_in_a_cycle_even_if_the_range_must_grow(radio_range_m):
    chain = Sensors.of([(4, 0), (8, 0), (12, 0)], capacity_j=0.1)
    sensors = Traffic((2.0, 2.0), radio_range_m, 1000.0).drained(chain, (0.0, 0.0), np.random.default_rng(0))
    assert sensors.demand_j == pytest.approx([0.14 + 0.44, 0.14 + 0.22, 0.14])
