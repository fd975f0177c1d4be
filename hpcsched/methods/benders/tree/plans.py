"""One rank's search for plans: which neighbourhood to try next, by what each kind has gained.

G. Hendel (2022), Adaptive large neighborhood search for mixed integer programming, Mathematical
    Programming Computation 14.
"""

import math

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.tree.branching import Branching
from hpcsched.methods.benders.tree.diving import Diving
from hpcsched.methods.benders.tree.local_search import LocalSearch
from hpcsched.methods.benders.tree.neighbourhoods import Kind, Neighbourhoods
from hpcsched.methods.benders.tree.relaxation import NodeRelaxation
from hpcsched.methods.benders.tree.separation import Separator

#: A plan has to gain this share of the open gap. The first one need be only ten times less exact.
_LEAST_GAIN = 0.01
#: A neighbourhood that takes less work than this may grow.
_EASY_WORK = 0.6
#: The weight of the latest node in the running mean of the relaxations.
_SMOOTHING = 0.05
#: The weight of a kind's latest try in its score, and the score that every kind keeps.
_RECENCY = 0.65
_LEAST_SCORE = 0.02


class PlanSearch:
    """It is guided by the relaxations that the tree shows it."""

    def __init__(
        self,
        relaxation: NodeRelaxation,
        separator: Separator,
        branching: Branching,
        neighbourhoods: Neighbourhoods,
        local_search: LocalSearch,
    ) -> None:
        self._relaxation = relaxation
        self._separator = separator
        self._diving = Diving(relaxation, separator, branching)
        self._neighbourhoods = neighbourhoods
        self._local_search = local_search
        self._latest: Floats | None = None
        self._mean = np.empty(0)
        self._first_tries = 0
        #: The share of the gap that each kind has lately closed. Rounding mends a first plan best.
        self._scores = {kind: 1.0 if kind is Kind.ROUNDING else 0.1 for kind in Kind}

    @property
    def work(self) -> float:
        return self._local_search.work

    def observe(self, relaxed: Floats) -> None:
        is_first = self._latest is None
        self._mean = relaxed if is_first else self._mean + _SMOOTHING * (relaxed - self._mean)
        self._latest = relaxed

    def first_plan(self, gap: float, final: float, rank: int) -> MasterSolution | None:
        """Round the relaxation. A dive will do if its plan costs at most `final`. Otherwise a MIP
        rounds it, in which higher ranks, and later tries, set more free."""
        width = rank % 4 + self._first_tries
        self._first_tries = self._first_tries + 1
        tolerance = 10 * _LEAST_GAIN * gap
        if (relaxed := self._relaxed()) is None:
            return None
        if self._first_tries == 1 and (found := self._diving.rounded(relaxed, final, tolerance)):
            return found
        root = relaxed
        relaxed = self._diving.thinned(relaxed, tolerance)
        if relaxed is not root:
            self._scores[Kind.ROUNDING] = 0.0  # it would take the same long dive again
        costs = self._separator.marginal_costs(relaxed)
        is_free = self._neighbourhoods.around(relaxed, width, costs, max(width - 1, 0) ** 2)
        return self._local_search.search(
            relaxed, is_free, self._relaxation.cuts, math.inf, tolerance
        )

    def better_plan(
        self, best: MasterSolution, gap: float, random: np.random.Generator
    ) -> MasterSolution | None:
        neighbourhoods = self._neighbourhoods
        search = self._local_search
        tolerance = _LEAST_GAIN * gap
        if (relaxed := self._relaxed()) is None:
            return None
        chances = np.array(list(self._scores.values())) + _LEAST_SCORE
        kind = list(Kind)[random.choice(chances.size, p=chances / chances.sum())]
        started = self.work
        costs = self._separator.marginal_costs(relaxed)
        centre = (
            self._diving.thinned(relaxed, 5 * tolerance) if kind is Kind.ROUNDING else best.plan
        )
        is_free = neighbourhoods.choose(kind, centre, relaxed, self._mean, costs, random)
        found = search.search(centre, is_free, self._relaxation.cuts, best.estimate, tolerance)
        neighbourhoods.adapt(kind, search.was_solved and self.work - started < _EASY_WORK)
        gain = min((best.estimate - found.estimate) / gap, 1.0) if found else 0.0
        self._scores[kind] += _RECENCY * (gain - self._scores[kind])
        return found

    def _relaxed(self) -> Floats | None:
        if self._latest is None and (root := self._relaxation.solve(np.empty((0, 3)))):
            self.observe(root.plan)
        return self._latest
