"""Each habit of a sensor or of the beam, alone, under the whole controller."""

from dataclasses import replace

import numpy as np
import pytest

from controller.core.events import Reports
from controller.core.sensors.allowances import RF_S, TRIPS, Allowances
from controller.core.sensors.search import MOST_TRIES
from controller.daemon.state.codec import decode_memory, encode_memory
from planning.chargers import Friis
from planning.site import Area
from sim_backend.truth import Truth
from tests.support.layouts import ROBOT, box, make_site
from tests.support.simulations import simulation

HOUR_S, DAY_S = 3600.0, 86400.0
KIT = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0, least_distance_m=0.4)
XY = [(4, 0), (9, 5), (2, 8)]


def start(xy=XY, seed=0, charger=KIT, energy_j=0.25, drain_w=5e-6, **habits):
    robots, area = [replace(ROBOT, battery_j=1e6)], Area(box(-3, -3, 12, 11))
    site = make_site(xy, charger, robots=robots, area=area, z=0.3, energy_j=energy_j, drain_w=drain_w)
    return simulation(site, truth=Truth(**{"report_s": 60} | habits), seed=seed, pace=600.0)


def said(sim):
    return " ".join(notice.text for _, notice in sim.notices if notice.level == "warning")


def trips(sim):
    return sum("sets out" in notice.text for _, notice in sim.notices)


@pytest.fixture(scope="module")
def ideal():
    return start().run(6 * DAY_S)


@pytest.mark.slow
@pytest.mark.parametrize(
    "habit",
    [
        {"level_cache_s": 3600},
        {"level_step_percent": 1},
        {"level_step_percent": 10},
        {"level_glitch_percent": 0.5},
        {"level_offset_percent": 10},
        {"level_offset_percent": -10},
        {"level_top_percent": 85},
        {"level_rise_percent": 10},
        {"level_rise_percent": 8, "level_step_percent": 5, "level_top_percent": 85, "level_cache_s": 1800},
        {"replacements_per_day": 0.5},
        {"beam_edge_deg": 30},
        {"floor_reflection": 0.4, "wall_reflection": 0.4},
    ],
    ids=str,
)
def test_a_habit_costs_no_sensor_no_alert_and_little_energy(habit, ideal):
    sim = start(**habit)
    outcome = sim.run(6 * DAY_S)
    assert (outcome.depleted_sensors, said(sim)) == (0, "")
    assert outcome.lowest_percent > 17
    assert outcome.transmit_s / outcome.stored_j < 1.4 * ideal.transmit_s / ideal.stored_j
    assert trips(sim) <= 9


def test_a_cached_level_gets_the_models_time():
    cached, exact = (start(level_cache_s=seconds).run(3 * HOUR_S) for seconds in (3600, 0))
    assert cached.transmit_s == pytest.approx(exact.transmit_s, rel=0.05)


@pytest.mark.slow
def test_a_top_is_learnt_and_forgotten_once_it_is_passed():
    sim = start(level_top_percent=85)
    sim.run(2 * DAY_S)
    top_j = sim.controller.core.network.estimator.top_j
    assert top_j == pytest.approx(0.85, abs=0.015)
    sim.world.devices._gauges._scale[:] = 1
    sim.run(8 * DAY_S)
    assert top_j.tolist() == [1, 1, 1]


def test_a_restart_does_not_forget_that_a_top_is_being_tested_again():
    sim = start(XY[:1], level_top_percent=85)
    core = sim.controller.core
    until_s = core.network.harvest.full_levels.until_s
    sim.run(4 * DAY_S, until=lambda: until_s[0] < np.inf)
    assert until_s[0] < np.inf
    sim.run(2 * DAY_S, until=lambda: until_s[0] == np.inf)
    memory = decode_memory(encode_memory(core.remember(sim.now_s)))
    core.network.start_with(core.network.site, core.network.settings, sim.now_s)
    core.network.restore(core.network.site.sensors.ids, memory.arrays, sim.now_s, 0.0)
    until_s = core.network.harvest.full_levels.until_s
    sim.run(4 * DAY_S, until=lambda: until_s[0] < np.inf)
    assert until_s[0] - sim.now_s == pytest.approx(7 * DAY_S)


