"""The prices hold for every pose, and the stops are real."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from planning.chargers import Friis
from planning.planner import Job
from planning.planners.joint.bound import price, relax, solve_dwell
from planning.site import Area
from planning.transfer import standing_w
from tests.support.layouts import BEAM, OMNI, box, hard_sites, make_site, random_area

STEEP = Friis(alpha=0.002, beta_m=0.23, range_m=4.0, draw_w=5.0, beam_deg=60.0)
CHARGERS = [
    BEAM,
    OMNI,
    STEEP,
    replace(BEAM, beam_deg=1.0),
    replace(BEAM, beam_deg=180.0),
    replace(BEAM, beam_deg=300.0),
]


def relaxed(site, **more):
    job = Job(site, site.sensors.demand_j, **more)
    dwell = solve_dwell(job, site.area)
    return dwell and SimpleNamespace(seconds_per_j=price(job, dwell).seconds_per_j, **vars(relax(job, dwell)))


def best_aimed_w(site, points):
    """Rows of power at each sensor, for each point and each aim that has a sensor on the beam's edge."""
    charger, offsets = site.charger, site.sensors.xy[None] - points[:, None]
    ground = np.hypot(offsets[..., 0], offsets[..., 1])
    distance = np.hypot(ground, site.sensors.z)
    watts = charger.power_w(distance) * (distance <= charger.range_m + 1e-7)
    bearing = np.degrees(np.arctan2(offsets[..., 1], offsets[..., 0]))
    lit = ((bearing[:, None] - bearing[..., None]) % 360 <= charger.beam_deg + 1e-7) | (ground <= 1e-7)[
        :, None
    ]
    return (watts[:, None] * lit).reshape(-1, len(site.sensors))


@pytest.mark.slow
@pytest.mark.parametrize("charger", CHARGERS)
@pytest.mark.parametrize(("seed", "effort"), [(0, 1.0), (1, 1.0), (2, 0.01), (3, 0.0)])
def test_no_legal_pose_earns_more_than_one(charger, seed, effort):
    """Samples lie anywhere, on and around sensors and stops, and on the edge of each sensor's range."""
    rng = np.random.default_rng(seed)
    xy = np.vstack([rng.uniform(4, 13, (12, 2)), [(5, 5), (5, 5), (5.001, 5), (8, 5), (11, 5), (8, 8)]])
    area = random_area(rng) if seed % 2 else Area()
    z = rng.choice([0, 0, 0.5], len(xy))
    site = make_site(xy, charger, area=area, z=z, capacity_j=rng.uniform(1, 3, len(xy)))
    found = relaxed(site, effort=effort)
    angle = rng.uniform(0, 2 * np.pi, (40, len(xy)))
    rims = xy + np.sqrt(charger.range_m**2 - z**2)[:, None] * np.stack(
        [np.cos(angle), np.sin(angle)], axis=-1
    )
    centres = np.vstack([xy, found.xy])
    around = centres + rng.normal(size=(80, *centres.shape)) * 10 ** rng.uniform(-7, -0.5, (80, 1, 1))
    points = np.vstack([rng.uniform(1, 16, (4000, 2)), centres, rims.reshape(-1, 2), around.reshape(-1, 2)])
    earned = (best_aimed_w(site, points) @ found.seconds_per_j).reshape(len(points), -1).max(axis=1)
    space = area.free_space
    assert not any(space.contains(p) and space.can_transmit(p, p) for p in map(tuple, points[earned > 1]))
    assert earned.max() > (0.95 if effort == 1 else 0.1)


@pytest.mark.parametrize("charger", [BEAM, OMNI, STEEP])
def test_the_bound_is_just_below_the_programme_on_a_fine_grid(charger):
    rng = np.random.default_rng(5)
    site = make_site(rng.uniform(0, 5, (5, 2)), charger, z=0.4, capacity_j=rng.uniform(1, 3, 5))
    steps = np.arange(-1.5, 6.5, 0.03)
    watts = best_aimed_w(site, np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
    shares = watts / site.sensors.demand_j / watts.max()
    # The dual programme has five variables, and few of its many rows bind.
    rows = list(shares.argmax(axis=0))
    while (shares @ (dual := linprog(-np.ones(5), shares[rows], np.ones(len(rows))).x)).max() > 1 + 1e-6:
        rows.append((shares @ dual).argmax())
    grid_s = dual.sum() / watts.max()
    assert 0.97 * grid_s <= relaxed(site).seconds_per_j @ site.sensors.demand_j <= grid_s * (1 + 1e-6)


@pytest.mark.parametrize("layout", hard_sites(BEAM))
def test_the_stops_meet_the_demand_with_their_margins(layout):
    site, _ = hard_sites(BEAM)[layout]
    found = relaxed(site)
    if found is None:
        assert layout in ("none", "all full")
        return
    narrower = replace(BEAM, beam_deg=BEAM.beam_deg - 0.039, range_m=BEAM.range_m - 9e-7)
    received = np.zeros(len(site.sensors))
    for at, angle, seconds in zip(found.xy, found.antenna_deg, found.seconds, strict=True):
        who, watts = standing_w(site.sensors, narrower, tuple(at), angle)
        received[who] += watts * seconds
    wanted = (found.seconds_per_j > 0) & (site.sensors.z < BEAM.range_m)
    if not site.area.keep_out and not site.area.no_transmit:
        wanted = site.sensors.z < BEAM.range_m
    assert (received >= site.sensors.demand_j * (1 - 1e-5))[wanted].all()
    assert (found.xy == found.xy.round(3)).all()
    assert site.area.free_space.allows(found.xy, transmit=True).all()
    assert len(found.seconds) <= len(site.sensors)


@pytest.mark.parametrize(
    "area",
    [
        Area(keep_out=(box(4.5, 4.5, 5.5, 5.5),), clearance_m=0.5),
        Area(no_transmit=(box(4, 4, 6, 6),)),
        Area(boundary=box(-1, -1, 4.5, 9), clearance_m=0.5),
    ],
)
def test_forbidden_ground_raises_the_price_to_that_of_the_nearest_legal_place(area):
    [seconds_per_j] = relaxed(make_site([(5, 5)], STEEP, area=area)).seconds_per_j
    assert 0.99 <= seconds_per_j * STEEP.power_w(1.0) <= 1


def test_a_hundred_sensors_get_a_tight_and_repeatable_bound():
    rng = np.random.default_rng(0)
    site = make_site(rng.uniform(0, 20, (100, 2)), BEAM, capacity_j=rng.uniform(1, 4, 100))
    found = relaxed(site)
    assert 0.98 <= found.seconds_per_j @ site.sensors.demand_j / found.seconds.sum() <= 1
    assert (relaxed(site).seconds_per_j == found.seconds_per_j).all()


def test_with_no_time_left_there_is_still_a_true_bound():
    site, _ = hard_sites(BEAM)["grid"]
    hurried = relaxed(site, seconds_left=lambda: 0.0)
    assert 0 < hurried.seconds_per_j @ site.sensors.demand_j <= relaxed(site).seconds.sum()


@pytest.mark.slow
def test_a_thousand_sensors_in_range_of_one_another_get_a_tight_bound():
    rng = np.random.default_rng(0)
    site = make_site(rng.uniform(0, 2, (1000, 2)), BEAM, capacity_j=rng.uniform(1, 4, 1000))
    found = relaxed(site)
    assert 0.95 <= found.seconds_per_j @ site.sensors.demand_j / found.seconds.sum() <= 1
