"""A few of the seeds that `make faults` runs for a week each. Even ones need only the example site."""

import pytest

from tests.support.field import week

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [0, 2, 4, 8])
def test_real_robots_need_nobody_and_a_lasting_fault_is_named_in_time(seed):
    result = week(seed, days=2.0)
    assert (result.problems, result.flat, bool(result.broke)) == ([], 0, True)


@pytest.mark.parametrize("seed", [0, 4])
def test_the_ideal_world_raises_no_alert(seed):
    result = week(seed, days=2.0, world="ideal")
    assert (result.problems, result.flat) == ([], 0)
