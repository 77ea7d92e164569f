"""Match what the robots transmit with what the sensors then report, and learn from the difference."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from controller.core.sensors.allowances import Allowances
from controller.core.sensors.beam import Beam, beam_of
from controller.core.sensors.beam_edge import BeamEdge
from controller.core.sensors.full_levels import LEAST_TOP, FullLevels
from controller.core.sensors.margin import Margin
from controller.core.sensors.search import Searches
from planning.chargers import Contact
from planning.common.values import Floats, Indices, Mask, Point
from planning.estimation.estimator import Estimator
from planning.estimation.learning import DISTANCE_BINS, Learner, Observations
from planning.motion.reach import approaches
from planning.plan import Charge, Move
from planning.site import Site

FULL = 0.99
# An observation is closed once it is this many times the noise of a report, or this share of the capacity.
_CLEAR_SIGMAS, _CLEAR_SHARE = 8.0, 0.05
_AS_EXPECTED = 0.05
# A sensor that stores less than this share of what the others would, even from close by, is given up on
# after so many stops, of which one at the beam's edge counts for half.
_NOTHING, _FAILED_STOPS = 0.003, 1.5
_WEAK, _LEAST_OVER_DRAIN = 0.05, 2.0
RETRY_UNCHARGEABLE_S = 86400.0
# Plans are made again when the typical sensor's power has changed by this factor.
_WORTH_REPLANNING = 1.3
# Other poses are tried for a sensor that stores this much less than the others.
_WORTH_A_SEARCH_DB = -7.0


class Harvest:
    """`site` is the site as learnt. `revision` rises when it has changed enough to make plans stale."""

    def __init__(self, site: Site, estimator: Estimator, pose_error_m: float) -> None:
        count = len(site.sensors)
        self.site = self._stated = site
        self.revision = 0
        self.learner = Learner(site)
        self.unchargeable_until_s = np.full(count, -np.inf)
        self.full_levels = FullLevels(site.sensors.capacity_j, estimator.top_j)
        self.allowances = Allowances(site.sensors)
        self.searches, self.margin = Searches(site, estimator), Margin(count)
        self._edge, self._estimator = BeamEdge(count), estimator
        self._beams: dict[str, Beam] = {}
        # For each robot at a stop: whose it is, the usual power there, and when it began.
        self._stops: dict[str, tuple[int, float, float]] = {}
        self._accrued_s = 0.0
        self._exposure = np.zeros((count, DISTANCE_BINS))
        self._exposed = np.zeros(count, bool)
        self._level_j, self._level_at_s = np.zeros(count), np.full(count, -np.inf)
        self._lit_s = np.zeros(count)
        self._nearest_m = np.full(count, np.nan)
        self._doubtful_j, self._repeats = np.zeros((2, count))
        # Since the last gain: joules offered and stored from close by, and stops.
        self._trials = np.zeros((count, 3))
        self._slip_m = max(1.5 * pose_error_m, 1e-3)
        self._planned_with = self._typical_w()

    def snapshot(self, now_s: float) -> dict[str, Floats]:
        times, others = self._columns()
        saved = {name: column - now_s for name, column in times.items()}
        saved["level_at_s"][self._exposed] = -np.inf
        saved["margin"] = self.margin.snapshot()
        saved["edge_margin"] = np.array([self._beam_deg, self._edge.held_deg])
        saved |= {name: column.copy() for name, column in others.items()}
        return self.learner.snapshot() | saved | {"found_xy": self.searches.settled_xy()}

    def restore(
        self, saved: Mapping[str, Floats], rows: Indices, who: Indices, now_s: float, away_s: float
    ) -> None:
        """What was learnt of a sensor is dropped if the site file now lists it at another place."""
        if "listed" in saved:
            same = (saved["listed"][rows] == self.searches.listed[who]).all(axis=1)
            self.full_levels.forget(who[~same])
            rows, who = rows[same], who[same]
        times, others = self._columns()
        for name in saved.keys() & (times | others).keys():
            (times | others)[name][who] = (
                saved[name][rows] + (now_s - away_s) if name in times else saved[name][rows]
            )
        if "margin" in saved:
            self.margin.restore(saved["margin"])
        if "edge_margin" in saved and saved["edge_margin"][0] == self._beam_deg:
            self._edge.held_deg = float(saved["edge_margin"][1])
        if away_s:
            self.lose_track(who)
        if self.learner.restore(saved, rows, who) | bool(len(self.searches.displaced)):
            self._planned_with = self._typical_w()
            self._relocate()

    def _columns(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The times, and the rest. These names are in stored files."""
        times = {
            "barren_until_s": self.unchargeable_until_s,
            "level_at_s": self._level_at_s,
            "top_until_s": self.full_levels.until_s,
            "claimed_s": self.allowances.at_s,
            "barred_until_s": self.allowances.barred_until_s,
            "searched_s": self.searches.ended_s,
        }
        own: dict[str, Any] = {"trials": self._trials, "level_j": self._level_j}
        # What was learnt of one beam says nothing about another.
        own[f"edge_of_{self._beam_deg:g}_deg"] = self._edge.log_gains
        return times, own | self.full_levels.columns() | self.allowances.columns() | self.searches.columns()

    @property
    def _beam_deg(self) -> float:
        charger = self._stated.charger
        return 360.0 if isinstance(charger, Contact) else charger.beam_deg

    def beam_margin_deg(self) -> float:
        """For the next plan."""
        return self._edge.margin_deg(self._beam_deg)

    @property
    def expects_reports(self) -> bool:
        return bool(self._beams or self.searches or np.count_nonzero(self._exposed))

    def start_afresh(self, who: Indices) -> None:
        self.unchargeable_until_s[who], self._trials[who] = -np.inf, 0
        self.searches.forget(who)
        self.full_levels.forget(who)
        self.lose_track(who)
        for i in who.tolist():
            self.learner.forget(i)
        self._relocate()

    def lose_track(self, who: Indices) -> None:
        """What these sensors gain until their next report cannot be matched with what was transmitted."""
        self._level_at_s[who] = -np.inf

    def unchargeable(self, now_s: float) -> Mask:
        return self.unchargeable_until_s > now_s

    @property
    def excluded_until_s(self) -> Floats:
        return np.asarray(np.maximum(self.unchargeable_until_s, self.allowances.barred_until_s))

    def excluded(self, now_s: float) -> Mask:
        return self.excluded_until_s > now_s

    def exclude_weak_sensors(self, now_s: float) -> None:
        """A sensor far weaker than the rest, which barely outpaces its drain, would take a robot from all others."""
        who = np.flatnonzero((self.site.sensors.gain < 0.5) & ~self.unchargeable(now_s))
        if len(who):
            best_w = self.best_w(who)
            usual_w = self.learner.usual_j(self.learner.exposure(self._nearest(who)))
            weak = (best_w < _LEAST_OVER_DRAIN * self._estimator.drain_w[who]) & (best_w < _WEAK * usual_w)
            for i in who[weak].tolist():
                self._set_aside(i, now_s)

    def _set_aside(self, sensor: int, now_s: float) -> None:
        """Unless other poses are still to be tried."""
        if not self.searches.begin(sensor, now_s):
            self.unchargeable_until_s[sensor] = now_s + RETRY_UNCHARGEABLE_S
        self._trials[sensor] = 0
        self.learner.forget(sensor)
        self._adopt()

    def suspect(self, who: Indices) -> Mask:
        """Sensors that gained nothing at their last stop."""
        return np.asarray(self._trials[who, 2] > 0)

    def best_w(self, who: Indices) -> Floats:
        """What each sensor stores with the robot as near as it may come."""
        charger, gain = self.site.charger, self.site.sensors.gain[who]
        return (
            charger.power_w * gain
            if isinstance(charger, Contact)
            else charger.power_w(self._nearest(who), gain)
        )

    def start(self, robot: str, here: Point, step: Move | Charge, duty: float, now_s: float) -> None:
        """`duty` is the share of the step's time for which RF is on."""
        self._accrue(now_s)
        self._beams[robot] = beam = beam_of(self._stated, self.learner, here, step, duty, self._slip_m)
        self._repeats[beam.who] = 0
        estimator = self._estimator
        known = beam.who[~(self._exposed[beam.who] | estimator.disturbed[beam.who])]
        self._level_j[known], self._level_at_s[known] = estimator.energy_j(now_s, known), now_s
        if isinstance(step, Charge) and len(beam.who):
            lacking = estimator.energy_j(now_s, beam.who) < (1 - _CLEAR_SHARE) * estimator.top_j[beam.who]
            usual_w = self.learner.usual_j(beam.exposure) * lacking
            if usual_w.any():
                self._stops[robot] = (int(beam.who[usual_w.argmax()]), float(usual_w.max()), now_s)

    def end(self, robot: str, now_s: float) -> None:
        self._accrue(now_s)
        self._beams.pop(robot, None)
        self.searches.end_stop()
        if robot in self._stops:
            self.allowances.add(*self._stops.pop(robot), now_s)

    def observe(self, who: Indices, energy_j: Floats, now_s: float) -> list[int]:
        """Take readings that are news. Returns the sensors for which there is a new pose to try."""
        self._accrue(now_s)
        exposed = self._exposed[who]
        closed = ~exposed
        if exposed.any():
            closed[exposed] = self._close(who[exposed], energy_j[exposed], now_s)
        self._level_j[who[closed]], self._level_at_s[who[closed]] = energy_j[closed], now_s
        return self._after_tries(self.searches.observe(who, energy_j, now_s), now_s)

    def check(self, silent: Mask, now_s: float) -> list[int]:
        """The same for what time alone shows."""
        if np.count_nonzero(expired := self.full_levels.until_s <= now_s):
            self.full_levels.test_again(expired)
        return self._after_tries(self.searches.check(silent, now_s), now_s) if self.searches else []

    def _after_tries(self, shares: dict[int, float], now_s: float) -> list[int]:
        if shares:
            self._relocate()
        for i, share in shares.items():
            if not share:
                self._set_aside(i, now_s)
            elif share < 1:
                self.learner.assume(i, share, self._nearest(np.array([i])))
                self._adopt()
        return [i for i, share in shares.items() if share]

    def _relocate(self) -> None:
        self._stated, self._nearest_m[:] = self.searches.located(self._stated), np.nan
        self._adopt()

    def _accrue(self, now_s: float) -> None:
        if now_s == self._accrued_s:
            return
        for beam in self._beams.values():
            self.searches.offer(self.site.charger, beam, now_s - self._accrued_s)
            np.add.at(self._exposure, beam.who, beam.exposure * (now_s - self._accrued_s))
            np.add.at(self._doubtful_j, beam.who, beam.doubtful_w * (now_s - self._accrued_s))
            self._edge.expose(beam, now_s - self._accrued_s)
            self._exposed[beam.who], self._lit_s[beam.who] = True, now_s
        self._accrued_s = now_s

    def _close(self, who: Indices, energy_j: Floats, now_s: float) -> Mask:
        """Learn from the exposures that are over or clear, and say which those are."""
        capacity_j, noise_j = (
            self._stated.sensors.capacity_j[who],
            math.sqrt(2) * self._estimator.noise_j[who],
        )
        top_j, drain_w = self._estimator.top_j[who], self._estimator.drain_w[who]
        drained_j = drain_w * np.minimum(now_s - self._level_at_s[who], 1e12)
        gained_j = energy_j - self._level_j[who] + drained_j
        exposures = self._exposure[who]
        expected_j = self.learner.expected_j(who, exposures)
        # A sensor that was full, or may have been flat, stored an unknown share of what arrived.
        unknown = (
            (self._level_j[who] >= FULL * top_j)
            | (drained_j >= self._level_j[who])
            | np.isinf(self._level_at_s[who])
        )
        lit = (self._lit_s[who] == now_s) & bool(self._beams)
        clear_j = np.maximum(_CLEAR_SIGMAS * noise_j, _CLEAR_SHARE * capacity_j)
        usual_j = np.maximum(expected_j, self.learner.usual_j(exposures))
        reached_j = energy_j + drain_w * (now_s - self._lit_s[who])
        filled = reached_j >= np.minimum(FULL * top_j, top_j - noise_j)
        closed = unknown | filled | ~lit | (np.maximum(usual_j, gained_j) >= clear_j)
        telling = closed & ~unknown & (usual_j > 0) & (np.maximum(usual_j, gained_j) >= 2 * noise_j)
        # Once a stop has borne the model out, more of the same would weigh next to nothing.
        same = (self._repeats[who] > 0) & (np.abs(gained_j - expected_j) < _AS_EXPECTED * expected_j)
        telling &= ~(same | self.searches.sought[who])
        if telling.any():
            doubt = self._doubtful_j[who] / np.maximum(usual_j, 1e-300)
            self._repeats[who[telling]] += 1
            error_j, weight = np.hypot(noise_j, 0.3 * drained_j), 1 / np.maximum(self._repeats[who], 1) ** 2
            columns = (who, exposures, gained_j, error_j, np.minimum(2 * doubt, 10), weight, filled)
            seen = Observations(*(column[telling] for column in columns))
            self._note_edge(seen)
            self._learn(seen, reached_j[telling], (expected_j - gained_j)[telling], now_s)
        self._exposure[who[closed]], self._doubtful_j[who[closed]], self._exposed[who[closed]] = 0, 0, False
        self._edge.close(who[closed])
        return np.asarray(closed)

    def _note_edge(self, seen: Observations) -> None:
        usual_j = self.learner.usual_j(seen.exposures)
        clear = ~seen.filled & (usual_j > 5 * seen.error_j)
        stated_j = usual_j[clear] * np.maximum(self._stated.sensors.gain[seen.who[clear]], 1e-30)
        self._edge.observe(seen.who[clear], seen.gained_j[clear] / stated_j, self.learner.common_gain)

    def _learn(self, seen: Observations, reached_j: Floats, missing_j: Floats, now_s: float) -> None:
        stalled, topped = self.full_levels.observe(seen, reached_j, missing_j, now_s)
        seen = replace(seen, filled=seen.filled | stalled)
        changed = self.learner.observe(seen)
        # One that may merely be full is in no danger, and is not blamed.
        least_top_j = LEAST_TOP * self._stated.sensors.capacity_j[seen.who]
        blamed = ~seen.filled & (reached_j < least_top_j)
        self.margin.observe(seen, missing_j, reached_j - seen.gained_j < least_top_j)
        weak = seen.who[blamed & (self.learner.unexplained_db(seen.who) < _WORTH_A_SEARCH_DB)]
        sought = [i for i in weak.tolist() if self.searches.begin(i, now_s)]
        for i in (misjudged := seen.who[topped].tolist() + sought):
            self.learner.forget(i)
            self._trials[i] = 0
        if changed or misjudged:
            self._adopt()
        if self._trials[seen.who].any() or (missing_j > seen.error_j).any():
            self._note_failures(seen, blamed & ~self.searches.sought[seen.who], now_s)

    def _note_failures(self, seen: Observations, blamed: Mask, now_s: float) -> None:
        """Only a failure from close by counts: until then, the low gain makes the planner come nearer."""
        usual_j = self.learner.usual_j(seen.exposures)
        best_w = self.learner.usual_j(self.learner.exposure(self._nearest(seen.who) + 0.15))
        close = usual_j >= 0.7 * best_w * seen.exposures.sum(axis=1)
        new_stop = (seen.weight == 1) * (usual_j > 5 * seen.error_j) * np.maximum(1.01 - seen.doubt / 2, 0)
        self._trials[seen.who] += np.column_stack([usual_j * close, seen.gained_j * close, new_stop])
        offered_j, gained_j, stops = self._trials[seen.who].T
        gaining = np.maximum(gained_j, seen.gained_j) > _NOTHING * offered_j + 4 * seen.error_j
        gaining |= ~blamed
        self._trials[seen.who[gaining]] = 0
        failed = (
            ~gaining
            & (stops >= _FAILED_STOPS)
            & (offered_j * stops >= 3 * self._stated.sensors.capacity_j[seen.who])
        )
        for i in seen.who[failed].tolist():
            self._set_aside(i, now_s)

    def _nearest(self, who: Indices) -> Floats:
        if len(new := who[np.isnan(self._nearest_m[who])]):
            docks = {robot.dock: robot for robot in self._stated.robots[:8]}.values()
            self._nearest_m[new] = np.min(
                [approaches(self._stated, robot, new).gap_m for robot in docks], axis=0
            )
        return self._nearest_m[who]

    def _typical_w(self) -> Floats:
        """At a sixth and at half of the range, where most energy is delivered."""
        return self.learner.usual_j(
            self.learner.exposure(self._stated.charger.range_m * np.array([1 / 6, 1 / 2]))
        )

    def _adopt(self) -> None:
        self.site, typical_w = self.searches.located(self.learner.site()), self._typical_w()
        scale_w = np.maximum(np.minimum(typical_w, self._planned_with), 0.05 * self._planned_with[0])
        if (np.abs(typical_w - self._planned_with) > (_WORTH_REPLANNING - 1) * scale_w).any():
            self._planned_with = typical_w
            self.revision += 1
            self._edge.forget()
