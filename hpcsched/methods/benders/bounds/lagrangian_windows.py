"""A first bound and first plans for a long horizon, from windows in time.

The bound is that of the mean scenario, with the rows between windows relaxed by Lagrange
multipliers. By Jensen's inequality it bounds the program, wherever the master may hold that scenario.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.benders.windows import Windows
from hpcsched.methods.benders.workers import SolveMips, Workers
from hpcsched.methods.common.equivalent import equally_likely
from hpcsched.methods.common.run import State
from hpcsched.runtime.solver import Milp, Solution, SolveStatus

#: With fewer windows than this, the whole MIP is about as quick.
_FEWEST_WINDOWS = 3
#: How many real scenarios the second plan is made for. Each makes the windows' MIPs slower.
_FEW_SCENARIOS = 3
#: The parts of the target gap that the windows of a bound and of a plan may use up.
_BOUND_SHARE = 0.05
_PLAN_SHARE = 0.3
#: Closing a window's gap beyond this takes long, and more is lost between the windows anyway.
_TIGHTEST_GAP = 1e-4


@dataclass(frozen=True)
class _FindSurrogates:
    """Tables of scenarios to plan for in place of all. The first is one scenario half a standard
    deviation to the costly side of the mean, as a shortfall costs more than a surplus saves. The
    second has the first few real scenarios."""

    def perform(self, workers: Workers) -> list[Floats]:
        decomposition = workers.decomposition
        world = workers.world
        local = decomposition.scenarios
        mean = decomposition.mean_data
        probabilities = decomposition.program.scenarios.probabilities[local.scenarios]
        deviation = np.sqrt(world.sum(probabilities @ (local.data - mean) ** 2))
        few = world.gather(local.data[local.scenarios < _FEW_SCENARIOS])
        costly = mean + np.sign(decomposition.expected_value.sensitivity) * deviation / 2
        return [costly[None], np.vstack(few)] if few else []


class LagrangianWindows(BoundSource):
    """The first iteration gives the bound. Each gives a plan for one table of surrogates."""

    phase = "windows"

    def __init__(self, search: Search) -> None:
        self._search = search
        self._program = search.decomposition.program
        self._surrogates = search.workers.do(_FindSurrogates())
        self._iterations = 0

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        decomposition = search.decomposition
        periods = decomposition.program.columns.period.max(initial=0) + 1
        is_long = 0 < _FEWEST_WINDOWS * search.settings.window <= periods
        has_bound = decomposition.has_mean_scenario and not decomposition.linking.each
        return [cls(search)] if is_long and has_bound and search.has_integers else []

    def improve_bound(self) -> MasterSolution | None:
        with self._search.run.world.watch.timing("master"):
            if self._iterations == 0:
                self._prove_bound()
            return self._plan()

    def is_exhausted(self, examination: Examination | None) -> bool:
        self._iterations += 1
        return self._iterations == len(self._surrogates)

    def state(self) -> State:
        return {"rounds": self._iterations}

    def restore(self, state: State) -> None:
        self._iterations = state["rounds"]

    def _prove_bound(self) -> None:
        search = self._search
        windows = self._windows(search.decomposition.mean_data[None], search.settings.window)
        if windows.relaxed.status is SolveStatus.OPTIMAL:
            bound = windows.bound(self._solve_all, self._gap(_BOUND_SHARE))
            if bound == math.inf:
                raise InfeasibleError
            search.run.update_bound(bound)

    def _plan(self) -> MasterSolution | None:
        length = self._search.settings.window
        # The first plan should come soon, so its windows are half as long.
        length = length if self._iterations else -(-length // 2)
        windows = self._windows(self._surrogates[self._iterations], length)
        if windows.relaxed.status is not SolveStatus.OPTIMAL:
            return None
        if (values := windows.point(self._solve_all, self._gap(_PLAN_SHARE))) is None:
            return None
        plan = values[self._program.plan_columns]
        plan = np.where(self._search.master.integer, plan.round(), plan) + 0.0
        return MasterSolution(plan, is_from_master=False)

    def _gap(self, share: float) -> float:
        return max(share * self._search.target_gap, _TIGHTEST_GAP)

    def _solve_all(self, problems: Sequence[Milp], gap: float) -> list[Solution]:
        return self._search.workers.do(SolveMips(problems, "a window", gap))

    def _windows(self, data: Floats, length: int) -> Windows:
        # Without its lazy rows the bound stays valid, and the plans are evaluated with them.
        form = equally_likely(replace(self._program, lazy=None), data)
        period = np.empty(form.problem.cost.size, dtype=int)
        period[form.columns] = self._program.columns.period
        return Windows(form.problem, period, length, self._search.run.stop)
