import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from planning.errors import InputError
from planning.evaluator import evaluate
from planning.link_budget import HARVESTERS, LinkBudget
from planning.plan import transmits, walk
from planning.registry import PLANNERS
from planning.solve import plan_round
from tests.support.layouts import ROBOT, assert_sound, make_site

KIT = LinkBudget(5.0, "TX91501", "P2110B")


def test_the_budget_adds_up_in_decibels():
    charger = replace(KIT, beta_m=1e-9, receiver_gain_dbi=6.0, losses_db=3.0).charger()
    path_loss_db = 20 * math.log10(2) + 20 * math.log10(915) - 27.55
    arriving_dbm = 10 * math.log10(3000) + 6 - 3 - path_loss_db
    assert arriving_dbm == pytest.approx(0, abs=0.1)
    assert charger.power_w(2.0) == pytest.approx(1e-3 * 10 ** (arriving_dbm / 10) * 0.594, rel=0.003)
    assert charger.range_m == pytest.approx(2 * 10 ** ((arriving_dbm + 12) / 20), rel=0.003)
    assert charger.least_distance_m == pytest.approx(2 * 10 ** ((arriving_dbm + 3 - 20) / 20), rel=0.003)
    assert charger.power_w(1.01 * charger.range_m) == 0


def test_a_higher_sensitivity_shortens_the_range():
    assert replace(KIT, sensitivity_dbm=-6.0).charger().range_m < 0.5 * KIT.charger().range_m


@pytest.mark.parametrize("harvester", HARVESTERS)
@pytest.mark.parametrize(
    ("offset_m", "along_m", "gain"), [(0.0, 9.0, 1.0), (0.5, -2.0, 0.3), (2.0, 7.0, 4.0)]
)
def test_the_integral_over_a_curve_agrees_with_adaptive_quadrature(harvester, offset_m, along_m, gain):
    charger = replace(KIT, harvester=harvester).charger()
    expected = quad(
        lambda x: charger.power_w(math.hypot(x, offset_m), gain),
        0,
        along_m,
        limit=400,
        epsabs=1e-8,
        epsrel=1e-5,
    )[0]
    assert charger.line_integral(np.array([offset_m]), np.array([along_m]), gain) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("planner", PLANNERS.names("friis"))
def test_every_planner_fills_unlike_sensors_without_coming_too_near_any(planner):
    rng, charger = (
        np.random.default_rng(4),
        replace(KIT, harvester="P2110B-bench", least_distance_m=0.4).charger(),
    )
    columns = {
        "energy_j": [0.5, 1.0] * 7,
        "gain": 10 ** rng.normal(0, 0.2, 14),
        "z": rng.choice([0, 0.3], 14),
    }
    site = make_site(rng.uniform(1, 9, (14, 2)), charger, robots=[replace(ROBOT, battery_j=1e6)], **columns)
    plan = plan_round(site, planner, effort=0.2)
    assert_sound(site, plan)
    assert not plan.unserved
    assert (plan.lower_bound_j or 0) <= evaluate(site, plan).robot_j
    for here, step, there in walk(ROBOT.dock, plan.routes[0].steps):
        if transmits(step):
            ground_m = np.linalg.norm(np.linspace(here, there, 50)[:, None] - site.sensors.xy, axis=2)
            assert np.hypot(ground_m, site.sensors.z).min() >= 0.4


@pytest.mark.parametrize(
    ("budget", "cause"),
    [
        (LinkBudget(5.0), "alpha is missing"),
        (replace(KIT, harvester="P2110"), 'mean "p2110b"'),
        (replace(KIT, harvester=None), "needs a harvester"),
        (replace(KIT, losses_db=50.0), "too little arrives"),
        (replace(KIT, efficiency=((0, 50), (-3, 20))), "dBm rising"),
    ],
)
def test_a_budget_that_cannot_work_is_refused(budget, cause):
    with pytest.raises(InputError, match=cause):
        budget.charger()
