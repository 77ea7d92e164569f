import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.policies.backlog import Backlog
from planning.policy import Planned
from planning.solve import plan_round
from tests.support.layouts import CONTACT, make_site
from tests.support.situations import situation


@pytest.mark.parametrize(
    ("members", "level_j", "careful"), [(1, 0.5, True), (3, 0.5, True), (20, 0.5, False), (20, 0.2, True)]
)
def test_a_missed_sensor_slows_a_whole_round_only_once_it_is_low(members, level_j, careful):
    now = situation(make_site([(x, 1) for x in range(20)], CONTACT, energy_j=level_j))
    backlog, demand_j = Backlog(20), now.demand_j * (np.arange(20) < members)
    assert not backlog.needs_wider_margin(now, demand_j)
    backlog.missed[0] = True
    assert backlog.needs_wider_margin(now, demand_j) == careful


@pytest.mark.parametrize(("level_j", "missed"), [(0.6, True), (0.7, False)])
def test_a_sensor_that_gained_nothing_gets_another_try_unless_it_is_nearer_to_full_than_to_low(
    level_j, missed
):
    now = situation(make_site([(3, 1)], CONTACT, energy_j=level_j))
    plan, backlog = plan_round(now.site, "visit"), Backlog(1)
    backlog.open(now.demand_j > 0, 0.0)
    backlog.review(now, Planned(now.demand_j, plan, evaluate(now.site, plan)), 0.0, now.energy_j, False)
    assert backlog.is_left_over(now) == missed
