"""The pool itself: what it estimates that a plan costs, and the cuts that say so."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.benders.pool.dual_objective import Layout
from hpcsched.methods.benders.pool.intervals import Intervals, best_partition
from hpcsched.methods.benders.pool.periods import PeriodDuals
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts, interval_block
from hpcsched.runtime.large_arrays import slices

#: The most entries of the intervals' slopes. Each estimate multiplies by all of them.
_MOST_INTERVAL_ENTRIES = 3_000_000
#: A slope this small is rounding, and the solver would drop it.
_SMALLEST_SLOPE = 1e-8


@dataclass(frozen=True)
class Estimate:
    """Lower estimates of the recourse cost at one plan, over the pool's scenarios."""

    plan: Floats
    #: By the periods' duals alone: each period's expectation, and each scenario's sum.
    by_period: Floats
    without_intervals: Floats
    #: Scenario x period: which of those duals is the best.
    rows: Ints
    #: The intervals that raise it, and by how much.
    intervals: Ints
    gains: Floats
    #: For each scenario, and weighted by probability.
    by_scenario: Floats
    cost: float


@dataclass
class NewDuals:
    """What one rank has added to its pool, for the others. Scenarios have their global numbers."""

    periods: list[list[Floats]]
    intervals: list[Intervals]


