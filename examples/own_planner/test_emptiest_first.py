from emptiest_first import EmptiestFirst


def test_it_keeps_the_example_site_alive(simulated_site):
    outcome = simulated_site(planner=EmptiestFirst).run(12 * 3600)
    assert outcome.charges >= outcome.sensors
    assert (outcome.depleted_ids, outcome.violations) == ((), ())
