"""The tour as a linked ring of turning discs, with changes that can be kept or undone.

Disc 0 is the depot. A leg is named after the disc at its start. Every disc is owned by one leg that
touches it, so a change needs to check only the discs of the legs that it moved: the pool.
"""

from typing import Any

import numpy as np

from planning.common.compiled import inlined, inner
from planning.tours.close_enough.touching import corner, norm, squared_gap, touch

Records = Any
Record = Any

NONE = -1
DISC = np.dtype(
    [(name, np.complex128) for name in ("centre", "point", "old_point")]
    + [("radius", np.float64)]
    # A disc at which the tour does not turn has NONE for `next`.
    + [(name, np.int64) for name in ("next", "previous", "old_next", "old_previous", "saved_at")]
    # `cover` is the owner during a change. The discs of a leg are a list through `next_owned`.
    + [(name, np.int64) for name in ("owner", "cover", "first_owned", "next_owned")]
    # Two lists that borrow the rows: entry i of each has nothing to do with disc i.
    + [(name, np.int64) for name in ("changed", "pool")],
    align=True,
)
STATE = np.dtype(
    [("length", np.float64), ("random", np.uint64)]
    + [(name, np.int64) for name in ("turns", "move", "changed", "pooled", "work")],
    align=True,
)


@inner
def save(discs: Records, state: Record, i: int) -> None:
    """Call this before disc i or its leg changes."""
    disc = discs[i]
    if disc.saved_at == state.move:
        return
    disc.saved_at = state.move
    disc.old_point, disc.old_next, disc.old_previous = disc.point, disc.next, disc.previous
    discs[state.changed].changed = i
    state.changed += 1
    owned = disc.first_owned
    while owned != NONE:
        discs[state.pooled].pool = owned
        state.pooled += 1
        discs[owned].cover = i
        owned = discs[owned].next_owned


@inner
def keep(discs: Records, state: Record) -> None:
    for slot in range(state.changed):
        discs[discs[slot].changed].first_owned = NONE
    for slot in range(state.pooled):
        i = discs[slot].pool
        disc = discs[i]
        disc.owner = disc.cover if disc.next == NONE else i
        disc.next_owned = discs[disc.owner].first_owned
        discs[disc.owner].first_owned = i


@inner
def undo(discs: Records, state: Record) -> None:
    for slot in range(state.changed):
        disc = discs[discs[slot].changed]
        disc.point, disc.next, disc.previous = disc.old_point, disc.old_next, disc.old_previous


@inlined
def _detour(a: complex, point: complex, b: complex) -> float:
    return norm(point - a) + norm(point - b) - norm(b - a)


@inner
def remove(discs: Records, state: Record, i: int) -> None:
    disc = discs[i]
    a, b = disc.previous, disc.next
    for changing in (a, i, b):
        save(discs, state, changing)
    state.length -= _detour(discs[a].point, disc.point, discs[b].point)
    state.turns -= 1
    discs[a].next, discs[b].previous = b, a
    disc.next, disc.cover = NONE, a


@inner
def insert(discs: Records, state: Record, i: int, a: int, point: complex) -> None:
    disc, b = discs[i], discs[a].next
    for changing in (a, i, b):
        save(discs, state, changing)
    state.length += _detour(discs[a].point, point, discs[b].point)
    state.turns += 1
    disc.previous, disc.next, disc.point = a, b, point
    discs[a].next = discs[b].previous = i


@inner
def reverse(discs: Records, state: Record, a: int, c: int) -> None:
    """2-opt: the legs of a and c give way to one from a to c, and one between their successors."""
    b, d = discs[a].next, discs[c].next
    save(discs, state, a)
    save(discs, state, d)
    i = b
    while i != d:
        save(discs, state, i)
        disc = discs[i]
        i = disc.next
        disc.next, disc.previous = disc.previous, i
    discs[a].next, discs[c].previous, discs[b].next, discs[d].previous = c, a, d, b


@inner
def tighten(discs: Records, state: Record, i: int, may_drop: bool) -> None:
    """Move a turn to its best place between its neighbours, or drop it if the tour need not turn there."""
    disc = discs[i]
    if i == 0 or disc.next == NONE:
        return
    state.work += 12
    following = discs[disc.next]
    a, b = discs[disc.previous].point, following.point
    if may_drop and squared_gap(a, b, disc.centre) < disc.radius * disc.radius * (1 - 1e-9):
        remove(discs, state, i)
        return
    before = norm(disc.point - a) + norm(disc.point - b)
    point, way = touch(a, b, disc.centre, disc.radius)
    if way < before * (1 - 1e-7):
        save(discs, state, disc.previous)
        save(discs, state, i)
        disc.point = point
        state.length += way - before
        before = way
    # Two turns that meet hold each other fast, unless they move as one.
    if disc.next != 0 and norm(disc.point - b) < 0.5 * disc.radius:
        c = discs[following.next].point
        before += norm(c - b)
        point, way = corner(a, c, disc.centre, disc.radius, following.centre, following.radius)
        if way < before * (1 - 1e-7):
            for changing in (disc.previous, i, disc.next):
                save(discs, state, changing)
            disc.point = following.point = point
            state.length += way - before
