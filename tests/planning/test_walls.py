"""Nothing is credited through a wall, and no beam touches a no_beam zone."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from planning.evaluator import evaluate
from planning.geometry.maps.floor import OCCUPIED
from planning.plan import Charge, Dock, Move, Plan, Route, transmits, walk
from planning.registry import PLANNERS
from planning.site import Area
from planning.solve import plan_round
from planning.transfer import delivered_j, touches_no_beam
from sim_backend.radio import Radio
from sim_backend.sensor_habits import SensorHabits
from tests.support.layouts import BEAM, CONTACT, OMNI, ROBOT, ROVER, STEEP, assert_sound, box, make_site
from tests.support.maps import cluttered, floor_of, solid_cells, two_rooms

DOCKED = replace(ROBOT, dock=(1.0, 1.0), idle_w=1.0)
FRIIS_PLANNERS = PLANNERS.names("friis")


def walled(xy, charger=OMNI, cells=None, robot=DOCKED, **more):
    area = Area(
        floor=floor_of(two_rooms() if cells is None else cells), walls_block_rf=True, clearance_m=0.15
    )
    return make_site(xy, charger, area=area, robots=[robot], **more)


def lit(site, at):
    return delivered_j(site, at, Charge(1.0))[0].tolist()


def test_a_sensor_on_a_wall_is_lit_from_its_own_side_alone():
    site = walled([(5.0, 2.0), (5.03, 2.0), (5.07, 2.0), (5.1, 2.0), (6.0, 2.0), (5.0, -0.25), (4.0, -0.35)])
    assert (lit(site, (4.0, 2.0)), lit(site, (6.5, 2.0))) == ([0, 1, 5], [2, 3, 4])
    unwalled = replace(site, area=Area(floor=site.area.floor))
    assert lit(unwalled, (4.0, 2.0)) == list(range(7))


@pytest.mark.parametrize("area", [Area(keep_out=(box(1, -1, 1.2, 1),)), Area(box(-1, -1, 1, 1))])
def test_zones_and_the_boundary_stop_the_beam_too(area):
    site = make_site([(2, 0), (0.5, 0)], area=replace(area, walls_block_rf=True))
    assert lit(site, (0.0, 0.0)) == [1]


@pytest.mark.parametrize("seed", range(4))
def test_a_pass_gets_at_most_what_its_places_in_sight_give_and_nearly_that(seed):
    rng = np.random.default_rng(seed)
    site = walled(rng.uniform(0.2, (9.8, 5.8), (40, 2)), BEAM, cluttered(rng))
    start, move = (0.5, 5.1), Move(9.5, 5.1, 1.0, True, 270.0)
    who, joules = delivered_j(site, start, move)
    received_j, sampled_j, solid = np.zeros(40), np.zeros(40), solid_cells(site.area.floor)
    received_j[who] = joules
    unwalled = replace(site, area=Area())
    for x in np.arange(0.505, 9.5, 0.01):
        who, joules = delivered_j(unwalled, (x, 5.1), Charge(0.01, 270.0))
        rays = shapely.linestrings([[(x, 5.1), xy] for xy in site.sensors.xy[who]]) if len(who) else []
        joules[solid.query(rays, "intersects")[0] if len(who) else []] = 0
        sampled_j[who] += joules
    in_the_open = site.area.floor.grid.kinds_at(site.sensors.xy) == 0
    assert (received_j <= 1.02 * sampled_j + 2e-3)[in_the_open].all()
    assert received_j.sum() > 0.7 * sampled_j.sum() > 0


@pytest.mark.parametrize("seed", range(4))
def test_the_tables_of_sight_bracket_the_truth(seed):
    rng = np.random.default_rng(seed)
    walls = walled([], cells=cluttered(rng)).area.walls
    for sensor in rng.uniform(0, (10, 6), (8, 1, 2)):
        offsets = rng.uniform(0.05, 3, 400) * np.exp(1j * rng.uniform(-np.pi, np.pi, 400))
        places = walls.antennas(sensor) + offsets[:, None].view(float)
        seen = walls.in_sight(np.repeat(sensor, 400, axis=0), places)
        least_m, most_m = walls.sight_tables(sensor, 3.0)[0][
            :, (np.angle(offsets, deg=True) + 180).astype(int)
        ]
        assert not (seen & (abs(offsets) > most_m)).any() and seen[abs(offsets) < least_m].all()
        assert (most_m - least_m < 0.3).mean() > 0.85


@pytest.mark.parametrize("planner", FRIIS_PLANNERS)
def test_every_planner_fills_sensors_on_both_faces_of_a_wall_from_their_own_sides(planner):
    site = walled([(5.0, 1.0), (5.1, 1.0), (5.0, 3.0), (5.1, 3.0), (2.0, 4.0), (8.0, 6.0), (3.0, -0.5)], BEAM)
    plan = plan_round(site, planner)
    assert_sound(site, plan)
    assert set(plan.unserved) - set(plan.deferred) == {"s7"} and "Walls hide it" in plan.unserved["s7"]
    for here, step, there in walk(DOCKED.dock, plan.routes[0].steps):
        for i in set(delivered_j(site, here, step)[0].tolist()) & {0, 1, 2, 3}:
            assert any((x > 5.05) == (i % 2) for x, _ in (here, there))


def test_the_bound_counts_the_walls_and_stays_below_the_plan():
    xy = [(5.0, y) for y in (1, 2, 3)] + [(5.1, y) for y in (1, 2, 3)]
    site = walled(xy, replace(STEEP, beam_deg=360.0), robot=replace(ROVER, dock=(1.0, 1.0)), z=0.8)
    plan, through = (
        plan_round(site),
        plan_round(replace(site, area=Area(floor=site.area.floor, clearance_m=0.15))),
    )
    assert (
        1.5 * through.lower_bound_j
        < plan.lower_bound_j
        < evaluate(site, plan).robot_j
        < 1.1 * plan.lower_bound_j
    )


@pytest.mark.parametrize("habits", [SensorHabits(), SensorHabits(beam_edge_deg=10, floor_reflection=0.3)])
@pytest.mark.parametrize("end", [(4.0, 2.0), (4.0, 3.0)])
def test_the_simulated_beam_stops_at_walls(habits, end):
    who, watts = Radio(walled([(4.8, 2.0), (5.3, 2.0)], BEAM), habits).watts(BEAM, (4.0, 2.0), end, 0.0, 0.0)
    assert who[watts > 0].tolist() == [0]


def swept(charger, here, step, there):
    """The beam's ground, from many thin triangles."""
    angles = np.radians(step.antenna_deg + np.linspace(-0.5, 0.5, 41) * charger.beam_deg)
    arc = charger.range_m * np.column_stack([np.cos(angles), np.sin(angles)])
    places = np.linspace(here, there, 1 if here == there else 30)
    return shapely.polygons([[p, p + arc[k], p + arc[k + 1]] for p in places for k in range(40)])


