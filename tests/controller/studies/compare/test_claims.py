"""The verdicts of the benchmarks follow from their intervals."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from controller.studies.compare.presets import preset


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[4] / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [
        ({"low": 0.7}, "holds"),
        ({"low": 0.7, "high": 3.3, "our_settings": True}, "holds (our settings)"),
        ({"high": 0.7}, "does not hold"),
        ({"low": 3.3}, "does not hold"),
        ({"low": 0.8}, "not reproducible from the paper (undecided)"),
        ({"high": 0.7, "our_settings": True}, "not reproducible from the paper (our settings)"),
    ],
)
def test_a_verdict_follows_from_the_interval(benchmark_module, limits, verdict):
    """Student's interval for these values is 2 ± 1.24."""
    claim = benchmark_module("claims").Claim("", np.array([1.0, 1.0, 2.0, 3.0, 3.0]), **limits)
    assert claim.verdict == verdict


def test_joint_loses_where_its_figure_is_the_worse_one(benchmark_module):
    compared, low, high = benchmark_module("joint").compared, np.array([1.0, 1.1, 1.0]), np.full(3, 2.0)
    assert compared("robot_j", low, high)[1] == "wins"
    assert compared("charging_time_share", low, high)[1] == "loses"
    assert compared("robot_j", low, low[[1, 0, 2]])[1] == "ties"


def test_routed_presets_drain_most_near_the_dock():
    sensors = preset("directional:routed-25")[0].scenario.build(0).site.sensors
    near = np.hypot(*(sensors.xy - 12.5).T) < 5
    assert sensors.drain_w[near].mean() > 3 * sensors.drain_w[~near].mean()
    assert sensors.demand_j == pytest.approx(10_000 * sensors.drain_w)


def test_the_light_on_demand_load_is_under_what_the_fleet_supplies():
    site = preset("on-demand:under-capacity")[0].scenario.build(0).site
    assert site.sensors.drain_w.sum() < 0.9 * len(site.robots) * site.charger.power_w