def test_a_top_is_tested_again_after_a_day_and_once_confirmed_only_after_a_week():
    sim = start(XY[:1], level_top_percent=85)
    until_s, waits_s = sim.controller.core.network.harvest.full_levels.until_s, []
    for _ in range(2):
        sim.run(4 * DAY_S, until=lambda: until_s[0] < np.inf)
        waits_s.append(until_s[0] - sim.now_s)
        sim.run(2 * DAY_S, until=lambda: until_s[0] == np.inf)
    assert waits_s == pytest.approx([DAY_S, 7 * DAY_S])


def test_a_lower_top_that_turns_up_in_a_test_is_itself_tested_after_a_day():
    sim = start(XY[:1], level_top_percent=90)
    network = sim.controller.core.network
    until_s = network.harvest.full_levels.until_s
    sim.run(4 * DAY_S, until=lambda: until_s[0] < np.inf)
    assert until_s[0] < np.inf
    sim.run(2 * DAY_S, until=lambda: until_s[0] == np.inf)
    sim.world.devices._gauges._scale[:] = 0.75
    sim.run(6 * DAY_S, until=lambda: until_s[0] < np.inf)
    assert (network.estimator.top_j[0], until_s[0] - sim.now_s) == pytest.approx((0.75, DAY_S), rel=0.02)


def test_a_voltage_that_relaxes_is_taken_for_neither_charge_nor_drain():
    sim, drains_w, peak_j = start(level_rise_percent=10), [], np.zeros(3)
    estimator = sim.controller.core.network.estimator
    sim.run(2.5 * DAY_S, progress=lambda _: drains_w.append(estimator.drain_w.max()))
    assert max(drains_w) < 1.3 * 5e-6
    sim.run(2 * DAY_S, progress=lambda _: np.maximum(peak_j, sim.world.field.energy_j, out=peak_j))
    assert peak_j.min() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("level_j", [0.25, 0.8])
def test_a_stuck_gauge_is_named_and_its_sensor_lives_by_the_model(level_j, ideal):
    sim = start(energy_j=level_j, level_cache_s=1e9)
    outcome = sim.run(6 * DAY_S)
    assert "Check the gauge" in said(sim) and "antenna" not in said(sim)
    assert outcome.lowest_percent > 20
    assert outcome.transmit_s < 1.4 * ideal.transmit_s


@pytest.mark.parametrize("gain", [0, 1])
def test_neither_part_is_blamed_while_the_drain_is_too_slow_to_show_that_the_gauge_is_stuck(gain):
    sim = start(XY[:1], drain_w=2e-7, level_cache_s=1e9)
    sim.world.site.sensors.gain[0] = gain
    sim.run(DAY_S)
    assert "sensor s1. Either the gauge is stuck, or no energy arrives." in said(sim)
    assert "Check the" not in said(sim)


def test_a_stuck_level_that_comes_as_a_backlog_is_no_news():
    sim = start(XY[:1], energy_j=0.8, level_cache_s=1e9, report_s=120)
    sim.run(62 * HOUR_S)
    sim.controller.handle(Reports(np.array([0]), np.array([0.8]), backlog=True), sim.now_s)
    assert sim.run(3 * DAY_S).lowest_percent > 20


@pytest.mark.parametrize("hours", [24, 62])
def test_an_outage_does_not_make_a_stuck_gauge_credible(hours):
    sim = start(XY[:1], energy_j=0.8, level_cache_s=1e9, report_s=120)
    network, report = sim.controller.core.network, sim.world._report
    sim.run(hours * HOUR_S)
    sim.command("pause")
    sim.world._report = lambda who, energy_j: report(who[:0], energy_j[:0])
    sim.run(3 * HOUR_S, until=lambda: network.silent[0])
    assert network.estimator.energy_j(sim.now_s)[0] == 0
    sim.world._report = report
    sim.run(300)
    assert 0.2 < network.estimator.energy_j(sim.now_s)[0] < sim.world.field.energy_j[0] + 0.05
    sim.command("resume")
    assert sim.run(3 * DAY_S).lowest_percent > 20


