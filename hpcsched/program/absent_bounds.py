"""Bounds that some scenarios do not have, or that are learnt only after their column is decided.

A `Program` is affine in finite data, so it has no place for a bound u that is sometimes infinite.
Such a bound on a column first becomes a row. The row a x <= u then becomes

    a x - z s <= u,    s >= 0,

with a new random parameter z. Where the bound is absent, z is 1 and the infinite parameter is 0, so
the slack s frees the row. Elsewhere z is 0. This is exact, as no big-M would be. A row with two
sides is split in two first, as the slack of one side would also have to keep within the other.
"""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import InputError
from hpcsched.program.affine import Affine, Matrix, row_maximum
from hpcsched.program.core import reporting_all_columns
from hpcsched.program.extending import picking, with_columns, with_rows
from hpcsched.program.names import Family, Names
from hpcsched.program.program import INFINITY, Program
from hpcsched.program.scenarios import Listed, Source

_SIDES = (("lower", -1.0), ("upper", 1.0))


@dataclass(frozen=True)
class _FiniteData:
    """A source with 0 for its infinite values, and then z for each of `parameters`."""

    source: Source
    parameters: Ints

    def values(self, scenarios: Ints) -> Floats:
        values = self.source.values(scenarios)
        is_absent = abs(values) >= INFINITY
        return np.hstack([np.where(is_absent, 0.0, values), is_absent[:, self.parameters]])

    def identity(self) -> dict[str, object]:
        return self.source.identity()


def with_absent_bounds(
    program: Program, least: Floats, most: Floats, revealed: Ints | None = None
) -> Program:
    """`least` and `most` are the range of each random parameter, and `revealed` is its stage."""
    is_absent = np.maximum(-least, most) >= INFINITY
    revealed = np.zeros(is_absent.size, dtype=int) if revealed is None else revealed
    original = program
    for side, sign in _SIDES:
        program = _with_column_bounds_as_rows(program, side, sign, least, most, revealed)
    if is_absent.any():
        _require_only_in_bounds(program, is_absent)
        program = _with_ranged_rows_split(program, is_absent)
        program = _with_finite_data(program, np.flatnonzero(is_absent))
        program = _with_slacks(program, is_absent, least, most)
    return program if program is original else reporting_all_columns(program)


def _with_column_bounds_as_rows(
    program: Program, side: str, sign: float, least: Floats, most: Floats, revealed: Ints
) -> Program:
    """The column keeps the loosest of its bounds, so that a binary stays one."""
    columns = program.columns
    bound: Affine = getattr(columns, side)
    known = row_maximum(bound.slope, revealed)
    is_absent = abs(bound.slope) @ (np.maximum(-least, most) >= INFINITY) > 0
    is_moved = is_absent | (known > columns.stage)
    if not (moved := np.flatnonzero(is_moved)).size:
        return program
    upper = bound[moved] if sign > 0 else -bound[moved]
    least, most = np.clip([least, most], -INFINITY, INFINITY)
    loosest = upper.base + upper.slope.maximum(0) @ most + upper.slope.minimum(0) @ least
    base = bound.base.copy()
    base[moved] = sign * np.where(is_absent[moved], np.inf, loosest)
    matrix = Matrix.constant(picking(program, moved, sign), program.data_size)
    longer = with_rows(program, "", matrix, upper, np.maximum(known, columns.stage)[moved])
    names = _with_family(program.rows.names, f"{side}_bound", columns.names, moved)
    columns = replace(columns, **{side: bound.replaced(is_moved, base)})  # type: ignore[arg-type]
    return replace(longer, columns=columns, rows=replace(longer.rows, names=names))


def _require_only_in_bounds(program: Program, is_absent: Mask) -> None:
    matrix = program.matrix
    for j in np.flatnonzero(abs(program.columns.cost.slope) @ is_absent).tolist():
        _refuse(f"the cost of {program.columns.names[j]}")
    for k in np.flatnonzero(abs(matrix.entries.slope) @ is_absent):
        _refuse(f"a coefficient in {program.rows.names[matrix.rows[k]]}")
    if (abs(program.offset.slope) @ is_absent).any():
        _refuse("the objective's constant")


def _with_ranged_rows_split(program: Program, is_absent: Mask) -> Program:
    """Where a row may lose one of its two sides, the upper one moves to a row of its own."""
    rows = program.rows
    is_moved = np.isfinite(rows.lower.base) & np.isfinite(rows.upper.base)
    is_moved &= abs(rows.upper.slope - rows.lower.slope) @ is_absent > 0
    if not (moved := np.flatnonzero(is_moved)).size:
        return program
    matrix = program.matrix.take(moved, np.arange(program.matrix.shape[1]))
    program = replace(program, rows=replace(rows, upper=rows.upper.replaced(is_moved, np.inf)))
    longer = with_rows(program, "", matrix, rows.upper[moved], rows.stage[moved])
    names = _with_family(rows.names, "upper_side", rows.names, moved)
    return replace(longer, rows=replace(longer.rows, names=names))


def _with_finite_data(program: Program, parameters: Ints) -> Program:
    def wider(vector: Affine) -> Affine:
        return vector.with_more_data(parameters.size)

    scenarios = program.scenarios
    source: Source = _FiniteData(scenarios.source, parameters)
    if isinstance(scenarios.source, Listed):
        source = Listed(source.values(np.arange(len(scenarios))))
    columns = program.columns
    rows = program.rows
    return replace(
        program,
        columns=replace(
            columns,
            cost=wider(columns.cost),
            lower=wider(columns.lower),
            upper=wider(columns.upper),
        ),
        rows=replace(rows, lower=wider(rows.lower), upper=wider(rows.upper)),
        matrix=replace(program.matrix, entries=wider(program.matrix.entries)),
        offset=wider(program.offset),
        scenarios=replace(scenarios, source=source),
    )


def _with_slacks(program: Program, is_absent: Mask, least: Floats, most: Floats) -> Program:
    """A slack for each side of a row and each of its parameters that may be infinite."""
    parameters = np.flatnonzero(is_absent)
    for side, sign in _SIDES:
        rows = program.rows
        used = getattr(rows, side).slope[:, parameters].tocoo()
        if not used.nnz:
            continue
        tightest = np.where(sign * used.data > 0, -least[parameters][used.col], 0.0)
        tightest += np.where(sign * used.data < 0, most[parameters][used.col], 0.0)
        for i in used.row[tightest >= INFINITY]:
            _refuse(f"the limit of {rows.names[i]}", ", so nothing can meet it")
        period = row_maximum(program.matrix.pattern, program.columns.period)[used.row]
        wider, slacks = with_columns(program, "", period, rows.stage[used.row])
        names = _with_family(program.columns.names, f"{side}_slack", rows.names, used.row)
        places = np.arange(used.nnz), is_absent.size + used.col
        slope = sparse.csr_array((np.full(used.nnz, -sign), places), (used.nnz, program.data_size))
        matrix = Matrix(
            wider.matrix.fixed,
            np.append(wider.matrix.rows, used.row),
            np.append(wider.matrix.columns, slacks),
            Affine.join([wider.matrix.entries, Affine(np.zeros(used.nnz), slope)]),
        )
        program = replace(wider, columns=replace(wider.columns, names=names), matrix=matrix)
    return program


def _with_family(names: Names, name: str, owners: Names, members: Ints) -> Names:
    taken = {family.name for family in names.families}
    while name in taken:
        name += "_"
    return Names((*names.families, Family(name, [owners[k] for k in members])))


def _refuse(what: str, consequence: str = "") -> NoReturn:
    raise InputError(f"{what} is infinite in some scenario{consequence}")
