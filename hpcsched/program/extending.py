"""A `Program` with more columns or rows at its end."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.names import Family, Names
from hpcsched.program.program import Columns, Program, Rows

#: Each is a row in every scenario. Beyond this many, a listed program takes too long to solve.
_MOST_LISTED = 50_000


def with_columns(
    program: Program,
    name: str,
    periods: Ints,
    stage: int | Ints,
    bounds: tuple[float, float] = (0.0, np.inf),
    cost: float = 0.0,
    integer: bool = False,
) -> tuple[Program, Ints]:
    """Add a column for each of `periods`, and return their places too."""
    old = program.columns
    count = periods.size

    def wider(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], count))], format="csr")

    columns = Columns(
        _named(old.names, name, periods),
        old.cost.extended(np.full(count, cost)),
        old.lower.extended(np.full(count, bounds[0])),
        old.upper.extended(np.full(count, bounds[1])),
        np.append(old.integer, np.full(count, integer)),
        np.append(old.stage, np.full(count, stage)),
        np.append(old.period, periods),
    )
    extended = replace(
        program,
        columns=columns,
        matrix=replace(program.matrix, fixed=wider(program.matrix.fixed)),
        outputs={k: replace(v, matrix=wider(v.matrix)) for k, v in program.outputs.items()},
        losses={k: replace(v, matrix=wider(v.matrix)) for k, v in program.losses.items()},
        counts=program.counts and replace(program.counts, matrix=wider(program.counts.matrix)),
    )
    return extended, old.stage.size + np.arange(count)


def with_rows(
    program: Program,
    name: str,
    matrix: Matrix,
    upper: Affine,
    stage: int | Ints,
    is_equality: bool = False,
    expected: bool = False,
    periods: Ints | None = None,
) -> Program:
    old = program.rows
    top = program.matrix
    count = len(upper)
    lower = upper if is_equality else Affine.constant(np.full(count, -np.inf), program.data_size)
    rows = Rows(
        _named(old.names, name, np.arange(count) if periods is None else periods),
        Affine.join([old.lower, lower]),
        Affine.join([old.upper, upper]),
        np.append(old.stage, np.full(count, stage)),
        np.append(old.expected, np.full(count, expected)),
    )
    stacked = Matrix(
        sparse.vstack([top.fixed, matrix.fixed], format="csr"),
        np.append(top.rows, top.shape[0] + matrix.rows),
        np.append(top.columns, matrix.columns),
        Affine.join([top.entries, matrix.entries]),
    )
    return replace(program, rows=rows, matrix=stacked)


def with_lazy_rows_listed(program: Program, user: str) -> Program:
    """For a `user` that cannot find them as it goes. It is refused where they are too many."""
    if (lazy := program.lazy) is None:
        return program
    pattern = lazy.pattern
    form = np.arange(pattern.limit.size)[:, None]
    pairs = np.flatnonzero(np.isfinite(pattern.limit)[form] & (form != pattern.pivots))
    if (count := pairs.size * lazy.period.size) > _MOST_LISTED:
        raise InputError(
            f"{user} needs all {count:,} rows of {pattern.name} listed, and takes at most "
            f"{_MOST_LISTED:,}; give it fewer contingencies or periods"
        )
    numbers = (pattern.factors.size * np.arange(lazy.period.size)[:, None] + pairs).ravel()
    matrix, lower, upper = lazy.rows(numbers, program.matrix.shape[1])
    stage = program.columns.stage[lazy.columns].max(axis=1, initial=1)
    old = program.rows
    rows = Rows(
        Names((*old.names.families, Family(pattern.name, [lazy.key(k) for k in numbers]))),
        old.lower.extended(lower),
        old.upper.extended(upper),
        np.append(old.stage, stage.repeat(pairs.size)),
        np.pad(old.expected, (0, count)),
    )
    return replace(program, rows=rows, matrix=program.matrix.above(matrix), lazy=None)


def picking(program: Program, columns: Ints, weights: Floats | float = 1.0) -> sparse.csr_array:
    """A row for each of `columns`, with its weight there."""
    entries = np.broadcast_to(weights, columns.shape), (np.arange(columns.size), columns)
    return sparse.csr_array(entries, (columns.size, program.columns.stage.size), dtype=float)


def _named(names: Names, name: str, periods: Ints) -> Names:
    return Names(
        (*names.families, Family(name, [None] if periods.size == 1 else (periods + 1).tolist()))
    )