@pytest.mark.parametrize("hours", [6, 20])
def test_a_dead_sensor_that_is_replaced_starts_afresh(hours):
    sim = start(XY[:1], report_s=120)
    sim.world.site.sensors.gain[0] = 0
    sim.run(hours * HOUR_S)
    assert sim.controller.core.alerts.active
    sim.world.site.sensors.gain[0], sim.world.field.energy_j[0] = 1, 0.7
    sim.run(HOUR_S)
    assert sim.controller.core.alerts.active == ()


def test_a_sensor_that_was_charged_during_an_outage_is_not_taken_for_a_new_one():
    sim = start(XY[:1], report_s=120)
    sim.world.site.sensors.gain[0] = 0.6
    network, report = sim.controller.core.network, sim.world._report
    sim.run(30 * HOUR_S)
    learnt_db = network.harvest.learner.gain_db[0]
    sim.world._report = lambda who, energy_j: report(who[:0], energy_j[:0])
    sim.run(8 * HOUR_S)
    sim.world._report = report
    sim.run(600)
    assert sim.world.field.energy_j[0] > 0.8
    assert network.harvest.learner.gain_db[0] == learnt_db < -1


@pytest.mark.parametrize("stated_gain", [1.0, 2.0])
def test_each_stop_of_a_search_is_long_enough_to_count_as_a_try(stated_gain):
    site = start(XY[:1]).config.site
    site = replace(site, sensors=replace(site.sensors, gain=np.array([stated_gain])))
    sim = simulation(site, truth=Truth(report_s=10), pace=600.0)
    sim.world.site.sensors.gain[0] = 0
    searches = sim.controller.core.network.harvest.searches
    sim.run(DAY_S, until=lambda: searches.sought[0])
    before = trips(sim)
    sim.run(DAY_S, until=lambda: not searches.sought[0])
    assert MOST_TRIES <= trips(sim) - before <= MOST_TRIES + 2


def test_a_search_waits_for_robots_that_are_stopped():
    sim = start(report_s=120)
    sim.world.site.sensors.gain[0] = 0.12
    sim.run(DAY_S, until=lambda: sim.controller.core.network.harvest.searches.sought[0])
    sim.command("estop")
    sim.run(25 * HOUR_S)
    sim.command("reset")
    sim.command("resume")
    sim.run(15 * HOUR_S)
    assert sim.world.field.energy_j[0] > 0.5


def test_people_move_and_replace_sensors_at_their_rates():
    moved, replaced = (start(drain_w=0, **{habit: 10}) for habit in ("moves_per_day", "replacements_per_day"))
    for sim in (moved, replaced):
        sim.command("estop")
        sim.run(DAY_S)
    assert np.hypot(*(moved.world.devices.radio.sensors.xy - XY).T) == pytest.approx(1.4)
    assert replaced.world.field.energy_j.min() >= 0.5 > moved.world.field.energy_j.max()


def test_a_gauge_that_sticks_now_and_then_loses_no_sensor():
    assert start(level_sticks_per_day=0.5, drain_factor=1.5).run(10 * DAY_S).lowest_percent > 10


@pytest.mark.parametrize("habit", [{}, {"level_step_percent": 1}, {"level_cache_s": 1800}], ids=str)
def test_a_dead_antenna_is_not_blamed_on_the_gauge(habit):
    sim = start(energy_j=0.55, **habit)
    sim.world.site.sensors.gain[1] = 0
    sim.run(DAY_S)
    assert "sensor s2. Check the antenna" in said(sim) and "gauge" not in said(sim)


def test_a_drain_that_the_site_file_overstates_is_corrected_or_named_on_a_coarse_gauge():
    below_full, full = (
        start(energy_j=j, drain_w=5e-5, drain_factor=0.02, level_step_percent=5) for j in (0.92, 1)
    )
    for sim in (below_full, full):
        sim.run(8 * HOUR_S)
    assert below_full.controller.core.network.estimator.drain_w.max() < 1e-5
    assert "drain_w is not too high" in said(full)


def test_a_gauge_that_sticks_after_its_first_charge_loses_no_sensor():
    sim = start(level_step_percent=10)
    sim.run(3 * HOUR_S)
    sim.world.devices._gauges._renew_s[:] = np.inf
    assert sim.run(6 * DAY_S).lowest_percent > 20
    assert "Check the gauge" in said(sim)


