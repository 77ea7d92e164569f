import numpy as np
import pytest

from planning.policies.backlog import Backlog


@pytest.mark.parametrize(("members", "careful"), [(1, True), (3, True), (20, False)])
def test_a_missed_sensor_gets_a_careful_plan_unless_that_would_slow_a_whole_round(members, careful):
    backlog, demand_j = Backlog(20), 0.5 * (np.arange(20) < members)
    assert not backlog.calls_for_care(demand_j)
    backlog.missed[0] = True
    assert backlog.calls_for_care(demand_j) == careful
