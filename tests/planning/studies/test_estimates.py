import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from planning.chargers import Contact
from planning.site import Robot
from planning.studies.estimates import longest_route_m, mmccs_robots, most_stops
from tests.support.layouts import BEAM, make_site

DCV = Robot("r1", (0, 0), max_speed_mps=0.5, move_j_per_m=0.3, battery_j=1e4, reserve_percent=0)
EDGE_W, DRAIN_W = 10 / 13**2, 7e-4


def round_j(stops, route_m, drain_w, stored_w):
    """Eq. 32's left side by quadrature, at the dwell that just meets eq. 31."""
    driving_s = route_m / 0.5

    def over_round(dwell_s, standing_w, driving_w, count):
        edge_s, end_s = count * dwell_s, stops * dwell_s + driving_s
        return quad(lambda t: standing_w if t < edge_s else driving_w, 0, end_s, points=[edge_s])[0]

    dwell_s = brentq(lambda s: over_round(s, stored_w - drain_w, -drain_w, 1), 1e-6, 1e7)
    return over_round(dwell_s, 3.0, 0.3 * 0.5, stops)


def test_the_mmccs_estimate_is_about_3_77_on_its_papers_setting():
    robots = [Robot("r1", (200, 200), max_speed_mps=5, move_j_per_m=0.03, battery_j=5000)]
    fields = np.random.default_rng(0).uniform(0, 400, (20, 200, 2))
    sites = [
        make_site(xy, Contact(0.3, 0, 0.3), robots=robots, capacity_j=100, drain_w=3e-3 / 60) for xy in fields
    ]
    assert np.mean([mmccs_robots(site) for site in sites]) == pytest.approx(3.77, abs=0.01)


def test_our_longest_route_just_empties_the_battery_and_eq_33_overdraws_it():
    assert round_j(2, longest_route_m(BEAM, DCV, 2, DRAIN_W, 3.0), DRAIN_W, 3.0) == pytest.approx(1e4)
    printed_m = 1e4 * (3 - 2 * DRAIN_W) / (3 * DRAIN_W / 0.5 + 0.3 * (3 - 2 * DRAIN_W))
    assert round_j(2, printed_m, DRAIN_W, 3.0) == pytest.approx(10_046, abs=1)


def test_our_most_stops_just_empty_the_battery_and_eq_36_has_no_positive_root():
    stops, leg_m = most_stops(BEAM, DCV, DRAIN_W), math.sqrt(8) * 3
    assert round_j(stops, leg_m * (stops - 1), DRAIN_W, EDGE_W) == pytest.approx(1e4)
    a, net = leg_m * DRAIN_W * EDGE_W, 0.5 * (EDGE_W - DRAIN_W)
    assert (np.roots([a, leg_m * 0.3 * net - a, net * (1e4 + leg_m * 0.3)]).real < 0).all()
