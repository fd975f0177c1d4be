"""A small MIP over the integers on which the relaxation and the latest plans disagree.

E. Danna, E. Rothberg and C. Le Pape (2005), Exploring relaxation induced neighborhoods to improve
    MIP solutions, Mathematical Programming 102.
"""

from collections import deque
from typing import Self

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.heuristics.protocol import Heuristic, PlanRequest
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State, relative_gap

#: More plans make a larger neighbourhood, and a slower MIP.
_RECENT_PLANS = 2
#: A plan that would close less of the gap than this is only a start for the master MIP.
_LEAST_GAIN = 1 / 8


class Neighbourhood(Heuristic):
    """RINS: fixes the integers on which the relaxation, recent plans and the incumbent agree."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._recent: deque[Floats] = deque(maxlen=_RECENT_PLANS)

    @classmethod
    def create(cls, search: Search) -> Self:
        return cls(search)

    def propose(self, request: PlanRequest) -> MasterSolution | None:
        run = self._search.run
        gap = request.gap
        if gap == 0:
            return None
        incumbent = [] if run.incumbent is None else [run.incumbent]
        # A binary's mean is whole only where all of these agree.
        mean = np.mean([request.relaxed, *self._recent, *incumbent], axis=0)
        near = self._search.master.solve_near(mean, gap / 2)
        if near is None or not near.estimate < run.objective:
            return None
        could_finish = relative_gap(near.estimate, run.bound) <= gap
        gains = relative_gap(run.objective, near.estimate) > max(gap / 2, _LEAST_GAIN * run.gap)
        if could_finish or gains or run.incumbent is None:
            return near
        request.start = near.plan
        return None

    def observe(self, examination: Examination) -> None:
        if examination.candidate.is_from_master:
            self._recent.append(examination.candidate.plan)

    def state(self) -> State:
        return {"recent_plans": np.array(self._recent)}

    def restore(self, state: State) -> None:
        self._recent.extend(state.get("recent_plans", ()))
