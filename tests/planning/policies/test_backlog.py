import numpy as np
import pytest

from planning.policies.backlog import Backlog
from tests.support.layouts import CONTACT, make_site
from tests.support.situations import situation


@pytest.mark.parametrize(
    ("members", "level_j", "careful"), [(1, 0.5, True), (3, 0.5, True), (20, 0.5, False), (20, 0.2, True)]
)
def test_a_missed_sensor_slows_a_whole_round_only_once_it_is_low(members, level_j, careful):
    now = situation(make_site([(x, 1) for x in range(20)], CONTACT, energy_j=level_j))
    backlog, demand_j = Backlog(20), now.demand_j * (np.arange(20) < members)
    assert not backlog.calls_for_care(now, demand_j)
    backlog.missed[0] = True
    assert backlog.calls_for_care(now, demand_j) == careful
