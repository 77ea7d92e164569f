from dataclasses import replace

import pytest

from planning.site import Area
from tests.support.layouts import BEAM, CONTACT, ROBOT, box, make_site
from tests.support.simulations import simulation

AREA = Area(box(-5, -5, 30, 30), (box(8, -2, 10, 8),), (box(-5, 10, 5, 15),), 0.3)
SITE = make_site(
    [(20, 5), (4, 4), (0, 14)], replace(BEAM, range_m=0.9), area=AREA, energy_j=0.5, drain_w=1e-6
)


def by_hand(*commands, site=SITE, mode="manual", **control):
    sim = simulation(site, mode=mode, pace=1.0, **control)
    for command in commands:
        assert sim.command(command).ok, command
    return sim, sim.world.bodies["r1"]


def test_goto_drives_around_a_zone_at_the_speed_asked():
    sim, body = by_hand("goto r1 20 0 0.5")
    sim.run(100, until=lambda: body.xy == (20, 0))
    assert 20.4 < body.distance_m < 21
    assert sim.now_s == pytest.approx(body.distance_m / 0.5, abs=0.1)


def test_speed_antenna_and_transmit_act_at_once_and_keep_the_goto():
    sim, body = by_hand("goto r1 6 0")
    sim.run(2)
    for command in ("speed r1 0.1", "antenna r1 -90", "transmit r1 on"):
        assert sim.command(command).ok
    sim.run(10)
    assert (body.xy, body.antenna_deg % 360, body.transmitting) == (
        pytest.approx((3, 0), abs=0.02),
        270,
        True,
    )
    sim.command("transmit r1 off")
    assert not body.transmitting
    sim.run(40)
    assert body.xy == (6, 0)


def test_manual_rf_ends_by_itself():
    sim, body = by_hand("transmit r1 on", "goto r1 5 0 0.1", manual_transmit_s=20)
    sim.run(100)
    assert (body.transmit_s, body.xy) == (pytest.approx(20, abs=0.01), (5, 0))


def test_estop_holds_until_reset_and_reset_moves_nothing():
    sim, body = by_hand(mode="auto")
    sim.run(500, until=lambda: body.transmitting)
    assert sim.command("estop").ok
    assert not body.transmitting
    place = body.xy
    for command in ("resume", "goto r1 1 1", "transmit r1 on", "charge s1", "dock r1", "replan"):
        assert "emergency stop" in sim.command(command).text
    assert sim.command("transmit r1 off").ok
    assert sim.command("reset").ok
    sim.run(50)
    assert (body.xy, sim.controller.core.mode) == (place, "manual")
    sim.command("resume")
    sim.run(200)
    assert min(sim.world.field.energy_j[:2]) > 0.99


def test_a_command_takes_a_robot_from_dispatch_until_resume():
    sim, body = by_hand("goto r1 1 1", mode="auto")
    sim.run(100)
    assert (body.xy, body.transmit_s) == ((1, 1), 0)
    sim.command("resume")
    sim.run(200)
    assert body.at_dock
    assert min(sim.world.field.energy_j[:2]) > 0.99


def test_pause_stops_a_round_and_replan_carries_on():
    sim, body = by_hand(mode="auto")
    sim.run(100, until=lambda: body.distance_m > 1)
    sim.command("pause")
    driven_m = body.distance_m
    sim.run(20)
    assert body.distance_m == driven_m
    for command in ("resume", "planner gmcu", "replan"):
        assert sim.command(command).ok
    sim.run(300)
    assert sim.controller.core.status(sim.now_s).planner == "gmcu"
    assert min(sim.world.field.energy_j[:2]) > 0.99


@pytest.mark.parametrize("charger", [BEAM, CONTACT])
def test_charge_fills_each_sensor_asked_for_while_paused(charger):
    site = make_site([(20, 5), (4, 4), (15, 20)], charger, area=AREA, energy_j=0.5)
    sim, body = by_hand("charge s1", "charge s3", site=site)
    sim.run(200)
    assert sim.world.field.energy_j == pytest.approx([1, 0.5, 1], abs=0.01)
    assert body.at_dock


def test_dock_refills_the_robot():
    sim, body = by_hand("goto r1 5 5", "transmit r1 on")
    sim.run(20)
    sim.command("dock r1")
    assert not body.transmitting
    sim.run(20)
    assert (body.xy, body.battery_j) == ((0, 0), pytest.approx(ROBOT.battery_j))


@pytest.mark.parametrize(
    ("before", "command", "reason"),
    [
        ([], "goto r1 9 3", "keep-out"),
        ([], "goto r1 7.9 3", "clearance"),
        ([], "goto r1 50 3", "boundary"),
        ([], "goto r1 1 1 5", "drives at"),
        ([], "speed r1 0", "drives at"),
        ([], "goto r9 1 1", 'no robot "r9"'),
        ([], "charge s33", 'mean "s3"'),
        ([], "charge s3", "cannot be charged"),
        ([], "planner gmcv", 'mean "gmcu"'),
        (["goto r1 0 12"], "transmit r1 on", "no-transmit"),
        (["transmit r1 on"], "goto r1 0 20", "no-transmit"),
    ],
)
def test_an_unsafe_command_is_refused_and_changes_nothing(before, command, reason):
    sim, body = by_hand(*before)
    sim.run(20)
    state = (body.xy, body.transmitting)
    reply = sim.command(command)
    sim.run(5)
    assert (reply.ok, reason in reply.text, (body.xy, body.transmitting)) == (False, True, state)


def test_no_manual_command_strands_the_robot():
    """A trip too far is refused, and a robot that is left standing goes home before idling empties it."""
    site = make_site([(1, 1)], robots=[replace(ROBOT, battery_j=100.0, idle_w=0.2)])
    sim, _ = by_hand(site=site)
    assert "too little" in sim.command("goto r1 60 0").text
    sim, body = by_hand("goto r1 20 0", site=site)
    sim.run(600)
    assert (body.at_dock, body.distance_m) == (True, pytest.approx(40))
