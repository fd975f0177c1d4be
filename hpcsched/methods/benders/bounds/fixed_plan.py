"""Where bounds fix the plan, as when it is given, one pass over the scenarios solves the program.

With every column that the recourse sees fixed, the recourse function Q is a constant. With the
integers fixed too, the master's relaxation has the least first-stage cost c x, so c x + Q is the
optimum. That needs Q exactly, as two stages with a continuous recourse give it.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.cuts.exact import ExactCuts
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State


class FixedPlan(BoundSource):
    """One iteration. If a scenario is infeasible, the later phases prove that."""

    phase = "fixed"

    def __init__(self, search: Search) -> None:
        self._search = search

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        program = search.decomposition.program
        columns = program.columns
        rows = program.rows
        is_free = (columns.stage == 0) & (columns.lower.base != columns.upper.base)
        is_exact = program.scenarios.stages == 2 and not search.has_integer_recourse
        if not is_exact or rows.expected.any() or is_free[program.plan_columns].all():
            return []
        is_seen = program.matrix.pattern[rows.stage > 0].sum(axis=0) > 0
        is_unbounded = np.isinf(columns.upper.base - columns.lower.base)
        is_open = is_free & (is_seen | columns.integer | is_unbounded)
        return [] if is_open.any() else [cls(search)]

    def improve_bound(self) -> None:
        search = self._search
        search.add_cuts(ExactCuts.name, search.solve_relaxation().plan, is_plan=True)
        if search.run.objective < math.inf:
            search.run.update_bound(search.run.objective)

    def is_exhausted(self, examination: Examination | None) -> bool:
        return True

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """It has no state."""
