"""Solvers for a problem with lazy rows: solve, add the rows that are violated, and solve again.

Each round solves a relaxation. So its bound is valid, and its infeasibility is the problem's. Its
point is given out only if it violates no lazy row.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.runtime.solver.cold import ColdSolver
from hpcsched.runtime.solver.highs import HighsSolver
from hpcsched.runtime.solver.interface import (
    EarlyStop,
    Milp,
    Solution,
    Solver,
    SolverOptions,
    SolveStatus,
)
from hpcsched.runtime.stop import DelayedStop, Stop

#: How long after a stop a MIP's point may still be made feasible. A scheduler's kill may follow.
_REPAIR_SECONDS = 2.0


class SeparatingLp(HighsSolver):
    """It stays warm from round to round. Its callers see their own rows only."""

    def __init__(self, problem: Milp, name: str, stop: Stop | None, options: SolverOptions) -> None:
        super().__init__(problem, name, stop, options)
        assert problem.lazy is not None
        self._lazy = problem.lazy
        self._stop = stop
        self._is_lazy = np.zeros(problem.row_lower.size, dtype=bool)
        self._present = 0
        self._add_found_rows()

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        super().add_rows(matrix, lower, upper)
        self._is_lazy = np.pad(self._is_lazy, (0, lower.size))

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        sides = np.array(self._row_bounds)
        sides[:, ~self._is_lazy] = lower, upper
        super().set_row_bounds(*sides)

    def solve(
        self, gap: float = 0.0, start: Floats | None = None, absolute_gap: float = 1e-9
    ) -> Solution:
        while (solution := super().solve()).status is SolveStatus.OPTIMAL:
            if not self._lazy.cuts_off(solution.values, self._present):
                duals = solution.duals
                return replace(
                    solution, duals=duals[~self._is_lazy], lazy_duals=duals[self._is_lazy]
                )
            if self._stop is not None and self._stop():
                return Solution(SolveStatus.STOPPED, bound=solution.bound)
            self._add_found_rows()
        return solution

    def _add_found_rows(self) -> None:
        if added := len(self._lazy) - self._present:
            super().add_rows(*self._lazy.rows(self._present, self._cost.size))
            self._is_lazy = np.append(self._is_lazy, np.ones(added, dtype=bool))
            self._present += added


class SeparatingMip(ColdSolver):
    """The linear relaxation finds most rows. A round's point that violates others is repaired, by
    an LP with its integers fixed. That is often within the gap, and otherwise starts the next round.
    """

    def __init__(
        self, problem: Milp, name: str, stop: Stop | None, new_round: Callable[[Milp], Solver]
    ) -> None:
        super().__init__(problem)
        assert problem.lazy is not None
        self.name = name
        self.early_stop = EarlyStop()
        self.work = 0.0
        self._lazy = problem.lazy
        self._stop = stop
        self._new_round = new_round
        self._progress_listeners: list[Callable[[float, float], None]] = []
        self._improvement_listeners: list[Callable[[Floats], None]] = []
        #: Of the present solve: the best point that violates no row, and the best bound.
        self._best = Solution(SolveStatus.STOPPED)

    def on_progress(self, listener: Callable[[float, float], None]) -> None:
        self._progress_listeners.append(listener)

    def on_improvement(self, listener: Callable[[Floats], None]) -> None:
        self._improvement_listeners.append(listener)

    def solve(
        self, gap: float = 0.0, start: Floats | None = None, absolute_gap: float = 1e-9
    ) -> Solution:
        self._best = Solution(SolveStatus.STOPPED)
        if not len(self._lazy):
            relaxed = self._solve_lp(self.problem, self._stop)
            if relaxed.status in (SolveStatus.INFEASIBLE, SolveStatus.STOPPED):
                return relaxed
            self._best = replace(self._best, bound=relaxed.bound)
        while True:
            present = len(self._lazy)
            solution = self._round(gap, start, absolute_gap)
            if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
                return solution
            self._best = replace(self._best, bound=max(self._best.bound, solution.bound))
            has_point = solution.objective < math.inf
            is_done = not has_point or self._offer(solution.values, present)
            if not is_done:
                self._repair(solution.values)
            best = replace(self._best, bound=min(self._best.bound, self._best.objective))
            if best.objective < math.inf:
                start = best.values
                is_done |= best.objective - best.bound <= max(
                    gap * abs(best.objective), absolute_gap
                )
            if is_done or solution.status is SolveStatus.STOPPED:
                return replace(best, status=solution.status)

    def _round(self, gap: float, start: Floats | None, absolute_gap: float) -> Solution:
        def tell_progress(bound: float, _: float) -> None:
            for listener in self._progress_listeners:
                listener(max(bound, self._best.bound), self._best.objective)

        def offer(values: Floats) -> None:
            self._offer(values, present)

        present = len(self._lazy)
        solver = self._new_round(replace(self.problem, lazy=None))
        if present:
            solver.add_rows(*self._lazy.rows(0, self.problem.cost.size))
        solver.on_progress(tell_progress)
        solver.on_improvement(offer)
        solution = solver.solve(gap, start, absolute_gap)
        self.work += solver.work
        return solution

    def _offer(self, values: Floats, present: int) -> bool:
        """Keep the point if it is feasible and the best so far. Return whether it is feasible."""
        if self._lazy.cuts_off(values, present):
            return False
        objective = float(self.problem.cost @ values) + self.problem.offset
        if objective < self._best.objective:
            self._best = replace(self._best, objective=objective, values=values)
            for listener in self._improvement_listeners:
                listener(values)
        return True

    def _repair(self, values: Floats) -> None:
        stop = None if self._stop is None else DelayedStop(self._stop, _REPAIR_SECONDS)
        repaired = self._solve_lp(self.problem.with_integers_fixed(values), stop)
        if repaired.status is SolveStatus.OPTIMAL:
            self._offer(repaired.values, len(self._lazy))

    def _solve_lp(self, problem: Milp, stop: Stop | None) -> Solution:
        solver = SeparatingLp(replace(problem, integer=None), self.name, stop, SolverOptions())
        solution = solver.solve()
        self.work += solver.work
        return solution