@pytest.mark.slow
@pytest.mark.parametrize("step_percent", [5, 10])
def test_an_antenna_that_dies_behind_a_coarse_gauge_is_named_after_few_trips(step_percent):
    sim = start(level_step_percent=step_percent, report_s=10)
    sim.run(2 * DAY_S)
    sim.world.site.sensors.gain[1] = 0
    sim.run(5 * DAY_S)
    assert "sensor s2. Check the antenna" in said(sim) and "Check the gauge" not in said(sim)
    assert trips(sim) < 30


def test_a_large_sensor_with_no_stated_drain_is_not_barred():
    site = make_site(
        XY[:1], KIT, robots=[replace(ROBOT, battery_j=1e7)], z=0.3, capacity_j=300.0, energy_j=60.0
    )
    sim = simulation(site, truth=Truth(report_s=300), pace=1800.0)
    sim.world.field.drain_w[:] = 1.5e-3
    assert (sim.run(12 * DAY_S).depleted_sensors, said(sim)) == (0, "")


def test_a_restart_in_mid_search_does_not_keep_the_place_on_trial():
    sim = start(XY[:1])
    sim.world.site.sensors.gain[0] = 0
    searches = sim.controller.core.network.harvest.searches
    sim.run(DAY_S, until=lambda: len(searches.displaced))
    assert searches.sought[0]
    assert sim.controller.core.remember(sim.now_s).arrays["found_xy"].tolist() == [[4, 0]]


def test_quiet_hours_are_taken_for_a_flat_battery_once_at_most():
    sim = start(XY[:1], energy_j=0.99, drain_w=5e-7, quiet_report_s=3600)
    sim.run(6 * DAY_S)
    assert said(sim).count("Silent") <= 1


@pytest.mark.parametrize("beam_deg", [60, 360])
@pytest.mark.parametrize("seed", range(6))
def test_a_sensor_away_from_its_listed_place_is_charged_or_named(seed, beam_deg):
    sim = start(XY[:1], seed, replace(KIT, beam_deg=beam_deg), misplaced_m=1.4)
    outcome = sim.run(12 * HOUR_S)
    assert sim.world.field.energy_j[0] > 0.7 or "antenna and position" in " ".join(
        sim.controller.core.alerts.active
    )
    assert outcome.transmit_s < 4000


@pytest.mark.slow
def test_most_moved_sensors_are_found():
    found = named = 0
    for seed in range(8):
        sim = start(seed=seed)
        sim.run(HOUR_S)
        sim.world.devices._move(seed % 3, 1.4)
        found += sim.run(5 * DAY_S).lowest_percent > 15
        named += "Probably moved" in said(sim)
    assert found >= 7 and named >= 4


@pytest.mark.slow
def test_a_moved_sensor_is_sought_once_though_its_gauge_rises_only_now_and_then():
    sim = start(XY[:1], level_rise_percent=2.6, level_relax_s=220, level_top_percent=89, report_s=30)
    searches, sought = sim.controller.core.network.harvest.searches, [False]
    sim.run(2 * DAY_S)
    sim.world.devices._move(0, 1.4)
    sim.run(
        14 * DAY_S, progress=lambda _: sought.append(bool(searches.sought[0] or not searches.displaced.size))
    )
    assert np.count_nonzero(np.diff(np.array(sought, int)) < 0) == 1


def test_another_pose_is_found_where_a_reflection_cancels_the_beam():
    sim = start(XY[:1])
    radio, watts = sim.world.devices.radio, sim.world.devices.radio.watts
    sim.run(600, until=lambda: sim.world.bodies["r1"].transmitting)
    null = sim.world.bodies["r1"].xy

    def shadowed(charger, start, *rest):
        who, power_w = watts(charger, start, *rest)
        return who, power_w * (0.01 if np.hypot(*np.subtract(start, null)) < 0.3 else 1)

    radio.watts = shadowed
    sim.run(3 * HOUR_S)
    assert sim.world.field.energy_j[0] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lookahead", "rounds"])
