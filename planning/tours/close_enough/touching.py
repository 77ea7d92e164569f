"""Where a path between two points should touch a disc. Points are complex numbers."""

import math

from planning.common.compiled import inlined, inner


@inlined
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def norm(z: complex) -> float:
    """Several times faster than `abs`, which guards against overflow."""
    return math.sqrt(squared(z))


@inlined
def _scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inlined
def _clamped(share: float) -> float:
    return 0.0 if not share > 0.0 else 1.0 if share > 1.0 else share


@inlined
def _nearest_share(a: complex, b: complex, centre: complex) -> float:
    leg, offset = b - a, centre - a
    return _clamped((leg.real * offset.real + leg.imag * offset.imag) / (squared(leg) + 1e-300))


@inlined
def squared_gap(a: complex, b: complex, centre: complex) -> float:
    """From the centre to the leg between a and b."""
    return squared(a - centre + _scaled(b - a, _nearest_share(a, b, centre)))


@inner
def touch(a: complex, b: complex, centre: complex, radius: float) -> tuple[complex, float]:
    """A point of the disc that makes the way from a to b about the shortest, and that way's length.

    At the best point the radius bisects the turn, so it cuts the chord in the ratio of the two legs.
    The secant method looks for that share of the chord.
    """
    share = _nearest_share(a, b, centre)
    best, shortest = centre, math.inf
    last_share = last_error = 0.0
    for step in range(4):
        outward = a - centre + _scaled(b - a, share)
        reach = norm(outward)
        if reach <= radius:
            return centre + outward, norm(b - a)
        point = centre + _scaled(outward, radius / reach)
        first = norm(point - a)
        way = first + norm(point - b)
        if way < shortest:
            best, shortest = point, way
        error = first / way - share
        if not abs(error) > 1e-4:
            break
        change = error * (share - last_share) / (last_error - error) if step else error
        last_share, last_error, share = share, error, _clamped(share + change)
    return best, shortest


@inner
def corner(
    a: complex, b: complex, centre: complex, radius: float, other: complex, other_radius: float
) -> tuple[complex, float]:
    """The better of two circles' crossings on the way from a to b, and that way: infinite if there is none."""
    axis = other - centre
    span = squared(axis)
    along = 0.5 + (radius - other_radius) * (radius + other_radius) / (2 * span)
    across = radius * radius / span - along * along
    if not across > 0:
        return centre, math.inf
    left = centre + axis * complex(along, math.sqrt(across))
    right = centre + axis * complex(along, -math.sqrt(across))
    by_left, by_right = norm(left - a) + norm(left - b), norm(right - a) + norm(right - b)
    return (left, by_left) if by_left < by_right else (right, by_right)
