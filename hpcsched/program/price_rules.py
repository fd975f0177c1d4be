"""What a template says of its prices and its units, and the `Pricing` that follows from it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.names import Names
from hpcsched.program.pricing import Pricing, Units
from hpcsched.program.program import Program

_NONE = -1


class PricedRows(NamedTuple):
    """A constraint whose duals are reported. A key that has no row has the price 0."""

    constraint: Any
    #: The values of each index.
    axes: tuple[Sequence[Hashable], ...]
    #: How much of what is priced one unit of the row stands for, such as hours for a row in MW.
    amount: float
    #: Valid inequalities whose bounds move with a row's while a binary is 1, and which may so take
    #: a part of its dual. Each is the row's key, the inequality and the binary.
    implied: Sequence[tuple[Hashable, Any, Any]] = ()


@dataclass
class PriceRules:
    """A unit supplies what its variables put into the priced rows, and bears their costs."""

    quantities: dict[str, PricedRows] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)
    #: By block, the unit that has its variables. With None, each one's first index names its unit.
    owners: dict[str, str | None] = field(default_factory=dict)
    #: Terms of the units' variables that the objective counts by way of other variables.
    indirect_costs: list[Any] = field(default_factory=list)


def compile_pricing(
    rules: PriceRules, program: Program, expand: Callable[[list[Any]], Matrix]
) -> Pricing | None:
    """`expand` turns expressions into the rows of a matrix. None if no dual follows the plan."""
    row_of = _finder(program.rows.names)
    column_of = _finder(program.columns.names)
    terms = []
    size = 0
    for priced in rules.quantities.values():
        place: dict[Any, int] = {key: size + k for k, key in enumerate(product(*priced.axes))}
        size += len(place)
        own = [(key, row, None) for key, row in priced.constraint.items()]
        terms += [
            (row_of(row), place[key], _NONE if on is None else column_of(on), priced.amount)
            for key, row, on in [*own, *priced.implied]
        ]
    table = np.array(sorted(terms), dtype=float).reshape(-1, 4)
    table = table[program.rows.stage[table[:, 0].astype(int)] > 0]
    if not table.size:
        return None
    rows, places, switches = table[:, :3].astype(int).T
    amounts = table[:, 3]
    is_own = switches == _NONE
    return Pricing(
        {
            name: tuple([str(label) for label in axis] for axis in priced.axes)
            for name, priced in rules.quantities.items()
        },
        rows,
        sparse.csr_array((1 / amounts, (places, np.arange(rows.size))), (size, rows.size)),
        np.flatnonzero(~is_own),
        switches[~is_own],
        _units(rules, program, expand, rows[is_own], places[is_own], amounts[is_own]),
    )


def _units(
    rules: PriceRules,
    program: Program,
    expand: Callable[[list[Any]], Matrix],
    rows: Ints,
    places: Ints,
    amounts: Floats,
) -> Units:
    owner = _owners(rules, program.columns.names)
    count = len(rules.units)
    entries = program.matrix.fixed[rows].tocoo()
    is_owned = owner[entries.col] != _NONE
    row = entries.row[is_owned].astype(int)
    column = entries.col[is_owned]
    pairs, pair = np.unique(owner[column] * rows.size + row, return_inverse=True)
    supplied = entries.data[is_owned] * amounts[row], (pair, column)
    summed = np.ones(pairs.size), (pairs // rows.size, np.arange(pairs.size))
    return Units(
        rules.units,
        _costs(program.columns.cost, expand(rules.indirect_costs), owner, count),
        sparse.csr_array(supplied, (pairs.size, owner.size)),
        places[pairs % rows.size],
        sparse.csr_array(summed, (count, pairs.size)),
    )


def _costs(direct: Affine, indirect: Matrix, owner: Ints, count: int) -> Matrix:
    """A row for each unit."""
    places = indirect.columns, np.arange(indirect.columns.size)
    spread = sparse.csr_array((np.ones(places[0].size), places), (owner.size, places[0].size))
    cost = direct + indirect.entries.mapped(spread)
    cost += Affine.constant(indirect.fixed.sum(axis=0), direct.slope.shape[1])
    certain = np.flatnonzero((owner != _NONE) & ~cost.varies & (cost.base != 0))
    uncertain = np.flatnonzero((owner != _NONE) & cost.varies)
    fixed = sparse.csr_array((cost.base[certain], (owner[certain], certain)), (count, owner.size))
    return Matrix(fixed, owner[uncertain], uncertain, cost[uncertain])


def _owners(rules: PriceRules, columns: Names) -> Ints:
    """The number of each column's unit."""
    number = {name: k for k, name in enumerate(rules.units)}
    owner: list[int] = []
    for family in columns.families:
        keys: Sequence[Any] = family.keys
        block = family.name.partition(".")[0]
        if block not in rules.owners:
            owner += [_NONE] * len(keys)
        elif (unit := rules.owners[block]) is not None:
            owner += [number[unit]] * len(keys)
        else:
            owner += [number.get(key[0], _NONE) if type(key) is tuple else _NONE for key in keys]
    return np.array(owner, dtype=int)


def _finder(names: Names) -> Callable[[Any], int]:
    """Gives the place of a Pyomo variable or constraint."""
    families = {family.name: (family.keys, span.start) for family, span in names.spans()}
    known: dict[int, dict[Hashable, int]] = {}

    def place(member: Any) -> int:
        component = member.parent_component()
        if id(component) not in known:
            keys, start = families[component.name]
            known[id(component)] = {key: k for k, key in enumerate(keys, start)}
        return known[id(component)][member.index()]

    return place
