"""Reports that mislead, and faults that last. The controller must neither believe them nor repeat itself."""

import math
from dataclasses import replace

import pytest

from controller.core.robots.states import State
from drivers.robot import Fix
from planning.site import Area
from tests.support.habits import ROVER, Run
from tests.support.layouts import box


def only_alert(run, words):
    return [words in alert for alert in run.alerts] == [True]


@pytest.mark.parametrize("broken", ["wheels", "servo"])
def test_docking_does_not_clear_a_fault_of_something_else(broken):
    run = Run(xy=[(0, 3)], mode="manual", pace=4.0)
    run.reach(State.DOCKED)
    if broken == "wheels":
        run.body.jam(True)
    else:
        run.body.aim = lambda antenna_deg: None
    run.sim.command("resume")
    run.reach(State.FAULT)
    assert not run.run(3600, lambda: not run.alerts)
    assert (run.warnings, 4 <= run.agent.faults.failures <= 7) == (1, True)
    run.body.jam(False)
    vars(run.body).pop("aim", None)
    run.serve(6000, warnings=1)


def test_a_dock_that_keeps_letting_go_is_one_alert_until_it_has_held_for_an_hour():
    run = Run(energy_j=1.0, dock_slips_per_day=1000, pace=10.0, robot={"battery_j": 1e6})
    run.run(3600)
    assert (only_alert(run, "keeps losing contact"), run.warnings) == (True, 1)
    run.body.contacts.close = lambda now_s: setattr(run.body.contacts, "closed", True)
    assert run.run(9000, lambda: not run.alerts)


def test_a_fault_that_a_stop_does_not_clear_gets_one_stop_for_each_pause():
    run = Run()
    run.reach(State.DRIVING)
    stops, run.body.take_fault = run.frames("stop"), lambda: "motor"
    run.run(200)
    assert (len(stops), only_alert(run, "motor")) == (3, True)


def test_a_transmitter_that_stays_on_stops_the_robot():
    run = Run(xy=[(13, -1)])
    run.reach(State.TRANSMITTING)
    run.body.switch_rf, place = lambda on, target: None, run.body.xy
    run.reach(State.FAULT)
    assert only_alert(run, "without an order")
    assert (run.run(2600), run.body.xy) == (True, place)


@pytest.mark.parametrize("plain", [False, True])
def test_a_robot_that_says_done_without_having_charged_is_not_docked(plain):
    run = Run(plain_protocol=plain, robot={"battery_j": 10_000.0})
    run.reach(State.DRIVING)
    if plain:
        run.body.dock = lambda: None
    else:
        run.body.habits = replace(run.body.habits, full_at_percent=0)
    run.reach(State.DOCKING)
    run.reach(State.FAULT, 300)
    assert "cannot dock" in run.alerts[0]
    assert not {State.RECHARGING, State.DOCKED} & set(run.states[1:])
    assert run.agent.belief.battery.full_j == 10_000


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "habit",
    [
        {"gauge_sag_percent": 4},
        {"gauge_step_percent": 5},
        {"gauge_noise_percent": 0.2, "gauge_sag_percent": 4},
    ],
    ids=str,
)
def test_a_slow_charger_is_given_the_time_that_the_gauge_needs(habit, plain):
    run = Run(robot={"recharge_w": 5.0}, plain_protocol=plain, move_factor=4, pace=10.0, **habit)
    docks = run.frames("dock")
    # This gauge shows nothing for five minutes, and so long a dead dock may not go unnamed.
    run.serve(warnings=int(plain and "gauge_step_percent" in habit))
    assert len(docks) == 1


def test_a_dead_dock_is_not_taken_for_a_gauge_that_never_reads_full():
    run = Run(plain_protocol=True, dock_failure_percent=100, robot={"idle_w": 0.0}, pace=20.0)
    for _ in range(2):
        run.reach(State.FAULT)
        assert only_alert(run, "has not risen")
        run.sim.command("resume")
        run.run(1)
    run.run(4000)
    assert State.DOCKED not in run.states[1:]


@pytest.mark.parametrize("seed", range(6))
def test_one_high_reading_of_a_noisy_gauge_is_no_charge(seed):
    habits = {"plain_protocol": True, "gauge_noise_percent": 0.2, "dock_failure_percent": 100}
    run = Run(robot={"idle_w": 0.0}, seed=seed, **habits)
    run.reach(State.DOCKING)
    assert run.run(300, lambda: run.alerts)
    run.run(900)
    assert not {State.RECHARGING, State.DOCKED} & set(run.states[1:])


