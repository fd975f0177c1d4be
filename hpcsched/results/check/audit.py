"""Testing arrays of conditions, and naming those that fail."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.tolerances import PURE, Tolerances
from hpcsched.results.dispatch import Dispatch
from hpcsched.results.result import Result

#: Of the limit itself, so that rounding in a large number is no violation.
_RELATIVE = 1e-7
#: One wrong array could otherwise print millions of lines.
_MOST_NAMED_PER_RULE = 50

Axes = Sequence[Sequence[str]]


class Tally:
    """How many conditions were tested, and those that failed."""

    def __init__(self) -> None:
        self.violations: list[str] = []
        self.tested = self.failed = 0

    def fail(self, violation: str) -> None:
        self.tested = self.tested + 1
        self.failed = self.failed + 1
        self.violations.append(violation)


class Comparisons:
    """Conditions that may be missed by `tolerance`, which broadcasts as a limit does."""

    def __init__(self, tally: Tally, tolerance: Any) -> None:
        self._tally = tally
        self.tolerance = tolerance

    def at_most(self, rule: str, value: Any, limit: Any, axes: Axes = ()) -> None:
        self._test(rule, value, limit, axes, "is above", np.subtract(value, limit))

    def at_least(self, rule: str, value: Any, limit: Any, axes: Axes = ()) -> None:
        self._test(rule, value, limit, axes, "is below", np.subtract(limit, value))

    def equal(self, rule: str, value: Any, expected: Any, axes: Axes = ()) -> None:
        self._test(rule, value, expected, axes, "should be", np.abs(np.subtract(value, expected)))

    def within(self, rule: str, value: Any, lowest: Any, highest: Any, axes: Axes = ()) -> None:
        self.at_least(rule, value, lowest, axes)
        self.at_most(rule, value, highest, axes)

    def _test(self, rule: str, value: Any, limit: Any, axes: Axes, verb: str, excess: Any) -> None:
        value, limit, excess = np.broadcast_arrays(value, limit, excess)
        scale = np.where(np.isfinite(limit), np.abs(limit), 0.0)
        wrong = np.argwhere(~(excess <= self.tolerance + _RELATIVE * scale))  # a NaN is wrong too
        tally = self._tally
        tally.tested = tally.tested + value.size
        tally.failed = tally.failed + len(wrong)
        for index in map(tuple, wrong[:_MOST_NAMED_PER_RULE]):
            place = "".join(f", {axis[i]}" for axis, i in zip(axes, index, strict=True))
            tally.violations.append(
                f"{rule}{place}: {value[index]:.10g} {verb} {limit[index]:.10g}"
            )
        if (more := len(wrong) - _MOST_NAMED_PER_RULE) > 0:
            tally.violations.append(f"{rule}: and {more:,} more")


class Audit(Tally, Comparisons):
    """Its own comparisons are of power. `money`, `gas` and `pure` numbers have theirs."""

    def __init__(self) -> None:
        Tally.__init__(self)
        self.scope = ""
        self.pure = self.allowing(PURE)
        self.tolerate(Tolerances(money=0.0))

    def tolerate(self, tolerances: Tolerances) -> None:
        Comparisons.__init__(self, self, tolerances.power)
        self.money = self.allowing(tolerances.money)
        self.gas = self.allowing(tolerances.gas)
        self._by_name = tolerances.by_name

    def allowing(self, tolerance: Any) -> Comparisons:
        return Comparisons(self, tolerance)

    def of(self, quantity: str) -> Comparisons:
        """In the unit of a quantity of the plan or the dispatch, or of a loss."""
        return self.allowing(self._by_name.get(quantity, self.tolerance))


class Realisations:
    """The stored scenarios and, after them, the mean.

    Under a fixed plan the constraints are convex, so the mean dispatch has to satisfy them too,
    with the mean data. That brings every scenario under the check, stored or not.
    """

    def __init__(self, result: Result, dispatch: Dispatch) -> None:
        self._result = result
        self.dispatch = dispatch
        names = result.scenario_table["name"]
        self.labels = [f"scenario {names[k]}" for k in dispatch.stored] + ["the mean"]
        self.is_complete = dispatch.stored.size == result.scenarios
        some = "all" if self.is_complete else f"the mean and {dispatch.stored.size} of"
        whole = f" of {some} {result.scenarios:,} scenarios" * (result.scenarios > 1)
        self.scope = f"the dispatch{whole}"
        #: The model's own losses as the physics finds them, realisation x period.
        self.losses: dict[str, Floats] = {}
        self._data = np.vstack([dispatch.data, dispatch.mean_data])

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def periods(self) -> int:
        return len(next(iter(self._result.case["forecast"].values())))

    def quantity(self, name: str, rows: int, periods: int) -> Floats:
        """A realisation x row x period array. Without rows, a quantity is not stored."""
        if rows == 0:
            return np.zeros((len(self), 0, periods))
        values = np.concatenate([self.dispatch.by_scenario[name], self.dispatch.mean[name][None]])
        if values.shape != (len(self), rows, periods):
            raise ValueError(f"{name} has the shape {values.shape[1:]}, not {(rows, periods)}")
        return values

    def varying(self, rows: Sequence[dict[str, Any]], key: str, absent: float = np.inf) -> Floats:
        """One key of a table's rows, each a number or a series: realisation x row x period."""
        values = np.empty((len(self), len(rows), self.periods))
        for k, value in enumerate(row.get(key) for row in rows):
            given = absent if value is None else value
            values[:, k] = self.series(given) if isinstance(given, str) else given
        return values

    def forecast(self, value: float | str) -> Floats:
        if not isinstance(value, str):
            return np.full(self.periods, value)
        forecast = self._result.case["forecast"]
        return np.array(next(v for k, v in forecast.items() if _folded(k) == _folded(value)))

    def expectation(self, costs: Floats, account: str) -> float:
        """Of a cost that the mean dispatch does not give. Without all scenarios, it is as stated."""
        if self.is_complete:
            return float(self._result.scenario_table["probability"] @ costs[:-1])
        return self._result.costs.get(account, 0.0)

    def named(self, name: str, noun: str, rows: Sequence[str]) -> tuple[Floats, Axes]:
        """A quantity, and the labels along its axes."""
        return self.quantity(name, len(rows), self.periods), self.axes(noun, rows)

    def axes(self, noun: str, rows: Sequence[str]) -> Axes:
        periods = [f"period {t + 1}" for t in range(self.periods)]
        return [self.labels, [f"{noun} {row}" for row in rows], periods]

    def series(self, name: str) -> Floats:
        """A realisation x period array."""
        return self._data.reshape(len(self), -1, self.periods)[:, self.position(name)]

    def position(self, name: str) -> int:
        """Of a series among the forecast's."""
        return [_folded(known) for known in self._result.case["forecast"]].index(_folded(name))


def _folded(name: str) -> str:
    return "_".join(name.lower().split())


def column(rows: Sequence[dict[str, Any]], key: str, absent: float = np.inf) -> Floats:
    """One key of a table's rows, shaped to broadcast over periods. Results of earlier releases
    lack the later keys, which count as `absent`."""
    values = [absent if row.get(key) is None else row[key] for row in rows]
    return np.array(values, dtype=float)[:, None]
