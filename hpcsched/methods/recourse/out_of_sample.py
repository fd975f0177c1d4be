"""Out-of-sample evaluation: a fixed plan in scenarios that it may not have been made for."""

from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import SolverError, StoppedError
from hpcsched.methods.common.duals import recourse_duals
from hpcsched.methods.common.equivalent import single_scenario
from hpcsched.methods.recourse.linking import LinkingColumns, linking_columns
from hpcsched.methods.recourse.stage import second_stage
from hpcsched.methods.recourse.subproblem import Subproblem
from hpcsched.methods.recourse.subtree import Subtree, SubtreeSolution
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

_NAME = "a scenario"


class OutOfSampleEvaluator:
    """Solves each subtree alone, so none may use up a limit that scenarios share. It minimises
    its linking columns (how far a loss exceeds its threshold) first, and only then its cost."""

    def __init__(self, program: Program, plan: Floats, gap: float, stop: Stop) -> None:
        self._original = program
        self._plan = plan
        self._gap = gap
        self._stop = stop
        self._linking_columns = np.flatnonzero(linking_columns(program))
        self._program = _without_rows_across_scenarios(LinkingColumns(program).program)
        self._subproblem: Subproblem | None = None
        if self._program.scenarios.stages == 2 and not self._program.has_integer_recourse:
            self._subproblem = Subproblem(second_stage(self._program), stop)
        self._fix(0.0)

    def evaluate(self, data: Floats, probabilities: Floats, nodes: Ints) -> SubtreeSolution | None:
        """The solution in the scenarios of one subtree, or None if the plan is infeasible there."""
        solution = self._solve_recourse(data, probabilities, nodes)
        if solution is not None or not self._linking_columns.size:
            return solution
        least = self._least_linking_values(data)
        if least is None:
            return None
        self._fix(least)
        try:
            return self._solve_recourse(data, probabilities, nodes)
        finally:
            self._fix(0.0)

    def _fix(self, linking_values: Floats | float) -> None:
        """Fix the plan, extended by these values of the linking columns."""
        values = np.broadcast_to(linking_values, self._linking_columns.shape)
        self._extended_plan = np.append(self._plan, values)
        if self._subproblem is not None:
            self._subproblem.fix(self._extended_plan)

    def _solve_recourse(
        self, data: Floats, probabilities: Floats, nodes: Ints
    ) -> SubtreeSolution | None:
        program = self._program
        plan = self._extended_plan
        if self._subproblem is None:
            subtree = Subtree(program, data, probabilities, nodes, _NAME)
            solution = subtree.solve(plan, self._gap, self._stop)
            return solution if _is_feasible(solution.status) else None
        status, recourse = self._subproblem.attempt(data[0], _NAME)
        if not _is_feasible(status):
            return None
        columns = np.empty((1, program.columns.stage.size))
        columns[0, program.plan_columns] = plan
        columns[0, program.recourse_columns] = recourse.columns
        return SubtreeSolution(status, columns, 0.0, recourse_duals(program, recourse.duals[None]))

    def _least_linking_values(self, data: Floats) -> Floats | None:
        linking = self._linking_columns
        planned = self._original.plan_columns
        problem = single_scenario(self._program, data[0])
        problem.lower[planned] = self._plan
        problem.upper[planned] = self._plan
        problem.cost[:] = 0.0
        problem.cost[linking] = 1.0
        solution = new_solver(problem, _NAME, self._stop, heuristics=False).solve()
        if not _is_feasible(solution.status):
            return None
        least = solution.values[linking]
        return np.where(self._original.columns.integer[linking], least.round(), least)


def _is_feasible(status: SolveStatus) -> bool:
    """Raises unless the solve found an optimum or proved infeasibility."""
    if status is SolveStatus.STOPPED:
        raise StoppedError
    if status is SolveStatus.UNBOUNDED:
        raise SolverError("the plan's cost falls without limit in some scenario")
    return status is SolveStatus.OPTIMAL


def _without_rows_across_scenarios(program: Program) -> Program:
    rows = program.rows
    lower = replace(rows.lower, base=np.where(rows.expected, -np.inf, rows.lower.base))
    upper = replace(rows.upper, base=np.where(rows.expected, np.inf, rows.upper.base))
    return replace(program, rows=replace(rows, lower=lower, upper=upper))