@pytest.mark.parametrize(
    "gauge", [{"gauge_noise_percent": 0.2}, {"gauge_step_percent": 5}, {"gauge_stuck_s": 3600}], ids=str
)
def test_a_dead_dock_is_named_in_time_though_the_gauge_hides_the_fall_of_the_battery(gauge):
    run = Run(xy=[(4, -1)], robot={"battery_j": 1e6}, plain_protocol=True, dock_failure_percent=100, **gauge)
    run.reach(State.DOCKING)
    assert run.run(300, lambda: only_alert(run, "not seen to charge"))
    assert not run.run(3600, lambda: not only_alert(run, "cannot dock"))


@pytest.mark.parametrize("noise", [0.05, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_gauge_that_flickers_shows_no_charge(seed, noise):
    gauge = {"gauge_step_percent": 1, "gauge_noise_percent": noise}
    run = Run(
        robot={"battery_j": 3e5}, seed=seed, plain_protocol=True, dock_failure_percent=100, pace=6.0, **gauge
    )
    run.reach(State.DOCKING)
    assert run.run(300, lambda: only_alert(run, "cannot dock"))
    run.run(5000)
    assert (State.DOCKED in run.states[1:], only_alert(run, "cannot dock")) == (False, True)


def test_a_charge_that_was_broken_off_does_not_count_against_the_next():
    run = Run(plain_protocol=True, robot={"recharge_w": 20.0})
    run.reach(State.RECHARGING)
    run.sim.command("goto r1 3 0")
    run.run(400)
    run.sim.command("dock r1")
    run.reach(State.DOCKED)
    assert run.warnings == 0


def test_a_charge_that_an_errand_breaks_off_is_no_failed_docking():
    run = Run(plain_protocol=True, robot={"recharge_w": 2.0})
    run.reach(State.RECHARGING)
    for level_j in (0.6, 0.4, 0.5):
        run.sim.world.field.energy_j[0] = level_j
        run.run(300)
        assert run.sim.command("charge s1").ok
        run.reach(State.DRIVING)
        run.reach(State.RECHARGING)
    assert (run.warnings, run.agent.docking.attempts) == (0, 1)


def test_a_dock_that_lets_go_in_every_charge_has_its_four_attempts_and_an_alert():
    run = Run(plain_protocol=True, robot={"recharge_w": 20.0})
    contacts, close, docks = run.body.contacts, run.body.contacts.close, run.frames("dock")
    contacts.close = lambda now_s: (close(now_s), setattr(contacts, "slip_s", now_s + 20))
    run.reach(State.DOCKING)
    assert run.run(300, lambda: only_alert(run, "cannot dock"))
    run.reach(State.FAULT)
    assert len(docks) == 4


def test_single_bad_positions_on_the_dock_teach_no_scatter():
    run, scatter_m = Run(mode="manual", bad_position_percent=0.5, pace=10.0), set()
    run.run(40_000, lambda: scatter_m.add(run.agent.belief.position.scatter_m))
    assert scatter_m == {0.0}


def test_resume_does_not_make_a_closed_contact_count_as_charge():
    run = Run(robot={"idle_w": 0.0, "battery_j": 10_000.0}, pace=10.0)
    run.reach(State.DRIVING)
    run.body.contacts.press = lambda now_s: None
    run.misreport(contact=lambda _: run.body.at_dock)
    run.reach(State.FAULT)
    run.sim.command("resume")
    run.run(4000)
    assert (only_alert(run, "cannot dock"), State.DOCKED in run.states[1:]) == (True, False)


@pytest.mark.parametrize("mates", [False, True])
def test_gauge_noise_is_neither_charge_nor_its_loss(mates):
    run = Run(plain_protocol=True, gauge_noise_percent=0.2, dock_failure_percent=0 if mates else 100)
    if mates:
        run.serve()
        assert run.stays(3000)
    else:
        run.reach(State.DOCKING)
        run.run(1500)
        assert only_alert(run, "cannot dock")
        assert not {State.RECHARGING, State.DOCKED} & set(run.states[1:])


@pytest.mark.parametrize("spikes", [[65535.0], [65535.0] * 5, [4e6] * 3], ids=str)
def test_a_gauge_that_spikes_does_not_disable_the_robot(spikes):
    run, spikes = Run(mode="manual"), spikes.copy()
    run.reach(State.DOCKED)
    run.misreport(battery_j=lambda true_j: spikes.pop() if spikes else true_j)
    run.run(20)
    run.sim.command("resume")
    run.serve()
    assert run.agent.belief.battery.level_j == pytest.approx(ROVER.battery_j)


def test_a_dock_may_take_its_time_to_pull_the_robot_in():
    run = Run(plain_protocol=True, goal_tolerance_m=0.24, xy=[(4, -1)], pace=1.0)
    run.reach(State.DRIVING)
    dock = run.body.dock
    run.body.dock = lambda: run.sim.at(run.sim.now_s + 8, dock)
    run.serve()
    assert State.LOCATING not in run.states[1:]


def test_a_robot_that_charges_half_a_metre_from_its_dock_is_left_there():
    run = Run(plain_protocol=True, goal_tolerance_m=0.5, xy=[(4, -1)])
    run.reach(State.DRIVING)

    def dock():
        run.body.battery_j = ROVER.battery_j
        run.body.contacts.close(run.sim.now_s)

    run.body.dock, docks = dock, run.frames("dock")
    run.serve()
    assert (run.stays(), len(docks)) == (True, 1)


def test_a_robot_that_strayed_does_not_go_home_on_a_position_that_then_jumped():
    run = Run(robot={"battery_j": 5000.0}, xy=[(13, -1)], pace=1.0)
    run.reach(State.DRIVING)
    run.run(8)
    for _ in range(5):
        run.body.xy = (run.body.xy[0], run.body.xy[1] + 0.2)
        run.run(0.5)
    run.body.locator.jump(5, math.inf)
    assert run.stays(800)
    assert any("too little energy to return" in alert for alert in run.alerts)


@pytest.mark.parametrize("held", [False, True])
def test_bad_fixes_that_nothing_bears_out_are_ignored(held):
    run = Run(accel_mps2=1.0, robot={"radius_m": 0.2})
    run.reach(State.TRANSMITTING)
    if held:
        run.body.locator.jump(2j, 20)
        run.reach(State.LOCATING, 3)
    locates, (x, y) = run.frames("locate"), run.body.xy
    for fix in (Fix("r1", x, y + 6), Fix("r1", x + 3, y)):
        run.sim.controller.handle(fix, run.sim.now_s)
    run.serve()
    assert locates == []


def test_a_heading_in_a_fix_counts_only_if_the_robot_or_the_last_fix_bears_it_out():
    run = Run(mode="manual")
    run.reach(State.DOCKED)
    errors_deg = []
    for heading_deg in (3, 40, 0, 100, 102):
        run.sim.controller.handle(Fix("r1", 0, 0, heading_deg), run.sim.now_s)
        run.run(1)
        errors_deg.append(run.body.locator.error_deg)
    assert errors_deg == [3, 3, 0, 0, 102]


def test_a_robot_that_has_lost_its_pose_stays_lost_on_fixes_without_a_heading():
    run = Run()
    run.reach(State.TRANSMITTING)
    run.misreport(located=lambda _: False)
    run.reach(State.LOST)
    for _ in range(3):
        run.sim.controller.handle(Fix("r1", *run.body.xy), run.sim.now_s)
        run.run(30)
    assert (run.states[-1], only_alert(run, "position or heading")) == (State.LOST, True)


def test_a_robot_that_stops_short_is_not_sent_into_the_wall_behind_its_dock():
    area, robot = Area(box(-0.3, -3, 16, 9)), {"radius_m": 0.2, "dock_reach_m": 0.15}
    run = Run(xy=[(6, 0)], area=area, robot=robot, goal_tolerance_m=0.3)
    moves = run.frames("move")
    run.run(600)
    assert -0.1 <= min(float(frame.split()[3]) for frame in moves) < 0


def test_fixes_off_the_map_stop_the_robot_until_a_good_one_comes():
    run = Run()
    run.reach(State.TRANSMITTING)
    for _ in range(2):
        run.sim.controller.handle(Fix("r1", 9e9, 0), run.sim.now_s)
    run.reach(State.LOST, 1)
    assert only_alert(run, "cannot reach its dock")
    run.sim.controller.handle(Fix("r1", *run.body.xy), run.sim.now_s)
    run.serve(warnings=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_robot_with_no_body_keeps_its_least_distance_despite_the_error_of_its_fixes(seed):
    run = Run(xy=[(13, -1)], seed=seed, drift_percent=3, drift_deg_per_m=1.5, fix_s=1.0)
    run.reach(State.TRANSMITTING)
    run.run(5)
    assert math.dist(run.body.xy, (13, -1)) > 0.305
