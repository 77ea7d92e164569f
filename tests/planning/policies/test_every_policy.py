"""What every policy in the registry must do, through the real core and world."""

from dataclasses import replace

import numpy as np
import pytest

from planning.motion.reach import approaches
from planning.registry import POLICIES
from tests.support.layouts import BEAM, CONTACT, ROBOT, hard_sites, make_site
from tests.support.simulations import simulation

HOUR_S = 3600
CASES = [
    pytest.param(policy, charger, id=f"{policy}-{charger.model}")
    for charger in (CONTACT, BEAM)
    for policy in POLICIES.names(charger.model)
]
QUICK = ("none", "one at the dock", "coincident", "a robot each side", "in a quiet zone", "useless battery")
LAYOUTS = [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in hard_sites(BEAM)]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("policy", "charger"), CASES)
def test_every_sensor_in_reach_is_revived_and_no_robot_is_stranded(policy, charger, layout):
    site, beyond_reach = hard_sites(charger)[layout]
    count = len(site.sensors)
    site = replace(site, sensors=replace(site.sensors, drain_w=np.full(count, 1e-6)))
    if beyond_reach is None:
        beyond_reach = (approaches(site, site.robots[0], np.arange(count)).power_w == 0).sum()
    sim = simulation(site, policy=policy)
    world = sim.world

    def done():
        for body in world.bodies.values():
            assert body.battery_j >= 0.99 * body.robot.reserve_j
        home = all(body.at_dock for body in world.bodies.values())
        return home and sim.now_s > 100 and (world.field.energy_j <= 0).sum() == beyond_reach

    sim.run(24 * HOUR_S, until=done)
    assert done()
    assert sim.controller.core.status(sim.now_s).why.endswith(".")


@pytest.mark.parametrize(("policy", "charger"), CASES)
def test_a_robot_that_drops_out_is_stood_in_for_and_works_again_on_its_return(policy, charger):
    robots = [ROBOT, replace(ROBOT, id="r2", dock=(30.0, 30.0))]
    xy = np.random.default_rng(0).uniform(0, 30, (8, 2))
    sim = simulation(make_site(xy, charger, robots=robots, drain_w=2e-4), policy=policy)
    field, second = sim.world.field, sim.world.bodies["r2"]
    sim.run(5)
    down, up = sim.world.receive, sim.controller.receive
    sim.world.receive = lambda robot, *rest: robot == "r2" or down(robot, *rest)
    sim.controller.receive = lambda robot, *rest: robot == "r2" or up(robot, *rest)
    sim.run(1200)
    assert not sim.controller.core.fleet["r2"].agent.online
    assert field.energy_j.min() > 0

    sim.world.receive, sim.controller.receive = down, up
    before_s = second.transmit_s
    sim.run(4 * HOUR_S, until=lambda: second.transmit_s > before_s)
    assert second.transmit_s > before_s
