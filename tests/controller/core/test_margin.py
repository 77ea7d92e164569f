"""The margin from the beam's edge follows how well the robot stands, and nothing else."""

import numpy as np
import pytest

from controller.core.sensors.margin import LEAST_SHARE, Margin
from planning.estimation.learning import Observations

COUNT = 30


def after_rounds(missed, had_room=True):
    """`missed(round)` names the sensors near the edge that store nothing."""
    margin, ones = Margin(COUNT), np.ones(COUNT)
    for number in range(10):
        gained_j = np.where(np.isin(np.arange(COUNT), missed(number)), 0.0, 0.3)
        seen = Observations(np.arange(COUNT), ones, gained_j, 0.003 * ones, 0.5 * ones, ones, ones < 0)
        margin.observe(seen, 0.3 - gained_j, np.full(COUNT, had_room))
    return margin.share


def by_turns(number):
    return np.arange(number % 5, COUNT, 5)


def test_misses_all_over_the_site_keep_it_wide():
    assert after_rounds(by_turns) == 1


def test_sensors_that_miss_every_time_do_not():
    assert after_rounds(lambda _: by_turns(0)) == pytest.approx(LEAST_SHARE)


def test_sensors_that_are_too_full_to_show_a_miss_do_not_narrow_it():
    assert after_rounds(lambda _: [], had_room=False) == 1
