"""What follows the plan at one node of the second stage, as a MIP. With two stages it is a scenario."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.common.duals import equivalent_duals
from hpcsched.methods.common.equivalent import Equivalent, completed, deterministic_equivalent
from hpcsched.program.program import Program
from hpcsched.program.scenarios import vanishes
from hpcsched.runtime.solver import SolveStatus, new_solver
from hpcsched.runtime.stop import Stop


@dataclass(frozen=True)
class SubtreeSolution:
    """A feasible recourse, if the status is OPTIMAL."""

    status: SolveStatus
    #: A row for each scenario.
    columns: Floats = field(default_factory=lambda: np.empty(0))
    #: The optimum is proven to be at most this much cheaper.
    absolute_gap: float = math.inf
    #: Of the priced rows, with the integers fixed: a row for each scenario.
    duals: Floats | None = None


@dataclass(frozen=True)
class Subtree:
    """The arrays have a row for each of its scenarios."""

    program: Program
    data: Floats
    probabilities: Floats
    nodes: Ints
    #: What errors call it.
    name: str

    @staticmethod
    def of(program: Program, members: Ints, data: Floats) -> "Subtree":
        scenarios = program.scenarios
        first = f"scenario {scenarios.label(int(members[0]))}"
        name = first if members.size == 1 else f"the subtree of {first}"
        return Subtree(
            program, data, scenarios.probabilities[members], scenarios.nodes[members], name
        )

    @cached_property
    def _weights(self) -> Floats:
        """The conditional probabilities."""
        return self.probabilities / self.probabilities.sum()

    def extensive_form(self) -> Equivalent:
        """With conditional probabilities, and its own copy of the plan."""
        return deterministic_equivalent(self.program, self.data, self._weights, self.nodes)

    def solve(self, plan: Floats, gap: float, stop: Stop) -> SubtreeSolution:
        """`gap` is relative to the whole cost, with the plan's."""
        solution = self._solve(self.extensive_form(), self.program.plan_columns, plan, gap, stop)
        if solution.status is SolveStatus.OPTIMAL:
            self.solve_zero_probability_nodes(solution.columns, solution.duals, gap, stop)
        return solution

    def solve_zero_probability_nodes(
        self, columns: Floats, duals: Floats | None, gap: float, stop: Stop
    ) -> None:
        """Give each node of conditional probability 0 its best recourse, in `columns` and `duals`.
        Its costs had no weight, so what these hold for it is only feasible."""
        program = self.program
        pending = vanishes(self._weights)
        for stage in range(1, program.scenarios.stages) if pending.any() else ():
            node = self.nodes[:, stage]
            history = np.flatnonzero(program.columns.stage < stage)
            for number in np.setdiff1d(node[pending], node[~pending]):
                own = np.flatnonzero(node == number)
                part = replace(
                    self,
                    data=self.data[own],
                    probabilities=self._weights[own],
                    nodes=self.nodes[own],
                )
                form = part.extensive_form()
                # With no weight, it has no part in a row across scenarios either.
                across = form.rows[0, program.rows.expected]
                form.problem.row_lower[across] = -math.inf
                form.problem.row_upper[across] = math.inf
                best = part._solve(form, history, columns[own[0], history], gap, stop)
                if best.status is SolveStatus.OPTIMAL:
                    columns[own] = best.columns
                    if program.pricing and duals is not None and best.duals is not None:
                        is_own = program.rows.stage[program.pricing.rows] >= stage
                        duals[own] = np.where(is_own, best.duals, duals[own])
                pending[own] = False

    def _solve(
        self, form: Equivalent, fixed: Ints, values: Floats, gap: float, stop: Stop
    ) -> SubtreeSolution:
        """With the `fixed` columns, which all of its scenarios share, at these values."""
        problem = form.problem
        problem.lower[form.columns[0, fixed]] = values
        problem.upper[form.columns[0, fixed]] = values
        solver = new_solver(problem, self.name, stop, heuristics=False, tight_integrality=True)
        solution = solver.solve(gap)
        if solution.status is not SolveStatus.OPTIMAL:
            return SubtreeSolution(solution.status)
        try:
            best = completed(problem, solution, self.name, stop)
        except StoppedError:
            return SubtreeSolution(SolveStatus.STOPPED)
        excess = float(problem.cost @ best.values) + problem.offset - solution.bound
        duals = equivalent_duals(self.program, form, self._weights, best.duals)
        return SubtreeSolution(
            SolveStatus.OPTIMAL, best.values[form.columns], max(excess, 0.0), duals
        )
