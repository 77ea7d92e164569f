from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.effects import ChargingBegan, ChargingEnded
from controller.core.events import Reports
from controller.studies.simulation import Simulation
from planning.chargers import Friis
from sim_backend.truth import Truth
from tests.support.layouts import CONTACT, ROBOT, make_site
from tests.support.simulations import simulation

KIT = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0)
XY = np.random.default_rng(3).uniform(1, 14, (12, 2))
HOUR_S = 3600


def rover_site(xy=XY, charger=KIT, **columns):
    columns = {"energy_j": 0.4, "z": 0.6, "drain_w": 2e-6, **columns}
    return make_site(xy, charger, robots=[replace(ROBOT, battery_j=1e6)], **columns)


def alerts(sim):
    return " ".join(sim.controller.core.status(sim.now_s).alerts)


@pytest.mark.parametrize("charger", [KIT, replace(CONTACT, power_w=0.003)])
@pytest.mark.parametrize("gain", [0.4, 2.5])
def test_a_stop_lasts_until_the_reports_say_full(charger, gain):
    site = rover_site([(3, 3)], charger)
    closed, blind = (
        simulation(site, truth=Truth(gain=gain, report_s=5), mode="manual", closed_loop=on)
        for on in (True, False)
    )
    for sim in (closed, blind):
        sim.command("charge s1")
        sim.run(HOUR_S)
    assert closed.world.field.energy_j[0] > 0.97
    assert closed.world.bodies["r1"].transmit_s == pytest.approx(
        blind.world.bodies["r1"].transmit_s / gain, rel=0.15
    )


@pytest.mark.parametrize("lag_s", [1.0, 4.5])
@pytest.mark.parametrize("report_s", [3, 7, 30])
@pytest.mark.parametrize("wait_s", range(0, 30, 3))
def test_a_report_that_was_slow_on_its_way_does_not_end_a_good_stop(monkeypatch, lag_s, report_s, wait_s):
    def report_late(sim, who, energy_j):
        reports = Reports(who, energy_j)
        sim.at(sim.now_s + lag_s, lambda: sim.controller.handle(reports, sim.now_s))

    monkeypatch.setattr(Simulation, "_report", report_late)
    site = rover_site([(3, 3)], replace(KIT, alpha=0.02))
    sim = simulation(site, truth=Truth(report_s=report_s), mode="manual")
    sim.run(120 + wait_s)
    sim.command("charge s1")
    sim.run(120)
    assert sim.world.field.energy_j[0] > 0.95 and not alerts(sim)


def test_an_extension_has_its_bound():
    site = rover_site([(3, 3)])
    sims = [simulation(site, truth=Truth(gain=0.35), mode="manual", most_extension=most) for most in (0, 0.5)]
    for sim in sims:
        sim.command("charge s1")
    planned_s, extended_s = (sim.run(HOUR_S).transmit_s for sim in sims)
    assert extended_s <= 1.5 * planned_s + 0.01
    assert extended_s > planned_s


def test_a_true_model_is_left_alone():
    sim = simulation(rover_site())
    sim.run(2 * HOUR_S)
    harvest = sim.controller.core.network.harvest
    assert (harvest.revision, harvest.site.charger) == (0, KIT)
    assert np.abs(harvest.learner.gain_db).max() < 1.5


def test_the_charging_on_record_adds_up_to_what_the_sensors_received():
    sim, record = simulation(rover_site(), planner="visit"), []
    sim.controller.observer = SimpleNamespace(
        note=lambda _, effects, at_s: record.extend((at_s, e) for e in effects)
    )
    sim.run(2 * HOUR_S)
    began, ended = (
        [it for it in record if isinstance(it[1], kind)] for kind in (ChargingBegan, ChargingEnded)
    )
    joules = sum(e.watts.sum() * (to_s - from_s) for (from_s, e), (to_s, _) in zip(began, ended, strict=True))
    assert joules == pytest.approx(sim.world.field.stored_j + sim.world.field.spilled_j, rel=0.02)


