"""Decomposition in time: a Lagrangian bound and a feasible point of a long horizon's MIP.

Branching multiplies the work of nearly independent days. Solved apart, their work only adds up.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.restriction import reduced_problem, solve_restricted
from hpcsched.program.affine import row_maximum, rows_across
from hpcsched.runtime.solver import Milp, Solution, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: Solves problems to a gap, side by side.
SolveAll = Callable[[Sequence[Milp], float], list[Solution]]
#: A Lagrangian cost this small is a zero that rounding has missed.
_NOISE = 1e-9


class Windows:
    """A MIP whose columns are cut into windows of `length` periods."""

    def __init__(self, problem: Milp, period: Ints, length: int, stop: Stop) -> None:
        self._problem = problem
        self._period = period
        self._length = length
        self._stop = stop
        self._window = period // length
        pattern = problem.matrix
        self._row_window = row_maximum(pattern, self._window)
        self._is_between_windows = rows_across(pattern, self._window)
        self.relaxed = new_solver(replace(problem, integer=None), "the relaxation", stop).solve()

    def bound(self, solve_all: SolveAll, gap: float) -> float:
        """The Lagrangian bound, with the rows between windows dualised at the relaxation's duals."""
        whole = self._problem
        multipliers = self.relaxed.duals * self._is_between_windows
        sides = np.where(multipliers > 0, whole.row_lower, whole.row_upper)
        multipliers[np.isinf(sides)] = 0.0
        cost = whole.cost - whole.matrix.T @ multipliers
        cost[abs(cost) < _NOISE] = 0.0
        parts = []
        for window in np.unique(self._window):
            own = np.flatnonzero(self._window == window)
            rows = np.flatnonzero((self._row_window == window) & ~self._is_between_windows)
            ends = whole.row_lower[rows], whole.row_upper[rows]
            integer = None if whole.integer is None else whole.integer[own]
            matrix = whole.matrix[rows][:, own]
            part = Milp(cost[own], whole.lower[own], whole.upper[own], matrix, *ends, integer)
            parts.append(self._with_shifted_cost(part, own))
        constant = whole.offset + multipliers[multipliers != 0] @ sides[multipliers != 0]
        solutions = solve_all(parts, gap)
        return constant + sum(s.bound - p.offset for s, p in zip(solutions, parts, strict=True))

    def point(self, solve_all: SolveAll, gap: float) -> Floats | None:
        """Each window chooses its integers, with a margin of relaxed periods between it and the
        rest, which stays as in the relaxation. Then one restricted MIP chooses again the
        continuous columns, and the integers in rows between windows or in windows that failed."""
        whole = self._problem
        relaxed = self.relaxed.values
        margin = self._length // 4
        assert whole.integer is not None
        parts = []
        values = relaxed.copy()
        for first in np.unique(self._window) * self._length:
            place = self._period - first
            is_far = (place < -margin) | (place >= self._length + margin)
            lower, upper = (np.where(is_far, relaxed, end) for end in (whole.lower, whole.upper))
            integer = whole.integer & (place >= 0) & (place < self._length)
            part, kept, point = reduced_problem(
                replace(whole, lower=lower, upper=upper, integer=integer)
            )
            values[integer] = point[integer]
            parts.append((self._with_shifted_cost(part, kept), kept, integer[kept]))
        is_unfixed = whole.matrix.T.astype(bool) @ self._is_between_windows
        for (_, kept, own), solution in zip(
            parts, solve_all([p[0] for p in parts], gap), strict=True
        ):
            if solution.status is SolveStatus.OPTIMAL:
                values[kept[own]] = solution.values[own]
            else:
                is_unfixed[kept] = True
        repaired = solve_restricted(whole, whole.integer & ~is_unfixed, values, gap, self._stop)
        return repaired.values if repaired.status is SolveStatus.OPTIMAL else None

    def _with_shifted_cost(self, part: Milp, columns: Ints) -> Milp:
        """A gap is relative, so each part's cost is shifted to start at its share of the whole."""
        share = abs(self.relaxed.objective) / np.unique(self._window).size
        return replace(part, offset=share - float(part.cost @ self.relaxed.values[columns]))
