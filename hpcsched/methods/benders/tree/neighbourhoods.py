"""Which integers a local search sets free."""

from enum import Enum, auto

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hpcsched.arrays import Floats, Mask
from hpcsched.program.program import Program
from hpcsched.runtime.solver import INTEGRALITY

#: A neighbourhood grows by this factor when its MIP is solved, and shrinks when it is not.
_GROWTH = 1.25
#: The cells that a neighbourhood has at first, and the spare units that a rounding has. HiGHS solves
#: a MIP of that size within a round.
_FIRST_CELLS = 130.0
_FIRST_SPARES = 4.0


class Kind(Enum):
    """What a neighbourhood sets free."""

    #: Where a node's solution is fractional, with some spare units (RENS).
    ROUNDING = auto()
    #: Where the best plan and a node's solution differ (RINS).
    DISAGREEMENT = auto()
    #: Many units in a few periods.
    WINDOW = auto()
    #: A few units in all periods.
    UNITS = auto()


class Neighbourhoods:
    """A unit is a connected part of the first stage's matrix, and a cell is a unit in one period."""

    def __init__(self, program: Program, matrix: sparse.csr_array) -> None:
        planned = program.plan_columns
        own = matrix[:, : planned.size]
        own = sparse.csr_array(own[np.diff(own.indptr) == np.diff(matrix.indptr)])
        graph = sparse.block_array([[None, own.T], [own, None]], format="csr")
        labels = connected_components(graph, directed=False)[1][: planned.size]
        self._integer = np.flatnonzero(program.columns.integer[planned])
        self._unit = np.unique(labels[self._integer], return_inverse=True)[1]
        self._period = program.columns.period[planned][self._integer]
        self._shape = int(self._unit.max()) + 1, int(self._period.max()) + 1
        self._size = planned.size
        self._sizes = {
            kind: _FIRST_SPARES if kind is Kind.ROUNDING else _FIRST_CELLS for kind in Kind
        }

    def around(self, point: Floats, margin: int, costs: Floats, spares: int) -> Mask:
        """The cells in which `point` is fractional, and those of `margin` periods beside them.

        In the same periods, the `spares` idle units that cost least are free too. Without them, a
        large unit has to start wherever the relaxation uses a little of it.
        """
        cells = _widened(self._cells(abs(point - point.round()) > INTEGRALITY), margin)
        periods = np.asarray(cells.any(axis=0))
        prices = self._prices(point, costs, periods)
        cells[np.argsort(prices, kind="stable")[:spares]] |= periods
        return self._columns(cells)

    def choose(
        self,
        kind: Kind,
        centre: Floats,
        relaxed: Floats,
        used: Floats,
        costs: Floats,
        random: np.random.Generator,
    ) -> Mask:
        """Near `centre`, guided by a node's solution. `used` is how much the relaxations use each
        column, and `costs` are the columns' marginal costs."""
        units, periods = self._shape
        noise = random.random(self._shape)
        size = round(self._sizes[kind])
        if kind is Kind.ROUNDING:
            noisy = costs.copy()
            noisy[self._integer] *= 1 + noise[self._unit, 0] / 2
            return self.around(centre, 1, noisy, size)
        differs = self._cells(abs(centre - relaxed) > INTEGRALITY)
        # A unit is worth freeing where it differs from the relaxations, or where they are partly on.
        in_doubt = _widened(differs | self._cells(abs(centre - used) > 0.01), 1)
        units_in_doubt, periods_in_doubt = (np.asarray(in_doubt.any(axis=k)) for k in (1, 0))
        if kind is Kind.DISAGREEMENT:
            distance = abs(np.arange(periods) - random.uniform(0, periods - 1)) / periods
            priority = 2.0 * _widened(differs, 1) + in_doubt - distance - 0.1 * noise
        elif kind is Kind.WINDOW:
            distance = abs(
                np.arange(periods) - random.choice(np.nonzero(in_doubt | ~in_doubt.any())[1])
            )
            priority = in_doubt + 0.5 * units_in_doubt[:, None] - distance / 5 - 0.3 * noise[:, :1]
        else:
            cheapest = np.argsort(self._prices(centre, costs, periods_in_doubt), kind="stable")
            chances = 0.1 + units_in_doubt.astype(float) + differs.any(axis=1)
            chances[cheapest[: units // 10]] += 1.0
            priority = (chances * noise[:, 0])[:, None] + 0.3 * _widened(in_doubt, 3)
        count = min(size, priority.size)
        return self._columns(priority >= np.partition(priority.ravel(), -count)[-count])

    def adapt(self, kind: Kind, is_easy: bool) -> None:
        size = self._sizes[kind] * (_GROWTH if is_easy else 1 / _GROWTH)
        self._sizes[kind] = min(max(size, 1.0), self._shape[0] * self._shape[1])

    def _prices(self, point: Floats, costs: Floats, periods: Mask) -> Floats:
        """For each unit, the mean cost of its cells that are idle in `point`, among these periods."""
        totals = np.zeros(self._shape)
        np.add.at(totals, (self._unit, self._period), costs[self._integer])
        is_idle = ~self._cells(point > INTEGRALITY) & periods
        means = (totals * is_idle).sum(axis=1) / is_idle.sum(axis=1).clip(min=1)
        return np.where(is_idle.any(axis=1), means, np.inf)

    def _cells(self, columns: Mask) -> Mask:
        cells = np.zeros(self._shape, dtype=bool)
        cells[self._unit[columns[self._integer]], self._period[columns[self._integer]]] = True
        return cells

    def _columns(self, cells: Mask) -> Mask:
        is_free = np.zeros(self._size, dtype=bool)
        is_free[self._integer] = cells[self._unit, self._period]
        return is_free


def _widened(cells: Mask, margin: int) -> Mask:
    wide = cells.copy()
    for shift in range(1, margin + 1):
        wide[:, shift:] |= cells[:, :-shift]
        wide[:, :-shift] |= cells[:, shift:]
    return wide
