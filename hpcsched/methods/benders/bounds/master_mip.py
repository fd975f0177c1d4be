"""The master problem with its integers: each iteration gives a bound and a plan to cut.

This is the classical method. HiGHS has no lazy constraints, so each MIP starts afresh, and the
heuristics are asked first.
"""

import math
from collections.abc import Sequence

from hpcsched.arrays import Floats
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.heuristics.protocol import PlanRequest
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State
from hpcsched.runtime.solver import EarlyStop

#: The part of the target gap that a MIP may use up, until that stops giving new cuts.
_MIP_SHARE = 0.5
#: For this many iterations a trial may be rejected by screening, and a chance constraint's
#: indicators may be relaxed. Both only save time, and might never close the gap.
_EARLY_ITERATIONS = 5
#: With integer recourse, branching on the plan follows, and is the quicker for fewer integers.
_FEWEST_BEFORE_BRANCHING = 50


class MasterMip(BoundSource):
    """The last phase of a program whose integers are all in the plan."""

    phase = "integer"

    def __init__(self, search: Search) -> None:
        self._search = search
        self._iterations = 0
        self._gap_share = _MIP_SHARE
        self._cut_off: Floats | None = None
        self._request: PlanRequest | None = None

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        fewest = _FEWEST_BEFORE_BRANCHING if search.has_integer_recourse else 1
        return [cls(search)] if search.master.integer.sum() >= fewest else []

    def plan_request(self) -> PlanRequest:
        search = self._search
        # Cuts that are slack in the relaxation may still be needed at integer points.
        relaxed = search.solve_relaxation(may_purge=self.phase != MasterMip.phase)
        gap = self._gap_share * search.target_gap
        self._request = PlanRequest(relaxed.plan, gap, search.run.incumbent, self._cut_off)
        return self._request

    def improve_bound(self) -> MasterSolution:
        search = self._search
        request = self._request
        assert request is not None
        relaxes = request.gap > 0 and self._iterations < _EARLY_ITERATIONS
        with search.run.world.watch.timing("master"):
            solution = search.master.solve(
                request.gap, request.start, self._early_stop(request.gap), relaxes
            )
        search.run.update_bound(solution.bound)
        return solution

    def is_exhausted(self, examination: Examination | None) -> bool:
        self._iterations += 1
        if examination is None:
            return True
        if examination.is_evaluated:
            self._cut_off = examination.candidate.plan if examination.new_cuts else None
        has_gained = examination.new_cuts or examination.is_new_incumbent
        if has_gained or not math.isfinite(examination.candidate.estimate):
            return False
        was_exact = self._gap_share == 0
        self._gap_share = 0.0
        return was_exact

    def state(self) -> State:
        return {
            "rounds": self._iterations,
            "is_exact": self._gap_share == 0,
            "cut_off": self._cut_off,
        }

    def restore(self, state: State) -> None:
        self._iterations = state["rounds"]
        self._cut_off = state.get("cut_off")
        self._gap_share = 0.0 if state.get("is_exact") else _MIP_SHARE

    def _early_stop(self, gap: float) -> EarlyStop:
        """Stop at a plan within `gap` of the known bound, or at a bound that ends the run."""
        run = self._search.run
        stop = EarlyStop()
        if gap and run.bound > -math.inf:
            stop.objective = run.bound + gap * abs(run.bound)
        if run.objective < math.inf:
            stop.bound = self._search.sufficient_bound
        return stop


class TrialMip(MasterMip):
    """One plan from the screening cuts alone. It often closes the gap with a single exact pass."""

    phase = "trial"

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        can_screen = any(source.screens for source in search.workers.cut_sources.values())
        has_periods = search.decomposition.period_stage.blocks > 1
        return (
            super().create(search)
            if can_screen and has_periods and search.settings.lp_phase
            else []
        )

    def is_exhausted(self, examination: Examination | None) -> bool:
        self._iterations += 1
        is_rejected = examination is not None and not examination.is_evaluated
        return not is_rejected or self._iterations > _EARLY_ITERATIONS
