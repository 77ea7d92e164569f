"""Keeping robots apart.

A robot is sent a move only as far as it stays clear of all ground that another may be on, so the distance holds
whatever is delayed or lost. All else here only keeps them moving: a blocked robot waits for one that works, drives
around one that stands, or has it give way.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from controller.core.robots.agent import Agent
from planning.geometry.avoiding import detour, free_share, siding
from planning.geometry.lines import between, to_line_m
from planning.plan import Move
from planning.site import Area
from planning.values import Point

# A robot claims the ground for this long a drive, and at least this many separations.
AHEAD_S, AHEAD_SEPARATIONS = 4.0, 3.0
RETRY_S = 2.0
PATIENCE_S = 60.0
_NEARBY_SEPARATIONS = 12.0


@dataclass
class _Wait:
    blocker: Agent
    since_s: float
    retry_s: float
    giving_way: bool = False


class Traffic:
    def __init__(self, area: Area, agents: Sequence[Agent], separation_m: float) -> None:
        self._area = area
        self._agents = agents
        self._separation_m = separation_m
        self._waits: dict[Agent, _Wait] = {}
        self._holds: dict[Agent, tuple[Agent, Point]] = {}
        for agent in agents:
            agent.gate = self.grant

    @property
    def due_s(self) -> float:
        return min((wait.retry_s for wait in self._waits.values()), default=math.inf)

    def grant(self, agent: Agent, move: Move, now_s: float) -> Move | None:
        """As much of the move as the robot may drive now."""
        claim = agent.claim
        start, metres = claim[-1], math.dist(claim[-1], move.xy)
        ahead_m = max(AHEAD_S * move.speed_mps, AHEAD_SEPARATIONS * self._separation_m)
        if sum(math.dist(a, b) for a, b in pairwise(claim)) > ahead_m:
            return None
        if metres < 2e-3:
            return move
        reach = min(ahead_m / metres, 1.0) if metres > 1.5 * ahead_m else 1.0
        end, share, blocker = between(start, move.xy, reach), 1.0, None
        for other in self._agents:
            if (
                other is not agent
                and (free := free_share(start, end, other.claim, self._separation_m)) < share
            ):
                share, blocker = free, other
        # A robot that has not been heard since the controller started could be anywhere.
        if unseen := next((other for other in self._agents if not other.located), None):
            share, blocker = 0.0, unseen
        if holder := self._holder(agent, start):
            share, blocker = 0.0, holder
        if blocker and share * reach * metres < 0.1 * self._separation_m:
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
            if wait and not agent.held_up:
                del self._waits[agent]
            elif wait and now_s >= wait.retry_s:
                wait.retry_s = now_s + RETRY_S
                self._resolve(agent, wait, now_s, may_give_way)

    def _holder(self, agent: Agent, at: Point) -> Agent | None:
        """The robot that this one, now on its siding, is letting by."""
        other, place = self._holds.get(agent, (None, at))
        if other is None or math.dist(at, place) > 0.1:
            return None
        if (
            len(other.leg) > 1
            and other.online
            and to_line_m(place, other.leg) < _NEARBY_SEPARATIONS * self._separation_m
        ):
            return other
        del self._holds[agent]
        return None

    def _resolve(
        self, agent: Agent, wait: _Wait, now_s: float, may_give_way: Callable[[Agent], bool]
    ) -> None:
        chain = [agent]
        while (ahead := self._waits.get(chain[-1])) and chain[-1].held_up and ahead.blocker not in chain:
            chain.append(ahead.blocker)
        in_a_circle = bool(ahead and chain[-1].held_up)
        blocker = wait.blocker
        if not blocker.located:
            pass
        elif in_a_circle and wait.giving_way:
            # The robot that it lets by is not coming.
            self._holds.pop(agent, None)
        elif (
            not wait.giving_way
            and not (blocker.online and len(blocker.claim) > 1)
            and self._drive_around(agent, now_s)
        ):
            return
        elif chain[-1].online and not chain[-1].idle and not in_a_circle:
            wait.since_s = now_s
        elif (blocker.idle or in_a_circle) and blocker.online and not wait.giving_way:
            for first, second in ((blocker, agent), (agent, blocker)):
                movable = first.held_up or (first.idle and may_give_way(first))
                if movable and not second.idle and self._give_way(first, second, now_s):
                    return
        if now_s - wait.since_s > PATIENCE_S:
            del self._waits[agent]
            cause = "blocks its way" if blocker.located else "has not said where it is"
            agent.give_up(f"robot {blocker.robot.id} {cause}", now_s)

    def _drive_around(self, agent: Agent, now_s: float) -> bool:
        leg = agent.leg
        near_m = _NEARBY_SEPARATIONS * self._separation_m + math.dist(leg[0], leg[-1])
        others = [
            other
            for other in self._agents
            if other is not agent and math.dist(other.claim[0], leg[0]) < near_m
        ]
        standing = [
            place for other in others if not other.online or len(other.claim) == 1 for place in other.claim
        ]
        way = detour(self._area, leg[0], leg[-1], standing, self._separation_m) if agent.may_detour else None
        if way and way != leg[1:]:
            agent.divert(way, now_s)
        return bool(way) and not agent.held_up

    def _give_way(self, agent: Agent, other: Agent, now_s: float) -> bool:
        rest = [each.claim for each in self._agents if each not in (agent, other)]
        way = siding(self._area, agent.claim[0], other.leg, rest, self._separation_m)
        if way is None:
            return False
        back_to = agent.leg[-1] if agent.may_detour else agent.claim[0]
        back = [] if agent.idle else self._area.free_space.path(way[-1], back_to)
        if back is None:
            return False
        self._holds[agent] = (other, way[-1])
        agent.divert(way, now_s, then=back)
        return True
