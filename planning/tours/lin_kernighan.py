"""Chained Lin-Kernighan search with 2-opt and Or-opt steps, compiled.

A chain cuts one edge of the tour, which leaves a path. Each step joins the path's head to a neighbour
and cuts elsewhere, for as long as more has been cut than joined. Nearly all chains fail, so steps do
not move any point: the path is a short list of runs of the unchanged tour, in ranks counted from the
first head. Only a chain that pays is written out.

All compiled code is in this file because numba's cache does not notice a change in another.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.common.compiled import compiled, inlined
from planning.common.values import Floats, Indices, Mask

MAX_DEPTH = 12
MAX_BREADTH = 5
_BREADTH = (MAX_BREADTH, 3, 1)  # Steps tried at each depth; the last holds for all deeper ones.
_KICK_WALK = 12  # Hops between neighbours that part the cuts of a kick.
_KICKS_PER_LONG_KICK = 8
_KICK_REACH = 300  # The most edges that a long kick scans for each cut.
RANDOM_MODULUS = 2**31 - 1

RUN = np.dtype([("first", "i8"), ("last", "i8")])
# The path [0, split) [split, rest) [rest, n) has its first two parts swapped, or each reversed.
STEP = np.dtype([("gain", "f8"), ("head", "i8"), ("split", "i8"), ("rest", "i8"), ("swap", "i8")])
LEVEL = np.dtype([("gain", "f8"), ("head", "i8"), ("runs", "i8"), ("steps", "i8"), ("tried", "i8")])
PROGRESS = np.dtype(
    [(name, "i8") for name in ("origin", "direction", "front", "waiting", "kicks", "random")]
    + [("saved", "f8"), ("tolerance", "f8")]
)


class State(NamedTuple):
    """All the memory of a search, so that it can pause anywhere and allocates nothing."""

    points: Floats
    distances: Floats  # Empty for straight lines.
    offsets: Indices
    neighbours: Indices
    lengths: Floats
    order: NDArray[np.int32]
    position: NDArray[np.int32]
    kept_order: NDArray[np.int32]  # The best tour, to which a failed kick returns.
    kept_position: NDArray[np.int32]
    queue: NDArray[np.int32]  # A ring of the points at which a chain may pay.
    queued: Mask
    scratch: NDArray[np.int32]
    runs: NDArray[Any]  # The path at each depth.
    steps: NDArray[Any]  # The steps open at each depth, best first.
    levels: NDArray[Any]
    progress: NDArray[Any]


@compiled
def advance(s: State, most_kicks: int, chains: int) -> bool:
    """Try so many chains. False once `most_kicks` are made and `kept_order` holds the result."""
    progress = s.progress[0]
    for _ in range(chains):
        if progress["waiting"] == 0:
            # Keeping ties lets the search drift across the plateaus that grids have.
            keep = progress["saved"] >= 0
            _copy(s.order if keep else s.kept_order, s.kept_order if keep else s.order)
            _copy(s.position if keep else s.kept_position, s.kept_position if keep else s.position)
            if progress["kicks"] >= most_kicks:
                return False
            progress["kicks"] += 1
            progress["saved"] = 0.0
            depth = _double_bridge(s)
        else:
            point = s.queue[progress["front"]]
            progress["front"] = _wrap(progress["front"] + 1, len(s.order))
            progress["waiting"] -= 1
            s.queued[point] = False
            for direction in range(-1, 2, 2):
                progress["origin"], progress["direction"] = s.position[point], direction
                depth = _find_chain(s)
                if depth:
                    break
        if depth:
            _write_out(s, depth)
    return True


@inlined
def _find_chain(s: State) -> int:
    """The depth of the best path found, or 0 if none closes to a shorter tour."""
    last = len(s.order) - 1
    tail, root = _point_at(s, last), s.levels[0]
    root["head"], root["runs"], root["tried"] = s.order[s.progress[0]["origin"]], 1, 0
    root["gain"] = _distance(s, root["head"], tail)
    s.runs[0, 0]["first"], s.runs[0, 0]["last"] = 0, last
    best_gain, best_depth = s.progress[0]["tolerance"], 0
    depth: Any = np.int64(0)  # For a plain 0, numba would compile each callee a second time.
    while depth >= 0:
        level = s.levels[depth]
        if level["tried"] == 0:
            level["steps"] = 0
            if depth < MAX_DEPTH:
                _list_steps(s, depth, best_gain)
        if level["tried"] < level["steps"]:
            _take_step(s, depth)
            depth += 1
            gain = s.levels[depth]["gain"] - _distance(s, s.levels[depth]["head"], tail)
            if gain > best_gain:
                best_gain, best_depth = gain, depth
        elif best_depth:
            break
        else:
            depth -= 1
    return best_depth


@inlined
def _list_steps(s: State, depth: int, least_gain: float) -> None:
    head = s.levels[depth]["head"]
    for edge in range(s.offsets[head], s.offsets[head + 1]):
        joined = s.neighbours[edge]
        gain = s.levels[depth]["gain"] - s.lengths[edge]
        if gain <= least_gain:
            break
        if _adjacent(s, head, joined):
            continue
        index, before, after = _locate(s, depth, joined)
        if before >= 0:
            _offer(s, depth, gain + _distance(s, joined, before), before, index, index, np.bool_(False))
        if after < 0 or depth >= 2:
            continue
        # Cutting on the far side closes the start of the path to a ring, which a second join must open.
        gain += _distance(s, joined, after)
        for second_edge in range(s.offsets[after], s.offsets[after + 1]):
            opened, ring_gain = s.neighbours[second_edge], gain - s.lengths[second_edge]
            if ring_gain <= least_gain:
                break
            inside, left, right = _locate(s, depth, opened)
            if inside < index:
                for side in range(2):
                    freed = right if side else left
                    if freed >= 0:
                        total = ring_gain + _distance(s, opened, freed)
                        _offer(s, depth, total, freed, inside + side, index + 1, side == 1)


@inlined
def _offer(s: State, depth: int, gain: float, head: int, split: int, rest: int, swap: Any) -> None:
    level = s.levels[depth]
    slot = level["steps"]
    if slot < _BREADTH[depth if depth < len(_BREADTH) else -1]:
        level["steps"] += 1
    while slot > 0 and s.steps[depth, slot - 1]["gain"] < gain:
        s.steps[depth, slot] = s.steps[depth, slot - 1]
        slot -= 1
    step = s.steps[depth, slot]
    step["gain"], step["head"], step["split"], step["rest"], step["swap"] = gain, head, split, rest, swap


@inlined
def _take_step(s: State, depth: int) -> None:
    step, child = s.steps[depth, s.levels[depth]["tried"]], s.levels[depth + 1]
    s.levels[depth]["tried"] += 1
    child["gain"], child["head"], child["runs"], child["tried"] = step["gain"], step["head"], 0, 0
    for part in range(3):
        if part == 2:
            start, stop = step["rest"], len(s.order)
        elif part == step["swap"]:
            start, stop = 0, step["split"]
        else:
            start, stop = step["split"], step["rest"]
        if start < stop:
            _extend(s, depth, start, stop, part < 2 and not step["swap"])


@inlined
def _extend(s: State, depth: int, start: int, stop: int, backwards: bool) -> None:
    """Append the part [start, stop) of the path at `depth` to the path one deeper."""
    count, child = s.levels[depth]["runs"], s.levels[depth + 1]
    if backwards:
        start, stop = len(s.order) - stop, len(s.order) - start
    for k in range(count):
        run = s.runs[depth, count - 1 - k if backwards else k]
        first, last = (run["last"], run["first"]) if backwards else (run["first"], run["last"])
        sense = 1 if last >= first else -1
        size = (last - first) * sense + 1
        if start < size and stop > 0:
            piece = s.runs[depth + 1, child["runs"]]
            piece["first"] = first + sense * start if start > 0 else first
            piece["last"] = first + sense * (stop - 1) if stop < size else last
            child["runs"] += 1
        start, stop = start - size, stop - size


@inlined
def _locate(s: State, depth: int, point: int) -> tuple[int, int, int]:
    """A point's index on the path, and the points before and after it: -1 across a new edge."""
    progress = s.progress[0]
    rank = _wrap((s.position[point] - progress["origin"]) * progress["direction"], len(s.order))
    index = 0
    for k in range(s.levels[depth]["runs"]):
        first, last = s.runs[depth, k]["first"], s.runs[depth, k]["last"]
        if (rank - first) * (rank - last) <= 0:
            sense = 1 if last >= first else -1
            before = -1 if rank == first else _point_at(s, rank - sense)
            after = -1 if rank == last else _point_at(s, rank + sense)
            return index + abs(rank - first), before, after
        index += abs(last - first) + 1
    return index, -1, -1


