from dataclasses import replace

import numpy as np
import pytest

from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, ROBOT, make_site
from tests.support.simulations import simulation

HOUR_S = 3600
XY = np.random.default_rng(0).uniform(0, 30, (6, 2))


@pytest.mark.parametrize("stated", [0.2, 1.0, 5.0])
def test_no_sensor_runs_flat_whatever_drain_the_site_states(stated):
    site = make_site(XY, BEAM, energy_j=0.95, drain_w=2e-4 * stated)
    outcome = simulation(site, policy="rounds", truth=Truth(drain_factor=1 / stated)).run(6 * HOUR_S)
    assert outcome.depleted_sensors == 0
    assert 4 * len(XY) <= outcome.charges <= 8 * len(XY)


def test_a_long_round_starts_before_any_sensor_is_low():
    """The round takes longer than a low sensor lasts, so waiting for the threshold would be too late."""
    site = make_site(XY, replace(CONTACT, power_w=0.002), energy_j=1.0, drain_w=1e-4)
    assert simulation(site, policy="rounds", low_percent=5).run(12 * HOUR_S).depleted_sensors == 0


def test_a_sudden_drain_brings_the_round_forward():
    sim = simulation(make_site(XY, BEAM, energy_j=1.0, drain_w=1e-6), policy="rounds")
    assert sim.run(HOUR_S).distance_m == 0
    sim.world.field.drain_w[2] = 5e-4
    assert sim.run(2 * HOUR_S).depleted_sensors == 0


def test_a_sensor_about_to_run_flat_is_rescued_in_mid_round():
    """Whichever sensor starts to drain fast once the round is under way, it survives."""
    site = make_site(XY, replace(CONTACT, power_w=0.001), energy_j=0.2, drain_w=1e-6)
    for hungry in range(len(XY)):
        sim = simulation(site, policy="rounds")
        sim.run(200)
        sim.world.field.drain_w[hungry] = 1e-4
        assert sim.run(2 * HOUR_S).depleted_sensors == 0


def test_a_sensor_out_of_reach_does_not_keep_the_robot_out():
    site = make_site([(3, 3), (9, 9)], BEAM, z=[0, 9], energy_j=0.1, drain_w=1e-6)
    sim = simulation(site, policy="rounds")
    assert sim.run(5 * HOUR_S).distance_m < 10
    assert any("s2" in alert for alert in sim.controller.core.alerts.active)


def test_a_fleet_with_small_batteries_shares_the_round():
    robots = [replace(ROBOT, battery_j=120.0), replace(ROBOT, id="r2", dock=(30.0, 30.0), battery_j=120.0)]
    sim = simulation(make_site(XY, BEAM, robots=robots, energy_j=0.1), policy="rounds")
    sim.run(HOUR_S)
    assert sim.world.field.energy_j.min() > 0.99
    assert all(body.at_dock and body.transmit_s > 0 for body in sim.world.bodies.values())


def test_a_fleet_shares_a_round_that_one_robot_would_finish_too_late():
    """One robot is the cheapest way, but would take 4,200 s over sensors that last 3,000 s."""
    site = make_site(XY, replace(CONTACT, power_w=0.001), energy_j=0.3, drain_w=1e-4)
    sim = simulation(replace(site, robots=site.fleet_of(3)), policy="rounds", planner="joint")
    assert sim.run(2 * HOUR_S).depleted_sensors == 0
    assert all(body.transmit_s > 0 for body in sim.world.bodies.values())
