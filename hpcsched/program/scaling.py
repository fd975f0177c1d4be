"""The one place where a `Program` is brought into the range of the solver's tolerances.

Those are absolute, as are the methods' own. So every method solves a program whose continuous
columns, rows and costs have about the sizes of a grid in MW and dollars:

    x = column * x',   row i is divided by row[i],   cost = objective * cost'

All factors are powers of two, which change no digit. Cuts and their estimates are made from the
scaled program, and so are scaled with it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.program.magnitudes import Sizes, log_magnitudes
from hpcsched.program.program import INFINITY, Program

#: What a continuous column's value is brought to.
_TYPICAL_VALUE = 2.0**5
#: Costs keep four digits from the dual tolerance of 1e-7, and cuts stay far below entries of 1e10.
_SMALL_COST = 2.0**-10
_TYPICAL_COST = 2.0**5
_LARGE_COST = 2.0**16
#: A program that has all its numbers within these ranges is left as it is.
_ORDINARY_ENTRIES = 1e-5, 2e5
_ORDINARY_LIMITS = 1.0, 5e3  # the median
_ORDINARY_COSTS = 1e-3, 2e5
_LARGEST_ORDINARY_FLOOR = 1e6
_LARGEST_ORDINARY_INTEGER_COST = 2e6
#: Within these empirical limits, a checkpoint that was solved without scaling keeps its bound.
#: A term is a cost times a demand.
_SAFE_ENTRIES = (1e-8, 1e6)
_SAFE_COSTS = (1e-3, 1e7)
_LARGEST_SAFE_TERM = 2e9
_LEAST_SAFE_FLOOR = 0.1
#: HiGHS drops entries up to 1e-9, takes costs under 1e-7 for zero, and gives wrong MIP bounds
#: with entries of 1e10 beside 1.
_TRUSTED_ENTRIES = (2e-9, 1e9)
_TRUSTED_COSTS = (1e-6, 1e9)


@dataclass(frozen=True)
class Scaling:
    """The user's units for each unit of the scaled program."""

    column: Floats
    row: Floats
    objective: float = 1.0

    @staticmethod
    def identity(program: Program) -> "Scaling":
        height, width = program.matrix.shape
        return Scaling(np.ones(width), np.ones(height))

    @property
    def is_identity(self) -> bool:
        return self.objective == 1 and bool((self.column == 1).all() and (self.row == 1).all())

    def apply(self, program: Program) -> Program:
        """The program as the methods take it: scaled, with no bound that stands for infinity, and
        with no probability of 0. Its outputs, losses and prices stay in the user's units."""
        program = _without_huge_bounds(program)
        if not program.scenarios.probabilities.all():
            program = replace(program, scenarios=program.scenarios.with_positive_probabilities())
        if self.is_identity:
            return program
        columns = program.columns
        rows = program.rows
        matrix = program.matrix
        by_column = sparse.diags_array(self.column)
        scaled_matrix = Matrix(
            sparse.csr_array(sparse.diags_array(1 / self.row) @ matrix.fixed @ by_column),
            matrix.rows,
            matrix.columns,
            _times(matrix.entries, self.column[matrix.columns] / self.row[matrix.rows]),
        )
        return replace(
            program,
            columns=replace(
                columns,
                cost=_times(columns.cost, self.column / self.objective),
                lower=_times(columns.lower, 1 / self.column),
                upper=_times(columns.upper, 1 / self.column),
            ),
            rows=replace(
                rows, lower=_times(rows.lower, 1 / self.row), upper=_times(rows.upper, 1 / self.row)
            ),
            matrix=scaled_matrix,
            offset=_times(program.offset, np.full(1, 1 / self.objective)),
            outputs={
                k: replace(v, matrix=v.matrix @ by_column) for k, v in program.outputs.items()
            },
            losses={k: replace(v, matrix=v.matrix @ by_column) for k, v in program.losses.items()},
            lazy=program.lazy and self._lazy_rows(program.lazy),
            pricing=program.pricing
            and program.pricing.scaled(self.column, self.row, self.objective),
        )

    def _lazy_rows(self, lazy: LazyRows) -> LazyRows:
        """They share one factor, which brings the median of their entries to about 1."""
        if (self.column == 1).all():
            return lazy
        pattern = lazy.pattern
        scale = lazy.scale * self.column[lazy.columns]
        entries = abs(pattern.forms.data) * scale[0, pattern.forms.indices]
        unit = _power_of_two(np.median(entries)) if entries.size else 1.0
        pattern = replace(pattern, constant=pattern.constant / unit, limit=pattern.limit / unit)
        return replace(lazy, pattern=pattern, scale=scale / unit)


