"""Bounds that a program's rows imply for columns that have none, affine in the data."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program

#: A round carries bounds one row further. This limits the time spent on a long chain of rows.
_MOST_ROUNDS = 20


def implied_bounds(program: Program) -> Iterator[tuple[Affine, Affine]]:
    """The columns' own lower and upper bounds, and then those after each round of propagation."""
    lower = program.columns.lower
    upper = program.columns.upper
    yield lower, upper
    matrix, limit = _inequalities(program)
    data = program.scenarios.source.values(np.arange(1))[0]
    for _ in range(_MOST_ROUNDS):
        missing = np.isinf([lower.base, upper.base]).sum()
        # A lower bound of x is an upper bound of -x.
        upper = _filled_upper(matrix, limit, lower, upper, data)
        lower = -_filled_upper(-matrix, limit, -upper, -lower, data)
        if np.isinf([lower.base, upper.base]).sum() == missing:
            return
        yield lower, upper


def _inequalities(program: Program) -> tuple[sparse.csr_array, Affine]:
    """As `matrix @ x <= limit`: the rows that hold in each scenario, with deterministic entries."""
    rows = program.rows
    fixed = program.matrix.fixed
    usable = ~rows.expected
    usable[program.matrix.rows] = False
    above, below = (np.flatnonzero(usable & np.isfinite(b.base)) for b in (rows.upper, rows.lower))
    matrix = sparse.vstack([fixed[above], -fixed[below]], format="csr")
    matrix.eliminate_zeros()
    return matrix, Affine.join([rows.upper[above], -rows.lower[below]])


def _filled_upper(
    matrix: sparse.csr_array, limit: Affine, lower: Affine, upper: Affine, data: Floats
) -> Affine:
    """a x <= limit - the least of the row's other terms. The row that is tightest at `data` counts."""
    no_lower = np.isinf(lower.base)
    no_upper = np.isinf(upper.base)
    least = lower.replaced(no_lower, 0.0)
    most = upper.replaced(no_upper, 0.0)
    rising = matrix.maximum(0)
    falling = matrix.minimum(0)
    slack = limit - least.mapped(rising) - most.mapped(falling)
    unbounded_terms = rising.sign() @ no_lower - falling.sign() @ no_upper
    entries = matrix.tocoo()
    usable = (entries.data > 0) & no_upper[entries.col]
    usable &= unbounded_terms[entries.row] == no_lower[entries.col]
    row = entries.row[usable]
    column = entries.col[usable]
    weight = entries.data[usable]
    order = np.argsort(slack.at(data)[row] / weight, kind="stable")
    best = order[np.unique(column[order], return_index=True)[1]]
    dividing = sparse.csr_array((1 / weight[best], (column[best], row[best])), matrix.shape[::-1])
    is_found = np.isin(np.arange(len(upper)), column)
    return upper.replaced(is_found, 0.0) + least.replaced(~is_found, 0.0) + slack.mapped(dividing)
