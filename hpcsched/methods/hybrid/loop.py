"""The turns of the two sides, on the root. An iteration is one side's, and its phase says whose."""

import math
import time

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.loop import BendersLoop
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Search
from hpcsched.methods.common.run import State
from hpcsched.methods.hedging.rounding import Rounding
from hpcsched.methods.hybrid.hedging_side import HedgingSide, HedgingTurn, Target
from hpcsched.methods.recourse.cuts import FEASIBILITY
from hpcsched.runtime.solver import SolveStatus

_PHASE = "hedging"
#: An iteration of hedging can take longer than all of Benders. So the first waits for Benders' first
#: plan, and the duals that it starts from, but for no more iterations than this.
_LONGEST_WAIT = 100
#: Where turns may not depend on the clock, one of hedging counts as this many of Benders.
_BENDERS_TURNS = 5


class HybridLoop(BendersLoop):
    """The side that has had less time goes next."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        decomposition = search.decomposition
        self._rounding = Rounding(decomposition.program, decomposition.mean_data, search.run.stop)
        #: How much more time hedging has had than Benders, since its first turn.
        self._lead = 0.0
        self._has_started = self._has_stalled = False
        #: The cost of the last incumbent that hedging knows of.
        self._known_objective = math.inf

    def _iteration(self) -> None:
        started = time.perf_counter()
        is_hedgings = self._is_hedgings_turn
        phase = self._hedge() if is_hedgings else self._improve()
        seconds = time.perf_counter() - started
        if self._search.settings.deterministic:
            seconds = _BENDERS_TURNS if is_hedgings else 1
        if self._has_started:
            self._lead += seconds if is_hedgings else -seconds
        self._search.run.end_iteration(phase)

    def state(self) -> State:
        own = {
            "lead": self._lead,
            "has_stalled": self._has_stalled,
            "known_objective": self._known_objective,
            "hedging": self._search.workers.kept[HedgingSide].hedging.state or None,
        }
        return super().state() | {"hybrid": own}

    def restore(self, state: State) -> None:
        super().restore(state)
        own = state["hybrid"]
        self._lead = own["lead"]
        self._has_stalled = own["has_stalled"]
        self._known_objective = own["known_objective"]
        self._has_started = "hedging" in own

    @property
    def _is_hedgings_turn(self) -> bool:
        run = self._search.run
        is_waiting = run.incumbent is None and len(run.history) < _LONGEST_WAIT
        return self._lead <= 0 and not self._has_stalled and not is_waiting

    def _hedge(self) -> str:
        search = self._search
        run = self._search.run
        master = self._search.master
        slopes = None if self._has_started else master.recourse_slopes()
        news = run.incumbent if run.objective < self._known_objective else None
        gains = search.workers.do(HedgingTurn(slopes, news))
        if gains.is_infeasible:
            raise InfeasibleError
        if gains.has_stalled and run.stop():
            raise StoppedError
        self._has_started = True
        self._has_stalled = gains.has_stalled
        master.include(gains.cuts)
        search.solve_relaxation(may_purge=False)
        plans = [plan for plan in map(self._round, gains.targets) if plan is not None]
        for plan in np.unique(plans, axis=0) if plans else ():
            if not run.converged and master.estimate(plan) < search.sufficient_bound:
                search.examine(MasterSolution(plan, is_from_master=False))
        self._known_objective = run.objective
        return _PHASE

    def _round(self, target: Target) -> Floats | None:
        cuts = self._search.master.cuts
        self._rounding.feasibility_cuts = cuts[cuts.group == FEASIBILITY]
        with self._search.run.world.watch.timing("master"):
            plan = self._rounding.nearest(target.point, target.rho, target.threshold)
        return None if isinstance(plan, SolveStatus) else plan
