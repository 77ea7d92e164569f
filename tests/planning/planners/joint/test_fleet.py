"""Splitting stops over robots and trips."""

import math
from collections import Counter
from dataclasses import replace
from itertools import count, permutations, product

import numpy as np
import pytest

from planning.plan import Charge
from planning.planner import Job
from planning.planners.joint.fleet import problem, split_over_fleet, trip_cost
from planning.planners.stops import Stop, tour_order
from planning.site import Area
from tests.support.layouts import BEAM, ROBOT, box, make_site, random_area

UNLIKE = (
    replace(ROBOT, battery_j=75.0, idle_w=0.1, recharge_w=2.0),
    replace(ROBOT, id="r2", dock=(20.0, 3.0), battery_j=110.0, move_j_per_m=1.3, max_speed_mps=0.5),
)


def job_and_stops(seed, size, robots=UNLIKE, area=None, **settings):
    rng = np.random.default_rng(seed)
    site = make_site(rng.uniform(0, 20, (size, 2)), BEAM, robots=robots, area=area)
    job, xy = Job(site, site.sensors.demand_j, **settings), site.sensors.xy
    xy = xy[site.area.free_space.allows(xy, dock=robots[0].dock)]
    xy = xy[tour_order(replace(job, seconds_left=None), xy)]
    return job, [Stop((x, y), Charge(rng.uniform(1, 4), rng.uniform(0, 360))) for x, y in xy.tolist()]


def joules_and_seconds(site, trips):
    joules, seconds = 0.0, Counter()
    for robot, stops in trips:
        trip_j, trip_s = trip_cost(site, robot, stops)
        joules += trip_j if trip_j <= robot.usable_j else math.inf
        seconds[robot] += trip_s if trip_j <= robot.usable_j else math.inf
    return joules, max(seconds.values())


def every_split(robots, stops):
    """Before each stop of each order, either the trip goes on or some robot starts a new one."""
    for order, starts in product(permutations(stops), product([None, *robots], repeat=len(stops))):
        if starts[0]:
            trips = []
            for stop, robot in zip(order, starts, strict=True):
                trips += [(robot, [])] if robot else []
                trips[-1][1].append(stop)
            yield trips


def assert_valid(job, stops, trips):
    assert Counter(stop for _, trip in trips for stop in trip) == Counter(stops)
    assert math.isfinite(joules_and_seconds(job.site, trips)[0])


@pytest.mark.parametrize("seed", range(4))
def test_tiny_cases_match_exhaustive_search_in_energy_and_duration(seed):
    job, stops = job_and_stops(seed, 4, effort=5)
    best = np.min([joules_and_seconds(job.site, trips) for trips in every_split(UNLIKE, stops)], axis=0)
    for for_duration in (False, True):
        found = joules_and_seconds(job.site, split_over_fleet(job, stops, for_duration=for_duration))
        assert found[for_duration] == pytest.approx(best[int(for_duration)])


@pytest.mark.parametrize("for_duration", [False, True])
@pytest.mark.parametrize("effort", [0, 0.3])
@pytest.mark.parametrize("kind", ["open", "turning", "obstacles", "obstacles without a matrix"])
def test_each_stop_is_made_once_within_the_batteries(kind, effort, for_duration, monkeypatch):
    robots = [replace(robot, battery_j=robot.battery_j * 1.5) for robot in UNLIKE]
    if kind == "turning":
        robots = [replace(robot, idle_w=0.5, turn_deg_per_s=45, slew_deg_per_s=60) for robot in robots]
    if "without" in kind:
        monkeypatch.setattr(problem, "_MATRIX_STOPS", 0)
    area = random_area(np.random.default_rng(2)) if "obstacles" in kind else None
    job, stops = job_and_stops(1, 80, robots, area, effort=effort)
    trips = split_over_fleet(job, stops, for_duration=for_duration)
    assert_valid(job, stops, trips)
    assert trips == split_over_fleet(job, stops, for_duration=for_duration)


def test_four_like_robots_finish_in_little_over_a_quarter_of_the_time():
    robots = [replace(ROBOT, id=f"r{i}", dock=(10.0, 10.0)) for i in range(4)]
    job, stops = job_and_stops(0, 100, robots)
    alone_s = trip_cost(job.site, robots[0], stops)[1]
    assert joules_and_seconds(job.site, split_over_fleet(job, stops, for_duration=True))[1] < 0.28 * alone_s


def test_one_robot_with_battery_enough_keeps_the_order():
    job, stops = job_and_stops(0, 9, [ROBOT])
    assert split_over_fleet(job, stops[::2] + stops[1::2]) == [(ROBOT, stops[::2] + stops[1::2])]


def test_a_long_stop_has_its_own_trip_and_one_out_of_reach_is_left_out():
    job, _ = job_and_stops(0, 5, area=Area(keep_out=(box(8, 8, 12, 12),)))
    short, long = Stop((1.0, 1.0), Charge(1.0)), Stop((2.0, 1.0), Charge(100.0))
    beyond = [Stop((10.0, 10.0), Charge(1.0)), Stop((500.0, 0.0), Charge(1.0))]
    assert split_over_fleet(job, [short, long, *beyond]) == [(UNLIKE[0], [short]), (UNLIKE[0], [long])]


def test_the_search_ends_when_the_clock_does():
    ticks = count(40, -1)
    job, stops = job_and_stops(0, 60, seconds_left=lambda: next(ticks))
    trips = split_over_fleet(job, stops)
    assert -4 <= next(ticks) < 0
    assert_valid(job, stops, trips)
    quick = split_over_fleet(replace(job, seconds_left=None, effort=0), stops)
    assert joules_and_seconds(job.site, trips)[0] < joules_and_seconds(job.site, quick)[0]
