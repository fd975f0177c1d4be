"""A MIP with most of its integers fixed: it finds feasible points, and gives no lower bound."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.runtime.solver import LP_TOLERANCE, Milp, Solution, new_solver
from hpcsched.runtime.stop import Stop

#: Each round can fix more columns, but copies the matrix. Stopping early only leaves more to solve.
_PRESOLVE_ROUNDS = 4


def solve_restricted(problem: Milp, held: Mask, values: Floats, gap: float, stop: Stop) -> Solution:
    """Solve with the integers that are `held` fixed at their `values`."""
    lower = np.where(held, values.round(), problem.lower)
    upper = np.where(held, values.round(), problem.upper)
    small, kept, point = reduced_problem(replace(problem, lower=lower, upper=upper))
    solver = new_solver(small, "a restricted problem", stop, heuristics=False, presolve=False)
    solution = solver.solve(gap)
    if solution.objective < np.inf:
        point[kept] = solution.values
    return replace(solution, bound=-np.inf, values=point)


def reduced_problem(problem: Milp) -> tuple[Milp, Ints, Floats]:
    """Without fixed columns and redundant rows, on which HiGHS's MIP presolve spends most time.

    Also returns the columns that are left, and a point that has the values of the others.
    """
    kept = np.arange(problem.cost.size)
    point = np.zeros(problem.cost.size)
    for _ in range(_PRESOLVE_ROUNDS):
        is_fixed = problem.lower == problem.upper
        fixed = np.where(is_fixed, problem.lower, 0.0)
        free = np.flatnonzero(~is_fixed)
        point[kept] = fixed
        kept = kept[free]
        problem = _without_fixed_columns(problem, fixed, free)
        problem = _with_tightened_bounds(problem)
        problem = _without_redundant_rows(problem)
    return problem, kept, point


def _without_fixed_columns(problem: Milp, fixed: Floats, free: Ints) -> Milp:
    """`fixed` has the values of the fixed columns, and zero for the `free` ones."""
    matrix = sparse.csr_array(problem.matrix[:, free])
    matrix.eliminate_zeros()
    activity = problem.matrix @ fixed
    return replace(
        problem,
        cost=problem.cost[free],
        lower=problem.lower[free],
        upper=problem.upper[free],
        matrix=matrix,
        row_lower=problem.row_lower - activity,
        row_upper=problem.row_upper - activity,
        integer=None if problem.integer is None else problem.integer[free],
        offset=problem.offset + float(problem.cost @ fixed),
    )


def _with_tightened_bounds(problem: Milp) -> Milp:
    """With the bounds that singleton rows and integrality imply."""
    matrix = problem.matrix
    singletons = np.flatnonzero(np.diff(matrix.indptr) == 1)
    column = matrix.indices[matrix.indptr[singletons]]
    entry = matrix.data[matrix.indptr[singletons]]
    ends = [problem.row_lower[singletons] / entry, problem.row_upper[singletons] / entry]
    implied_lower, implied_upper = np.sort(ends, axis=0)
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    np.maximum.at(lower, column, implied_lower)
    np.minimum.at(upper, column, implied_upper)
    upper = np.where(abs(upper - lower) <= LP_TOLERANCE, lower, upper)
    if problem.integer is not None:
        lower = np.where(problem.integer, np.ceil(lower - LP_TOLERANCE), lower)
        upper = np.where(problem.integer, np.floor(upper + LP_TOLERANCE), upper)
    return replace(problem, lower=lower, upper=upper)


def _without_redundant_rows(problem: Milp) -> Milp:
    """Without the rows that hold at every point within the columns' bounds.

    A forcing row holds only with each of its columns at one bound, and so fixes them there.
    """
    matrix = problem.matrix
    positive, negative = (
        sparse.csr_array((part, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
        for part in (matrix.data.clip(min=0), matrix.data.clip(max=0))
    )
    positive.eliminate_zeros()
    negative.eliminate_zeros()
    least = positive @ problem.lower + negative @ problem.upper
    most = positive @ problem.upper + negative @ problem.lower
    forces_least = 1.0 * (least == problem.row_upper) * np.isfinite(least)
    forces_most = 1.0 * (most == problem.row_lower) * np.isfinite(most)
    to_lower = forces_least @ positive - forces_most @ negative > 0
    to_upper = forces_most @ positive - forces_least @ negative > 0
    may_fall_short = least < problem.row_lower - LP_TOLERANCE
    may_exceed = most > problem.row_upper + LP_TOLERANCE
    rows = np.flatnonzero(may_fall_short | may_exceed)
    return replace(
        problem,
        lower=np.where(
            to_upper & ~to_lower & np.isfinite(problem.upper), problem.upper, problem.lower
        ),
        upper=np.where(to_lower & np.isfinite(problem.lower), problem.lower, problem.upper),
        matrix=matrix[rows],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
    )
