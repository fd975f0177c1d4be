"""The recourse LP of one fixed plan, with all its uncertainty on the right-hand side."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.recourse.stage import second_stage
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop


@dataclass(frozen=True)
class Point:
    """A point of the uncertainty set, with the plan's cost there: infinite if it is infeasible."""

    data: Floats
    cost: float
    columns: Floats | None = None
    gradient: Floats | None = None
    #: Of the priced rows.
    duals: Floats | None = None


class RecourseLp:
    """Minimise `cost @ y + constant` with `matrix @ y >= sides(data)`, or equal where `is_equality`.
    The columns' bounds are rows too."""

    def __init__(self, program: Program, plan: Floats, nominal: Floats, stop: Stop) -> None:
        stage = second_stage(program)
        self.period = program.columns.period[program.recourse_columns]
        self.cost = stage.cost.base
        plan_costs = program.columns.cost.base[program.plan_columns]
        self.constant = float(plan_costs @ plan + program.offset.base[0])

        # T(u) x is affine in the data u, and goes to the right-hand side.
        technology = stage.technology_matrix
        entries = technology.rows.size
        factors = plan[technology.columns], (technology.rows, np.arange(entries))
        shift = technology.entries.mapped(sparse.csr_array(factors, (technology.shape[0], entries)))
        shift += Affine.constant(technology.fixed @ plan, program.data_size)
        lower = Affine.join([stage.row_lower - shift, stage.lower])
        upper = Affine.join([stage.row_upper - shift, stage.upper])
        identity = sparse.eye_array(self.cost.size)
        rows = sparse.vstack([stage.recourse_matrix.at(nominal), identity], format="csr")

        is_equality = (lower.base == upper.base) & (abs(lower.slope - upper.slope).sum(axis=1) == 0)
        has_lower = np.isfinite(lower.base)
        has_upper = np.isfinite(upper.base) & ~is_equality
        self.matrix = sparse.vstack([rows[has_lower], -rows[has_upper]], format="csr")
        self.sides = Affine.join([lower[has_lower], -upper[has_upper]])
        self.sides.slope.eliminate_zeros()
        self.is_equality = np.append(is_equality[has_lower], np.zeros(has_upper.sum(), dtype=bool))

        # A row's dual is that of its lower bound, less that of its upper bound.
        pricing = program.pricing
        priced = program.place_in_recourse[pricing.rows] if pricing else np.empty(0, dtype=int)
        signs = sparse.eye_array(has_lower.size, format="csr")[priced].tocsc()
        self._priced = sparse.hstack([signs[:, has_lower], -signs[:, has_upper]], format="csr")

        free = np.full(self.cost.size, np.inf)
        row_bounds = self.row_bounds(self.sides.at(nominal))
        problem = Milp(self.cost, -free, free, self.matrix, *row_bounds, offset=self.constant)
        self._solver = new_solver(problem, "a point of the uncertainty set", stop)

    def row_bounds(self, sides: Floats) -> tuple[Floats, Floats]:
        return sides, np.where(self.is_equality, sides, np.inf)

    def at(self, data: Floats) -> Point:
        self._solver.set_row_bounds(*self.row_bounds(self.sides.at(data)))
        solution = self._solver.solve()
        if solution.status is SolveStatus.STOPPED:
            raise StoppedError
        if solution.status is not SolveStatus.OPTIMAL:
            return Point(data, math.inf if solution.status is SolveStatus.INFEASIBLE else -math.inf)
        gradient = solution.duals @ self.sides.slope
        duals = self._priced @ solution.duals
        return Point(data, solution.objective, solution.values, gradient, duals)
