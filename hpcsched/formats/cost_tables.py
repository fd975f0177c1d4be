"""Tables of output and cost that should be convex, and that rounding may have made slightly concave."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.notices import notice

Point = tuple[float, float]

#: A marginal cost that falls by this share is floating point's own rounding, and counts as level.
SAME_SLOPE = 1e-9
#: Of a cost. However many digits are written, they may have come from single precision.
_LEAST_ROUNDING = 1e-6
#: Of the largest cost. Round numbers have few digits, and yet are meant as they are.
_MOST_ROUNDING = 1e-3


def convex_envelope(points: Sequence[Point], slack: float = SAME_SLOPE) -> list[Point]:
    """Those of the points, whose outputs rise, that are on their lower convex hull."""
    hull: list[Point] = []
    for c, at_c in points:
        while len(hull) > 1:
            (a, at_a), (b, at_b) = hull[-2:]
            # The fall of the slope at b, and what is allowed, each times (b - a) (c - b).
            fall = (at_b - at_a) * (c - a) - (at_c - at_a) * (b - a)
            if fall <= slack * (b - a + abs(at_b - at_a)) * (c - b):
                break
            hull.pop()
        hull.append((c, at_c))
    return hull


def without_rounding(points: list[Point], place: str, written: Sequence[Point] = ()) -> list[Point]:
    """The convex envelope, with a warning, if rounding explains each point that lies above it.
    Any other table is returned as it is. `written` has the digits, if the points were computed.

    Rounding moves a point by at most e = the error of its cost + |slope| x the error of its output.
    It may lift the point by its e, and lower the envelope beneath it by the e of its corners.
    """
    outputs, costs = np.reshape(points, (-1, 2)).T
    if (np.diff(outputs) <= 0).any() or len(hull := convex_envelope(points)) == len(points):
        return points
    written_outputs, written_costs = np.array(written or points).T
    corners, corner_costs = np.array(hull).T
    errors = _rounding_errors(written_costs)
    if (written_outputs % 1).any():  # whole numbers were chosen, and not rounded
        steepest = abs(np.diff(corner_costs) / np.diff(corners)).max()
        errors += steepest * _rounding_errors(written_outputs)
    error = np.interp(outputs, written_outputs, errors)
    beneath = np.interp(outputs, corners, np.interp(corners, outputs, error))
    explained = ((error + beneath) * (1 - _LEAST_ROUNDING)).clip(
        max=_MOST_ROUNDING * abs(costs).max()
    )
    excess = costs - np.interp(outputs, corners, corner_costs)
    if (excess > np.maximum(explained, _LEAST_ROUNDING * abs(costs))).any():
        return points
    left_out = [f"{output:g}" for output, cost in points if (output, cost) not in hull]
    notice(
        f"{place}: the cost at {', '.join(left_out)} is lowered to the convex envelope, by at most "
        f"{excess.max():.2g}, which rounding explains"
    )
    return hull


def _rounding_errors(column: Floats) -> Floats:
    """Half a unit in each number's last place. Zeros at the end are not kept, so the column's
    longest numbers tell to how many decimals, or how many significant digits, all were rounded."""
    numbers = [Decimal(repr(number)).normalize() for number in column.tolist()]
    digits = max(len(number.as_tuple().digits) for number in numbers)
    finest = min(int(number.as_tuple().exponent) for number in numbers)
    places = [number.adjusted() + 1 - digits if number else finest for number in numbers]
    return 0.5 * 10.0 ** np.maximum(places, finest).clip(max=0)