@inlined
def _double_bridge(s: State) -> int:
    """Cut four edges close together and join the runs as no chain can. The path's depth, or 0."""
    count, progress, cuts = len(s.order), s.progress[0], s.scratch
    # Tight clusters are reordered only by cutting the few long edges between them, so some kicks seek those.
    reach = _random(s) % min(count, _KICK_REACH) if _random(s) % _KICKS_PER_LONG_KICK == 0 else 0
    point = _after_longest_edge(s, _random(s) % count, reach)
    progress["origin"], progress["direction"] = s.position[point], 1
    cuts[0] = 0
    for made in range(1, 4):
        for _ in range(1 + _random(s) % _KICK_WALK):
            point = s.neighbours[s.offsets[point] + _random(s) % (s.offsets[point + 1] - s.offsets[point])]
        point = _after_longest_edge(s, point, reach)
        rank, slot = _wrap(s.position[point] - progress["origin"], count), made
        while cuts[slot - 1] > rank:
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        if cuts[slot - 1] == rank:
            return 0
        cuts[slot] = rank
    cuts[4] = count
    for k in range(4):
        s.runs[1, 3 - k]["first"], s.runs[1, 3 - k]["last"] = cuts[k], cuts[k + 1] - 1
    s.levels[1]["runs"] = 4
    return 1


