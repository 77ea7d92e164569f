import numpy as np
import pytest
from scipy.stats import theilslopes

from planning.estimation.estimator import Estimator
from planning.estimation.filter import MISJUDGED
from planning.site import Sensors

ONE = np.array([0])


def estimator(drain_w=0.0):
    return Estimator(Sensors.of([(0, 0)], capacity_j=1.0, energy_j=1.0, drain_w=drain_w))


def feed(estimate, times_s, levels_j):
    for at_s, level_j in zip(times_s, levels_j, strict=True):
        estimate.observe(at_s, ONE, np.array([level_j]))


@pytest.mark.parametrize("stated_w", [0.0, 1e-6, 1e-3])
@pytest.mark.parametrize("noise_j", [0.0, 0.02])
def test_the_drain_is_found_from_any_first_guess(stated_w, noise_j):
    estimate, times_s = estimator(stated_w), np.arange(0, 20000, 30.0)
    feed(estimate, times_s, 0.9 - 2e-5 * times_s + np.random.default_rng(0).normal(0, noise_j, len(times_s)))
    assert estimate.drain_w[0] == pytest.approx(2e-5, rel=0.35 if noise_j else 0.01)
    assert estimate.energy_j(21000)[0] == pytest.approx(0.48, abs=0.02)


def test_charging_and_a_swapped_battery_do_not_bias_the_drain():
    estimate, times_s = estimator(2e-5), np.arange(0, 3000, 30.0)
    feed(estimate, times_s, 0.3 - 2e-5 * times_s)
    estimate.add_inflow(2980, ONE, np.array([1e-2]))
    feed(estimate, [3000, 3030], [0.25, 0.26])
    estimate.add_inflow(3040, ONE, np.array([-1e-2]))
    feed(estimate, [3060, 3090, 3120], [0.27, 0.9, 0.8994])
    assert (estimate.drain_w[0], estimate.energy_j(3120)[0]) == pytest.approx((2e-5, 0.8994), rel=0.01)


def test_a_silent_sensor_is_credited_with_what_the_model_delivers():
    estimate = estimator(1e-3)
    estimate.add_inflow(2000, ONE, np.array([0.011]))
    estimate.add_inflow(2050, ONE, np.array([-0.011]))
    assert estimate.energy_j(2150)[0] == pytest.approx(0.4)


def crowd(count, drain_w=0.0):
    return Estimator(
        Sensors.of([(i, 0) for i in range(count)], capacity_j=1.0, energy_j=1.0, drain_w=drain_w)
    )


def feed_gauges(estimate, times_s, used_j, step_j, noise_j):
    """A fifth of the reports are lost, and each gauge starts at its own place within a step."""
    random, count = np.random.default_rng(int(times_s[0])), len(estimate.heard_s)
    for at_s in times_s:
        level_j = np.linspace(0.9, 1.0, count) - used_j(at_s) + random.normal(0, noise_j, count)
        who = np.flatnonzero(random.random(count) >= 0.2)
        estimate.observe(at_s, who, np.round(level_j[who] / step_j) * step_j)


@pytest.mark.slow
@pytest.mark.parametrize("stated_w", [0.0, 1e-6, 1e-3])
@pytest.mark.parametrize(("step_j", "noise_j"), [(0.01, 0.0), (0.01, 0.001), (0.01, 0.005), (0.05, 0.001)])
def test_a_coarse_gauge_gives_a_steady_drain(stated_w, step_j, noise_j):
    """The estimate holds at every moment between the gauge's steps, not only on average."""
    estimate = crowd(40, stated_w)
    for part in np.split(np.arange(0, 60000, 60.0), 50):
        feed_gauges(estimate, part, lambda at_s: 1e-5 * at_s, step_j, noise_j)
        if part[0] > 30000:
            assert estimate.drain_w == pytest.approx(1e-5, rel=0.3)
    assert np.all((step_j / 4 < estimate.noise_j) & (estimate.noise_j < step_j))


