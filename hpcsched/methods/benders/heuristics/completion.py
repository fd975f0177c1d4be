"""The best continuous part for a plan's integers, from one LP over all scenarios.

Cuts find it too, but slowly where it has many columns, such as each scenario's excess over VaR.
"""

import hashlib
from collections import Counter
from dataclasses import replace
from typing import Self

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.heuristics.protocol import Heuristic, PlanRequest
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Search
from hpcsched.methods.common.equivalent import deterministic_equivalent
from hpcsched.methods.common.memory import extensive_entries
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.linking import linking_columns
from hpcsched.runtime.solver import SolveStatus, new_solver

#: A larger LP takes longer than the passes that it would save.
_MOST_ENTRIES = 1_000_000
#: Cuts get this many tries at the same integers first.
_TRIES_BY_CUTS = 3


class Completion(Heuristic):
    """Solves the extensive form with the integers fixed, at most once for each choice of them."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._integer = search.master.integer
        #: By the digest of the integers.
        self._tries: Counter[str] = Counter()

    @classmethod
    def create(cls, search: Search) -> Self | None:
        if search.master.integer.all() or not search.has_integers or search.has_integer_recourse:
            return None
        return (
            cls(search)
            if extensive_entries(search.decomposition.original) <= _MOST_ENTRIES
            else None
        )

    def propose(self, request: PlanRequest) -> MasterSolution | None:
        if request.cut_off is None:
            return None
        key = hashlib.sha256(request.cut_off[self._integer].tobytes()).hexdigest()[:16]
        self._tries[key] += 1
        return self._complete(request.cut_off) if self._tries[key] == _TRIES_BY_CUTS else None

    def state(self) -> State:
        return {"completion_tries": dict(self._tries)}

    def restore(self, state: State) -> None:
        self._tries.update(state.get("completion_tries", {}))

    def _complete(self, plan: Floats) -> MasterSolution | None:
        program = self._search.decomposition.original
        scenarios = program.scenarios
        form = deterministic_equivalent(
            program, scenarios.all_values(), scenarios.probabilities, scenarios.nodes
        )
        shared = form.columns[0, program.plan_columns]
        places = np.append(shared, form.columns[:, linking_columns(program)])
        problem = replace(form.problem, integer=None)
        fixed = places[self._integer]
        problem.lower[fixed] = problem.upper[fixed] = plan[self._integer]
        solution = new_solver(problem, "the completion of a plan", self._search.run.stop).solve()
        if solution.status is not SolveStatus.OPTIMAL:
            return None
        return MasterSolution(solution.values[places] + 0.0)