@inlined
def _after_longest_edge(s: State, point: int, reach: int) -> int:
    """The far end of the longest among the `reach` edges that follow `point` on the tour."""
    longest, start, previous = 0.0, s.position[point], point
    for k in range(reach):
        following: Any = np.int64(s.order[_wrap(start + k + 1, len(s.order))])
        length = _distance(s, previous, following)
        if length > longest:
            longest, point = length, following
        previous = following
    return point


@inlined
def _write_out(s: State, depth: int) -> None:
    """Make the path at `depth` the tour, book what it saves, and queue the ends of its new edges."""
    count, runs, progress = len(s.order), s.levels[depth]["runs"], s.progress[0]
    longest, longest_span = 0, -1
    for k in range(runs):
        first, last = s.runs[depth, k]["first"], s.runs[depth, k]["last"]
        top = first if first > last else last
        end, beyond = _point_at(s, last), _point_at(s, s.runs[depth, _wrap(k + 1, runs)]["first"])
        progress["saved"] += _distance(s, _point_at(s, top), _point_at(s, top + 1)) - _distance(
            s, end, beyond
        )
        _enqueue(s, end)
        _enqueue(s, beyond)
        if abs(last - first) > longest_span:
            longest, longest_span = k, abs(last - first)

    # The longest run stays where it is, so a local change costs little however long the tour.
    moved = 0
    for k in range(1, runs):
        run = s.runs[depth, _wrap(longest + k, runs)]
        sense = 1 if run["last"] >= run["first"] else -1
        for rank in range(run["first"], run["last"] + sense, sense):
            s.scratch[moved] = _point_at(s, rank)
            moved += 1
    run = s.runs[depth, longest]
    sense = progress["direction"] if run["last"] >= run["first"] else -progress["direction"]
    end_position = s.position[_point_at(s, run["last"])]
    for k in range(moved):
        position = _wrap(end_position + sense * (k + 1), count)
        s.order[position], s.position[s.scratch[k]] = s.scratch[k], position


@inlined
def _enqueue(s: State, point: int) -> None:
    if not s.queued[point]:
        progress = s.progress[0]
        s.queued[point] = True
        s.queue[_wrap(progress["front"] + progress["waiting"], len(s.order))] = point
        progress["waiting"] += 1


@inlined
def _distance(s: State, a: int, b: int) -> Any:
    if len(s.distances):
        return s.distances[a, b]
    dx, dy = s.points[a, 0] - s.points[b, 0], s.points[a, 1] - s.points[b, 1]
    return math.sqrt(dx * dx + dy * dy)


@inlined
def _adjacent(s: State, a: int, b: int) -> Any:
    apart = abs(s.position[a] - s.position[b])
    return apart == 1 or apart == len(s.order) - 1


@inlined
def _point_at(s: State, rank: int) -> Any:
    progress = s.progress[0]
    return np.int64(s.order[_wrap(progress["origin"] + progress["direction"] * rank, len(s.order))])


@inlined
def _wrap(index: int, count: int) -> int:
    """`index % count` for an index within one lap, without the division."""
    return index + count if index < 0 else index - count if index >= count else index


@inlined
def _random(s: State) -> Any:
    """Park and Miller's generator, whose one word of state belongs to this search alone."""
    progress = s.progress[0]
    progress["random"] = progress["random"] * 48271 % RANDOM_MODULUS
    return progress["random"]


@inlined
def _copy(source: NDArray[np.int32], target: NDArray[np.int32]) -> None:
    for k in range(len(source)):
        target[k] = source[k]