def find_scaling(program: Program) -> Scaling:
    sizes = Sizes.of(program)
    if _is_ordinary(sizes):
        return Scaling.identity(program)
    # Where only the costs are out of range the matrix stays as it is, which suits HiGHS's MIP.
    currency = _currency_factor(sizes)
    if _is_ordinary(replace(sizes, cost=sizes.cost / currency)):
        return replace(Scaling.identity(program), objective=currency)
    matrix = sizes.matrix
    integer = sizes.integer
    column = np.where(integer, 1.0, np.exp2(log_magnitudes(sizes).round()) / _TYPICAL_VALUE)
    # A row's largest entry on a continuous column becomes 1. Integers count in a row of their own.
    largest = np.zeros((2, matrix.shape[0]))
    kind = integer[matrix.col].astype(int)
    np.maximum.at(largest, (kind, matrix.row), matrix.data * column[matrix.col])
    row = np.where(largest[0] > 0, largest[0], largest[1])
    costs = (sizes.cost * np.where(integer, 1 / _TYPICAL_VALUE, column))[sizes.cost > 0]
    return Scaling(column, _power_of_two(np.where(row > 0, row, 1.0)), _objective_factor(costs))


def _currency_factor(sizes: Sizes) -> float:
    """The power of two, up to 1, that lifts the least cost into the ordinary range."""
    least = sizes.cost[sizes.cost > 0].min(initial=_ORDINARY_COSTS[0])
    return float(np.exp2(np.floor(np.log2(least / _ORDINARY_COSTS[0]))))


def _objective_factor(costs: Floats) -> float:
    """Bring the median cost to the typical one, as far as the costs at both ends allow."""
    if not costs.size:
        return 1.0
    # The least few costs are often only there to break ties.
    least, median, most = np.quantile(costs, [0.05, 0.5, 1])
    factor = min(max(median / _TYPICAL_COST, most / _LARGE_COST), least / _SMALL_COST)
    return float(_power_of_two(factor))


def is_safe_unscaled(program: Program) -> bool:
    """Whether a bound that was found with no scaling can be believed."""
    sizes = Sizes.of(program)
    integer = sizes.integer
    cost = sizes.cost
    floors = sizes.limits[sizes.is_floor]
    largest_term = cost[~integer].max(initial=0.0) * floors.max(initial=1.0)
    return _is_ordinary(sizes) or (
        largest_term <= _LARGEST_SAFE_TERM
        and _within(cost[cost > 0], *_SAFE_COSTS)
        and _within(sizes.matrix.data, *_SAFE_ENTRIES)
        and (not floors.size or float(np.median(floors)) >= _LEAST_SAFE_FLOOR)
    )


def range_warnings(program: Program, scaling: Scaling) -> list[str]:
    """Name the numbers that no scaling brings within what the solver can be trusted with."""
    sizes = Sizes.of(program)
    columns = program.columns.names
    rows = program.rows
    matrix = sizes.matrix
    priced = np.flatnonzero(sizes.cost)
    # A row across scenarios takes each scenario's entries times its probability.
    probabilities = program.scenarios.probabilities
    weight = np.where(rows.expected, probabilities[probabilities > 0].min(), 1.0) / scaling.row
    entries = matrix.data * scaling.column[matrix.col] * weight[matrix.row]
    costs = (sizes.cost * scaling.column / scaling.objective)[priced]

    def entry(k: int) -> str:
        return f"{matrix.data[k]:.3g} ({columns[matrix.col[k]]} in {rows.names[matrix.row[k]]})"

    def cost(k: int) -> str:
        return f"{sizes.cost[priced[k]]:.3g} ({columns[priced[k]]})"

    return [
        f"the {noun} run from {named(int(values.argmin()))} to {named(int(values.argmax()))}. "
        "Even when scaled, that is wider than HiGHS can be trusted with: it may take the smallest "
        "for zero, and the bound may be wrong. Remove the smallest, or lower the largest"
        for noun, values, named, trusted in (
            ("coefficients", entries, entry, _TRUSTED_ENTRIES),
            ("costs", costs, cost, _TRUSTED_COSTS),
        )
        if not _within(values, *trusted)
    ]


def _is_ordinary(sizes: Sizes) -> bool:
    integer = sizes.integer
    limits = sizes.limits
    cost = sizes.cost
    floors = limits[sizes.is_floor]
    medians = np.array([np.median(part) for part in (floors, limits) if part.size])
    return (
        _within(sizes.matrix.data, *_ORDINARY_ENTRIES)
        and _within(medians, *_ORDINARY_LIMITS)
        and _within(floors, 0, _LARGEST_ORDINARY_FLOOR)
        and _within(cost[~integer & (cost > 0)], *_ORDINARY_COSTS)
        and _within(cost[integer & (cost > 0)], _ORDINARY_COSTS[0], _LARGEST_ORDINARY_INTEGER_COST)
    )


def _within(values: Floats, least: float, most: float) -> bool:
    return bool(((values >= least) & (values <= most)).all())


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.log2(values).round())


def _without_huge_bounds(program: Program) -> Program:
    """Scaled, a bound of 1e30 might no longer be large enough to stand for none."""
    for part in ("columns", "rows"):
        for side, sign in (("lower", -1), ("upper", 1)):
            items = getattr(program, part)
            bound = getattr(items, side)
            is_huge = (sign * bound.base >= INFINITY) & np.isfinite(bound.base)
            if is_huge.any():
                bound = bound.replaced(is_huge, sign * np.inf)
                program = replace(program, **{part: replace(items, **{side: bound})})
    return program


def _times(vector: Affine, factors: Floats) -> Affine:
    return Affine(
        vector.base * factors, sparse.csr_array(sparse.diags_array(factors) @ vector.slope)
    )
