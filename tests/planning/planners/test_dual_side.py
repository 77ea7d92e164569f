"""The dual-side planners keep their paper's logic, and their drafts need no repair."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from planning.errors import InputError
from planning.evaluator import evaluate
from planning.plan import Charge, Move, walk
from planning.planner import Job
from planning.planners.dual_side.cells import Cells
from planning.planners.dual_side.clustering import capped_dbscan
from planning.registry import PLANNERS
from tests.support.layouts import BEAM, OMNI, ROBOT, make_site
from tests.support.simulations import simulation

MOVING = [prefix + name for prefix in ("", "db-") for name in ("dt", "vd1", "vd2", "vd3")]
NAMES = [*MOVING, "greedy", "cluster"]
RNG = np.random.default_rng(2)
CLOUD, ENERGY_J = RNG.uniform(0, 12, (40, 2)), RNG.uniform(0.1, 0.9, 40)
FLEET = (ROBOT, replace(ROBOT, id="r2", dock=(12.0, 12.0)))
SITES = {
    "paper": make_site(CLOUD, energy_j=ENERGY_J),
    "sparse": make_site(CLOUD * 5, energy_j=ENERGY_J),
    "narrow beam": make_site(CLOUD, replace(BEAM, beam_deg=30.0), energy_j=ENERGY_J),
    "lowest speed": make_site(CLOUD, energy_j=ENERGY_J, robots=[replace(ROBOT, min_speed_mps=0.5)]),
    "fleet": make_site(CLOUD, energy_j=ENERGY_J, robots=FLEET),
}


def draft(site, name, **options):
    return PLANNERS.create(name, "friis", options).plan(Job(site, site.sensors.demand_j))


def passes(plan):
    steps = walk(ROBOT.dock, plan.routes[0].steps)
    return [(a, b) for a, step, b in steps if isinstance(step, Move) and step.transmit]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", SITES)
def test_a_draft_fills_every_sensor_without_the_finishing_pass(name, kind):
    site = SITES[kind]
    plan = draft(site, name)
    result = evaluate(site, plan)
    assert result.faults == ()
    assert (result.received_j >= site.sensors.demand_j * (1 - 1e-3)).all()
    assert len(plan.routes) == len(site.robots)
    assert bool(passes(plan)) == (name in MOVING)


@pytest.mark.parametrize("name", ["dt", "vd1", "vd3"])
def test_the_edge_lies_nearer_the_emptier_sensor_and_its_speed_just_fills_it(name):
    site = make_site([(4, 5), (6, 5)], energy_j=[0.0, 0.5])
    plan = draft(site, name, r_m=2.0)
    [(start, end)] = passes(plan)
    assert start[0] == end[0] == 4.75
    received_j = evaluate(site, plan).received_j
    assert received_j[0] == pytest.approx(1.0, rel=0.01)
    assert received_j[1] > 0.5


def test_dt_takes_the_edge_with_most_uncharged_sides_and_then_the_shorter():
    site = make_site(CLOUD, replace(OMNI, range_m=30.0), energy_j=0.9)
    cells = Cells(Job(site, site.sensors.demand_j), ROBOT, list(np.arange(40)[:, None]))
    edges = {(edge.start, edge.end): edge for border in cells.borders for edge in border}
    uncharged, here = set(range(40)), None
    for start, end in passes(draft(replace(site, charger=replace(site.charger, alpha=1e4)), "dt")):
        ranked = [
            (-len(e.serves & uncharged), e.length_m, e.end) for (a, _), e in edges.items() if a == start
        ]
        assert min(ranked)[2] == end
        assert start == here or not any(e.serves & uncharged for (a, _), e in edges.items() if a == here)
        uncharged, here = uncharged - edges[start, end].serves, end
    assert not uncharged


def test_vd1_drives_once_clockwise_around_the_cell_that_dominates_all():
    petals = [(5 + 2 * math.cos(i * math.pi / 3), 5 + 2 * math.sin(i * math.pi / 3)) for i in range(6)]
    ring = np.array(passes(draft(make_site([*petals, (5, 5)]), "vd1"))) - 5
    assert len(ring) == 6
    assert ring[:, 1] == pytest.approx(np.roll(ring[:, 0], -1, axis=0))
    assert (np.linalg.det(ring) < 0).all()


def test_greedy_takes_the_nearest_sensor_and_cluster_the_nearest_centroid():
    site = make_site([(9, 0), (1, 0), (1.5, 0)])
    for name, expected in {"greedy": [1, 1.5, 9], "cluster": [1.25, 9]}.items():
        steps = walk(ROBOT.dock, draft(site, name).routes[0].steps)
        assert [at[0] for at, step, _ in steps if isinstance(step, Charge)] == expected


def test_clusters_hold_each_point_once_and_keep_under_the_cap():
    clusters = capped_dbscan(CLOUD, 2.0, 3.0)
    assert sorted(np.concatenate(clusters)) == list(range(40))
    assert 2.0 < max(pdist(CLOUD[members]).max(initial=0) for members in clusters) <= 3.0


def test_a_pair_is_clustered_once_min_points_has_fallen_to_two():
    xy = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 0.5), (9, 9), (9, 10), (20, 20)])
    assert sorted(sorted(members) for members in capped_dbscan(xy, 1.5, 3.0)) == [
        [0, 1, 2, 3, 4],
        [5, 6],
        [7],
    ]


@pytest.mark.parametrize("option", ["r_m", "eps_m", "diameter_m"])
def test_a_negative_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"{option} is -1"):
        draft(SITES["paper"], "db-vd2", **{option: -1})


@pytest.mark.parametrize("name", NAMES)
def test_a_simulated_robot_fills_the_network_and_comes_home(name):
    sim = simulation(make_site(CLOUD[:12] / 2, energy_j=0.1), planner=name)
    sim.run(900)
    assert sim.world.field.energy_j.min() > 0.99
    assert all(body.at_dock and body.transmit_s > 0 for body in sim.world.bodies.values())
