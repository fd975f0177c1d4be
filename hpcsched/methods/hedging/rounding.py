"""The plan nearest to a point, among those that satisfy the first stage and the feasibility cuts."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.common.equivalent import best_completion, first_stage
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.program.program import Program
from hpcsched.runtime.solver import INTEGRALITY, Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

_NAME = "the rounding problem"
#: The distance only guides a heuristic, so a plan that is nearly the nearest will do.
_GAP = 0.01
#: Keeps the weights finite if every rho is next to zero.
_SMALLEST_RHO = 1e-9


class Rounding:
    """A MIP over the first stage, with the feasibility cuts that evaluations have given."""

    def __init__(self, program: Program, mean_data: Floats, stop: Stop) -> None:
        self._stop = stop
        self.first_stage = first_stage(program, mean_data)
        self._integer = program.columns.integer[program.plan_columns]
        is_read_later = program.matrix.pattern.T @ (program.rows.stage > 0) > 0
        self._is_rounded = self._integer | is_read_later[program.plan_columns]
        self.feasibility_cuts = Cuts.none(self._integer.size)

    def nearest(self, target: Floats, rho: Floats, threshold: float) -> Floats | SolveStatus:
        """The plan at the least rho-weighted distance, or why there is none.

        An integer column whose fraction is above `threshold` is rewarded for rounding up.
        """
        problem = self._problem(target, rho, threshold)
        solution = new_solver(problem, _NAME, self._stop).solve(_GAP)
        if solution.status is not SolveStatus.OPTIMAL:
            return solution.status
        try:
            values = best_completion(problem, solution.values, _NAME, self._stop)
        except StoppedError:
            return SolveStatus.STOPPED
        plan = self._with_cheapest_rest(values[: target.size])
        return plan.clip(self.first_stage.lower, self.first_stage.upper) + 0.0

    def _problem(self, target: Floats, rho: Floats, threshold: float) -> Milp:
        """plan = floor + first unit up + further up - down. All but the floor are columns."""
        first = self.first_stage
        cuts = self.feasibility_cuts
        size = target.size
        floor = np.where(self._integer, np.floor(target + INTEGRALITY), target)
        reward = np.where(self._integer, target - floor - threshold, 0.0)
        weight = rho / rho.max(initial=_SMALLEST_RHO)
        identity = sparse.eye_array(size, format="csr")
        blocks = [
            [sparse.vstack([first.matrix, -cuts.slope]), None],
            [identity, sparse.hstack([-identity, -identity, identity])],
        ]
        return Milp(
            np.concatenate([np.zeros(size), -weight * reward, weight, weight]),
            np.append(first.lower, np.zeros(3 * size)),
            np.concatenate([first.upper, self._integer, np.full(2 * size, np.inf)]),
            sparse.block_array(blocks, format="csr"),
            np.concatenate([first.row_lower, cuts.constant, floor]),
            np.concatenate([first.row_upper, np.full(len(cuts), np.inf), floor]),
            np.append(self._integer, np.zeros(3 * size, dtype=bool)),
        )

    def _with_cheapest_rest(self, plan: Floats) -> Floats:
        """A column that the recourse never reads, such as a rebate, takes its cheapest value."""
        if self._is_rounded.all():
            return plan
        first = self.first_stage
        lower = np.where(self._is_rounded, plan, first.lower)
        upper = np.where(self._is_rounded, plan, first.upper)
        solution = new_solver(replace(first, lower=lower, upper=upper), _NAME, self._stop).solve()
        return solution.values if solution.status is SolveStatus.OPTIMAL else plan