class DualPool:
    """It bounds the `scenarios` that it is given, which are all or those of one rank."""

    def __init__(
        self, layout: Layout, scenarios: Ints, data: Floats, weights: Floats, plan_size: int
    ) -> None:
        self.layout = layout
        self.scenarios = scenarios
        self.weights = weights
        self.plan_size = plan_size
        self.periods = [
            PeriodDuals(data[:, parameters], columns)
            for parameters, columns in zip(layout.parameters, layout.columns, strict=True)
        ]
        self._intervals = Intervals.none(plan_size)
        self._waiting: list[Intervals] = []
        self._last_used = np.empty(0, dtype=int)
        self._clock = 0
        self._new = NewDuals([[] for _ in self.periods], [])

    @property
    def is_empty(self) -> bool:
        return any(not len(period.functions) for period in self.periods)

    @property
    def has_intervals(self) -> bool:
        return bool(self._waiting or len(self._intervals))

    @property
    def work(self) -> int:
        """The multiplications that an estimate takes."""
        duals = sum(len(period.functions) for period in self.periods)
        return duals * self.scenarios.size + self._intervals.slope.nnz

    def add_period(self, t: int, function: Floats) -> None:
        self.periods[t].add(function[None])
        self._new.periods[t].append(function.copy())

    def add_intervals(self, intervals: Intervals) -> None:
        self._waiting.append(intervals)
        self._new.intervals.append(intervals)

    def take_new(self) -> NewDuals:
        new = self._new
        self._new = NewDuals([[] for _ in self.periods], [])
        return new

    def include(self, new: NewDuals) -> None:
        for period, functions in zip(self.periods, new.periods, strict=True):
            if len(functions):
                period.add(np.array(functions))
        self._waiting += [part[np.isin(part.scenario, self.scenarios)] for part in new.intervals]

    def estimate(self, plan: Floats) -> Estimate:
        shape = self.scenarios.size, len(self.periods)
        intervals = self._all_intervals()
        row = np.searchsorted(self.scenarios, intervals.scenario)
        rows = np.empty(shape, dtype=np.int16, order="F")
        by_period = np.zeros(shape[1])
        without_intervals = np.empty(shape[0])
        gains = intervals.constant + intervals.slope @ plan if len(intervals) else np.empty(0)
        for piece in slices(*shape):
            values = np.empty(rows[piece].shape)
            for t, period in enumerate(self.periods):
                values[:, t], rows[piece, t] = period.best(plan, piece)
            by_period += self.weights[piece] @ values
            without_intervals[piece] = values.sum(axis=1)
            if len(intervals) and not self.is_empty:
                inside = np.flatnonzero((row >= piece.start) & (row < piece.stop))
                own = row[inside] - piece.start
                first = intervals.first
                last = intervals.last
                sums = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
                gains[inside] -= sums[own, last[inside] + 1] - sums[own, first[inside]]
        chosen = np.empty(0, dtype=int)
        by_scenario = without_intervals.copy()
        if len(intervals) and not self.is_empty:
            chosen = best_partition(row, intervals.first, intervals.last, gains, shape)
            by_scenario += np.bincount(row[chosen], gains[chosen], by_scenario.size)
            self._clock += 1
            self._last_used[chosen] = self._clock
        cost = float(self.weights @ by_scenario)
        return Estimate(
            plan, by_period, without_intervals, rows, chosen, gains[chosen], by_scenario, cost
        )

    def cuts(self, estimate: Estimate, spans: list[tuple[int, int]] | None = None) -> Cuts:
        """One for each period, and one for each of the `spans` of periods that intervals cover.

        Left out, the spans are the shortest that split no interval.
        """
        count = len(self.periods)
        intervals = self._intervals[estimate.intervals]
        spans = _covered_spans(intervals, count) if spans is None else spans
        row = np.searchsorted(self.scenarios, intervals.scenario)
        slopes = np.zeros((count + len(spans), self.plan_size))
        values = np.append(estimate.by_period, np.zeros(len(spans)))
        for t, period in enumerate(self.periods):
            slopes[t, period.columns] = period.slope(estimate.rows[:, t], self.weights)
        for k, (first, last) in enumerate(spans, count):
            weights = self.weights[row] * ((intervals.first >= first) & (intervals.last <= last))
            slopes[k] = weights @ intervals.slope
            values[k] = values[first : last + 1].sum() + weights @ estimate.gains
            for t in range(first, last + 1):
                period = self.periods[t]
                uncovered = self.weights.copy()
                uncovered[row[(intervals.first <= t) & (t <= intervals.last)]] = 0.0
                slopes[k, period.columns] += period.slope(estimate.rows[:, t], uncovered)
        slopes[abs(slopes) < _SMALLEST_SLOPE] = 0.0
        block = np.array([*range(count), *(interval_block(*span, count) for span in spans)])
        return Cuts(sparse.csr_array(slopes), values - slopes @ estimate.plan, 0 * block, block)

    def state(self) -> State:
        periods = {str(t): period.functions for t, period in enumerate(self.periods)}
        intervals = self._all_intervals().as_state()
        return {"periods": periods, "intervals": intervals, "starts": self.layout.starts}

    def restore(self, state: State) -> None:
        """A tighter formulation may give the periods other columns, and their duals are then lost."""
        is_same = np.array_equal(state["starts"], self.layout.starts)
        periods: list[Any] = [
            state["periods"][str(t)] if is_same else [] for t in range(len(self.periods))
        ]
        self.include(NewDuals(periods, [Intervals.from_state(state["intervals"], self.plan_size)]))

    def _all_intervals(self) -> Intervals:
        if self._waiting:
            self._intervals = Intervals.join([self._intervals, *self._waiting])
            added = len(self._intervals) - self._last_used.size
            self._last_used = np.append(self._last_used, np.full(added, self._clock))
            self._waiting = []
            if self._intervals.slope.nnz > _MOST_INTERVAL_ENTRIES:
                order = np.argsort(-self._last_used, kind="stable")
                entries = np.diff(self._intervals.slope.indptr)[order].cumsum()
                kept = np.sort(order[entries <= 3 * _MOST_INTERVAL_ENTRIES // 4])
                self._intervals = self._intervals[kept]
                self._last_used = self._last_used[kept]
        return self._intervals


def _covered_spans(intervals: Intervals, periods: int) -> list[tuple[int, int]]:
    steps = np.bincount(intervals.first, minlength=periods) - np.bincount(
        intervals.last, minlength=periods
    )
    edges = np.flatnonzero(np.diff(steps.cumsum() > 0, prepend=False))
    return [(int(first), int(last)) for first, last in edges.reshape(-1, 2)]
