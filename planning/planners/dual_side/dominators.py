"""Algorithm 2, VD: drive around k adjoining cells, which charges them and all their neighbours."""

import math

from planning.planners.dual_side.cells import Edge
from planning.planners.dual_side.journey import Journey

Group = frozenset[int]


def circle_dominators(journey: Journey, k: int) -> None:
    while journey.uncharged.any():
        cell = journey.nearest_uncharged(journey.cells.radius_m)
        if ring := _best_ring(journey, cell, k):
            _drive_clockwise(journey, ring)
        else:
            journey.charge_standing(cell)


def _best_ring(journey: Journey, cell: int, k: int) -> list[Edge]:
    """Step 5: of the rings that charge `cell`, the one with the most uncharged cells around it."""
    borders = journey.cells.borders

    def ring_of(group: Group) -> list[Edge]:
        return [edge for inside in sorted(group) for edge in borders[inside] if edge.left not in group]

    def uncharged_around(ring: list[Edge]) -> int:
        return len({edge.left for edge in ring if edge.left in edge.serves and journey.uncharged[edge.left]})

    for groups in reversed(_groups_by_size(journey, cell, k)):
        rings = (ring_of(group) for group in sorted(groups, key=sorted))
        if charging := [ring for ring in rings if any(cell in edge.serves for edge in ring)]:
            return max(charging, key=uncharged_around)
    return []


def _groups_by_size(journey: Journey, cell: int, k: int) -> list[set[Group]]:
    """For sizes 1 to k, the connected groups of uncharged cells that hold or touch `cell`."""

    def beside(group: Group) -> set[int]:
        around = {edge.left for inside in group for edge in journey.cells.borders[inside]} - group
        return {other for other in around if journey.uncharged[other]}

    by_size = [{frozenset([first]) for first in {cell} | beside(frozenset([cell]))}]
    while len(by_size) < k:
        by_size.append({group | {other} for group in by_size[-1] for other in beside(group)})
    return by_size


def _drive_clockwise(journey: Journey, ring: list[Edge]) -> None:
    """Step 6: start at the nearest edge with an uncharged side, and cut short those that have none."""
    edge = min(filter(journey.uncharged_beside, ring), key=lambda e: math.dist(journey.here, e.start))
    while True:
        if journey.uncharged_beside(edge):
            journey.charge_along(edge)
        ring.remove(edge)
        if not ring:
            return
        # The next edge starts where this one ends, unless the area, a zone or the range breaks the ring.
        gaps_m = [math.dist(edge.end, other.start) for other in ring]
        edge = ring[gaps_m.index(min(gaps_m))]
