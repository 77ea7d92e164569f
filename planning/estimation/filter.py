"""What one report does to what is believed of one sensor: whether it is news, and then a Kalman step.

Python runs these functions in the daemon, and numba compiles the same for a simulation. So they use numbers and
the fields of `Sensor` alone, and stay in one file, which is all that numba's cache watches.
"""

import math
from dataclasses import dataclass
from typing import Any

DAY_S = 86400.0

# What a report turned out to be, as bits.
NEWS = 1  # It measured the level.
NOTABLE = 2  # The level is no longer where earlier decisions expected it.
MISJUDGED = 4  # What its charges showed is void: it is a new sensor, or its gauge turns out to rise under RF.

# Levels are in shares of the capacity. No reading is trusted to better than the first.
LEAST_NOISE, NOTABLE_SHARE, REPLACED_SHARE = 0.002, 0.02, 0.25
NOISE_MEMORY, SURPRISE_SIGMAS = 0.05, 4.0
# A gauge's step: what is assumed until one is seen, and the most that is believed.
FIRST_STEP, MOST_STEP = 0.02, 0.15
STEP_MEMORY, STEP_GROWTH, BIAS_MEMORY, ASTRAY_SIGMAS = 0.98, 1.25, 0.3, 2.2
# A reading that stands still while the model moves this far from it may be stuck.
STRAYED_SHARE = 0.2
PROMPT_RISES, LATE_MEMORY = 3, 0.97
# With fewer gaps on record than this, reports may have been sent by hand.
BY_HAND_GAPS = 2.5
# A gauge that has once jumped this far and back must from then on show a jump so many times in a row.
GLITCH_SHARE, CONFIRMATIONS = 0.05, 3
# Any gauge must show a jump of this share twice, if it has reported often enough to say that the next comes soon.
DOUBTFUL_SHARE, REGULAR_GAPS, SOONEST_S, SOON_S = 0.15, 5.0, 1.0, 1000.0
# The long-run drain remembers about this many capacities, and the site file's counts for this share of one.
LONG_RUN, STATED_SHARE = 2.0, 0.05
# A sensor may store this many times what the model says.
MOST_GAIN = 10.0
# A voltage that RF has raised relaxes within this time, which is cut to a share of what a full sensor lasts.
RELAX_S, RELAX_SHARE_OF_LIFE = 1800.0, 0.05
LEAST_RISE, MOST_RISE, RISE_MEMORY, TELLING_CHARGE = 0.015, 0.15, 0.9, 0.1
# With a fifth of all reports lost, six usual intervals pass in silence about once in 100,000 reports.
SILENT_INTERVALS, INTERVAL_MEMORY = 6.0, 0.95
# A longer silence than this is an outage, not a habit. The longest gap fades over a month.
LONGEST_HABIT_S, LONGEST_GAP_MEMORY_S = 3 * 3600.0, 30 * DAY_S


