"""Which rows' duals a program reports as prices, and how its units are settled at them.

A row's dual is the derivative of a scenario's cost in the row's bound, with the plan and all
integers fixed. On a tree the cost is the expectation given the row's node. A price is a weighted
sum of duals. For a unit g that puts the amounts a_gi into the priced rows i, in each scenario

    revenue_g = sum_i price_i a_gi,    make-whole_g = max(0, cost_g - revenue_g).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.program.affine import Matrix

#: What `Pricing.settle` gives for each unit.
SETTLEMENT = ("revenue", "cost", "make_whole")


class CostRow(NamedTuple):
    """A row that has the scenario's whole cost in it, as under mean-CVaR.

    With its dual m, each cost counts 1 - m times in the objective, and so in every other dual.
    Prices are divided by that weight.
    """

    row: int
    #: A column of the plan that is in no other row.
    column: int
    #: Brings its dual to the user's units.
    factor: float = 1.0


@dataclass(frozen=True)
class Units:
    """Those that are paid the prices. Columns that were added to the program later are no unit's."""

    names: list[str]
    #: A row for each unit.
    cost: Matrix
    #: A row for each amount that a unit supplies, with the price that it gets.
    supply: sparse.csr_array
    price: Ints
    #: Sums those amounts by unit.
    summing: sparse.csr_array


@dataclass(frozen=True)
class Pricing:
    """The prices are `matrix @ duals`, of `rows`, which ascend and all follow the plan."""

    #: The labels of each reported quantity. Their prices come one after another.
    axes: dict[str, tuple[list[str], ...]]
    rows: Ints
    matrix: sparse.csr_array
    #: The duals at these places in `rows` count times the values of these binary columns.
    switched: Ints
    switches: Ints
    units: Units
    cost_row: CostRow | None = None

    @property
    def size(self) -> int:
        return self.matrix.shape[0]

    def at(self, duals: Floats, columns: Floats) -> Floats:
        """The prices, for each row of `duals` and of `columns`."""
        if self.switched.size:
            duals = duals.copy()
            duals[:, self.switched] *= columns[:, self.switches]
        return (self.matrix @ duals.T).T

    def by_name(self, prices: Floats) -> dict[str, Floats]:
        """Each quantity's part of the last axis, in its own shape."""
        shapes = {name: tuple(map(len, axes)) for name, axes in self.axes.items()}
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        parts = zip(shapes.items(), np.split(prices, ends[:-1], axis=-1), strict=True)
        return {name: part.reshape(prices.shape[:-1] + shape) for (name, shape), part in parts}

    def settle(self, prices: Floats, columns: Floats, data: Floats) -> Floats:
        """`SETTLEMENT` x unit x scenario, from a row of each argument for each scenario."""
        units = self.units
        values = columns.T[: units.supply.shape[1]]
        revenue = units.summing @ ((units.supply @ values) * prices.T[units.price])
        cost = units.cost.fixed @ values
        if units.cost.rows.size:
            terms = units.cost.entries.at(data).T * values[units.cost.columns]
            np.add.at(cost, units.cost.rows, terms)
        return np.array([revenue, cost, np.maximum(cost - revenue, 0.0)])

    def scaled(self, column: Floats, row: Floats, objective: float) -> "Pricing":
        """For the program with these factors of `Scaling`. It still gives the user's units."""
        units = self.units
        by_column = sparse.diags_array(column[: units.supply.shape[1]])
        entries = units.cost.entries.mapped(
            sparse.diags_array(column[units.cost.columns], format="csr")
        )
        cost = replace(units.cost, fixed=units.cost.fixed @ by_column, entries=entries)
        total = self.cost_row
        return replace(
            self,
            matrix=self.matrix @ sparse.diags_array(objective / row[self.rows]),
            units=replace(units, cost=cost, supply=units.supply @ by_column),
            cost_row=total and total._replace(factor=total.factor * objective / row[total.row]),
        )
