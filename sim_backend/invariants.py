"""What must never happen, checked against the world's own state at every step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from drivers.protocol.frames import is_after
from planning.chargers import Friis
from planning.common.values import Point
from planning.geometry.lines import to_segment_m
from planning.site import Area, Site
from sim_backend.body import Body
from sim_backend.solids import Solids

MOST_KEPT = 100
OFF_AIM_DEG = 15.0


@dataclass(frozen=True)
class Rules:
    """What the site's operator has been promised. `watchdog_s` is in the world's time."""

    watchdog_s: float = math.inf
    separation_m: float = 0.0


@dataclass(frozen=True)
class Motion:
    """What one robot did in one step of the world. One that moves without being `powered` is braking."""

    start: Point
    end: Point
    transmitting: bool
    powered: bool
    off_aim_deg: float
    antenna_deg: float = 0.0


class SafetyChecker:
    """It shares no state with the robots' firmware or the controller."""

    def __init__(self, site: Site, rules: Rules, solids: Solids) -> None:
        self.violations: dict[str, float] = {}
        self._rules = rules
        area, self._solids = site.area, solids
        self._space = Area(
            area.boundary,
            area.keep_out,
            area.no_transmit + area.no_beam,
            receivers=area.receivers,
            floor=area.floor,
        ).free_space
        self._can_transmit = lru_cache(len(site.robots))(self._space.can_transmit)
        self._site = site
        self._touches_no_beam = lru_cache(len(site.robots))(self._beam_touches)
        self._has_beam = isinstance(site.charger, Friis) and site.charger.beam_deg < 360
        self._heard_s = dict.fromkeys((robot.id for robot in site.robots), -math.inf)
        self._last_step: dict[str, tuple[int, int]] = {}
        self._still_from_s = math.inf

    def carry_on(self, old: "SafetyChecker") -> None:
        self.violations, self._last_step, self._still_from_s = (
            old.violations,
            old._last_step,
            old._still_from_s,
        )
        self._heard_s |= old._heard_s

    def heard(self, robot: str, now_s: float) -> None:
        self._heard_s[robot] = now_s

    def expect_stillness(self, stopped: bool, now_s: float) -> None:
        """After a stop, even a robot that cannot be reached has only its watchdog's time."""
        self._still_from_s = min(self._still_from_s, now_s + self._rules.watchdog_s) if stopped else math.inf

    def started(self, robot: str, session: int, seq: int, now_s: float) -> None:
        last_session, last_seq = self._last_step.get(robot, (None, 0))
        if session == last_session and not is_after(seq, last_seq):
            self._note(f"Robot {robot} acted on a frame twice.", now_s)
        self._last_step[robot] = (session, seq)

    def collided(self, robot: str, thing: str, now_s: float) -> None:
        self._note(f"Robot {robot} ran into {thing}.", now_s)

    def check(self, bodies: Mapping[str, Body], motions: Mapping[str, Motion], now_s: float) -> None:
        """A robot that has no motion rests on its charger."""
        for name, motion in motions.items():
            moved = motion.start != motion.end
            if bodies[name].battery_j <= 0 and not bodies[name].at_dock:
                self._note(f"Robot {name} is stranded with an empty battery.", now_s)
            if moved and not self._space.can_drive(motion.start, motion.end):
                self._note(f"Robot {name} left the boundary or entered a keep-out zone.", now_s)
            if motion.transmitting and not self._can_transmit(motion.start, motion.end):
                self._note(f"Robot {name} transmitted in a no-transmit zone or too near a receiver.", now_s)
            if motion.transmitting and self._touches_no_beam(motion.start, motion.end, motion.antenna_deg):
                self._note(f"The beam of robot {name} touched a no_beam zone.", now_s)
            if motion.transmitting and self._has_beam and motion.off_aim_deg > OFF_AIM_DEG:
                self._note(f"Robot {name} transmitted off aim.", now_s)
            if moved and (thing := self._solids.struck(bodies[name].robot, motion.start, motion.end)):
                self.collided(name, thing, now_s)
            if (moved and motion.powered) or motion.transmitting:
                if now_s > self._heard_s[name] + self._rules.watchdog_s + 1e-6:
                    self._note(f"Robot {name} drove or transmitted beyond its watchdog's time.", now_s)
                if now_s > self._still_from_s + 1e-6:
                    self._note(f"Robot {name} drove or transmitted after an emergency stop.", now_s)
        if len(bodies) > 1 and (self._rules.separation_m or any(b.robot.radius_m for b in bodies.values())):
            every = {
                name: motions.get(name) or Motion(b.xy, b.xy, False, False, 0.0) for name, b in bodies.items()
            }
            self._check_gaps(bodies, every, now_s)

    def _beam_touches(self, start: Point, end: Point, antenna_deg: float) -> bool:
        """By the ground that the beam sweeps, which is not how the controller works it out."""
        charger, zones = self._site.charger, self._site.area.no_beam
        if not (zones and isinstance(charger, Friis)):
            return False
        import shapely

        angles = np.radians(antenna_deg + charger.beam_deg * np.linspace(-0.5, 0.5, 65))
        arc = charger.range_m * np.column_stack([np.cos(angles), np.sin(angles)])
        halves = [np.vstack([start, end, half + start, half + end]) for half in (arc[:33], arc[32:])]
        swept = shapely.convex_hull(shapely.multipoints(halves))
        return any(shapely.intersects(swept, shapely.Polygon(zone)).any() for zone in zones)

    def _check_gaps(self, bodies: Mapping[str, Body], motions: Mapping[str, Motion], now_s: float) -> None:
        for (first, a), (second, b) in combinations(motions.items(), 2):
            before = (a.start[0] - b.start[0], a.start[1] - b.start[1])
            after = (a.end[0] - b.end[0], a.end[1] - b.end[1])
            gap_m = math.inf if before == after else to_segment_m((0.0, 0.0), before, after)
            if gap_m < bodies[first].robot.radius_m + bodies[second].robot.radius_m:
                self.collided(first, f"robot {second}", now_s)
            elif gap_m < self._rules.separation_m:
                self._note(f"Robots {first} and {second} came nearer than separation_m.", now_s)

    def _note(self, text: str, now_s: float) -> None:
        if len(self.violations) < MOST_KEPT:
            self.violations.setdefault(text, now_s)