@dataclass(slots=True)
class Sensor:
    """The names of these fields are in stored files."""

    capacity_j: float = 1.0
    top_j: float = 1.0
    # The estimate as of `at_s`. It is `disturbed` while it rests on more than the drain since a reading.
    energy_j: float = 0.0
    drain_w: float = 0.0
    inflow_w: float = 0.0
    at_s: float = 0.0
    disturbed: bool = True
    credited_j: float = 0.0
    energy_var: float = 0.0
    covariance: float = 0.0
    drain_var: float = 0.0
    noise_var: float = 0.0
    residual_j: float = 0.0
    # The estimate as it was last notable.
    noted_j: float = 0.0
    noted_w: float = 0.0
    noted_s: float = -math.inf
    # The last reading: when it came, when one last changed or was news, and the last time that any must postdate.
    reading_j: float = math.nan
    heard_s: float = -math.inf
    changed_s: float = -math.inf
    news_s: float = -math.inf
    known_s: float = -math.inf
    # A gauge that repeats itself. The model strayed from it at `strayed_s`, and has `sunk` if that was downwards.
    repeated: bool = False
    coarse: bool = False
    step_j: float = 0.0
    bias_j: float = 0.0
    strayed_s: float = math.inf
    sunk: bool = False
    # It has shown so many `rises` under charge, none later than by `late_j`. It now keeps back `held_j`.
    rises: float = 0.0
    late_j: float = 0.0
    held_j: float = 0.0
    # `fallen_j` in `falling_s` is the drain of the long run.
    on_edge: bool = False
    fallen_j: float = 0.0
    falling_s: float = 0.0
    # A gauge that glitches.
    glitches: bool = False
    jump_j: float = 0.0
    jumps: float = 0.0
    # A gauge that reads `rise_j` high under RF. `relaxed_j` is what it has lost since it got `charged_j`.
    # A small rise shows after some charges and not after others, and is news only once.
    known_to_rise: bool = False
    rise_j: float = 0.0
    charged_j: float = 0.0
    relaxed_j: float = 0.0
    relaxed_s: float = -math.inf
    lit: bool = False
    # Signs of life. `gaps`, `span_s` and `squares` are fading sums of the gaps' powers 0, 1 and 2.
    alive_s: float = -math.inf
    patience_s: float = DAY_S
    timed: bool = False
    gaps: float = 0.0
    span_s: float = 0.0
    squares: float = 0.0
    longest_s: float = 0.0
    # One that was taken for flat: its last reading, and its level by the model unless it has been charged since.
    last_word_j: float = math.nan
    presumed_j: float = 0.0


def take_reports(rows: Any, now_s: float, who: Any, readings_j: Any, ages_s: Any, found: Any) -> int:
    """This loop and the next are what numba compiles. It returns all the bits that it has put into `found`."""
    every = 0
    for k in range(len(who)):
        found[k] = take_report(rows[who[k]], now_s, readings_j[k], ages_s[k])
        every |= found[k]
    return every


def add_inflows(rows: Any, now_s: float, who: Any, watts: Any, _: Any, __: Any) -> int:
    for k in range(len(who)):
        add_inflow(rows[who[k]], now_s, watts[k], 0.0)
    return 0


def take_report(s: Sensor, now_s: float, reading_j: float, age_s: float) -> int:
    """A level of unknown age is better than the site file's, and worse than any other."""
    if age_s == math.inf:
        if s.known_s > -math.inf or s.heard_s > -math.inf:
            return 0
        s.energy_j, s.at_s, s.heard_s, s.alive_s = reading_j, now_s, now_s, now_s
        return NOTABLE
    at_s = now_s - age_s
    replaced = _take_return(s, at_s, reading_j)
    take_sign_of_life(s, now_s, 0.0, 0.0)
    # A level from before the last one, or from before a charge began or ended, would undo what is known.
    if at_s < s.known_s:
        return 0
    gap_s = at_s - s.heard_s
    s.heard_s = s.known_s = at_s
    repeat = reading_j == s.reading_j and not _shows_no_gain(s, at_s)
    found = _take_repeat(s, at_s) if repeat else _take_news(s, at_s, reading_j, gap_s)
    level_j = _level_j(s, at_s)
    expected_j = s.noted_j - s.noted_w * min(at_s - s.noted_s, 1e12)
    if s.noted_s == -math.inf or abs(level_j - expected_j) > NOTABLE_SHARE * s.capacity_j:
        s.noted_j, s.noted_w, s.noted_s = level_j, max(s.drain_w, 0.0), at_s
        found |= NOTABLE
    s.known_to_rise = s.known_to_rise and not (replaced or found & MISJUDGED)
    if s.rise_j > LEAST_RISE * s.capacity_j and not s.known_to_rise:
        s.known_to_rise, found = True, found | MISJUDGED
    return found | (MISJUDGED * replaced)