@pytest.mark.parametrize(("step_j", "used_j"), [(1e-9, 0.03), (0.01, 0.1)])
def test_a_fivefold_drain_is_found_before_it_has_used_much(step_j, used_j):
    estimate = crowd(40, 5e-6)
    feed_gauges(estimate, np.arange(0, 40000, 60.0), lambda at_s: 5e-6 * at_s, step_j, 0)
    times_s = 40000 + np.arange(0, used_j / 2.5e-5, 60.0)
    feed_gauges(estimate, times_s, lambda at_s: 0.2 + 2.5e-5 * (at_s - 40000), step_j, 0)
    assert estimate.drain_w == pytest.approx(2.5e-5, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("stated_w", [0.0, 1e-4])
def test_real_motes_drain_as_a_robust_regression_says(shared, stated_w):
    """Through the last third of each trace, against Theil-Sen on the readings up to then."""
    text = (shared / "data/deployments/ulb_library1_R1.txt").read_text().replace(",", ".")
    rows = np.loadtxt(text.splitlines(), usecols=(0, 1, 4))
    ratios = []
    for node in np.unique(rows[:, 1]):
        times_ms, _, volts = rows[rows[:, 1] == node].T
        times_s, levels_j = (times_ms - rows[0, 0]) / 1000, (volts - 2.1) / 0.9
        estimate, fed = estimator(stated_w), 0
        for count in range(2 * len(volts) // 3, len(volts), 20):
            feed(estimate, times_s[fed:count], levels_j[fed:count])
            fed = count
            assert estimate.energy_j(times_s[count - 1])[0] == pytest.approx(levels_j[count - 1], abs=0.03)
            if volts[0] < 3:  # Two motes stay at the top of their converter's range for half of the trace.
                ratios.append(-estimate.drain_w[0] / theilslopes(levels_j[:count], times_s[:count]).slope)
        assert 1e-6 < estimate.drain_w[0] < 1e-5
    print(f"{min(ratios):.2f} to {max(ratios):.2f}, median {np.median(ratios):.2f}")
    assert 0.7 < min(ratios) < max(ratios) < 1.4


def test_the_noise_of_a_reading_is_learnt():
    estimate = crowd(40, 1e-5)
    feed_gauges(estimate, np.arange(0, 20000, 60.0), lambda at_s: 1e-5 * at_s, 1e-9, 0.02)
    assert np.median(estimate.noise_j) == pytest.approx(0.02, rel=0.15)


def test_late_reports_count_at_their_own_time():
    estimate, random = estimator(), np.random.default_rng(0)
    for at_s in np.arange(0, 20000, 1000.0):
        age_s = random.uniform(0, 900, 1)
        estimate.observe(at_s + age_s[0], ONE, np.array([0.9 - 4e-5 * at_s]), age_s)
    assert (estimate.drain_w[0], estimate.energy_j(20000)[0]) == pytest.approx((4e-5, 0.1), rel=0.002)


def test_a_report_from_before_a_charge_does_not_undo_it():
    estimate = estimator()
    feed(estimate, [0], [0.2])
    estimate.add_inflow(100, ONE, np.array([0.01]))
    estimate.add_inflow(150, ONE, np.array([-0.01]))
    estimate.observe(200, ONE, np.array([0.2]), np.array([120.0]))
    assert estimate.energy_j(200)[0] == pytest.approx(0.7)


def test_a_level_of_unknown_age_is_only_a_first_guess():
    estimate, unknown = estimator(1e-5), np.array([np.inf])
    estimate.observe(0, ONE, np.array([0.8]), unknown)
    assert estimate.energy_j(0)[0] == 0.8
    feed(estimate, [600], [0.79])
    estimate.observe(700, ONE, np.array([0.8]), unknown)
    assert (estimate.drain_w[0], estimate.energy_j(700)[0]) == pytest.approx((1e-5, 0.789))
    assert estimate.alive_s[0] == 600


def test_random_loss_is_not_silence_but_a_stop_is():
    """Intervals run from a second to an hour, and half of the sensors send no level."""
    random, false_alarms = np.random.default_rng(0), 0
    for interval_s, with_level in ((1.0, True), (3600.0, False)):
        estimate = crowd(500)
        assert not estimate.silent(1e9).any()
        for now_s in interval_s * np.arange(200):
            false_alarms += estimate.silent(now_s).sum()
            who = np.flatnonzero(random.random(500) >= 0.2)
            if with_level:
                estimate.observe(now_s, who, np.full(len(who), 0.5))
            else:
                estimate.hear(now_s, who)
        assert estimate.silent(now_s + 10 * interval_s).mean() > 0.6
        assert estimate.silent(now_s + 20 * interval_s).all()
        assert not estimate.silent(now_s + 20 * interval_s, least_s=100 * interval_s).any()
    print(false_alarms, "false alarms")
    assert false_alarms <= 2


def test_a_burst_or_an_outage_does_not_pass_for_the_usual_interval():
    estimate = estimator()
    for at_s in [*range(0, 3001, 60), *np.arange(3001, 3003, 0.1)]:
        estimate.hear(at_s, ONE)
    assert not estimate.silent(3200)[0]
    for at_s in range(100_000, 103_001, 60):
        estimate.hear(at_s, ONE)
    assert estimate.silent(104_000)[0]


def test_a_gap_that_a_sensor_has_once_shown_is_no_silence_after_busy_hours():
    estimate = estimator()
    for at_s in [0, 3600, 7200, *range(7260, 30000, 60)]:
        estimate.hear(at_s, ONE)
    assert [estimate.silent(30000 + s)[0] for s in (3700, 8000)] == [False, True]


def test_a_long_gap_is_allowed_to_the_others_only_while_its_sensor_still_reports():
    estimate = Estimator(Sensors.of([(0, 0), (1, 0)], capacity_j=1.0))
    for at_s in (0, 10_000):
        estimate.hear(at_s, ONE)
    silent = []
    for from_s, to_s in ((0, 12_000), (12_000, 300_000)):
        for at_s in range(from_s, to_s, 60):
            estimate.hear(at_s, ONE + 1)
        silent.append(estimate.silent(to_s + 1000).tolist())
    assert silent == [[False, False], [True, True]]


def test_one_wild_reading_among_regular_ones_is_not_believed_but_two_are():
    estimate, times_s = estimator(1e-5), np.arange(0, 3000, 60.0)
    feed(estimate, [*times_s, 3000], [*(0.9 - 1e-5 * times_s), 0.0])
    assert estimate.energy_j(3000)[0] == pytest.approx(0.87)
    feed(estimate, [3060], [0.01])
    assert estimate.energy_j(3060)[0] == 0.01


def test_a_level_that_is_sent_by_hand_counts_at_once():
    estimate = estimator()
    feed(estimate, [0, 20, 45], [0.9, 0.8, 0.1])
    assert estimate.energy_j(45)[0] == 0.1


def test_the_compiled_filter_and_the_interpreted_one_agree():
    rng, sensors = np.random.default_rng(0), Sensors.of(np.zeros((9, 2)), capacity_j=1.0, drain_w=1e-5)
    pair, steps_j = [Estimator(sensors, compiled=on) for on in (False, True)], np.geomspace(1e-6, 0.1, 9)
    for at_s in np.arange(0, 90000, 60.0):
        who = np.flatnonzero(rng.random(9) > 0.2)
        levels_j = np.where(rng.random(9) < 0.01, 0.0, np.round((1 - at_s % 40000 / 1e5) / steps_j) * steps_j)
        for estimate in pair:
            if at_s % 40000 in (39000, 39960):
                estimate.add_inflow(at_s, np.arange(9), np.full(9, 4e-4 if at_s % 40000 == 39000 else -4e-4))
            estimate.observe(at_s, who, levels_j[who])
    plain, compiled = (estimate.snapshot(0.0) for estimate in pair)
    for name, column in plain.items():
        assert compiled[name] == pytest.approx(column, rel=1e-6, abs=1e-12, nan_ok=True), name


def test_the_same_level_sent_by_hand_after_a_charge_counts():
    estimate = estimator()
    feed(estimate, [0], [0.1])
    estimate.add_inflow(10, ONE, np.array([0.01]))
    estimate.add_inflow(100, ONE, np.array([-0.01]))
    feed(estimate, [500], [0.1])
    assert estimate.energy_j(500)[0] == 0.1


@pytest.mark.parametrize("between", ["backlog", "silence"])
def test_a_live_reading_counts_though_it_repeats_one_from_before(between):
    estimate = estimator()
    feed(estimate, range(0, 600, 60), [0.2] * 10)
    if between == "backlog":
        estimate.catch_up(700, ONE, np.array([0.9]))
    else:
        estimate.assume_flat(700, ONE)
    feed(estimate, [760, 820], [0.2, 0.2])
    assert estimate.energy_j(820)[0] == 0.2


def test_a_long_gap_is_learnt_though_it_ends_under_the_charge_that_it_has_called_for():
    estimate = estimator()
    feed(estimate, range(0, 3000, 30), [0.9] * 100)
    estimate.add_inflow(3500, ONE, np.array([1e-3]))
    feed(estimate, [3800], [1.0])
    assert not estimate.silent(4700)[0]


def misjudgements(estimate, rises, from_s=0, stops=1, drain_w=1e-5):
    """For each charge, whether it voids what was learnt. The gauge reads so much too high under its stops."""
    level_j, risen_j, voided, was_lit = 0.2, 0.0, [], False
    for number, rise_j in enumerate(rises):
        found = 0
        for seconds in range(0, 9000, 30):
            at_s, lit = (
                from_s + 9000 * number + seconds,
                0 <= seconds - 3000 < 900 * stops and seconds % 900 // 300 == 1,
            )
            found |= estimate.observe(at_s, ONE, np.array([level_j + risen_j]))[0]
            if lit != was_lit:
                estimate.add_inflow(at_s, ONE, np.array([4e-4 if lit else -4e-4]))
            level_j += 30 * (4e-4 * lit - drain_w)
            risen_j, was_lit = rise_j if lit else risen_j * np.exp(-30 / 200), lit
        voided.append(bool(found & MISJUDGED))
    return voided


def test_a_gauge_that_rises_under_rf_is_recognised_though_several_stops_light_it_in_a_row():
    """It reads 8 % high under RF, and the falls after its three stops add up to more than any gauge rises."""
    estimate = estimator(1e-6)
    assert misjudgements(estimate, [0.08], stops=3, drain_w=1e-6) == [True]
    assert estimate.snapshot(9000)["rise_j"][0] == pytest.approx(0.06, abs=0.02)


def test_a_small_rise_that_comes_and_goes_voids_what_was_learnt_only_once():
    rises = [0.025, *[0.0] * 5, 0.025]
    assert misjudgements(estimator(1e-5), rises) == [True, *[False] * 6]


def test_a_rise_that_an_earlier_release_stored_is_no_news():
    before, after = estimator(1e-5), estimator(1e-5)
    misjudgements(before, [0.05])
    saved = {name: column for name, column in before.snapshot(9000).items() if name != "known_to_rise"}
    after.restore(saved, ONE, ONE, 9000, 0.0)
    assert misjudgements(after, [0.05], 9000) == [False]


def test_a_new_sensor_in_the_place_of_one_whose_gauge_rose_is_judged_afresh():
    estimate = estimator(1e-5)
    misjudgements(estimate, [0.025, *[0.0] * 5])
    assert estimate.snapshot(54_000)["known_to_rise"][0]
    feed(estimate, range(54_000, 54_120, 30), [0.99, 0.9897, 0.9894, 0.9891])
    assert not estimate.snapshot(54_120)["known_to_rise"][0]


@pytest.mark.parametrize("readings", [3, 4])
@pytest.mark.parametrize("wild_j", [0.03, 0.3, 1.0])
def test_a_glitch_is_no_drain_though_a_real_drop_has_left_the_drain_in_doubt(wild_j, readings):
    """The gauge has glitched before, sticks after the drop, and so never settles the doubt."""
    estimate, times_s = estimator(5e-6), np.arange(0, 3000, 30.0)
    feed(estimate, times_s, np.where(times_s == 1500, 0.1, 0.9 - 5e-6 * times_s))
    feed(estimate, 3000 + 30 * np.arange(readings), [0.6] * readings)
    feed(estimate, [9000, 9030, 9060], [wild_j, 0.6, 0.6])
    assert estimate.drain_w[0] == pytest.approx(5e-6, rel=0.2)
    assert estimate.energy_j(9060)[0] == pytest.approx(0.57, abs=0.035)


@pytest.mark.parametrize("wild_j", [0.2, 0.4, 0.44, 0.5, 0.7])
@pytest.mark.parametrize("readings", [3, 4, 5])
def test_a_glitch_straight_after_a_real_drop_is_no_drain(wild_j, readings):
    estimate, times_s = estimator(5e-6), np.arange(0, 3600, 30.0)
    levels_j = 0.9 - 5e-6 * times_s - 0.285 * (times_s >= 3000)
    levels_j[[50, 100 + readings]] = 0.1, wild_j
    for at_s, level_j in zip(times_s, levels_j, strict=True):
        feed(estimate, [at_s], [level_j])
        assert estimate.energy_j(at_s)[0] > 0.59 or at_s < 3000
    assert estimate.drain_w[0] == pytest.approx(5e-6, rel=0.2)


def test_a_steep_new_drain_is_learnt_from_a_gauge_that_glitches():
    estimate, times_s = estimator(1e-6), np.arange(0, 12_000, 600.0)
    feed(estimate, times_s, np.where(times_s == 6000, 0.1, 0.9 - 1e-6 * times_s))
    feed(estimate, [12_000, 12_600, 13_200, 13_800], [0.69, 0.49, 0.29, 0.09])
    assert estimate.drain_w[0] == pytest.approx(0.2 / 600, rel=0.2)
