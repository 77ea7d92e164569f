"""A bounded best-first search for a car's way to the cheapest of some poses."""

import heapq
import math
from collections.abc import Callable, Mapping
from itertools import count, pairwise

import numpy as np

from planning.common.values import Floats
from planning.motion.cars.pose_graph import Link, Pose, PoseGraph

_MOST_POSES = 400
# Overrating the way that is left finds a slightly longer way much sooner.
_GREED = 1.3
_START_SLACK_M = 0.03
# What the queue holds: a goal that is reached, a pose to shoot at the goals from, and one to go on from.
_ARRIVE, _SHOOT, _SPREAD = range(3)

Way = tuple[Link, ...]


def car_way(
    graph: PoseGraph,
    start: Pose,
    goals: Mapping[Pose, float],
    accept: Callable[[Pose], bool],
    *,
    most_m: float = math.inf,
    lenient: bool = False,
) -> Way | None:
    """The way to the goal that is cheapest, counting the metres given for it, among those that `accept` takes.

    With `lenient`, the car may use up the margin and a few centimetres to get away from `start`.
    """
    if not goals:
        return None
    # Lining up with a goal multiplies the curves to try, and is seldom needed.
    for lines_up in (False, True) if most_m == math.inf else (False,):
        search = _Search(graph, goals, accept, lines_up)
        way = search.run(start, most_m, lenient)
        if way is not None or search.is_boxed_in:
            return way
    return None


class _Search:
    def __init__(
        self, graph: PoseGraph, goals: Mapping[Pose, float], accept: Callable[[Pose], bool], lines_up: bool
    ) -> None:
        self._graph, self._space, self._accept = graph, graph.space, accept
        # The poses to shoot at, each with what it costs from there and the links that are left.
        self._targets: dict[Pose, tuple[float, Way]] = {}
        least_m = min(goals.values())
        on_road = self._space.allows(np.array(list(goals))[:, :2])
        for (goal, extra_m), is_on_road in zip(goals.items(), on_road, strict=True):
            self._targets[goal] = (extra_m - least_m, ())
            if (lines_up and len(self._targets) < 100) or not is_on_road:
                for link in graph.swings(goal, None if is_on_road else self._is_legal, into=True):
                    rest = (extra_m - least_m + link.cost_m, (link._replace(pose=goal),))
                    self._targets.setdefault(link.pose, rest)
        self._poses = list(self._targets)
        self._xy = np.array(self._poses)[:, :2]
        self._places = np.array(list(goals))[:, :2]
        self._is_one_place = np.ptp(self._places, axis=0).max() < 4 * graph.radius_m
        self._queue: list[tuple[float, int, int, float, Pose, Way]] = []
        self._order = count()
        self._cost_m: dict[Pose, float] = {}
        self.is_boxed_in = True

    def _is_legal(self, line: Floats) -> bool:
        return all(self._space.can_drive((*a,), (*b,)) for a, b in pairwise(line.tolist()))

    def _push(self, rank_m: float, what: int, cost_m: float, pose: Pose, way: Way) -> None:
        heapq.heappush(self._queue, (rank_m, next(self._order), what, cost_m, pose, way))

    def _straight_m(self, pose: Pose) -> float:
        return float(np.hypot(*(self._places - pose[:2]).T).min())

    def _left_m(self, pose: Pose) -> float:
        if not (self._is_one_place and self._space.has_obstacles):
            return self._straight_m(pose)
        x, y = self._places[0].tolist()
        around_m = self._space.rough_distance(pose[:2], (x, y)) - math.dist(pose[:2], (x, y))
        return self._straight_m(pose) + (around_m if around_m < math.inf else 0.0)

    def _reach(self, links: list[Link], cost_m: float, way: Way) -> None:
        for link in links:
            total_m = cost_m + link.cost_m
            if total_m < self._cost_m.get(link.pose, math.inf):
                self._cost_m[link.pose] = total_m
                rank_m = total_m + _GREED * self._straight_m(link.pose)
                self._push(rank_m, _SHOOT, total_m, link.pose, (*way, link))

    def _shoot(self, pose: Pose, cost_m: float, way: Way, most_m: float) -> None:
        seen = np.flatnonzero(self._graph.in_view(pose, self._xy)) if way else np.arange(len(self._xy))
        if not len(seen):
            return
        targets = [self._poses[i] for i in seen]
        links, unhindered_m = self._graph.shots(pose, targets)
        self.is_boxed_in &= not links
        # Nothing can beat by much a first shot that is as short as if the ground were open.
        good_m = -math.inf if way else (unhindered_m + [self._targets[t][0] for t in targets]).min()
        for link in links:
            rest_m, rest = self._targets[link.pose]
            total_m, whole = cost_m + link.cost_m + rest_m, (*way, link, *rest)
            if cost_m + link.cost_m <= most_m:
                is_good = total_m <= good_m + self._graph.radius_m
                self._push(
                    -1 / (1 + total_m) if is_good else total_m, _ARRIVE, total_m, whole[-1].pose, whole
                )

    def _ways_off(self, start: Pose, lenient: bool) -> list[Link]:
        space = self._space
        if lenient or not space.contains(start[:2]):
            return self._graph.swings(start, lambda line: space.gets_away(line, _START_SLACK_M, lenient))
        return self._graph.swings(start, None if space.allows(np.array([start[:2]]))[0] else self._is_legal)

    def run(self, start: Pose, most_m: float, lenient: bool) -> Way | None:
        self._push(0.0, _SHOOT, 0.0, start, ())
        left_m: dict[Pose, float] = {start: 0.0}
        done, refused, swung = set[Pose](), set[Pose](), set[Pose]()
        while self._queue and len(done) < _MOST_POSES:
            rank_m, _, what, cost_m, pose, way = heapq.heappop(self._queue)
            if what == _ARRIVE:
                if pose not in refused and self._accept(pose):
                    return way
                refused.add(pose)
            elif what == _SPREAD:
                if not way:
                    links = self._ways_off(start, lenient)
                    swung = {link.pose for link in links}
                    self._reach(links, 0.0, ())
                    self.is_boxed_in &= not links
                self._reach(self._graph.to_corners(pose), cost_m, way)
            elif pose not in left_m:
                # The way round the zones is worked out only for poses that come to the front.
                left_m[pose] = self._left_m(pose)
                self._push(cost_m + _GREED * left_m[pose], _SHOOT, cost_m, pose, way)
            elif pose not in done and cost_m + left_m[pose] <= most_m:
                done.add(pose)
                self._shoot(pose, cost_m, way, most_m)
                # A corner's links are kept from earlier searches, but a swing's are new work.
                later_m = 4 * self._graph.radius_m if pose in swung else 0.0
                self._push(rank_m + later_m, _SPREAD, cost_m, pose, way)
        return None