def _take_return(s: Sensor, at_s: float, reading_j: float) -> bool:
    """One that was taken for flat may only have been cut off. Returns whether it has been replaced instead."""
    last_j, s.last_word_j = s.last_word_j, math.nan
    if reading_j == last_j and s.presumed_j > 0:
        s.energy_j, s.reading_j = s.presumed_j, reading_j
    risen = reading_j > last_j + _level_j(s, at_s) + REPLACED_SHARE * s.capacity_j
    return risen and s.inflow_w == 0 and at_s > s.known_s + s.patience_s


def take_sign_of_life(s: Sensor, now_s: float, _: float, __: float) -> int:
    """A gap weighs by its length, so a burst counts for little. One that lives on the beam reports faster in it."""
    gap_s, timed = now_s - s.alive_s, s.timed
    s.alive_s, s.timed = max(s.alive_s, now_s), True
    if not timed or gap_s <= 0:
        return 0
    usual_s = min(gap_s, s.patience_s)
    faded_s = s.longest_s * max(1 - gap_s / LONGEST_GAP_MEMORY_S, 0.0)
    s.longest_s = max(faded_s, gap_s if gap_s <= LONGEST_HABIT_S else usual_s)
    if s.inflow_w == 0:
        s.gaps = INTERVAL_MEMORY * s.gaps + 1
        s.span_s = INTERVAL_MEMORY * s.span_s + usual_s
        s.squares = INTERVAL_MEMORY * s.squares + usual_s * usual_s
        s.patience_s = SILENT_INTERVALS * (1 + 2 / s.gaps) * s.squares / s.span_s
    s.patience_s = max(s.patience_s, 2 * s.longest_s)
    return 0


def add_inflow(s: Sensor, now_s: float, watts: float, _: float) -> int:
    _advance(s, now_s)
    s.inflow_w = s.inflow_w + watts if s.inflow_w + watts > 1e-9 * abs(watts) else 0.0
    s.known_s, s.disturbed, s.lit, s.presumed_j = now_s, True, True, 0.0
    if s.charged_j > LEAST_RISE * s.capacity_j:
        s.relaxed_s = now_s + min(RELAX_S, RELAX_SHARE_OF_LIFE * s.capacity_j / max(s.drain_w, 1e-30))
    return 0


def _level_j(s: Sensor, at_s: float) -> float:
    return min(max(s.energy_j + (s.inflow_w - max(s.drain_w, 0.0)) * (at_s - s.at_s), 0.0), s.top_j)


def _advance(s: Sensor, at_s: float) -> None:
    credit_j = s.inflow_w * (at_s - s.at_s)
    s.energy_j, s.at_s = _level_j(s, at_s), at_s
    s.credited_j += credit_j
    s.noted_j = min(s.noted_j + credit_j, s.top_j + s.noted_w * min(at_s - s.noted_s, 1e12))
    s.charged_j += credit_j


def _shows_no_gain(s: Sensor, at_s: float) -> bool:
    """Whether a repeated reading is news, since a charge should have moved it."""
    offered_j = s.credited_j + s.inflow_w * (at_s - s.at_s) - TELLING_CHARGE * s.capacity_j
    if s.gaps < BY_HAND_GAPS and s.inflow_w == 0 and s.held_j == 0:
        return offered_j > 0
    # A coarse gauge that has always been prompt is believed, until it also misses a step of the drain.
    believed = s.rises >= PROMPT_RISES and s.coarse and s.drain_w * (at_s - s.changed_s) < 1.5 * s.step_j
    return believed and offered_j > 2 * max(s.late_j, s.step_j)


