"""Virtual time saves decisions, and drops no input."""

import numpy as np

from sim_backend.truth import Truth
from tests.support.layouts import BEAM, make_site
from tests.support.simulations import simulation


def test_every_report_reaches_the_estimator_while_nothing_is_due_and_during_rounds():
    site = make_site([(4, 0), (9, 5), (2, 8)], BEAM, energy_j=0.5, drain_w=2e-5)
    sim, heard = simulation(site, truth=Truth(report_s=60)), np.zeros(3)
    estimator = sim.controller.core.network.estimator
    observe = estimator.observe

    def counted(now_s, who, *rest):
        np.add.at(heard, who, 1)
        return observe(now_s, who, *rest)

    estimator.observe = counted
    assert sim.run(86400).charges > 3
    assert heard.tolist() == [86400 / 60] * 3
