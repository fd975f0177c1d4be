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

#: The most entries of the intervals' slopes. Each estimate multiplies by all of them.
_MOST_INTERVAL_ENTRIES = 3_000_000
#: A slope this small is rounding, and the solver would drop it.
_SMALLEST_SLOPE = 1e-8


@dataclass(frozen=True)
class Estimate:
    """Lower estimates of the recourse cost at one plan, over the pool's scenarios."""

    plan: Floats
    #: Scenario x period: by the periods' duals alone, and which of them is the best.
    by_period: Floats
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
        self.layout, self.scenarios, self.weights = layout, scenarios, weights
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
        new, self._new = self._new, NewDuals([[] for _ in self.periods], [])
        return new

    def include(self, new: NewDuals) -> None:
        for period, functions in zip(self.periods, new.periods, strict=True):
            if len(functions):
                period.add(np.array(functions))
        self._waiting += [part[np.isin(part.scenario, self.scenarios)] for part in new.intervals]

    def estimate(self, plan: Floats) -> Estimate:
        values = np.empty((self.scenarios.size, len(self.periods)))
        rows = np.empty(values.shape, dtype=np.int16, order="F")
        for t, period in enumerate(self.periods):
            values[:, t], rows[:, t] = period.best(plan)
        intervals, by_scenario = self._all_intervals(), values.sum(axis=1)
        chosen, gains = np.empty(0, dtype=int), np.empty(0)
        if len(intervals) and not self.is_empty:
            row = np.searchsorted(self.scenarios, intervals.scenario)
            linked, own = np.unique(row, return_inverse=True)
            sums = np.pad(values[linked].cumsum(axis=1), ((0, 0), (1, 0)))
            gains = intervals.constant + intervals.slope @ plan
            gains -= sums[own, intervals.last + 1] - sums[own, intervals.first]
            chosen = best_partition(row, intervals.first, intervals.last, gains, values.shape)
            gains = gains[chosen]
            by_scenario += np.bincount(row[chosen], gains, by_scenario.size)
            self._clock += 1
            self._last_used[chosen] = self._clock
        return Estimate(
            plan, values, rows, chosen, gains, by_scenario, float(self.weights @ by_scenario)
        )

    def cuts(self, estimate: Estimate, spans: list[tuple[int, int]] | None = None) -> Cuts:
        """One for each period, and one for each of the `spans` of periods that intervals cover.

        Left out, the spans are the shortest that split no interval.
        """
        count, intervals = len(self.periods), self._intervals[estimate.intervals]
        spans = _covered_spans(intervals, count) if spans is None else spans
        row = np.searchsorted(self.scenarios, intervals.scenario)
        slopes = np.zeros((count + len(spans), self.plan_size))
        values = np.append(self.weights @ estimate.by_period, np.zeros(len(spans)))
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
            self._last_used, self._waiting = (
                np.append(self._last_used, np.full(added, self._clock)),
                [],
            )
            if self._intervals.slope.nnz > _MOST_INTERVAL_ENTRIES:
                order = np.argsort(-self._last_used, kind="stable")
                entries = np.diff(self._intervals.slope.indptr)[order].cumsum()
                kept = np.sort(order[entries <= 3 * _MOST_INTERVAL_ENTRIES // 4])
                self._intervals, self._last_used = self._intervals[kept], self._last_used[kept]
        return self._intervals


def _covered_spans(intervals: Intervals, periods: int) -> list[tuple[int, int]]:
    steps = np.bincount(intervals.first, minlength=periods) - np.bincount(
        intervals.last, minlength=periods
    )
    edges = np.flatnonzero(np.diff(steps.cumsum() > 0, prepend=False))
    return [(int(first), int(last)) for first, last in edges.reshape(-1, 2)]
