"""Convex cost curves, as segments."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.formats.cost_tables import SAME_SLOPE, Point
from hpcsched.formats.schema import InvalidError


@dataclass(frozen=True)
class Segment:
    """A range of output over which cost has one slope."""

    low: float
    high: float
    price: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def above(self, output: float) -> float:
        return difference(self.high, min(max(output, self.low), self.high))


def secant_points(
    cost: Callable[[float], float], low: float, high: float, count: int
) -> list[Point]:
    outputs = dict.fromkeys(low + (high - low) * k / count for k in range(count + 1))
    return [(output, cost(output)) for output in outputs]


def segments_of(points: Sequence[Point]) -> list[Segment]:
    return [
        Segment(a, b, (costly - cheap) / (b - a)) for (a, cheap), (b, costly) in pairwise(points)
    ]


def secant_excess(values: Floats, low: float, high: float, count: int) -> Floats:
    """How far the secants of a square lie above it."""
    knots = np.linspace(low, high, count + 1)
    return np.interp(values, knots, knots**2) - values.clip(low, high) ** 2


def require_convex_table(points: Sequence[Point], low: float, high: float, key: str) -> None:
    if any(a >= b for (a, _), (b, _) in pairwise(points)):
        raise InvalidError("the outputs have to rise", key)
    if max(abs(points[0][0] - low), abs(points[-1][0] - high)) > 1e-6:
        raise InvalidError(f"has to run from the least output, {low:g}, to the most, {high:g}", key)
    for cheaper, costlier in pairwise(segments_of(points)):
        if costlier.price < cheaper.price - SAME_SLOPE * (1 + abs(cheaper.price)):
            raise InvalidError(f"is not convex: the marginal cost falls at {costlier.low:g}", key)


def difference(first: float, second: float) -> float:
    """Zero where they differ only by rounding, which must not become a coefficient."""
    return 0.0 if math.isclose(first, second, rel_tol=1e-12) else first - second
