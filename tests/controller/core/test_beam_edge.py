"""The angle that plans keep from a soft edge of the beam."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.sensors.beam_edge import BeamEdge
from controller.daemon.state.codec import decode_memory, encode_memory
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, ROBOT, make_site
from tests.support.simulations import simulation

DAY_S, COUNT = 86400.0, 60


def margin_deg(falloff_deg, seed, stops=4, repeats=1, missed=0.0):
    """Of a 60° beam, with gains that scatter by 1 dB."""
    rng, edge, who = np.random.default_rng(seed), BeamEdge(COUNT), np.arange(COUNT)
    for _ in range(stops):
        inside_deg = rng.uniform(0, 21, COUNT)
        shares = np.interp(inside_deg, [0, falloff_deg], [0.5, 1]) * 10 ** (rng.normal(0, 1, COUNT) / 10)
        shares *= (inside_deg > 5) | (rng.random(COUNT) >= missed)
        for _ in range(repeats):
            edge.expose(SimpleNamespace(who=who, usual_w=np.ones(COUNT), inside=inside_deg / 30), 1.0)
            edge.observe(who, shares, 1.0)
            edge.close(who)
    return edge.margin_deg(60)


@pytest.mark.parametrize("falloff_deg", [6, 10, 15])
def test_the_margin_is_the_angle_within_which_the_power_falls_off(falloff_deg):
    assert [margin_deg(falloff_deg, seed) for seed in range(5)] == pytest.approx([falloff_deg] * 5, rel=0.3)


@pytest.mark.parametrize("more", [{}, {"stops": 1, "repeats": 100}, {"missed": 0.5}, {"stops": 0}], ids=str)
def test_scatter_repeated_stops_and_misses_do_not_pass_for_a_soft_edge(more):
    assert not any(margin_deg(1e-9, seed, **more) for seed in range(20))


def start(beam_edge_deg, **truth):
    """Pairs of sensors on a shelf, which one stop serves best if it has both at the edges of its beam."""
    xy = [(3.0 * (k // 2) + 0.7 * (k % 2), 3.0 * row) for k in range(8) for row in range(1, 4)]
    charger = replace(BEAM, alpha=0.002, beta_m=0.2316, range_m=4.0, beam_deg=60.0, least_distance_m=0.7)
    robots = [replace(ROBOT, battery_j=1e6)]
    site = make_site(xy, charger, robots=robots, z=0.3, capacity_j=1.0, energy_j=0.25, drain_w=1e-5)
    return simulation(site, truth=Truth(report_s=60, beam_edge_deg=beam_edge_deg, **truth), pace=600.0)


def test_a_soft_edge_is_learnt_and_then_costs_less(monkeypatch):
    hard, soft = start(0), start(24)
    hard.run(6 * DAY_S)
    learnt = soft.run(6 * DAY_S)
    assert hard.controller.core.network.harvest.beam_margin_deg() == 0
    assert soft.controller.core.network.harvest.beam_margin_deg() == pytest.approx(12, abs=3)
    monkeypatch.setattr(BeamEdge, "margin_deg", lambda *_: 0.0)
    assert learnt.transmit_s < 0.93 * start(24).run(6 * DAY_S).transmit_s


@pytest.mark.parametrize("gain", [0.15, 0.5, 3.0])
@pytest.mark.parametrize("harvester", [None, "P2110B-bench"])
def test_a_model_that_was_wrong_at_first_does_not_pass_for_a_soft_edge(gain, harvester):
    sim = start(0, gain=gain, harvester=harvester)
    sim.run(3 * DAY_S)
    assert sim.controller.core.network.harvest.beam_margin_deg() == 0


def test_a_learnt_edge_outlasts_the_revisions_that_a_nonlinear_harvester_brings():
    sim, margins_deg = start(24, harvester="P2110B-bench"), []
    for _ in range(14):
        sim.run(DAY_S)
        margins_deg.append(sim.controller.core.network.harvest.beam_margin_deg())
    assert min(margins_deg[4:]) > 0


def test_a_margin_is_given_up_when_gains_at_the_edge_prove_as_high_as_the_rest():
    edge, who = BeamEdge(COUNT), np.arange(COUNT)
    edge.held_deg = 12.0
    assert edge.margin_deg(60) == 12
    edge.expose(SimpleNamespace(who=who, usual_w=np.ones(COUNT), inside=np.linspace(0, 0.7, COUNT)), 1.0)
    edge.observe(who, np.ones(COUNT), 1.0)
    assert edge.margin_deg(60) == 0


@pytest.mark.parametrize("revised", [False, True])
@pytest.mark.parametrize(("beam_deg", "kept"), [(60.0, True), (40.0, False)])
def test_the_edge_survives_a_restart_unless_the_stated_beam_has_changed(beam_deg, kept, revised):
    sim = start(24)
    sim.run(3 * DAY_S)
    network, site = sim.controller.core.network, sim.config.site
    before_deg = network.harvest.beam_margin_deg()
    if revised:
        network.harvest._edge.forget()
    memory = decode_memory(encode_memory(sim.controller.core.remember(sim.now_s)))
    site = replace(site, charger=replace(site.charger, beam_deg=beam_deg))
    network.start_with(site, network.settings, sim.now_s)
    network.restore(site.sensors.ids, memory.arrays, sim.now_s, 0.0)
    assert before_deg > 0 and network.harvest.beam_margin_deg() == before_deg * kept