def _take_repeat(s: Sensor, at_s: float) -> int:
    """A cached, coarse or stuck gauge says nothing new, so the model stands, unless it has this sensor flat."""
    s.held_j = s.credited_j + s.inflow_w * (at_s - s.at_s)
    _is_unconfirmed(s, 0.0)
    s.repeated = not s.disturbed and s.reading_j > 0
    s.coarse = s.coarse or s.repeated
    if s.repeated:
        s.noise_var = max(
            s.noise_var * (1 - NOISE_MEMORY), max(s.step_j / 2, LEAST_NOISE * s.capacity_j) ** 2
        )
    level_j = _level_j(s, at_s)
    if abs(level_j - s.reading_j) > STRAYED_SHARE * s.capacity_j:
        s.strayed_s, s.sunk = min(s.strayed_s, at_s), s.sunk or level_j < s.reading_j
    if s.sunk and s.drain_w * s.falling_s > 1.5 * s.fallen_j > 0:
        # With nothing to check it by, a drain that was measured only briefly is no longer trusted.
        _advance(s, at_s)
        s.drain_w = 1.25 * s.fallen_j / s.falling_s
    if level_j <= 0 and s.reading_j > 0 and s.inflow_w == 0:
        _lower_drain(s, at_s)
        s.energy_j, s.at_s, s.strayed_s, s.sunk = s.reading_j, at_s, math.inf, False
    return 0


def _lower_drain(s: Sensor, at_s: float) -> None:
    """The gauge was right to stand still, so the sensor has used less than one step of it."""
    s.drain_var += s.drain_w**2
    s.drain_w = min(s.drain_w, max(s.step_j, FIRST_STEP * s.capacity_j) / max(at_s - s.changed_s, 1.0))


def _take_news(s: Sensor, at_s: float, reading_j: float, gap_s: float) -> int:
    capacity_j, before_j = s.capacity_j, reading_j if math.isnan(s.reading_j) else s.reading_j
    if s.disturbed:
        _advance(s, at_s)
    seconds = max(at_s - s.at_s, 0.0)
    error_j = reading_j - s.energy_j + s.drain_w * seconds
    # A drain may wander by its own size in the time that it takes to use up a full charge.
    drain_var = s.drain_var + max(s.drain_w, capacity_j / (100 * DAY_S)) ** 3 / capacity_j * seconds
    covariance = s.covariance - seconds * drain_var
    energy_var = max(s.energy_var - seconds * (s.covariance + covariance), 0.0)

    relaxing = s.inflow_w > 0 or at_s < s.relaxed_s
    gate_j = SURPRISE_SIGMAS * math.sqrt(energy_var + s.noise_var) + s.step_j
    slack_j = gate_j + MOST_RISE * capacity_j * relaxing
    jump = not -slack_j - s.credited_j <= error_j <= slack_j + MOST_GAIN * s.credited_j
    stood = s.changed_s < at_s - gap_s - 1e-6
    doubtful = (
        jump
        or (not relaxing and _skips_a_step(s, reading_j - before_j))
        or _may_be_glitch(s, error_j, math.sqrt(max(drain_var, 0.0)) * seconds, stood)
    )
    # The readings that confirm a jump also show whether the level goes on falling.
    slope_w = (error_j - s.jump_j) / max(gap_s, 1.0) if s.jumps else error_j / max(seconds, 1.0)
    if _is_unconfirmed(s, error_j if doubtful else 0.0):
        return 0
    if s.disturbed:
        drain_var = s.drain_var
    found = MISJUDGED * (jump and not s.disturbed and error_j > REPLACED_SHARE * capacity_j)
    if s.credited_j > 0 and reading_j > before_j:
        s.rises, s.late_j = s.rises + 1, max(s.held_j, LATE_MEMORY * s.late_j)
    if s.sunk and s.disturbed and reading_j > before_j:
        _lower_drain(s, at_s)
        drain_var = s.drain_var
    if not (s.disturbed or relaxing or jump) and s.on_edge:
        _learn_long_run(s, at_s, before_j, reading_j)
    # A coarse gauge shows the drain only from one of its steps to the next.
    first_edge, s.on_edge = s.repeated and not s.on_edge, not (s.disturbed or relaxing or jump)
    # A reading that had stood still may have fallen by a step, or by all the drain of that time.
    fall_j = before_j - reading_j - max(s.drain_w, 0.0) * min(at_s - s.changed_s, 1e12)
    if reading_j != s.reading_j:
        s.reading_j, s.changed_s = reading_j, at_s
    s.strayed_s, s.sunk, s.held_j = math.inf, False, 0.0
    if s.charged_j > 0:
        _learn_rise(s, min(fall_j, 0.0) if stood and not s.step_j else fall_j, relaxing)
    s.lit = s.inflow_w > 0
    # Under RF such a gauge says only that the level is no higher, which is news if the model has it much higher.
    if relaxing and s.rise_j > LEAST_RISE * capacity_j and error_j > -TELLING_CHARGE * capacity_j - s.step_j:
        _advance(s, at_s)
        s.energy_j, s.disturbed = min(max(s.energy_j, reading_j - 1.5 * s.rise_j), reading_j), True
        return found
    if s.coarse and reading_j != before_j:
        drain_var += _learn_step(s, abs(reading_j - before_j), error_j)

    # A jump is a swapped battery or a burst of use. It says nothing about the steady drain.
    if s.disturbed or relaxing or jump or first_edge or reading_j <= 0:
        # Yet it may be the first sign of a new drain, so the next reports must be able to show one.
        dropped = jump and not (s.disturbed or s.coarse) and error_j < 0
        s.drain_var = drain_var + dropped * slope_w**2
        s.energy_j, s.energy_var, s.covariance = reading_j, s.noise_var, 0.0
        level_gain = 1.0
    else:
        s.energy_var, s.covariance, s.drain_var = energy_var, covariance, drain_var
        level_gain = _correct(s, reading_j, error_j)
    if not s.disturbed:
        _learn_noise(s, error_j, energy_var)
    s.residual_j, s.credited_j = (1 - level_gain) * error_j, 0.0
    s.at_s, s.news_s, s.disturbed = at_s, at_s, s.inflow_w > 0
    if reading_j > s.top_j + gate_j:
        s.top_j = capacity_j
    return found | NEWS


