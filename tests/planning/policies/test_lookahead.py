"""Policy `lookahead`, through the real core and world."""

from dataclasses import replace

import numpy as np
import pytest

from controller.files.parts.sensor_list import read_sensors
from drivers.reports import Cell
from planning.errors import InputError
from planning.planners.visit import Visit
from planning.policies.lookahead.access import SensorAccess
from planning.policies.lookahead.allocation import allocate
from planning.policies.lookahead.policy import Lookahead
from planning.policies.lookahead.tour import Tour
from planning.site import Area
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, CONTACT, ROBOT, box, make_site
from tests.support.simulations import simulation
from tests.support.situations import situation, view

XY = np.random.default_rng(0).uniform(0, 30, (12, 2))
FAST = replace(ROBOT, max_speed_mps=5.0, move_j_per_m=0.05)
PAIR = (FAST, replace(FAST, id="r2"))
RARELY = Truth(report_s=120)


def loaded(load, shares=1.0, robots=(FAST,), **more):
    """A site whose drain is `load` times what the robots could deliver without driving."""
    shares = np.broadcast_to(shares, len(XY))
    drain_w = load * len(robots) * CONTACT.power_w * shares / shares.sum()
    columns = {"capacity_j": 100.0, "energy_j": 60.0, "drain_w": drain_w}
    return make_site(XY, CONTACT, robots=robots, **columns | more)


def start(site, truth=RARELY, policy="lookahead"):
    return simulation(site, policy=policy, truth=truth)


def status(sim):
    return sim.controller.core.status(sim.now_s)


def says_overloaded(sim):
    return any("cannot keep up" in alert for alert in status(sim).alerts)


@pytest.mark.parametrize("charger", [CONTACT, BEAM])
def test_where_all_drain_alike_it_costs_no_more_than_rounds_and_lets_none_get_low(charger):
    site = make_site(XY, charger, energy_j=0.5, drain_w=1e-4)
    ours, theirs = (start(site, policy=policy).run(10_000) for policy in ("lookahead", "rounds"))
    assert ours.robot_j / ours.stored_j < 1.05 * theirs.robot_j / theirs.stored_j
    assert ours.lowest_percent > 29
    assert ours.charges > len(XY)


@pytest.mark.slow
@pytest.mark.parametrize("truth", [RARELY, Truth(report_loss_percent=30, report_noise_percent=2)])
def test_a_busy_fleet_shares_the_work_and_loses_no_sensor(truth):
    sim = start(loaded(0.85, np.linspace(1, 4, len(XY)), PAIR), truth)
    outcome = sim.run(10_000)
    assert outcome.depleted_sensors == 0
    assert min(body.transmit_s for body in sim.world.bodies.values()) > 0.4 * outcome.transmit_s


def test_partial_charges_save_sensors_that_full_ones_lose():
    site = loaded(0.8, energy_j=15.0)
    assert start(site).run(5000).depleted_sensors == 0
    assert start(site, policy="njnp").run(5000).depleted_sensors > 0


@pytest.mark.parametrize(("priority", "lost", "spared"), [(1.0, [0], []), (50.0, [1, 2], [0])])
def test_under_overload_it_says_so_and_gives_up_the_hungriest_for_their_priority(priority, lost, spared):
    shares, priorities = np.array([4.0, 2.5, 2.5] + [1.0] * 9), [priority] + [1.0] * 11
    sim = start(loaded(1.2, shares, priority=priorities))
    sim.run(20_000)
    flat_s = sim.world.field.flat_s
    assert flat_s[lost].sum() > 0.8 * flat_s.sum() > 0
    assert not flat_s[spared].any()
    assert says_overloaded(sim)
    assert status(sim).why.startswith("Overloaded")


@pytest.mark.slow
@pytest.mark.parametrize("gain", [0.5, 0.2])
@pytest.mark.parametrize("charger", [CONTACT, BEAM])
def test_an_overload_is_seen_though_the_charger_is_stated_too_strong(charger, gain):
    def overloaded(gain):
        stated_w = CONTACT.power_w / gain
        if charger is CONTACT:
            stated = replace(CONTACT, power_w=stated_w, draw_w=max(stated_w, CONTACT.draw_w))
        else:
            stated = replace(BEAM, alpha=BEAM.alpha * stated_w / float(BEAM.power_w(0.0)))
        drain_w = loaded(1.2, np.linspace(1, 4, len(XY))).sensors.drain_w
        site = make_site(XY, stated, robots=[FAST], capacity_j=100.0, energy_j=60.0, drain_w=drain_w)
        sim = start(site, replace(RARELY, gain=gain))
        flat = sim.run(20_000).depleted_fraction
        assert says_overloaded(sim)
        return flat

    assert overloaded(gain) < 1.1 * overloaded(1.0)


def test_frequent_reports_do_not_cut_stops_short_when_the_charger_is_stated_too_weak():
    def driven_m(gain):
        site = replace(
            loaded(1.2, np.linspace(1, 4, len(XY))), charger=replace(CONTACT, power_w=CONTACT.power_w / gain)
        )
        return start(site, Truth(report_s=10, gain=gain)).run(10_000).distance_m

    assert driven_m(4.0) < 1.3 * driven_m(1.0)


