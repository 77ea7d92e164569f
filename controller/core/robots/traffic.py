"""Keeping robots apart.

A robot is sent a move only as far as it stays clear of all ground that another may be on, so the distance holds
whatever is delayed or lost. All else here only keeps them moving: a blocked robot waits for one that works, drives
around one that stands, or has it give way. Where none of that helps, it passes with the least separation.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from controller.core.robots import routing
from controller.core.robots.agent import Agent
from controller.core.robots.site_map import SiteMap
from controller.core.robots.states import State
from controller.core.robots.step_queue import just_drives
from planning.common.values import Point
from planning.geometry.avoiding import PASSING, around, free_share, is_clear, passing_places
from planning.geometry.lines import between, length_m, to_line_m
from planning.plan import Move, Step

# A robot claims the ground for this long a drive, and at least this many separations.
AHEAD_S, AHEAD_SEPARATIONS = 4.0, 3.0
RETRY_S, LONGEST_RETRY_S = 2.0, 30.0
PATIENCE_S = 60.0
_NEARBY_SEPARATIONS = 12.0
_SIDINGS_TRIED = 6
# A robot with odometry alone may add so much to its longest trip, to pass another.
_SPARE_M = 5.0


@dataclass
class _Wait:
    blocker: Agent
    since_s: float
    retry_s: float
    giving_way: bool = False
    tries: int = 0


def _claim(agent: Agent) -> list[Point]:
    """All ground that it may be on: where it last was, and every move that it may since have made."""
    return [agent.belief.position.xy, *agent.work.queue.waypoints]


def _leg(agent: Agent) -> list[Point]:
    """From where it is to where it next has work, or to the end of the pass that it is on."""
    return [*_claim(agent), *agent.work.queue.leg]


def _waits(agent: Agent) -> bool:
    return agent.state is State.WAITING


class Traffic:
    def __init__(self, site_map: SiteMap, agents: Sequence[Agent]) -> None:
        self._map = site_map
        self._agents = agents
        self._waits: dict[Agent, _Wait] = {}
        self._holds: dict[Agent, tuple[Agent, Point]] = {}
        self._passing: dict[Agent, Agent] = {}
        for agent in agents:
            agent.work.gate = partial(self.grant, agent)

    @property
    def due_s(self) -> float:
        return min((wait.retry_s for wait in self._waits.values()), default=math.inf)

    def grant(self, agent: Agent, move: Move, now_s: float) -> Move | None:
        """As much of the move as the robot may drive now."""
        claim, separation_m = _claim(agent), self._map.separation_m
        start, metres = claim[-1], math.dist(claim[-1], move.xy)
        ahead_m = max(AHEAD_S * move.speed_mps, AHEAD_SEPARATIONS * separation_m)
        if length_m(claim) > ahead_m:
            return None
        if metres < 2e-3:
            return move
        reach = min(ahead_m / metres, 1.0) if metres > 1.5 * ahead_m else 1.0
        end, share, blocker = between(start, move.xy, reach), 1.0, None
        for other in self._agents:
            apart_m = self._apart_m(agent) if self._passing.get(agent) is other else separation_m
            if other is not agent and (free := free_share(start, end, _claim(other), apart_m)) < share:
                share, blocker = free, other
        # A robot that has not been heard since the controller started could be anywhere.
        if unseen := next((other for other in self._agents if not other.belief.position.known), None):
            share, blocker = 0.0, unseen
        if holder := self._holder(agent, start):
            share, blocker = 0.0, holder
        # A robot that stops short of its waypoints would count a shorter move as done without moving.
        if blocker and share * reach * metres < 0.1 * separation_m + agent.belief.position.error_m:
            wait = self._waits.setdefault(agent, _Wait(blocker, now_s, now_s))
            wait.blocker, wait.giving_way = blocker, holder is not None
            return None
        self._waits.pop(agent, None)
        x, y = between(start, move.xy, share * reach)
        return move if share * reach == 1 else replace(move, x=x, y=y)

    def tick(self, now_s: float, may_give_way: Callable[[Agent], bool]) -> None:
        for agent in list(self._waits):
            agent.proceed(now_s)
            wait = self._waits.get(agent)
            if wait and not _waits(agent):
                del self._waits[agent]
            elif wait and now_s >= wait.retry_s:
                wait.tries += 1
                wait.retry_s = now_s + min(RETRY_S * (1 + wait.tries // 4) ** 2, LONGEST_RETRY_S)
                self._resolve(agent, wait, now_s, may_give_way)

    def _apart_m(self, agent: Agent) -> float:
        """The least separation lasts only while the robot that is being passed stands, and is near."""
        if other := self._passing.get(agent):
            position = other.belief.position
            near = (
                math.dist(position.xy, agent.belief.position.xy) < AHEAD_SEPARATIONS * self._map.separation_m
            )
            if near and position.credible and other.online and not other.work.queue.waypoints:
                return self._map.least_separation_m
            del self._passing[agent]
        return self._map.separation_m

    def _holder(self, agent: Agent, at: Point) -> Agent | None:
        """The robot that this one, now at its passing place, is letting by."""
        other, place = self._holds.get(agent, (None, at))
        if other is None or math.dist(at, place) > 0.1 + agent.belief.position.error_m:
            return None
        route, near_m = _leg(other), _NEARBY_SEPARATIONS * self._map.separation_m
        if len(route) > 1 and other.online and to_line_m(place, route) < near_m:
            return other
        del self._holds[agent]
        return None

    def _resolve(
        self, agent: Agent, wait: _Wait, now_s: float, may_give_way: Callable[[Agent], bool]
    ) -> None:
        chain = [agent]
        while (ahead := self._waits.get(chain[-1])) and _waits(chain[-1]) and ahead.blocker not in chain:
            chain.append(ahead.blocker)
        in_a_circle = bool(ahead and _waits(chain[-1]))
        blocker = wait.blocker
        if not blocker.belief.position.known:
            wait.since_s = now_s if blocker.state is State.LOCATING else wait.since_s
        elif in_a_circle and wait.giving_way:
            # The robot that it lets by is not coming.
            self._holds.pop(agent, None)
        elif (
            not wait.giving_way
            and not (blocker.online and blocker.work.queue.speed_mps)
            and self._drive_around(agent, now_s)
        ):
            return
        elif chain[-1].online and not chain[-1].idle and not in_a_circle:
            wait.since_s = now_s
        elif (blocker.idle or in_a_circle) and blocker.online and not wait.giving_way:
            for first, second in ((blocker, agent), (agent, blocker)):
                movable = _waits(first) or (first.idle and may_give_way(first))
                if movable and not second.idle and self._give_way(first, second, now_s):
                    return
        if now_s - wait.since_s > PATIENCE_S / 3:
            self._passing[agent] = blocker
        if now_s - wait.since_s > PATIENCE_S:
            self._waits.pop(agent, None)
            name = blocker.robot.id
            if blocker.belief.position.known:
                agent.fail(f"robot {name} blocks its way", f'Move {name}, or send "resume".', now_s)
            else:
                remedy = f"Bring {name} online and locate it, or remove it from the site file."
                agent.fail(f"robot {name} has not reported its position", remedy, now_s)

    def _way(self, agent: Agent, goal: Point, then: Step | None, past: Sequence[Point]) -> list[Move] | None:
        """A way that this robot can drive, around others that stand at the places `past`."""
        site, separation_m, start = self._map.site, self._apart_m(agent), agent.work.leg_start
        if any(math.dist(goal, place) < PASSING * separation_m for place in past):
            return None
        way = routing.way_out(
            replace(site, area=around(site.area, past, separation_m)), agent.robot, start, goal, then
        )
        line, robot = [agent.belief.position.xy, *(move.xy for move in way or ())], agent.robot
        if robot.drift_percent:
            trip_m = start.driven_m + length_m(line) + site.area.free_space.distance(goal, robot.dock)
            way = way if trip_m <= robot.longest_trip_m + _SPARE_M else None
        return way if way and is_clear(line, [[place] for place in past], separation_m) else None

    def _drive_around(self, agent: Agent, now_s: float) -> bool:
        route, ready = _leg(agent), agent.work.queue.ready
        if not just_drives(ready[0]):
            return False
        near_m = _NEARBY_SEPARATIONS * self._map.separation_m + math.dist(route[0], route[-1])
        standing = [
            place
            for other in self._agents
            if other is not agent and not (other.online and other.work.queue.speed_mps)
            for place in _claim(other)
            if math.dist(place, route[0]) < near_m
        ]
        then = next((step for step in agent.work.queue.steps if not just_drives(step)), None)
        way = self._way(agent, route[-1], then, standing)
        if way and [move.xy for move in way] != route[1:]:
            top_mps = max(
                move.speed_mps for move, _ in zip(ready, route[1:], strict=False) if isinstance(move, Move)
            )
            agent.reroute(now_s, [replace(move, speed_mps=min(move.speed_mps, top_mps)) for move in way])
        return bool(way) and not _waits(agent)

    def _give_way(self, agent: Agent, other: Agent, now_s: float) -> bool:
        rest = [_claim(each) for each in self._agents if each not in (agent, other)]
        places = passing_places(self._map.area, _claim(agent)[0], _leg(other), rest, self._map.separation_m)
        for place, _ in zip(places, range(_SIDINGS_TRIED), strict=False):
            if way := self._way(agent, place, None, _claim(other)[:1]):
                self._holds[agent] = (other, place)
                agent.reroute(now_s, way)
                return True
        return False
