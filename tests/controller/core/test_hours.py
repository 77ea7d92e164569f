"""Closed hours, through the real core and world."""

from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from controller.commissioning.doctor.hours import check_hours
from controller.commissioning.doctor.site import check_site
from controller.core.events import Occupied
from controller.core.settings import Settings
from controller.files.config import Config
from controller.files.parts.schedule import Schedule
from controller.studies.simulation import Simulation
from controller.studies.sizing import size_site
from planning.registry import POLICIES
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, ROBOT, make_site

HOUR_S = 3600.0
XY = np.random.default_rng(0).uniform(0, 60, (8, 2))
SLOW = replace(ROBOT, max_speed_mps=0.2, turn_deg_per_s=20.0)


def config(site, *hours, **control):
    schedule = Schedule("Europe/Berlin", hours) if hours else Schedule()
    return Config(site, Settings(**control), truth=Truth(report_s=120), schedule=schedule)


def busy_site(**more):
    return make_site(
        XY,
        replace(CONTACT, power_w=0.05),
        **{"robots": [SLOW], "capacity_j": 100.0, "energy_j": 25.0, "drain_w": 1e-3} | more,
    )


def times_out(sim, seconds):
    out_s, bodies = [], sim.world.bodies.values()
    outcome = sim.run(
        seconds,
        progress=lambda now_s: any(b.transmitting or not b.at_dock for b in bodies) and out_s.append(now_s),
    )
    assert not outcome.violations
    return np.array(out_s), outcome


def alerts(sim):
    return " ".join(sim.controller.core.status(sim.now_s).alerts)


@pytest.mark.parametrize("policy", POLICIES.names("contact"))
def test_under_every_policy_robots_are_home_before_the_window_closes_and_set_out_again(policy):
    site = busy_site(robots=[SLOW, replace(SLOW, id="r2", dock=(60.0, 0.0))], energy_j=3.0)
    out_s, _ = times_out(Simulation(config(site, "00:00-01:00", "02:00-04:00", policy=policy)), 3 * HOUR_S)
    assert out_s.min() < HOUR_S and out_s.max() > 2 * HOUR_S
    assert not ((out_s >= HOUR_S) & (out_s < 2 * HOUR_S)).any()


def test_sensors_are_charged_ahead_to_last_through_a_working_week():
    site = busy_site(energy_j=90.0, drain_w=1.1e-3)
    sim = Simulation(
        config(site, "Mon-Fri 19:00-06:00", "Sat-Sun 00:00-24:00"), start=datetime(2026, 3, 25, 20), pace=600
    )
    out_s, outcome = times_out(sim, 7 * 24 * HOUR_S)
    shown = [datetime.fromtimestamp(sim._start_s + s, sim.config.schedule.zone) for s in out_s]
    assert shown and not [each for each in shown if each.weekday() < 5 and 6 <= each.hour < 19]
    assert outcome.lowest_percent > 5 and "floor" not in " ".join(sim.warnings())


@pytest.mark.parametrize(
    ("hours", "more", "warning"),
    [
        ("00:00-04:00", {"drain_w": [2e-3] + [1e-4] * 7}, "Even when full, sensor s1 cannot last the 20.0 h"),
        ("00:00-02:00", {"energy_j": 10.0}, "will run flat before the floor opens again"),
    ],
)
def test_it_says_beforehand_when_sensors_cannot_last(hours, more, warning):
    sim = Simulation(config(busy_site(**more), hours))
    assert sim.run(300).depleted_sensors == 0 and warning in alerts(sim)
    assert sim.run(24 * HOUR_S - 600).depleted_sensors > 0


def test_closing_ends_a_manual_transmission_and_refuses_the_next():
    sim = Simulation(config(make_site([(9, 0)], BEAM), "00:00-00:02"), mode="manual")
    sim.run(1)
    assert sim.command("transmit r1 on").ok
    assert sim.run(200).transmit_s == pytest.approx(119, abs=0.1)
    assert all(
        "closed by the schedule" in sim.command(words).text for words in ("transmit r1 on", "charge s1")
    )
    assert sim.command("goto r1 1 1").ok


def test_a_presence_sensor_cuts_rf_at_once_and_sends_the_robot_home():
    sim = Simulation(config(busy_site()))
    body = sim.world.bodies["r1"]
    sim.run(HOUR_S, until=lambda: body.transmitting)
    sim.controller.handle(Occupied("People are about."), sim.now_s)
    sim._settle()
    status, before_s = sim.controller.core.status(sim.now_s), body.transmit_s
    assert (body.transmitting, status.closed, status.why) == (False, True, "People are about.")
    assert sim.run(HOUR_S).transmit_s == before_s and body.at_dock
    sim.controller.handle(Occupied(None), sim.now_s)
    assert sim.run(HOUR_S).transmit_s > before_s


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lookahead", "rounds"])
def test_a_window_too_short_for_a_whole_round_is_shared_so_that_all_last(policy):
    """To fill all would take four hours. Each needs 4 J more to last until the next window."""
    sim = Simulation(
        config(busy_site(robots=[ROBOT], energy_j=13.0, drain_w=2e-4), "00:00-01:00", policy=policy), pace=600
    )
    assert sim.run(3 * 24 * HOUR_S).depleted_sensors == 0


def test_a_paused_robot_is_not_sent_home_but_named_before_the_floor_closes():
    sim = Simulation(config(busy_site(), "00:00-01:00"))
    sim.run(600)
    sim.command("pause")
    before_m = sim.run(1).distance_m
    assert "stopped away from its dock" not in alerts(sim)
    sim.run(HOUR_S - 650)
    assert "Robot r1 is stopped away from its dock" in alerts(sim)
    assert sim.run(HOUR_S).distance_m == before_m
    sim.command("dock r1")
    sim.run(150)
    assert not sim.world.bodies["r1"].at_dock and "stopped away from its dock" not in alerts(sim)


def test_the_hours_follow_a_date_that_jumps():
    sim = Simulation(config(busy_site(), "00:00-01:00"))
    sim.run(600)
    sim._start_s += HOUR_S
    sim.run(60)
    assert sim.controller.core.status(sim.now_s).closed and not sim.world.bodies["r1"].transmitting


def test_doctor_counts_the_closed_hours():
    site = busy_site(drain_w=[2e-3] + [1e-3] * 7)
    nightly = config(site, "00:00-04:00")
    assert "18 % of the fleet's time," in [*check_site(config(site))][-1].text
    assert "108 % of the fleet's time in the open hours" in [*check_site(nightly)][-1].text
    share, short = check_hours(nightly)
    assert (
        "17 % of the week" in share.text and short.verdict == "FAIL" and "sensor s1 cannot last" in short.text
    )


@pytest.mark.slow
def test_size_counts_them_too():
    site = busy_site(robots=[ROBOT], drain_w=[2e-3] + [1e-3] * 7)
    always, nightly = (
        size_site(config(site, *hours), lambda *_: nullcontext(lambda _: None))
        for hours in ((), ("00:00-03:00",))
    )
    assert always.robots == 1 < nightly.robots and list(nightly.left_out) == ["s1"]