def _correct(s: Sensor, reading_j: float, error_j: float) -> float:
    """The Kalman update of the level and the drain. Returns the weight that the reading got."""
    level_gain = s.energy_var / (s.energy_var + s.noise_var)
    drain_gain = s.covariance / (s.energy_var + s.noise_var)
    s.energy_j = reading_j - (1 - level_gain) * error_j
    # Two steps of a coarse gauge in quick succession must not pass for a drain of any size.
    most_w = max(2 * s.drain_w, s.capacity_j / DAY_S) if s.coarse else math.inf
    s.drain_w = min(s.drain_w + drain_gain * error_j, most_w)
    s.drain_var = max(s.drain_var - drain_gain * s.covariance, 0.0)
    s.energy_var, s.covariance = (1 - level_gain) * s.energy_var, (1 - level_gain) * s.covariance
    return level_gain


def _learn_noise(s: Sensor, error_j: float, energy_var: float) -> None:
    """Noise differs from one report to the next. An error that persists is a wrong drain, not noise."""
    jitter_var = (error_j - s.residual_j) ** 2 * s.noise_var / (energy_var + 2 * s.noise_var)
    seen_var = min(jitter_var, SURPRISE_SIGMAS**2 * s.noise_var)
    least_var = (LEAST_NOISE * s.capacity_j) ** 2
    s.noise_var = max(s.noise_var + NOISE_MEMORY * (seen_var - s.noise_var), least_var)


def _learn_long_run(s: Sensor, at_s: float, before_j: float, reading_j: float) -> None:
    kept = 1 - abs(before_j - reading_j) / (LONG_RUN * s.capacity_j)
    s.fallen_j = kept * s.fallen_j + before_j - reading_j
    s.falling_s = kept * s.falling_s + at_s - s.changed_s


