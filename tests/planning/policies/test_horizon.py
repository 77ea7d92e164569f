"""The schedule behind `lookahead`'s rounds: against brute force, and through the real core and world."""

import math
from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np
import pytest

from controller.core.dispatch import Dispatcher
from controller.core.events import Reports
from planning.chargers import Friis
from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.policies.lookahead.members import MOST_PLACES, chosen_demand_j
from planning.policies.lookahead.policy import Lookahead
from planning.policies.lookahead.routing import visits
from planning.policy import Horizon, Planned, PlanRound
from sim_backend.truth import Truth
from tests.support.layouts import CONTACT, ROBOT, make_site
from tests.support.simulations import simulation
from tests.support.situations import situation

DAY_S = 86400.0
KIT = Friis(alpha=0.002, beta_m=0.2316, range_m=4.0, draw_w=5.0, beam_deg=60.0)
ROVER = replace(ROBOT, max_speed_mps=0.5, move_j_per_m=20.0, idle_w=5.0, battery_j=1e6)
RARELY = Truth(report_s=900)


def orchard(count=20, robots=(ROVER,)):
    """The first two sensors drain ten times as fast as the others."""
    xy = np.random.default_rng(1).uniform(-50, 50, (count, 2))
    drain_w = np.where(np.arange(count) < 2, 1e-5, 1e-6)
    return make_site(xy, KIT, robots=robots, z=0.3, energy_j=0.8, drain_w=drain_w)


def start(site, policy="lookahead", truth=RARELY):
    return simulation(site, policy=policy, truth=truth, pace=1800.0)


def metres_between(xy):
    return np.linalg.norm(xy[:, None] - xy, axis=2)


def keeps_alive(rounds, due, lasts, count):
    times = [*np.flatnonzero(rounds), count]
    return times[0] <= due and all(b - a <= lasts for a, b in pairwise(times))


@pytest.mark.parametrize("seed", range(8))
def test_the_schedule_drives_nearly_as_little_as_the_best_of_all(seed):
    rng, count = np.random.default_rng(seed), 4
    metres = metres_between(rng.uniform(0, 100, (5, 2)))
    lasts, due = np.array([9.0, 1, 2, 3, 4]), np.array([9.0, 0, *rng.integers(0, [3, 4, 4])])
    tour_m = {
        inside: min(
            sum(metres[a, b] for a, b in pairwise([0, *order, 0]))
            for order in permutations(np.flatnonzero(inside) + 1)
        )
        for inside in product([False, True], repeat=4)
    }
    patterns = list(product([False, True], repeat=count))
    allowed = [[p for p in patterns if keeps_alive(p, due[i], lasts[i], count)] for i in range(1, 5)]
    best_m = min(sum(tour_m[inside] for inside in zip(*choice, strict=True)) for choice in product(*allowed))
    visited = visits(metres, np.arange(count + 1.0), due, lasts, seed)[:, 1:]
    assert all(keeps_alive(visited[:, i], due[i + 1], lasts[i + 1], count) for i in range(4))
    # It also values what is left at the end, which brute force here does not.
    assert sum(tour_m[tuple(inside)] for inside in visited.tolist()) <= 1.1 * best_m


def test_a_sensor_on_the_way_joins_early_and_one_far_off_waits():
    site = make_site([(100, 0), (50, 0), (0, 100)], CONTACT, robots=[ROVER])
    horizon = Horizon(
        1e4 * np.array([0.0, 4, 8, 12]), 1e4 * np.array([0.0, 3, 5]), np.array([4e4, 9e4, 9e4]), 0
    )
    assert chosen_demand_j(site, np.full(3, 0.5), horizon).tolist() == [0.5, 0.5, 0]


def test_a_large_site_leaves_out_nobody_who_is_due():
    rng, count = np.random.default_rng(0), 3 * MOST_PLACES
    site = make_site(rng.uniform(0, 300, (count, 2)), CONTACT, robots=[ROVER])
    lasts_s = DAY_S * rng.choice([1, 9], count, p=[0.02, 0.98])
    due_s = rng.uniform(0, lasts_s)
    chosen_j = chosen_demand_j(site, np.full(count, 0.5), Horizon(DAY_S * np.arange(17), due_s, lasts_s, 0))
    assert chosen_j[due_s < DAY_S].all()
    assert np.count_nonzero(chosen_j) < count / 2


