"""The simulated gauges and the beam, against figures worked out by hand."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from planning.chargers import Friis
from planning.errors import InputError
from planning.site import Area
from sim_backend.gauges import Gauges
from sim_backend.radio import ANTENNA_HEIGHT_M, WAVELENGTH_M, Radio
from sim_backend.sensor_habits import SensorHabits
from sim_backend.truth import Truth
from tests.support.layouts import box, make_site

KIT = Friis(alpha=0.002, beta_m=0.25, range_m=4.0, draw_w=5.0, beam_deg=60.0)


def watts(start=(0.0, 0.0), end=None, antenna_deg=0.0, charger=KIT, **habits):
    site = make_site([(2, 0)], charger, z=0.3, area=Area(box(-500, -1, 500, 500)))
    return Radio(site, SensorHabits(**habits)).watts(charger, start, end or start, antenna_deg, 0.0)[1].sum()


def gauge(**habits):
    gauges = Gauges([SensorHabits(**habits)], np.array([2.0]), np.random.default_rng(0))
    return gauges, lambda level_j, now_s: gauges.read(np.array([level_j]), now_s)[1][0]


@pytest.mark.parametrize(("off_deg", "share"), [(0, 1), (20, 1), (25, 0.75), (30, 0.5), (35, 0.25), (41, 0)])
def test_a_soft_edge_falls_through_half_at_the_stated_angle(off_deg, share):
    assert watts(antenna_deg=off_deg, beam_edge_deg=20) == pytest.approx(share * watts())


def test_a_pass_with_a_sharp_edge_agrees_with_the_closed_form():
    way = {"start": (-1.0, 0.5), "end": (5.0, 0.7), "antenna_deg": 300.0}
    assert watts(**way, beam_edge_deg=1e-3) == pytest.approx(watts(**way), rel=0.08)


@pytest.mark.parametrize("x", [0.0, 0.37, 1.1])
@pytest.mark.parametrize("surface", ["floor", "wall"])
def test_a_reflection_adds_to_the_direct_ray_with_its_phase(surface, x):
    direct_m = math.hypot(2 - x, 0.3)
    bounced_m = (
        math.hypot(2 - x, 0.3 + 2 * ANTENNA_HEIGHT_M) if surface == "floor" else math.hypot(2 - x, 2, 0.3)
    )
    rays = [cmath.rect(1 / (m + 0.25), -math.tau * m / WAVELENGTH_M) for m in (direct_m, bounced_m)]
    found_w = watts((x, 0.0), charger=replace(KIT, beam_deg=360), **{f"{surface}_reflection": 0.4})
    assert found_w == pytest.approx(0.002 * abs(rays[0] - 0.4 * rays[1]) ** 2, rel=0.01)


@pytest.mark.parametrize(
    ("habit", "shown_j"),
    [
        ({"level_step_percent": 10}, 1.2),
        ({"level_offset_percent": -10}, 1.03),
        ({"level_top_percent": 50}, 0.615),
    ],
)
def test_a_gauge_misreads_as_it_is_told_to(habit, shown_j):
    assert gauge(**habit)[1](1.23, 0) == pytest.approx(shown_j)


def test_a_cached_level_is_renewed_only_in_its_time():
    read = gauge(level_cache_s=100)[1]
    assert [read(2 - s / 1000, s) for s in (0, 60, 120, 180)] == pytest.approx([2, 2, 1.88, 1.88])


def test_a_voltage_rises_under_rf_and_relaxes():
    gauges, read = gauge(level_rise_percent=10, level_relax_s=100)
    gauges.receive(np.array([0.5]))
    assert [read(1, s) for s in (30, 130)] == pytest.approx([1.2, 1 + 0.2 / math.e])


def test_glitches_sticks_and_quiet_spells_come_at_their_rates():
    times_s = np.arange(0, 3e6, 300)
    read = gauge(level_glitch_percent=5)[1]
    assert np.mean([read(1, s) != 1 for s in times_s]) == pytest.approx(0.05, rel=0.2)
    read = gauge(level_sticks_per_day=2, level_stuck_s=8640)[1]
    assert np.mean(np.diff([read(1 + s / 1e7, s) for s in times_s]) == 0) == pytest.approx(0.2, rel=0.3)
    gauges = gauge(quiet_report_s=3000)[0]
    assert np.mean([len(gauges.read(np.ones(1), s)[0]) for s in times_s]) == pytest.approx(0.55, rel=0.2)


def test_the_field_gives_each_sensor_its_own_gauge_and_keeps_what_is_set():
    truth = Truth(world="field", level_offset_percent=-3)
    habits = [truth.habits_of_sensor(f"s{i}", 1) for i in range(200)]
    assert {each.level_offset_percent for each in habits} == {-3}
    assert len({each.wall_reflection for each in habits}) == 1
    drawn = {key for each in habits for key in each.chosen_for_sensors}
    assert drawn == SensorHabits.__dataclass_fields__.keys() - {"misplaced_m"}


@pytest.mark.parametrize("key", SensorHabits.__dataclass_fields__)
@pytest.mark.parametrize("value", [-101, math.nan, math.inf])
def test_a_habit_out_of_range_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        Truth(**{key: value})