def _skips_a_step(s: Sensor, change_j: float) -> bool:
    return s.coarse and not s.disturbed and abs(change_j) > 1.5 * s.step_j > 0


def _may_be_glitch(s: Sensor, error_j: float, doubt_j: float, stood: bool) -> bool:
    """A drop widens the gate by `doubt_j` to let a new drain through. A glitch must not pass for one."""
    drops_on = not stood and abs(error_j + doubt_j) <= DOUBTFUL_SHARE * s.capacity_j
    return s.glitches and not drops_on and abs(error_j) > DOUBTFUL_SHARE * s.capacity_j + s.credited_j


def _is_unconfirmed(s: Sensor, jump_j: float) -> bool:
    """`jumps` counts the readings in a row that show a jump which is not yet believed."""
    last_j, s.jump_j = s.jump_j, jump_j
    if abs(last_j) > GLITCH_SHARE * s.capacity_j and not s.jumps and abs(jump_j + last_j) < abs(last_j) / 4:
        s.glitches, s.drain_var, s.disturbed, s.jump_j = True, min(s.drain_var, s.drain_w**2), True, 0.0
        return False
    s.glitches = s.glitches or (s.jumps > 0 and jump_j == 0)
    regular = s.gaps > REGULAR_GAPS and SOONEST_S * s.gaps < s.span_s < SOON_S * s.gaps
    needed = CONFIRMATIONS if s.glitches else 1 + (regular and abs(jump_j) > DOUBTFUL_SHARE * s.capacity_j)
    s.jumps = s.jumps + 1 if jump_j * last_j > 0 else 1.0 * (jump_j != 0)
    s.jumps *= s.jumps < needed
    return s.jumps > 0


def _learn_rise(s: Sensor, fall_j: float, relaxing: bool) -> None:
    """`fall_j` is what the reading has lost beyond the drain. Too much of that is a new drain."""
    if not s.lit:
        s.relaxed_j += fall_j
    too_much = s.relaxed_j > MOST_RISE * s.capacity_j
    if s.inflow_w == 0 and relaxing and not too_much:
        return
    if s.charged_j > TELLING_CHARGE * s.capacity_j and not too_much:
        # The next stop may have cut the fall short, so that says only how much the rise is at least.
        kept_j = s.rise_j * (1.0 if s.inflow_w > 0 else RISE_MEMORY)
        s.rise_j = max(s.relaxed_j - s.step_j - 3 * math.sqrt(s.noise_var), kept_j)
    s.relaxed_j = 0.0
    if s.inflow_w == 0:
        s.charged_j, s.relaxed_s = 0.0, -math.inf


def _learn_step(s: Sensor, change_j: float, error_j: float) -> float:
    """A coarse gauge shows the drain only as it steps. Returns how much less sure that makes the drain."""
    capacity_j, old_j = s.capacity_j, s.step_j
    edge = s.repeated and not s.disturbed and change_j <= MOST_STEP * capacity_j
    # Noise may carry a reading over two steps at once, so a known step grows only slowly.
    grown_j = STEP_GROWTH * old_j if old_j > LEAST_NOISE * capacity_j else change_j
    s.step_j = step_j = min(grown_j if edge else STEP_MEMORY * old_j, change_j)
    s.repeated, s.coarse = False, step_j > LEAST_NOISE * capacity_j
    s.noise_var = max(s.noise_var, (step_j / 2) ** 2)
    # Repeats before the first step have taught nothing, and a lasting error beyond rounding is drain.
    if not s.disturbed:
        s.bias_j += BIAS_MEMORY * (min(max(error_j, -2 * step_j), 2 * step_j) - s.bias_j)
    astray = s.bias_j**2 > ASTRAY_SIGMAS**2 * s.noise_var
    s.bias_j *= not astray
    return (edge and old_j == 0) * (capacity_j / DAY_S) ** 2 + astray * s.drain_w**2