def test_a_round_that_would_last_too_long_gives_less_to_those_that_can_do_with_less():
    site = make_site([(1, 0), (2, 0)], replace(CONTACT, power_w=1e-3), drain_w=[7e-4, 1e-5])
    horizon = Horizon(1e3 * np.arange(4.0), np.zeros(2), np.array([1e3, 7e4]), 0)
    assert chosen_demand_j(site, np.full(2, 0.7), horizon) == pytest.approx([0.7, 0.3])


@pytest.mark.slow
def test_slow_sensors_skip_rounds_and_none_gets_low():
    ours, theirs = (start(orchard(), policy).run(14 * DAY_S) for policy in ("lookahead", "rounds"))
    assert ours.robot_j < 0.65 * theirs.robot_j
    assert ours.lowest_percent > 29


def test_a_round_allows_for_stops_that_grow_while_it_waits():
    site = make_site(
        [(1, 1), (2, 1), (-1, 1), (-2, 1)], replace(CONTACT, power_w=1e-3), energy_j=0.95, drain_w=1e-4
    )
    assert simulation(site, low_percent=5).run(DAY_S / 2).lowest_percent > 5


def test_rounds_start_earlier_while_a_robot_is_out_of_service():
    slow = replace(CONTACT, power_w=1e-3)
    robots = [ROBOT, replace(ROBOT, id="r2", dock=(60.0, 0.0))]
    site = make_site([(1, 1), (2, 1), (59, 1), (58, 1)], slow, robots=robots, energy_j=0.95, drain_w=1e-4)
    sim, both = (simulation(site, low_percent=5) for _ in range(2))
    for each in (sim, both):
        each.run(60)
    assert sim.command("transmit r2 off").ok
    while not sim.run(100).transmit_s:
        both.run(100)
    assert both.run(200).transmit_s == 0
    assert sim.run(DAY_S / 2).depleted_sensors == 0


def one_sensor(**changes):
    site = make_site([(9, 0)], CONTACT, robots=[ROVER], energy_j=1.0, drain_w=1e-5)
    return situation(site, **changes)


@pytest.mark.parametrize(("error_w", "starts"), [(0.0, False), (2.5e-6, True)])
def test_an_uncertain_drain_brings_the_round_forward(error_w, starts):
    """The sensor is low in 3,500 s by the estimate, and the round must start 3,000 s before that."""
    policy, now = Lookahead(), one_sensor(drain_error_w=np.array([error_w]))
    asked = policy.decide(now).orders[0]
    plan = Plan((Route("r1", (Move(9, 0, 0.5), Charge(2700, sensor="s1"), Move(0, 0, 0.5), Dock())),))
    policy.decide(replace(now, planned=Planned(asked.demand_j, plan, evaluate(now.site, plan))))
    assert bool(policy.decide(replace(now, energy_j=np.array([0.335]))).orders) == starts


def test_with_no_low_level_it_still_keeps_a_margin():
    sim = simulation(
        orchard(8), truth=Truth(report_s=300, report_noise_percent=1), pace=1800.0, low_percent=0
    )
    assert sim.run(6 * DAY_S).lowest_percent > 3


@pytest.mark.parametrize("change", ["robot", "urgent", "age"])
def test_a_plan_that_waits_is_made_again_when_it_no_longer_fits(change):
    site = make_site([(9, 0), (0, 9)], CONTACT, robots=[ROVER], energy_j=1.0, drain_w=[1e-5, 1e-7])
    now = situation(site, energy_j=np.ones(2))
    plan = Plan((Route("r1", (Move(9, 0, 0.5), Charge(2700, sensor="s1"), Move(0, 0, 0.5), Dock())),))
    policy, answer = Lookahead(), Planned(np.array([0.7, 0.0]), plan, evaluate(site, plan))
    policy.decide(replace(now, planned=replace(answer, demand_j=policy.decide(now).orders[0].demand_j)))
    now = replace(now, energy_j=np.array([0.32, 0.8]))
    assert policy.decide(now).orders[0].horizon
    assert "is planned" in policy.decide(replace(now, planned=answer)).why
    changes = {
        "robot": {"robots": (replace(now.robots[0], robot=replace(ROVER, id="r2")),)},
        "urgent": {"urgent": np.array([False, True])},
        "age": {"now_s": 9000.0},
    }
    policy._access._rows["r2"] = 0
    assert [type(order) for order in policy.decide(replace(now, **changes[change])).orders] == [PlanRound]