def test_a_sensor_that_keeps_nothing_claims_a_bounded_share_and_is_named(policy):
    site = start().config.site
    sim = simulation(site, policy=policy, truth=Truth(report_s=60), pace=600.0)
    sim.world.field.drain_w[0] = 2e-3
    outcome = sim.run(3 * DAY_S)
    assert "more RF time or trips than drain_w explains: sensor s1" in said(sim)
    assert outcome.transmit_s < 4.3 * RF_S and trips(sim) < 2 * 4.3 * TRIPS
    assert outcome.depleted_ids == ("s1",)


def test_long_stops_are_bounded_by_their_rf_time_though_they_are_few():
    allowances, at_s, rf_s = Allowances(start(drain_w=0.0).config.site.sensors), 0.0, 0.0
    while at_s < 30 * DAY_S:
        allowances.add(0, 1e-3, at_s, at_s + 4 * HOUR_S)
        at_s, rf_s = max(at_s + 4 * HOUR_S, allowances.barred_until_s[0]), rf_s + 4 * HOUR_S
    assert rf_s == pytest.approx(31 * RF_S, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["cycle", "njnp", "hc", "tsccs", "mmccs"])
def test_a_papers_policy_sends_no_robot_to_a_sensor_that_has_had_its_share(policy):
    sim = simulation(start().config.site, policy=policy, truth=Truth(report_s=60), pace=600.0)
    sim.world.field.drain_w[0] = 2e-3
    outcome = sim.run(3 * DAY_S)
    assert "more RF time or trips than drain_w explains: sensor s1" in said(sim)
    assert outcome.transmit_s < 4.3 * RF_S and outcome.charges < 2 * 4.3 * TRIPS
    # The thresholds of `mmccs` leave no margin, so a sensor may be flat for seconds.
    assert sim.world.field.flat_s[1:].sum() < 60


@pytest.mark.parametrize("policy", ["lookahead", "rounds", "cycle", "njnp"])
def test_a_sensor_is_charged_when_its_exclusion_ends_though_no_report_comes(policy):
    site = start(XY[:1], energy_j=0.05).config.site
    sim = simulation(site, policy=policy, mode="manual", truth=Truth(report_s=10 * DAY_S), pace=600.0)
    sim.controller.core.network.harvest.allowances.barred_until_s[0] = 5 * HOUR_S
    assert sim.command("resume").ok
    assert sim.run(4.9 * HOUR_S).transmit_s == 0
    assert sim.run(HOUR_S).transmit_s > 0


@pytest.mark.parametrize(("pose_error_m", "narrows"), [(0.0, True), (0.1, False)])
def test_the_margin_from_the_beams_edge_narrows_only_for_a_robot_that_stands_exactly(pose_error_m, narrows):
    xy = np.random.default_rng(0).uniform(0, 10, (15, 2))
    sim = start(xy, charger=replace(KIT, least_distance_m=0), pose_error_m=pose_error_m)
    sim.run(6 * DAY_S)
    assert (sim.controller.core.network.harvest.margin.share < 0.5) == narrows


def test_the_margin_stays_where_sensors_are_too_full_to_show_a_miss():
    xy = np.random.default_rng(0).uniform(0, 10, (15, 2))
    site = start(xy, charger=replace(KIT, least_distance_m=0), energy_j=0.8).config.site
    sim = simulation(site, truth=Truth(pose_error_m=0.1, report_s=60), low_percent=75, pace=600.0)
    assert sim.run(2 * DAY_S).charges > 45
    assert sim.controller.core.network.harvest.margin.share > 0.8


@pytest.mark.slow
def test_on_a_dense_busy_site_the_closed_loop_loses_no_more_than_the_open_one():
    """To top each sensor up at each stop would double a round that is already half of a sensor's life."""
    xy = [(x, y) for x in 0.6 * np.arange(5) for y in 0.6 * np.arange(10)]
    robot = replace(ROBOT, dock=(-1.0, -1.0), battery_j=1e6)
    site = make_site(xy, KIT, robots=[robot], z=2.9, energy_j=0.6, drain_w=2.9e-5)
    closed, opened = (simulation(site, closed_loop=on, pace=600.0).run(16 * HOUR_S) for on in (True, False))
    assert closed.transmit_s > 0.75 * closed.duration_s
    assert closed.depleted_sensors == opened.depleted_sensors == 0
    assert closed.robot_j < 1.03 * opened.robot_j
    assert closed.lowest_percent > opened.lowest_percent - 1
