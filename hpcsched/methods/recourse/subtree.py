"""What follows the plan at one node of the second stage, as a MIP. With two stages it is a scenario."""

import math
from dataclasses import dataclass, field

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.common.duals import equivalent_duals
from hpcsched.methods.common.equivalent import Equivalent, completed, deterministic_equivalent
from hpcsched.program.program import Program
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

    def extensive_form(self) -> Equivalent:
        """With conditional probabilities, and its own copy of the plan."""
        weights = self.probabilities / self.probabilities.sum()
        return deterministic_equivalent(self.program, self.data, weights, self.nodes)

    def solve(self, plan: Floats, gap: float, stop: Stop) -> SubtreeSolution:
        """`gap` is relative to the whole cost, with the plan's."""
        form = self.extensive_form()
        problem = form.problem
        planned = form.columns[0, self.program.plan_columns]
        problem.lower[planned] = plan
        problem.upper[planned] = plan
        solver = new_solver(problem, self.name, stop, heuristics=False, tight_integrality=True)
        solution = solver.solve(gap)
        if solution.status is not SolveStatus.OPTIMAL:
            return SubtreeSolution(solution.status)
        try:
            best = completed(problem, solution, self.name, stop)
        except StoppedError:
            return SubtreeSolution(SolveStatus.STOPPED)
        excess = float(problem.cost @ best.values) + problem.offset - solution.bound
        weights = self.probabilities / self.probabilities.sum()
        duals = equivalent_duals(self.program, form, weights, best.duals)
        return SubtreeSolution(
            SolveStatus.OPTIMAL, best.values[form.columns], max(excess, 0.0), duals
        )