def test_nothing_sets_out_while_robots_may_not_be_out():
    decision = Lookahead().decide(one_sensor(energy_j=np.array([0.1]), closed=[(-5.0, 900.0)]))
    assert (decision.orders, decision.wake_s) == ((), 900.0)


def test_it_charges_ahead_of_the_times_at_which_robots_may_not_be_out(monkeypatch):
    closed = [(day * DAY_S + 30_000, day * DAY_S + 80_000) for day in range(30)]

    class AtNight(Lookahead):
        def decide(self, now):
            return super().decide(replace(now, closed=closed))

    monkeypatch.setattr(Dispatcher, "_new_policy", lambda _: AtNight())
    sim, out_s = start(orchard(8)), []
    body = sim.world.bodies["r1"]
    outcome = sim.run(8 * DAY_S, progress=lambda now_s: body.at_dock or out_s.append(now_s % DAY_S))
    assert out_s and not [s for s in out_s if 30_000 < s < 80_000]
    assert outcome.lowest_percent > 29


def test_reports_that_bear_out_the_estimates_are_not_decided_on(monkeypatch):
    decisions, decide = [], Lookahead.decide
    monkeypatch.setattr(
        Lookahead, "decide", lambda self, now: decisions.append(now.now_s) or decide(self, now)
    )
    sim = start(make_site([(4, 0)], KIT, robots=[ROVER], z=0.3, energy_j=1.0, drain_w=2e-6), truth=Truth())
    sim.run(DAY_S)
    assert 0 < len(decisions) < 50
    sim.world.field.energy_j[0] = 0.2
    assert sim.run(200).distance_m > 0


def test_yet_every_report_is_taken_and_every_metre_and_second_of_rf_is_checked(monkeypatch):
    sim = start(
        make_site([(4, 0), (7, 3)], KIT, robots=[ROVER], z=0.3, energy_j=0.5, drain_w=5e-6), truth=Truth()
    )
    estimator, checker, seen = sim.controller.core.network.estimator, sim.world.checker, np.zeros(3)
    observe, check = estimator.observe, checker.check

    def counted(now_s, who, *rest):
        seen[0] += len(who)
        return observe(now_s, who, *rest)

    def checked(bodies, motions, to_s):
        (motion,) = motions.values()
        seen[1:] += math.dist(motion.start, motion.end), motion.transmitting * (to_s - sim.now_s)
        check(bodies, motions, to_s)

    monkeypatch.setattr(estimator, "observe", counted)
    monkeypatch.setattr(checker, "check", checked)
    before_m, outcome = sim.run(0).distance_m, sim.run(3 * DAY_S)
    assert outcome.transmit_s > 0
    assert seen == pytest.approx([2 * 3 * DAY_S / 30, outcome.distance_m - before_m, outcome.transmit_s])


@pytest.mark.parametrize(("hours", "alone"), [(6, True), (26, False)])
def test_a_sensor_that_asks_soon_after_a_round_gets_a_trip_of_its_own(hours, alone):
    xy = [(x, y) for x in range(3, 7) for y in range(3, 6)]
    sim = start(make_site(xy, KIT, robots=[ROVER], z=1.0, energy_j=0.6, drain_w=5e-6))
    sim.run(hours * 3600)
    before_j = sim.world.field.energy_j.copy()
    sim.controller.handle(Reports(np.array([0]), before_j[:1], urgent=(0,)), sim.now_s)
    sim.run(2 * 3600)
    filled = sim.world.field.energy_j > 0.93
    assert filled[0] and before_j.max() < 0.93
    assert filled.sum() <= 3 if alone else filled.all()
