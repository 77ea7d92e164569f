import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

from planning.errors import InputError
from planning.site import Sensors
from planning.studies.routing import Radio, routed_drain_w


@pytest.mark.parametrize("seed", range(5))
def test_drain_is_that_of_carrying_each_sensors_data_along_its_cheapest_path(seed):
    rng = np.random.default_rng(seed)
    xy, rate = rng.uniform(0, 20, (80, 2)), rng.uniform(1, 10, 80)
    metres = cdist([*xy, (10, 10)], [*xy, (10, 10)])
    hops, expected = floyd_warshall(metres <= 6)[80], np.zeros(80)
    for source in range(80):
        at, getting_j = source, 1e-5
        while at != 80:
            expected[at] += (getting_j + 6e-5) * rate[source]
            at, getting_j = np.where(hops == hops[at] - 1, metres[at], np.inf).argmin(), 5e-5
    assert routed_drain_w(Sensors.of(xy, capacity_j=1), rate, Radio(range_m=6), (10, 10)) == pytest.approx(
        expected
    )


def test_the_first_of_ten_thousand_in_a_chain_relays_all_the_others():
    chain = Sensors.of([(i + 1, 0) for i in range(10_000)], capacity_j=1)
    drain_w = routed_drain_w(chain, np.ones(10_000), Radio(range_m=1), (0, 0))
    assert drain_w[[0, -1]] == pytest.approx([7e-5 + 9999 * 11e-5, 7e-5])


def test_a_sensor_with_no_path_is_named():
    with pytest.raises(InputError, match=r'"s2" has no path'):
        routed_drain_w(Sensors.of([(1, 0), (9, 0)], capacity_j=1), np.ones(2), Radio(range_m=2), (0, 0))
