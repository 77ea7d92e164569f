"""Branch and bound over square cells: the most that any continuous pose earns at given prices."""

import math
from typing import NamedTuple

from planning.common.compiled import compiled, inner
from planning.common.values import Floats, Indices, Mask
from planning.geometry.maps.sight import Sight, seen

# Wider than the tolerances of the evaluator, in metres or in radians.
SLACK = 2e-6
# A pose keeps this far inside the beam and the range, and from forbidden ground.
_BEAM_MARGIN_RAD = math.radians(0.03)
_RANGE_MARGIN_M = 2e-6
_GROUND_MARGIN_M = 6e-3
DEEPEST = 40
# The columns of `sensors`. No pose is nearer on the ground than LEAST_M. A sensor's gain makes d metres count as
# d * STRETCH + SHIFT_M in the table of power. Its price grows by RISE for each metre on the ground beyond FLAT_M.
X, Y, Z, LEAST_M, STRETCH, SHIFT_M, RISE, FLAT_M = range(8)


class Radio(NamedTuple):
    """`ceiling_w[k]` is the most power at any distance from `k * step_m` on."""

    ceiling_w: Floats
    step_m: float
    range_m: float
    half_beam_rad: float
    sight: Sight


class Squares(NamedTuple):
    """Square k has the sensors `who[first[k]:first[k + 1]]` in reach, and likewise edges of the legal ground."""

    xy: Floats
    half_m: float
    first: Indices
    who: Indices
    first_edge: Indices
    edges: Floats
    centre_is_legal: Mask


@inner
def _best_aim(
    radio: Radio, sensors: Floats, prices: Floats, who: Indices, count: int, kept: Indices,
    x: float, y: float, half_m: float, arcs: Floats,
) -> tuple[float, float, float, int]:  # fmt: skip
    """The most earned in a cell, or safely at a point if `half_m` is 0; the aim; how many are `kept` in range."""
    is_cell = half_m > 0
    reach_m = radio.range_m + (SLACK if is_cell else -_RANGE_MARGIN_M)
    radius_m = half_m * math.sqrt(2.0) + SLACK if is_cell else 0.0
    half_beam = radio.half_beam_rad + (SLACK if is_cell else -_BEAM_MARGIN_RAD)
    cos_beam, sin_beam = math.cos(half_beam), math.sin(half_beam)
    near, aimed, always = 0, 0, 0.0
    for k in range(count):
        i = who[k]
        dx, dy = sensors[i, X] - x, sensors[i, Y] - y
        ground_m, least_m = math.sqrt(dx * dx + dy * dy), sensors[i, LEAST_M]
        if ground_m + radius_m < least_m:
            return 0.0, 1.0, 0.0, 0
        gap_x, gap_y = max(abs(dx) - half_m, 0.0), max(abs(dy) - half_m, 0.0)
        distance_m = math.sqrt(
            max(gap_x * gap_x + gap_y * gap_y, least_m * least_m) + sensors[i, Z] * sensors[i, Z]
        )
        if distance_m > reach_m or not seen(radio.sight, i, x, y, radius_m):
            continue
        kept[near] = i
        near += 1
        price = prices[i] + sensors[i, RISE] * max(ground_m + radius_m - sensors[i, FLAT_M], 0.0)
        step = int((distance_m * sensors[i, STRETCH] + sensors[i, SHIFT_M]) / radio.step_m)
        earned = price * radio.ceiling_w[step]
        if radio.half_beam_rad >= math.pi or ground_m <= radius_m:
            always += earned
            continue
        # Within the cell, the bearing strays from the centre's by at most the angle with this sine.
        sin_stray = radius_m / ground_m
        cos_stray = math.sqrt(1 - sin_stray * sin_stray)
        cos_wide = cos_beam * cos_stray - sin_beam * sin_stray
        sin_wide = sin_beam * cos_stray + cos_beam * sin_stray
        if sin_wide <= 0:
            always += earned
            continue
        ux, uy = dx / ground_m, dy / ground_m
        arcs[0, aimed], arcs[1, aimed], arcs[2, aimed], arcs[3, aimed] = ux, uy, cos_wide - 1e-12, earned
        # Some best aim lies where the arc of angles that light one sensor begins.
        arcs[4, aimed], arcs[5, aimed] = ux * cos_wide + uy * sin_wide, uy * cos_wide - ux * sin_wide
        arcs[6, aimed] = 0.0
        aimed += 1
    for k in range(aimed):
        ux, uy, cos_wide, earned = arcs[0, k], arcs[1, k], arcs[2, k], arcs[3, k]
        for j in range(aimed):
            arcs[6, j] += earned if arcs[4, j] * ux + arcs[5, j] * uy >= cos_wide else 0.0
    most, aim_x, aim_y = 0.0, 1.0, 0.0
    for j in range(aimed):
        if arcs[6, j] > most:
            most, aim_x, aim_y = arcs[6, j], arcs[4, j], arcs[5, j]
    return always + most, aim_x, aim_y, near


