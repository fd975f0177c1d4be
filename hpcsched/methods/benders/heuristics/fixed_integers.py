"""The integers of the last candidate, with the continuous part that the new cuts make best."""

import math
from typing import Self

import numpy as np

from hpcsched.methods.benders.heuristics.protocol import Heuristic, PlanRequest
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Search
from hpcsched.methods.common.run import relative_gap


class FixedIntegers(Heuristic):
    """Solves the master again with those integers fixed, which is one warm-started LP."""

    def __init__(self, search: Search) -> None:
        self._search = search

    @classmethod
    def create(cls, search: Search) -> Self | None:
        return None if search.master.integer.all() else cls(search)

    def propose(self, request: PlanRequest) -> MasterSolution | None:
        if request.cut_off is None:
            return None
        fixed = self._search.master.solve_fixed(request.cut_off)
        if fixed is None or np.allclose(fixed.plan, request.cut_off, rtol=0, atol=1e-9):
            return None
        return fixed if self._is_promising(fixed.estimate) else None

    def _is_promising(self, estimate: float) -> bool:
        """Whether the same integers could still finish the run, or close half of its gap."""
        run = self._search.run
        target = self._search.target_gap
        could_finish = relative_gap(estimate, run.bound) < target
        gain = relative_gap(run.objective, estimate)
        return could_finish or gain > max(target, run.gap / 2 if run.gap < math.inf else 0)
