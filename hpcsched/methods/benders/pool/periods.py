"""The pooled duals of one period."""

import numpy as np

from hpcsched.arrays import Floats, Ints

#: Every estimate costs time in proportion to this. The least recently used are dropped.
_MOST_DUALS = 160
#: Scenarios that are compared with all duals at a time, so that their values stay in the cache.
_CHUNK = 4096


class PeriodDuals:
    """Affine minorants of the period's cost, each a row in the order of the `Layout`."""

    def __init__(self, data: Floats, columns: Ints) -> None:
        """`data` has the period's random parameters, with a row for each scenario."""
        self.columns = columns
        self._data = np.column_stack([np.ones(len(data)), data])
        self._split = self._data.shape[1]
        self.functions = np.empty((0, self._split + columns.size))
        self._last_used = np.empty(0, dtype=int)
        self._clock = 0

    def add(self, functions: Floats) -> None:
        self.functions = np.vstack([self.functions, functions])
        self._last_used = np.append(self._last_used, np.full(len(functions), self._clock))
        if self._last_used.size > _MOST_DUALS:
            kept = np.sort(np.argsort(self._last_used, kind="stable")[-3 * _MOST_DUALS // 4 :])
            self.functions = self.functions[kept]
            self._last_used = self._last_used[kept]

    def best(self, plan: Floats, scenarios: Ints | slice = slice(None)) -> tuple[Floats, Ints]:
        """For each scenario, the greatest minorant at `plan`: its value, and its row."""
        data = self._data[scenarios]
        functions = self._in_data(self.functions, plan).T
        best = np.full(len(data), -np.inf)
        rows = np.zeros(len(data), dtype=int)
        if not len(self.functions):
            return best, rows
        for start in range(0, len(data), _CHUNK):
            values = data[start : start + _CHUNK] @ functions
            rows[start : start + _CHUNK] = own = values.argmax(axis=1)
            best[start : start + _CHUNK] = values[np.arange(own.size), own]
        self._clock += 1
        self._last_used[rows] = self._clock
        return best, rows

    def values(self, functions: Floats, plan: Floats, scenarios: Ints) -> Floats:
        """Each function in its own scenario. One function stands for all of them."""
        return (self._data[scenarios] * self._in_data(functions, plan)).sum(axis=1)

    def slope(self, rows: Ints, weights: Floats) -> Floats:
        """In the period's columns, of the weighted sum of these rows."""
        shares: Floats = np.bincount(rows, weights, len(self.functions)).astype(float)
        return shares @ self.functions[:, self._split :]

    def extreme(self, direction: Floats) -> int:
        """The scenario whose data lies furthest in a direction, which has an item for each slot."""
        return int((self._data @ direction[: self._split]).argmax())

    def _in_data(self, functions: Floats, plan: Floats) -> Floats:
        fixed = functions[:, : self._split].copy()
        fixed[:, 0] += functions[:, self._split :] @ plan[self.columns]
        return fixed