@pytest.mark.parametrize("charger", [BEAM, OMNI, replace(BEAM, beam_deg=200.0)])
def test_a_step_is_allowed_when_its_beam_is_well_clear_and_never_when_it_touches(charger):
    rng, corners = np.random.default_rng(0), ((0, 0), (6, 0), (6, 1), (1, 1), (1, 5), (0, 5))
    site, zone, allowed = make_site([], charger, area=Area(no_beam=(corners,))), shapely.Polygon(corners), 0
    for number, (x, y, dx, dy, deg) in enumerate(
        rng.uniform((-5, -5, -2, -2, 0), (10, 9, 2, 2, 360), (150, 5))
    ):
        step, there = (
            (Move(x + dx, y + dy, 1.0, True, deg), (x + dx, y + dy))
            if number % 3 == 0
            else (Charge(1.0, deg), (x, y))
        )
        gap_m = shapely.distance(swept(charger, (x, y), step, there), zone).min()
        refused = touches_no_beam(site, (x, y), step)
        assert gap_m < 1.1 if refused else gap_m > 0.12
        allowed += not refused
    assert 20 < allowed < 130


@pytest.mark.parametrize("charger", [BEAM, OMNI])
@pytest.mark.parametrize("planner", FRIIS_PLANNERS)
def test_no_planner_beams_into_the_zone(planner, charger):
    corners, rng = box(4, -2, 6, 12), np.random.default_rng(1)
    xy = np.column_stack([rng.choice([0.5, 2.0, 3.2, 6.8, 8.0], 12), rng.uniform(0, 10, 12)])
    site = make_site([*xy, (5.0, 5.0)], charger, area=Area(no_beam=(corners,)), robots=[DOCKED])
    plan = plan_round(site, planner)
    assert_sound(site, plan)
    assert set(plan.unserved) - set(plan.deferred) == {"s13"} and "no_beam" in plan.unserved["s13"]
    for here, step, there in walk(DOCKED.dock, plan.routes[0].steps):
        assert (
            not transmits(step)
            or not shapely.intersects(swept(charger, here, step, there), shapely.Polygon(corners)).any()
        )


def test_the_evaluator_faults_a_beam_that_a_no_transmit_zone_would_allow():
    plan = Plan((Route("r1", (Charge(5.0, 0.0), Dock())),))
    zones = (box(0.07, -1, 2, 1),)
    assert evaluate(make_site([], BEAM, area=Area(no_transmit=zones)), plan).faults == ()
    assert "no_beam" in evaluate(make_site([], BEAM, area=Area(no_beam=zones)), plan).faults[0]


@pytest.mark.parametrize("x", [5.1, 5.25])
def test_a_zone_behind_a_wall_does_not_bring_its_sensors_to_this_side(x):
    site = walled([(x, 2.0), (5.0, 2.0)])
    site = replace(site, area=replace(site.area.stated, keep_out=(box(5.1, 0, 10, 6),)))
    assert lit(site, (4.5, 2.0)) == [1]


def test_no_contact_is_made_through_a_wall():
    cells = two_rooms()
    cells[:, 60] = OCCUPIED
    site = walled([(5.0, 2.0), (5.1, 2.0)], replace(CONTACT, range_m=0.5), cells)
    touched = [delivered_j(site, (4.8, 2.0), Charge(1.0, sensor=name))[0].tolist() for name in ("s1", "s2")]
    assert touched == [[0], []]
    for planner in PLANNERS.names("contact"):
        assert list(plan_round(site, planner).unserved) == ["s2"], planner