def test_the_load_never_falls_as_the_learnt_gain_does():
    site = loaded(0.8, np.linspace(1, 4, len(XY)))
    works = [SensorAccess(site).work(situation(site, gain=gain)) for gain in (4, 1, 0.5, 0.1, 0.03)]
    assert (np.diff([work.load for work in works]) > 0).all()


@pytest.mark.parametrize(("drain", "gain", "load"), [(0.6, 0.5, 1.2), (1.0, 4.0, 0.25)])
def test_one_sensor_loads_the_robot_by_the_learnt_gain(drain, gain, load):
    site = make_site([(1, 0)], CONTACT, robots=[FAST], capacity_j=100.0, drain_w=drain * CONTACT.power_w)
    access, now = SensorAccess(site), situation(site, gain=gain)
    assert access.work(now).load == pytest.approx(load, rel=0.05)
    assert access.place(now, FAST, 0)


@pytest.mark.slow
def test_it_passes_into_overload_without_a_jump():
    loads = [0.3, 0.5, 0.7, 0.85, 0.95, 1.05, 1.2]
    outcomes = [start(loaded(load, np.linspace(1, 4, len(XY)))).run(20_000) for load in loads]
    for load, outcome in zip(loads, outcomes, strict=True):
        # The hungriest sensor takes 13 % of the drain, so with 5 % of driving this is all that must be lost.
        assert outcome.depleted_fraction <= 1.3 * max(1 - 0.95 / load, 0) / 0.13 / len(XY) + 0.002
        assert outcome.robot_j / outcome.stored_j < 1.15 * outcomes[0].robot_j / outcomes[0].stored_j


def crowded(robots, **more):
    """Sixty sensors that drain a tenth more than the robots could deliver without driving."""
    xy, shares = np.random.default_rng(1).uniform(0, 200, (60, 2)), np.linspace(1, 6, 60)
    drain_w = 1.1 * robots * CONTACT.power_w * shares / shares.sum()
    fleet = [replace(FAST, id=f"r{i + 1}", dock=(100.0, 100.0), **more) for i in range(robots)]
    return make_site(xy, CONTACT, robots=fleet, capacity_j=100.0, energy_j=40.0, drain_w=drain_w)


@pytest.mark.slow
def test_under_lasting_overload_it_loses_less_than_its_rivals():
    site = crowded(2)
    flat = {
        name: start(site, policy=name).run(40_000).depleted_fraction
        for name in ("cycle", "njnp", "lookahead")
    }
    assert 0 < flat.pop("lookahead") < 0.85 * min(flat.values())


@pytest.mark.slow
def test_robots_that_share_the_tour_keep_apart_and_so_drive_less(monkeypatch):
    site, gap = crowded(3), Tour.gap
    apart_m = start(site).run(30_000).distance_m
    monkeypatch.setattr(Tour, "gap", lambda *args: gap(*args) * 0 + 1)
    assert apart_m < 0.8 * start(site).run(30_000).distance_m


@pytest.mark.parametrize(("load", "turns_aside"), [(0.9, True), (1.2, False)])
def test_the_hungriest_sensor_is_worth_a_detour_only_while_the_fleet_has_time(load, turns_aside):
    site = loaded(load, np.linspace(1, 2, len(XY)))
    now = situation(site, energy_j=[80.0] * (len(XY) - 1) + [1.0], low_j=np.zeros(len(XY)))
    work, tour = SensorAccess(site).work(now), Tour(XY)
    allocation = allocate(work)
    tour.reached["r1"] = 3  # It has just passed the hungriest.
    sensor, _ = tour.next_sensor(
        work, view(FAST), allocation, np.ones(len(XY), bool), site.sensors.capacity_j
    )
    assert work.tuning.scarcity > 0
    assert (sensor == len(XY) - 1) == turns_aside


@pytest.mark.slow
def test_a_robot_refills_where_the_tour_passes_near_its_dock():
    sim, ways_m = start(crowded(1, battery_j=2500.0)), {}
    body, xy = sim.world.bodies["r1"], sim.config.site.sensors.xy

    def note_last_stop(_):
        if body.transmitting:
            ways_m[body.recharged_j] = np.hypot(*np.subtract(body.xy, 100))

    sim.run(60_000, progress=note_last_stop)
    assert len(ways_m) > 20
    assert np.mean(list(ways_m.values())) < 0.8 * np.hypot(*(xy - 100).T).mean()


def test_a_sensor_that_needs_more_than_the_whole_fleet_still_gets_what_there_is():
    site = make_site(
        [(5, 0)], CONTACT, robots=[replace(FAST, recharge_w=1.0)], capacity_j=100.0, energy_j=5.0, drain_w=0.3
    )
    assert start(site).run(3000).transmit_s > 1000


def test_sensors_that_only_another_robot_reaches_raise_no_alert():
    near = replace(FAST, move_j_per_m=2.0, battery_j=2000.0)
    robots = [near, replace(near, id="r2", dock=(1000.0, 0.0))]
    xy = np.vstack([XY[:6], XY[6:] + np.array([1000, 0])])
    sim = start(make_site(xy, CONTACT, robots=robots, capacity_j=100.0, energy_j=60.0, drain_w=0.05))
    assert (sim.run(4000).depleted_sensors, status(sim).why[:4]) == (0, "Busy")
    assert not any("short" in alert for alert in status(sim).alerts)


