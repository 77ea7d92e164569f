"""Each habit does to the simulated robot what its key says. There is no controller here."""

import random
from dataclasses import replace

import numpy as np
import pytest

from planning.site import Area
from sim_backend.battery import Gauge
from sim_backend.habits import Habits
from sim_backend.locator import DAY_S, Locator
from sim_backend.solids import Solids
from tests.sim_backend.test_invariants import obeying
from tests.support.layouts import ROBOT, box, make_site


@pytest.mark.parametrize(
    ("habit", "shown_j"),
    [
        ({}, [93, 61]),
        ({"gauge_sag_percent": 8}, [93, 53]),
        ({"gauge_stuck_s": 400}, [93, 93]),
        ({"gauge_top_percent": 80}, [80, 61]),
        ({"gauge_step_percent": 10}, [90, 60]),
        ({"gauge_scale": 2}, [186, 122]),
    ],
    ids=str,
)
def test_a_gauge_misreads_at_rest_and_then_while_driving(habit, shown_j):
    gauge = Gauge(replace(ROBOT, battery_j=100.0), Habits(**habit), random.Random(0))
    assert [gauge.read(93, 0, False, False), gauge.read(61, 100, True, False)] == pytest.approx(shown_j)


def test_a_robot_with_inertia_needs_its_braking_distance():
    world, _ = obeying("move -20 0 1", accel_mps2=0.5)
    body = world.bodies["r1"]
    world.advance(5)
    before_m = body.distance_m
    body.halt()
    world.advance(15)
    assert body.distance_m - before_m == pytest.approx(1**2 / (2 * 0.5), rel=0.05)


def test_positions_jump_at_their_rate_and_come_back():
    locator, errors_m = Locator(Habits(jumps_per_day=20, jump_m=3, jump_s=120), random.Random(0)), []
    for now_s in np.arange(0, 10 * DAY_S, 30):
        locator.update(now_s, driving=False)
        errors_m.append(round(abs(locator.error), 6))
    jumps = np.count_nonzero(np.diff(errors_m) > 0)
    assert (set(errors_m), jumps) == ({0, 3}, pytest.approx(200, rel=0.2))
    assert 30 * errors_m.count(3) == pytest.approx(120 * jumps, rel=0.02)


def test_obstacles_come_at_their_rate_and_leave():
    site, counts = make_site([], area=Area(box(0, 0, 30, 30))), []
    solids = Solids(site, Habits(obstacles_per_day=24, obstacle_s=1800), random.Random(0))
    for now_s in np.arange(0, 10 * DAY_S, 60):
        solids.advance(now_s, [])
        counts.append(len(solids.obstacles))
    assert np.mean(counts) == pytest.approx(24 * 1800 / DAY_S, rel=0.2)
