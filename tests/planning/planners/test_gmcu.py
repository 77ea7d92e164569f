from dataclasses import replace

import numpy as np
import pytest

from planning.plan import Charge, walk
from planning.planners.gmcu import dmcu
from planning.solve import plan_round
from planning.transfer import standing_w
from tests.support.layouts import BEAM, OMNI, make_site


@pytest.mark.parametrize("beam_deg", [20, 90, 200, 360])
@pytest.mark.parametrize("seed", range(4))
def test_dmcu_finds_the_beam_that_brute_force_finds(beam_deg, seed):
    rng = np.random.default_rng(seed)
    charger = replace(BEAM, beam_deg=beam_deg)
    sensors = make_site([(0, 0), *rng.uniform(-3, 3, (14, 2))], z=rng.uniform(0, 1, 15)).sensors
    beam = dmcu(charger, np.zeros((1, 2)), sensors.xy, sensors.z)
    best_w = max(standing_w(sensors, charger, (0, 0), deg)[1].sum() for deg in np.arange(0, 360, 0.25))
    assert beam.power_w.sum() == pytest.approx(best_w)
    assert standing_w(sensors, charger, (0, 0), beam.antenna_deg)[1].sum() == pytest.approx(best_w)


@pytest.mark.parametrize("side", [1, -1])
def test_the_beam_wraps_and_is_centred_on_its_sensors(side):
    beam = dmcu(BEAM, np.zeros((1, 2)), side * np.array([(2.0, 1.0), (2.0, -1.0), (-1.0, 0.0)]), np.zeros(3))
    assert (beam.antenna_deg, (beam.power_w > 0).tolist()) == (90 - 90 * side, [True, True, False])


@pytest.mark.parametrize("charger", [BEAM, OMNI])
def test_the_tiled_search_picks_the_stops_and_dwells_of_the_papers_plain_loop(charger):
    rng = np.random.default_rng(5)
    site = make_site(rng.uniform(0, 15, (40, 2)), charger, capacity_j=rng.uniform(1, 2, 40))
    grid = np.indices((44, 44)).reshape(2, -1).T * 0.5 - 3
    left, expected = site.sensors, {}
    while len(left):
        beam = dmcu(charger, grid, left.xy, left.z)
        lit = beam.power_w > 0
        expected[tuple(grid[beam.point])] = (left.demand_j[lit] / beam.power_w[lit]).max()
        left, grid = left.subset(np.flatnonzero(~lit)), np.delete(grid, beam.point, axis=0)
    [route] = plan_round(site, "gmcu", options={"grid_m": 0.5}).routes
    stops = {here: step.seconds for here, step, _ in walk((0, 0), route.steps) if isinstance(step, Charge)}
    assert stops == pytest.approx(expected)
