from math import inf

import pytest

from drivers.reports import Report
from drivers.reports.timeline import Timeline


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ([4, 5, 5, 7, 6, 8], [4, 5, 7, 8]),
        ([0, 1, 2, 1, 0, 3], [0, 1, 2, 3]),
        *(([wrap - 2, 0, wrap - 1, 1], [wrap - 2, 0, 1]) for wrap in (256, 65536, 100_000, 2**32)),
        ([900, 901, 3, 4], [900, 901, 3, 4]),
        ([20, 21, 0, 1], [20, 21, 0, 1]),
        ([5, 5000], [5, 5000]),
    ],
)
def test_a_counter_drops_repeats_and_stragglers_but_may_wrap_or_restart(sent, kept):
    line = Timeline()
    assert [seq for at_s, seq in enumerate(sent) if line.place(Report(1.0, seq), at_s) == 0] == kept


def test_a_sensor_that_restarts_at_every_wake_is_heard():
    line = Timeline()
    sent = [(0, 1.0), (10, 0.9), (11, 0.9), (600, 0.9)]
    assert [line.place(Report(level_j, 0), at_s) for at_s, level_j in sent] == [0, 0, None, 0]


def ages(sent, error_s=0.0):
    """`sent` holds when each report was stamped and when it arrived."""
    line = Timeline()
    return [line.place(Report(1.0, time_s=1.7e9 + error_s + stamp_s), at_s) for stamp_s, at_s in sent]


@pytest.mark.parametrize("error_s", [0, -3600, 86400 * 365])
def test_age_and_order_do_not_depend_on_a_right_clock(error_s):
    sent = [(0, 0), (60, 60), (60, 61), (180, 180), (120, 181), (240, 290), (300, 300)]
    assert ages(sent, error_s) == [0, 0, None, 0, None, pytest.approx(50, abs=1.5), 0]


def test_a_backlog_keeps_its_ages():
    found = ages([(0, 0), *((60 * n, 600 + n / 100) for n in range(1, 11))])
    assert found[1:] == pytest.approx([600 - 60 * n for n in range(1, 11)], abs=7)


@pytest.mark.parametrize(
    ("jump_s", "after"), [(3600, [0, 0, 0, 0]), (-3600, [None, None, 0, 0]), (-30, [29, 29, 0, 0])]
)
def test_a_clock_that_jumps_is_followed_within_three_reports(jump_s, after):
    found = ages([(0, 0), (60, 60), *((at_s + jump_s, at_s) for at_s in (120, 180, 240, 300))])
    assert [age_s and round(age_s) for age_s in found[2:]] == after


def test_a_slow_clock_does_not_make_reports_old():
    assert set(ages([(0.995 * at_s, at_s) for at_s in range(0, 86400, 600)])) == {0}


def test_counter_and_clock_vouch_for_each_other():
    """A restart with a later time, and an earlier time with the next count, are both new."""
    line = Timeline()
    sent = [(0, 9, 0), (10, 3, 10), (20, 4, -3600), (30, 5, -3590)]
    assert [line.place(Report(1.0, seq, time_s=1.7e9 + s), at_s) for at_s, seq, s in sent] == [0] * 4


def test_a_retained_report_has_an_age_only_once_the_clock_is_known():
    line = Timeline()
    sent = [(0, -5000, True), (10, 10, False), (20, 10, True), (100, 70, True)]
    found = [line.place(Report(1.0, time_s=1.7e9 + s), at_s, retained) for at_s, s, retained in sent]
    assert found == [inf, 0, None, pytest.approx(30, abs=1)]