@inner
def _room_m(squares: Squares, square: int, x: float, y: float) -> float:
    """The distance to the nearest edge in the square, negative on forbidden ground."""
    is_legal, least = squares.centre_is_legal[square], math.inf
    to_x, to_y = squares.xy[square, 0] - x, squares.xy[square, 1] - y
    edges = squares.edges
    for k in range(squares.first_edge[square], squares.first_edge[square + 1]):
        ax, ay, bx, by = edges[k, 0] - x, edges[k, 1] - y, edges[k, 2] - x, edges[k, 3] - y
        ex, ey = bx - ax, by - ay
        along = min(max(-(ax * ex + ay * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
        off_x, off_y = ax + along * ex, ay + along * ey
        least = min(least, off_x * off_x + off_y * off_y)
        straddles = (to_x * ay - to_y * ax > 0) != (to_x * by - to_y * bx > 0)
        if straddles and (ex * ay - ey * ax > 0) != (ex * (ay - to_y) - ey * (ax - to_x) > 0):
            is_legal = not is_legal
    return math.sqrt(least) if is_legal else -math.sqrt(least)


@inner
def _note(
    found: Floats, row: int, earned: float, x: float, y: float, half_m: float, aim_x: float, aim_y: float
) -> None:
    if earned > found[row, 0]:
        found[row, 0], found[row, 1], found[row, 2], found[row, 3] = earned, x, y, half_m
        found[row, 4], found[row, 5] = aim_x, aim_y


@compiled
def search_cells(
    radio: Radio, squares: Squares, sensors: Floats, prices: Floats, tolerance: float, finest_m: float,
    most_work: float, certify: bool, found: Floats, worst: Floats,
    members: Indices, counts: Indices, stack: Floats, arcs: Floats,
) -> float:  # fmt: skip
    """Raise `worst[i]` to at least what any legal pose with sensor i in range earns. Returns the work done.

    Rows 2k and 2k + 1 of `found` get square k's best pose and its best cell that is too fine to split, each as
    earnings, x, y, half side and the aim's two components. A square stops splitting after `most_work` for each of
    its sensors. Unless asked to `certify`, it seeks only poses, and `worst` means nothing.
    The last four arrays are scratch space.
    """
    work = 0.0
    room_m = -SLACK if certify else _GROUND_MARGIN_M
    for square in range(len(squares.xy)):
        counts[0] = 0
        for k in range(squares.first[square], squares.first[square + 1]):
            if prices[squares.who[k]] > 0:
                members[0, counts[0]] = squares.who[k]
                counts[0] += 1
        last_work = work + most_work * (squares.first[square + 1] - squares.first[square])
        stack[0, 0], stack[0, 1], stack[0, 2] = squares.xy[square, 0], squares.xy[square, 1], squares.half_m
        stack[0, 3], top = 0.0, 1
        pose, cell = 2 * square, 2 * square + 1
        while top:
            top -= 1
            x, y, half_m, depth = stack[top, 0], stack[top, 1], stack[top, 2], int(stack[top, 3])
            near = members[depth + 1]
            most, aim_x, aim_y, count = _best_aim(
                radio, sensors, prices, members[depth], counts[depth], near, x, y, half_m, arcs
            )
            counts[depth + 1] = count
            work += 6 + counts[depth] + (count * count / 30 if radio.half_beam_rad < math.pi else 0.0)
            if most > 1 and _room_m(squares, square, x, y) < room_m - half_m * math.sqrt(2.0):
                continue
            enough = max(1.0, max(found[pose, 0], found[cell, 0])) * (1 + tolerance)
            if most > enough:
                mm_x, mm_y = math.floor(x * 1e3 + 0.5) / 1e3, math.floor(y * 1e3 + 0.5) / 1e3
                earned, at_x, at_y, _ = _best_aim(
                    radio, sensors, prices, near, count, members[depth + 2], mm_x, mm_y, 0.0, arcs
                )
                if earned > found[pose, 0] and _room_m(squares, square, mm_x, mm_y) > _GROUND_MARGIN_M:
                    _note(found, pose, earned, mm_x, mm_y, 0.0, at_x, at_y)
                    enough = max(enough, earned * (1 + tolerance))
            if most > enough:
                if half_m > finest_m and depth < DEEPEST and (work < last_work or depth < 2):
                    for corner in range(4):
                        stack[top, 0] = x + half_m * (corner % 2 - 0.5)
                        stack[top, 1] = y + half_m * (corner // 2 - 0.5)
                        stack[top, 2], stack[top, 3] = half_m / 2, depth + 1
                        top += 1
                    continue
                if certify and half_m <= finest_m:
                    _note(found, cell, most, x, y, half_m, aim_x, aim_y)
            for k in range(count):
                worst[near[k]] = max(worst[near[k]], most)
    return work
