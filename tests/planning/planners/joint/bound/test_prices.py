"""Prices hold for every pose that the evaluator allows, and count what keeps a robot from a sensor."""

from dataclasses import replace

import numpy as np
import pytest

from planning.planner import Job
from planning.planners.joint.bound import price, solve_dwell
from planning.planners.joint.bound.prices import ground_range_m
from planning.site import Area
from tests.support.layouts import BEAM, CURVED, ROVER, STEEP, box, make_site, random_area

OVERDRIVEN = replace(STEEP, efficiency=((-12, 10), (5, 60), (6, 1)))


def priced(site, effort=1.0):
    job = Job(site, site.sensors.demand_j, effort=effort)
    return price(job, solve_dwell(job, site.area))


def most_earned(site, points, seconds_per_j):
    """At each point, with the best of the aims that have a sensor on the beam's edge."""
    charger, sensors = site.charger, site.sensors
    offsets = (sensors.xy[None] - points[:, None]) @ (1, 1j)
    distance_m, bearing = np.hypot(abs(offsets), sensors.z), np.angle(offsets, deg=True)
    earned = seconds_per_j * charger.power_w(distance_m, sensors.gain) * (distance_m <= charger.range_m)
    lit = (bearing[:, None] - bearing[..., None]) % 360 <= charger.beam_deg
    return (earned[:, None] * lit).sum(axis=2).max(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("charger", [STEEP, CURVED, OVERDRIVEN, replace(STEEP, beam_deg=360.0), BEAM])
@pytest.mark.parametrize(("seed", "effort"), [(0, 1.0), (1, 1.0), (2, 0.01), (3, 0.0)])
def test_no_legal_pose_earns_more_than_the_prices_allow(charger, seed, effort):
    """Samples lie anywhere, near sensors, and on the edges of bodies, least distances and hot discs."""
    rng = np.random.default_rng(seed)
    xy = np.vstack([rng.uniform(4, 13, (8, 2)), [(5, 5), (5, 5), (5.3, 5), (8, 5)]])
    robot = replace(ROVER, dock=(0.0, 0.0), radius_m=0.1 if seed else 0.2, drift_percent=0.01 * (seed == 2))
    columns = {"z": rng.choice([0, 0.15, 0.5], 12), "capacity_j": rng.uniform(0.05, 1, 12)}
    area, gain = (random_area(rng), rng.uniform(0.5, 2, 12)) if seed % 2 else (None, 1.0)
    site = make_site(xy, charger, area=area, robots=[robot], gain=gain, **columns)
    prices, space = priced(site, effort), site.area.free_space
    everywhere, outside = prices.rising
    least_m = np.sqrt(np.maximum(charger.least_distance_m**2 - site.sensors.z**2, 0)) + site.area.margin_m
    radii_m = np.vstack([np.full(12, robot.radius_m), least_m, outside.hot_m, rng.uniform(0, 1, (8, 12))])
    around = xy @ (1, 1j) + (radii_m + 1e-9) * np.exp(2j * np.pi * rng.random((40, *radii_m.shape)))
    points = np.vstack([rng.uniform(1, 16, (2000, 2)), np.column_stack([around.real.flat, around.imag.flat])])
    ground_m = abs((xy[None] - points[:, None]) @ (1, 1j))

    def at(rising):
        return rising.seconds_per_j + rising.rise * np.maximum(ground_m - rising.flat_m, 0)

    is_hot = (ground_m < outside.hot_m)[:, outside.seconds_per_j > 0].any(axis=1)
    draw_share = charger.draw_w / (charger.draw_w + robot.idle_w)
    for seconds_per_j, most in [
        (prices.seconds_per_j, 1),
        (at(everywhere), 1),
        (at(outside), np.where(is_hot, 1, draw_share)),
    ]:
        earned = most_earned(site, points, seconds_per_j)
        assert not any(
            space.contains(p) and space.can_transmit(p, p) for p in map(tuple, points[earned > most])
        )
        assert earned.max() > (0.5 if effort == 1 else 0)


@pytest.mark.parametrize(
    ("changes", "z", "area", "nearest_m"),
    [
        ({}, 0.0, None, 0.2),
        ({"radius_m": 0.0}, 0.0, None, 0.161),
        ({}, 0.12, None, 0.161),
        ({}, 0.5, None, 0.5),
        ({"drift_percent": 0.1}, 0.0, None, 0.411),
        ({}, 0.0, Area(keep_out=(box(4.5, 4.5, 5.5, 5.5),)), 0.7),
    ],
)
@pytest.mark.parametrize(("charger", "gain"), [(STEEP, 1.0), (CURVED, 1.0), (CURVED, 0.4)])
def test_the_price_is_that_of_the_nearest_legal_place(changes, z, area, nearest_m, charger, gain):
    site = make_site([(5, 5)], charger, area=area, robots=[replace(ROVER, **changes)], z=z, gain=gain)
    [seconds_per_j] = priced(site).seconds_per_j
    assert 0.99 <= seconds_per_j * charger.power_w(nearest_m, gain) <= 1


def test_a_peak_of_power_between_two_steps_of_the_table_is_counted():
    site = make_site([(5, 5)], OVERDRIVEN)
    peak_w = OVERDRIVEN.power_w(np.linspace(0.161, 1, 1_000_000)).max()
    assert 0.99 <= priced(site).seconds_per_j[0] * peak_w <= 1


@pytest.mark.parametrize("gain", [0.3, 1.0])
def test_the_range_ends_where_the_curve_stores_nothing(gain):
    [ground_m] = ground_range_m(make_site([(5, 5)], CURVED, z=0.5, gain=gain))
    assert (
        CURVED.power_w(np.hypot(ground_m, 0.5), gain)
        == 0
        < CURVED.power_w(np.hypot(ground_m - 1e-4, 0.5), gain)
    )
