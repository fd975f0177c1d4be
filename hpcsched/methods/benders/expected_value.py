"""The linear relaxation of the expected-value problem, in which all data is at its mean."""

from dataclasses import dataclass, replace

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.equivalent import single_scenario
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.batch import Batch, Statuses
from hpcsched.methods.recourse.stage import recourse_rows
from hpcsched.methods.recourse.working_set import FEWEST_ROWS, Structure, WorkingSet
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Milp, Solution, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

_NAME = "the mean scenario"


@dataclass(frozen=True)
class ExpectedValueSolution:
    """What Benders starts from."""

    #: The first stability centre, unless that problem has no optimum.
    plan: Floats | None
    #: The recourse rows' duals, as Lagrange multipliers for the rows that link periods. They stay
    #: fixed, or the θ of a period would change its meaning.
    multipliers: Floats
    #: The derivative of the cost in each random parameter, through the constraints.
    sensitivity: Floats

    def as_state(self) -> State:
        return {"plan": self.plan, "prices": self.multipliers, "sensitivity": self.sensitivity}

    @staticmethod
    def from_state(state: State) -> "ExpectedValueSolution":
        return ExpectedValueSolution(state.get("plan"), state["prices"], state["sensitivity"])

    @staticmethod
    def empty(program: Program) -> "ExpectedValueSolution":
        return ExpectedValueSolution(
            None, np.zeros(recourse_rows(program).size), np.zeros(program.data_size)
        )


def _solve(problem: Milp, lazy: LazyRows | None, stop: Stop) -> Solution:
    is_equality = problem.row_lower == problem.row_upper
    structure = Structure(
        problem.matrix,
        is_equality,
        has_row_lower=np.isfinite(problem.row_lower),
        has_row_upper=np.isfinite(problem.row_upper),
        has_lower=np.isfinite(problem.lower),
        has_upper=np.isfinite(problem.upper),
        has_cost=problem.cost != 0,
        lazy=lazy,
    )
    statuses: Statuses = [None]
    # With the plan free, aggregated rows converge slowly, and only a network's rows are mostly slack.
    if is_equality.size >= FEWEST_ROWS and (substitution := structure.substitution()):
        working_set = WorkingSet(structure, substitution, None, stop, is_for_one_solve=True)
        for optima in working_set.solve(Batch.of(problem, _NAME), statuses):
            return Solution(SolveStatus.OPTIMAL, values=optima.values[0], duals=optima.duals[0])
    return Solution(statuses[0]) if statuses[0] else new_solver(problem, _NAME, stop).solve()


def solve_expected_value(program: Program, mean_data: Floats, stop: Stop) -> ExpectedValueSolution:
    problem = replace(single_scenario(program, mean_data), integer=None)
    solution = _solve(problem, program.lazy, stop)
    if solution.status is not SolveStatus.OPTIMAL:
        return ExpectedValueSolution.empty(program)
    duals = solution.duals
    rows = program.rows
    columns = program.columns
    reduced = problem.cost - problem.matrix.T @ duals
    matrix = program.matrix
    sensitivity = (
        duals.clip(min=0) @ rows.lower.slope
        + duals.clip(max=0) @ rows.upper.slope
        + reduced.clip(min=0) @ columns.lower.slope
        + reduced.clip(max=0) @ columns.upper.slope
        - (duals[matrix.rows] * solution.values[matrix.columns]) @ matrix.entries.slope
    )
    return ExpectedValueSolution(
        solution.values[program.plan_columns], duals[recourse_rows(program)], sensitivity
    )
