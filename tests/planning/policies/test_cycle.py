from dataclasses import replace

import numpy as np
import pytest

from planning.evaluator import evaluate
from planning.plan import Charge
from planning.policies.circuit import circuits_of
from planning.policies.cycle import Cycle
from planning.policy import Planned, PlanRound
from planning.solve import plan_round
from tests.support.layouts import BEAM, CONTACT, ROBOT, make_site
from tests.support.simulations import simulation
from tests.support.situations import situation

XY = np.random.default_rng(0).uniform(0, 12, (12, 2))


def test_dwells_are_gmcus_for_a_demand_of_drain_times_the_cycle():
    site = make_site(XY, BEAM, drain_w=np.linspace(1e-4, 5e-4, 12))
    plan = plan_round(site, "gmcu", site.sensors.drain_w * 1000)
    [circuit] = circuits_of(site, plan)
    planned_s = [step.seconds for step in plan.routes[0].steps if isinstance(step, Charge)]
    assert circuit.dwell_share(site.sensors.drain_w) * 1000 == pytest.approx(planned_s)


@pytest.mark.parametrize(("battery_j", "cycle_s"), [(1e5, 0.7 / (1e-3 * 0.998)), (21.0, 1 / 0.002)])
def test_laps_come_at_the_cycle_that_eq_27_or_the_battery_allows(battery_j, cycle_s):
    robot = replace(ROBOT, battery_j=battery_j, reserve_percent=0)
    sim = simulation(
        make_site([(10, 0)], CONTACT, robots=[robot], energy_j=0.5, drain_w=1e-3), policy="cycle"
    )
    before, after = sim.run(5.5 * cycle_s), sim.run(20 * cycle_s)
    assert after.transmit_s - before.transmit_s == pytest.approx(20 * 0.002 * cycle_s, rel=0.03)
    assert after.lowest_percent > 29
    if battery_j > 100:
        assert after.distance_m - before.distance_m == pytest.approx(20 * 20)


def test_a_nearly_flat_site_gets_onto_the_cycle_though_one_filling_lap_would_be_too_slow():
    sim = simulation(make_site(XY, replace(BEAM, alpha=1.0), energy_j=0.03, drain_w=1e-4), policy="cycle")
    assert sim.run(20_000).depleted_sensors == 0
    sim.world.field.lowest_share = 1.0
    assert 28 < sim.run(20_000).lowest_percent < 35


def test_the_stops_are_planned_again_for_a_sensor_that_is_no_longer_excluded():
    site, policy, first = make_site(XY, CONTACT, drain_w=1e-4), Cycle(), np.arange(len(XY)) == 0

    def plans(**changes):
        return any(isinstance(order, PlanRound) for order in policy.decide(situation(site, **changes)).orders)

    assert plans(excluded=first)
    plan = plan_round(site, "visit", demand_j := 0.5 * ~first)
    assert not plans(excluded=first, planned=Planned(demand_j, plan, evaluate(site, plan)))
    assert plans(excluded=np.zeros_like(first))


def test_a_lap_leaves_out_a_stop_of_no_length():
    site = make_site(XY[:3], CONTACT)
    [circuit] = circuits_of(site, plan_round(site, "visit"))
    steps = circuit.lap(np.array([5.0, 0.0, 7.0]))
    assert [step.seconds for step in steps if isinstance(step, Charge)] == [5, 7]
    assert circuit.stops[1].xy not in [getattr(step, "xy", None) for step in steps]


def test_an_overloaded_robot_says_so():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0, drain_w=0.03), policy="cycle")
    sim.run(300)
    assert any("cannot keep up" in alert for alert in sim.controller.core.alerts.active)
