"""Fractional diving: round the counted columns up a few at a time, and cut after each step.

Rounding up keeps capacity, so the recourse stays feasible, and the relaxation then lowers the others.
Unlike a MIP, a dive meets new cuts on its way, which matters on a congested network.

T. Berthold (2006), Primal heuristics for mixed integer programs, diploma thesis, TU Berlin.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.tree.branching import Branching
from hpcsched.methods.benders.tree.relaxation import NodeRelaxation, Relaxed
from hpcsched.methods.benders.tree.separation import Separator
from hpcsched.runtime.solver import INTEGRALITY

#: A step rounds this share of the fractional columns, of those that are this near to the highest.
_SHARE = 0.25
_REACH = 0.3
#: HiGHS does not close a neighbourhood with more fractional columns than the first number. It rounds
#: the second number better than a dive does.
_MANY = 150
_FEW = 40


class Diving:
    """It proves nothing."""

    def __init__(
        self, relaxation: NodeRelaxation, separator: Separator, branching: Branching
    ) -> None:
        self._relaxation = relaxation
        self._separator = separator
        self._branching = branching
        self._members = np.unique(branching.counts.indices)

    def thinned(self, plan: Floats, tolerance: float) -> Floats:
        """A point near `plan` with so few fractional columns that a small MIP can round it."""
        if self._fractional(plan).size <= _MANY:
            return plan
        for relaxed in self._steps(plan):
            plan = relaxed.plan
            self._relaxation.add(self._separator.separate(plan, relaxed.theta, tolerance, 1, 1)[0])
            if self._fractional(plan).size <= _FEW:
                break
        return plan

    def rounded(self, plan: Floats, cutoff: float, tolerance: float) -> MasterSolution | None:
        """A whole plan that is estimated to cost at most `cutoff`. The dive ends once it passes that."""
        last = None
        for last in self._steps(plan) if self._fractional(plan).size <= _MANY else ():
            if last.bound > cutoff:
                return None
        integers = self._branching.columns
        if last is None or abs(last.plan - last.plan.round())[integers].max() > INTEGRALITY:
            return None
        plan = last.plan + 0.0
        plan[integers] = plan[integers].round() + 0.0
        cuts, shortfall = self._separator.separate(plan, last.theta, tolerance, 2, 2)
        self._relaxation.add(cuts)
        return (
            MasterSolution(plan, last.bound + shortfall)
            if last.bound + shortfall <= cutoff
            else None
        )

    def _steps(self, plan: Floats) -> Iterator[Relaxed]:
        """Until the counted columns are whole, or the relaxation is infeasible."""
        branching = self._branching
        branchings = np.empty((0, 3))
        while (columns := self._fractional(plan)).size:
            columns = columns[: math.ceil(_SHARE * columns.size)]
            columns = columns[plan[columns] % 1 >= plan[columns[0]] % 1 - _REACH]
            items = branching.counts.shape[0] + branching.columns.searchsorted(columns)
            step = np.column_stack([items, np.ceil(plan[columns]), np.full(items.size, np.inf)])
            branchings = np.vstack([branchings, step])
            if (relaxed := self._relaxation.solve(branchings)) is None:
                return
            plan = relaxed.plan
            yield relaxed

    def _fractional(self, plan: Floats) -> Ints:
        """The counted columns that are not whole, the nearest to their ceiling first."""
        values = plan[self._members]
        columns = self._members[abs(values - values.round()) > INTEGRALITY]
        return columns[np.argsort(-(plan[columns] % 1), kind="stable")]