def test_it_works_on_while_the_tour_cannot_be_planned_and_asks_again(monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(Visit, "plan", lambda *_: 1 / 0)
        sim = start(loaded(0.8))
        assert sim.run(1000).transmit_s > 700
        assert "The planner visit failed" in status(sim).alerts[0]
    assert (sim.run(2000).depleted_sensors, status(sim).alerts) == (0, ())


def test_a_busy_fleet_is_home_before_a_closed_time(monkeypatch):
    decide = Lookahead.decide
    monkeypatch.setattr(
        Lookahead, "decide", lambda self, now: decide(self, replace(now, closed=[(3000.0, 3500.0)]))
    )
    sim = start(loaded(0.7, robots=PAIR))
    before = sim.run(2999)
    assert status(sim).why.startswith("Busy") and all(body.at_dock for body in sim.world.bodies.values())
    assert sim.run(500).transmit_s == before.transmit_s < sim.run(500).transmit_s


def test_robots_that_wait_for_a_closed_time_do_not_keep_the_policy_deciding(monkeypatch):
    decide, times_s = Lookahead.decide, []

    def closing(self, now):
        times_s.append(now.now_s)
        return decide(self, replace(now, closed=[(1000.0, 1500.0)]))

    monkeypatch.setattr(Lookahead, "decide", closing)
    start(crowded(6)).run(1000)
    assert sum(time_s > 940 for time_s in times_s) < 60


def test_a_sensor_beyond_the_battery_does_not_pass_for_an_overload():
    robot = replace(FAST, battery_j=3000.0)
    site = make_site(
        [*XY, (1e5, 1e5)], CONTACT, robots=[robot], capacity_j=100.0, energy_j=60.0, drain_w=0.028
    )
    sim = start(site)
    assert (sim.run(6000).depleted_ids, says_overloaded(sim)) == (("s13",), False)


def test_a_small_battery_keeps_its_reserve():
    sim = start(loaded(0.7, robots=[replace(FAST, battery_j=500.0, reserve_percent=20)]))
    body, levels_j = sim.world.bodies["r1"], []
    outcome = sim.run(8000, progress=lambda _: levels_j.append(body.battery_j))
    assert min(levels_j) >= 100 - 1e-3
    assert outcome.robot_j > 5 * 500
    assert outcome.depleted_sensors == 0


def test_a_sensor_out_of_reach_is_named_and_costs_the_others_nothing():
    x, y = XY[3]
    sim = start(loaded(0.85, area=Area(no_transmit=(box(x - 0.5, y - 0.5, x + 0.5, y + 0.5),))))
    assert sim.run(8000).depleted_ids == ("s4",)
    assert "can charge s4" in status(sim).why


def test_a_sensor_that_gains_nothing_does_not_starve_the_others():
    sim = start(loaded(0.8), Truth())
    field = sim.world.field
    advance, deaf = field.advance, np.arange(len(XY)) == 5
    field.advance = lambda from_s, to_s, received_j: advance(from_s, to_s, received_j * ~deaf)
    assert sim.run(10_000).depleted_ids == ("s6",)


def test_an_urgent_sensor_is_the_next_to_be_served():
    sim = start(loaded(0.8))
    sim.run(1000)
    fullest, network = int(sim.world.field.energy_j.argmax()), sim.controller.core.network
    network.urgent[fullest] = True
    sim.run(250)
    assert not network.urgent.any()


def test_it_takes_over_when_a_robot_drops_out_and_rests_once_the_drain_all_but_ends():
    sim = start(loaded(0.42, robots=PAIR, energy_j=95.0), Truth())
    sim.run(5)
    down, up = sim.world.receive, sim.controller.receive
    sim.world.receive = lambda robot, *rest: robot == "r2" or down(robot, *rest)
    sim.controller.receive = lambda robot, *rest: robot == "r2" or up(robot, *rest)
    assert sim.run(6000).depleted_sensors == 0
    assert status(sim).why.startswith("Busy")
    sim.world.field.drain_w[:] = 1e-7
    before_m = sim.run(6000).distance_m
    assert sim.run(2000).distance_m == before_m
    assert sim.world.bodies["r1"].at_dock


def test_priority_is_read_from_the_list_and_must_be_above_zero(tmp_path):
    path, shared = tmp_path / "sensors.csv", {"capacity_j": 1.0}
    path.write_text("id,x,y,priority\na,0,0,2.5\nb,1,1,\n")
    assert read_sensors(path, shared, Cell(), None).priority.tolist() == [2.5, 1]
    assert read_sensors(path, shared | {"priority": 3}, Cell(), None).priority.tolist() == [2.5, 3]
    path.write_text("id,x,y,priority\na,0,0,0\n")
    with pytest.raises(InputError, match="priority is 0 but must be finite and above 0"):
        read_sensors(path, shared, Cell(), None)