def test_each_sensors_gain_is_learnt():
    sim = simulation(rover_site(), truth=Truth(gain=0.5, shadowing_db=3.0))
    sim.run(3 * HOUR_S)
    learnt, true = sim.controller.core.network.harvest.site, sim.world.site
    error_db = 10 * np.log10(
        learnt.charger.power_w(0.7, learnt.sensors.gain) / KIT.power_w(0.7, true.sensors.gain)
    )
    assert np.median(np.abs(error_db)) < 0.7
    assert np.abs(error_db).max() < 2.5


@pytest.mark.slow
def test_a_hidden_truth_is_overcome_where_an_open_loop_falls_short():
    truth = Truth(
        gain=0.5, shadowing_db=3.0, harvester="P2110B-bench", pose_error_m=0.1, report_loss_percent=20
    )

    def filled(closed_loop):
        sim, peak_j = simulation(rover_site(), truth=truth, closed_loop=closed_loop), np.zeros(len(XY))
        sim.run(14 * HOUR_S, progress=lambda _: np.maximum(peak_j, sim.world.field.energy_j, out=peak_j))
        return int((peak_j >= 0.95).sum())

    assert filled(False) < filled(True) == len(XY)


def test_a_sensor_that_gains_nothing_is_tried_from_close_by_and_then_reported():
    sim = simulation(rover_site([(5, 5), (7, 5), (6, 7)]), planner="gmcu")
    sim.world.site.sensors.gain[1], body, nearest_m = 0.0, sim.world.bodies["r1"], []
    sim.run(
        8 * HOUR_S,
        progress=lambda _: body.transmitting and nearest_m.append(np.hypot(body.xy[0] - 7, body.xy[1] - 5)),
    )
    assert min(nearest_m) < 0.5
    assert "almost no energy, even at close range: sensor s2" in alerts(sim)
    spent_s = body.transmit_s
    assert sim.run(4 * HOUR_S).transmit_s == spent_s


def test_a_silent_sensor_is_flagged_and_gets_one_charge():
    sim = simulation(rover_site([(5, 5), (12, 5)], energy_j=0.95))
    sim.run(HOUR_S)
    report = sim.world._report
    sim.world._report = lambda who, joules: report(who[who != 1], joules[who != 1])
    first_s = sim.run(HOUR_S).transmit_s
    assert "assumed to be flat: sensor s2" in alerts(sim)
    assert sim.run(5 * HOUR_S).transmit_s == first_s > 0


def first_stop_s(sim):
    body = sim.world.bodies["r1"]
    sim.run(HOUR_S, until=lambda: body.transmitting)
    place = body.xy
    return sim.run(HOUR_S, until=lambda: body.xy != place).transmit_s


@pytest.mark.parametrize("surprise", ["missed", "full"])
def test_a_grazed_sensor_does_not_hold_a_stop_whose_own_is_missed_or_full(surprise):
    """The stop for s1 also gives s2, far behind it, the little that it lacks."""
    site = rover_site([(4, 0), (6, 0)], energy_j=[0.1, 0.9])
    usual, sim = (simulation(site, truth=Truth(report_s=10)) for _ in range(2))
    sim.run(HOUR_S, until=lambda: sim.world.bodies["r1"].transmitting)
    sim.world.site.sensors.gain[0] = surprise != "missed"
    sim.world.field.energy_j[0] += 0.9 * (surprise == "full")
    assert first_stop_s(sim) < 0.2 * first_stop_s(usual)


def test_a_stop_that_goes_as_planned_is_seen_through_for_its_farthest_sensor():
    site = rover_site([(4, 0), (4.2, 0), (7, 0)], energy_j=0.6)
    closed, blind = (simulation(site, planner="gmcu", closed_loop=on) for on in (True, False))
    assert first_stop_s(closed) == pytest.approx(first_stop_s(blind), rel=0.05)
