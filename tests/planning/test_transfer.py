"""The charging models against numerical integration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from planning.chargers import Friis
from planning.plan import Charge, Move
from planning.transfer import delivered_j
from tests.support.layouts import BEAM, CONTACT, make_site


def received_j(site, here, step):
    joules = np.zeros(len(site.sensors))
    who, amounts = delivered_j(site, here, step)
    joules[who] = amounts
    return joules


@pytest.mark.parametrize("beta_m", [0.01, 0.2316, 30.0])
@pytest.mark.parametrize("ratio", [0, 1e-9, 1e-3, 0.5, 0.9979, 0.9981, 1, 1.0019, 1.0021, 3, 500])
def test_the_line_integral_matches_quadrature_on_both_sides_of_its_singularity(beta_m, ratio):
    charger, offset_m = Friis(2.0, beta_m, 10.0, 1.0), ratio * beta_m
    for along_m in (-3.0, 0.001, 9.0):
        expected, _ = quad(lambda s: 2 / (math.hypot(s, offset_m) + beta_m) ** 2, 0, along_m, epsabs=0)
        assert charger.line_integral(np.array(offset_m), np.array(along_m)) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("beam_deg", [5, 90, 179, 180, 181, 300, 360])
@pytest.mark.parametrize("count", [40, 300])
def test_a_transmitting_move_delivers_the_sum_of_many_short_stops(beam_deg, count):
    rng = np.random.default_rng(beam_deg)
    xy, z = rng.uniform(-5, 5, (count, 2)), rng.uniform(-2, 2, count)
    site = make_site(xy, replace(BEAM, beam_deg=beam_deg), z=z)
    (a, b), antenna_deg = rng.uniform(-4, 4, (2, 2)), rng.uniform(-400, 400)
    offset = xy - (a + (np.arange(4000)[:, None] + 0.5) / 4000 * (b - a))[:, None]
    bearing = offset[..., 0] + 1j * offset[..., 1]
    distance = np.hypot(abs(bearing), z)
    off_axis = abs(np.angle(bearing * np.exp(-1j * np.radians(antenna_deg)), deg=True))
    watts = 10 / (distance + 10) ** 2 * (distance <= 3) * (off_axis <= beam_deg / 2)
    expected = watts.mean(axis=0) * math.dist(a, b) / 0.5
    assert expected.any()
    assert received_j(site, tuple(a), Move(*b, 0.5, True, antenna_deg)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("beam_deg", "antenna_deg", "halves"), [(90, 0, 1), (90, 45, 1), (90, 90, 0), (180, 90, 2), (270, 90, 2)]
)
def test_a_sensor_on_the_track_is_lit_even_on_the_edge_of_the_beam(beam_deg, antenna_deg, halves):
    site = make_site([(5, 0)], replace(BEAM, beam_deg=beam_deg))
    joules = received_j(site, (0, 0), Move(10, 0, 1.0, True, antenna_deg))
    assert joules == pytest.approx([halves * (1 - 10 / 13)], abs=1e-9)


def test_a_stop_lights_the_sector_and_whatever_is_overhead():
    site = make_site([(3, 0), (3.01, 0), (1, -1), (1, 1.01), (0, 0), (0, 0)], BEAM, z=[0, 0, 0, 0, 2, 3.1])
    expected = [20 / 13**2, 0, 20 / (10 + math.sqrt(2)) ** 2, 0, 20 / 12**2, 0]
    assert received_j(site, (0, 0), Charge(2.0, 360.0)) == pytest.approx(expected)


def test_contact_charges_only_the_named_sensor_and_forgives_rounding():
    site = make_site([(0.0005, 0.0005), (0, 0), (0.002, 0)], CONTACT)
    assert received_j(site, (0, 0), Charge(4.0, sensor="s1")).tolist() == [2, 0, 0]
    assert not received_j(site, (0, 0), Charge(4.0, sensor="s3")).any()
    assert not received_j(site, (0, 0), Charge(4.0)).any()
