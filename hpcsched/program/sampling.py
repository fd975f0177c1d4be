"""Scenarios drawn as correlated errors around a forecast."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.program.marginals import Marginal


@dataclass(frozen=True)
class Errors(ABC):
    """How some series are drawn together, and then clipped."""

    series: Ints
    minimum: Floats  # series x 1, or series x periods
    maximum: Floats

    @abstractmethod
    def apply(self, forecast: Floats, shocks: Floats, branches: Mask) -> Floats:
        """Turn independent standard normal shocks (scenarios x series x periods) into values.
        `branches` marks the periods in which the tree branches."""

    @abstractmethod
    def quantile(self, forecast: Floats, score: float) -> Floats:
        """The values that are as unusual as this many deviations of a normal distribution."""


@dataclass(frozen=True)
class CorrelatedErrors(Errors):
    """Standard normal AR(1) errors, taken to the marginal distribution."""

    marginal: Marginal
    lag_correlation: float
    cross_correlation: Floats  # series x series

    def apply(self, forecast: Floats, shocks: Floats, branches: Mask) -> Floats:
        # The symmetric root is unique, so draws do not depend on the linear algebra library.
        spectrum, axes = np.linalg.eigh(self.cross_correlation)
        errors = (axes * np.sqrt(spectrum.clip(0))) @ axes.T @ shocks
        lag = self.lag_correlation
        for t in range(1, errors.shape[2]):
            errors[..., t] = lag * errors[..., t - 1] + np.sqrt(1 - lag**2) * errors[..., t]
        return self.marginal.values(forecast, errors)

    def quantile(self, forecast: Floats, score: float) -> Floats:
        return self.marginal.values(forecast, np.full(forecast.shape, score))


@dataclass(frozen=True)
class HistoricalErrors(Errors):
    """A past day's errors of all series, picked anew each day and wherever the tree branches."""

    days: Floats  # days x series x periods of a day

    def apply(self, forecast: Floats, shocks: Floats, branches: Mask) -> Floats:
        from scipy.special import ndtr

        count, _, length = self.days.shape
        periods = np.arange(forecast.shape[1])
        picked_at = np.maximum.accumulate(periods * (branches | (periods % length == 0)))
        day = (count * ndtr(shocks[:, 0, picked_at])).astype(int).clip(max=count - 1)
        return forecast + self.days[day, :, periods % length].swapaxes(1, 2)

    def quantile(self, forecast: Floats, score: float) -> Floats:
        errors = np.quantile(self.days, NormalDist().cdf(score), axis=0)
        return forecast + errors[:, np.arange(forecast.shape[1]) % errors.shape[1]]


class Derived(NamedTuple):
    """A series that is a piecewise linear function of another."""

    series: int
    source: int
    points: Floats


def stratified(levels: Floats, nodes: Ints, width: int, key: list[int]) -> Floats:
    """Move uniform `levels` (node x dimension) into a Latin hypercube over all `width` nodes."""
    generator = np.random.default_rng([*key, width, 1])
    strata = [generator.permutation(width)[nodes] for _ in range(levels.shape[1])]
    return (np.transpose(strata) + levels) / width


@dataclass(frozen=True)
class Sampler:
    """A node's draws depend on the seed and the node alone, so each rank draws only its own.

    In a tree, errors run on from the path so far. A stage that does not branch adds no new error.
    """

    forecast: Floats  # series x periods
    errors: tuple[Errors, ...]
    derived: tuple[Derived, ...]
    seed: int
    nodes: Ints
    period_stage: Ints
    latin: bool = False
    #: The random parameters whose positive parts follow the series.
    positive_parts: tuple[int, ...] = ()

    def values(self, scenarios: Ints) -> Floats:
        shocks = np.zeros((scenarios.size, *self.forecast.shape))
        branches = np.zeros(self.period_stage.size, dtype=bool)
        widths = self.nodes[-1] + 1
        stages = self.nodes.shape[1]
        for stage in range(1, stages):
            if stages == 2 or widths[stage] > widths[stage - 1]:
                periods = self.period_stage == stage
                branches[periods.argmax()] = True
                shape = len(self.forecast), periods.sum()
                draws = self._shocks(scenarios, stage, shape[0] * shape[1])
                shocks[..., periods] = draws.reshape(scenarios.size, *shape)
        values = np.broadcast_to(self.forecast, shocks.shape).copy()
        for group in self.errors:
            drawn = group.apply(self.forecast[group.series], shocks[:, group.series], branches)
            values[:, group.series] = drawn.clip(group.minimum, group.maximum)
        for series, source, points in self.derived:
            values[:, series] = np.interp(values[:, source], *points.T)
        data = values.reshape(scenarios.size, self.forecast.size)
        if not self.positive_parts:
            return data
        return np.hstack([data, data[:, self.positive_parts].clip(min=0)])

    def support(self) -> tuple[Floats, Floats]:
        """Bounds on every draw, each series x periods."""
        least, most = np.stack([self.forecast] * 2)
        for group in self.errors:
            least[group.series] = group.minimum
            most[group.series] = group.maximum
        for series, _, points in self.derived:
            least[series] = points[:, 1].min()
            most[series] = points[:, 1].max()
        return least, most

    def quantile_range(self, score: float) -> tuple[Floats, Floats]:
        """Each random parameter's quantiles at `score` normal deviations below and above."""
        low, high = ends = np.stack([self.forecast] * 2)
        for group, (end, sign) in product(self.errors, zip(ends, (-1, 1), strict=True)):
            values = group.quantile(self.forecast[group.series], sign * score)
            end[group.series] = values.clip(group.minimum, group.maximum)
        for series, source, points in self.derived:
            knots = np.concatenate([[-np.inf, np.inf], points[:, 0]])[:, None]
            reached = np.interp(knots.clip(low[source], high[source]), *points.T)
            low[series] = reached.min(axis=0)
            high[series] = reached.max(axis=0)
        return low.ravel(), high.ravel()

    def _shocks(self, scenarios: Ints, stage: int, size: int) -> Floats:
        shocks = np.empty((scenarios.size, size))
        nodes = self.nodes[scenarios, stage]
        for row, node in zip(shocks, nodes.tolist(), strict=True):
            np.random.default_rng([self.seed, node, stage - 1]).standard_normal(out=row)
        if not self.latin:
            return shocks
        from scipy.special import ndtr, ndtri

        width = int(self.nodes[-1, stage]) + 1
        return ndtri(stratified(ndtr(shocks), nodes, width, [self.seed, stage]))

    def identity(self) -> dict[str, object]:
        # One draw, to notice a generator that has changed; rounded, as machines differ in last bits.
        return {"seed": self.seed, "data": self.values(np.arange(1)).astype(np.float32)}
