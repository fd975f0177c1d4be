"""Kelley's cutting-plane method on the master's linear relaxation, stabilised by in-out separation.

Cuts are made between the master's optimum x* and the best point so far, the stability centre:

    x = centre + step (x* - centre)

W. Ben-Ameur and J. Neto (2007), Acceleration of cutting-plane and column generation algorithms:
    applications to network design, Networks 49.
M. Fischetti, I. Ljubić and M. Sinnl (2017), Redesigning Benders decomposition for large-scale
    facility location, Management Science 63.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.cuts.exact import ExactCuts
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State, relative_gap

#: The part of the target gap that the relaxation may use up.
_RELAXATION_SHARE = 0.1
#: The same before our own tree, whose nodes go on cutting.
_SHARE_BEFORE_TREE = 0.25
#: Tailing off is judged over this many iterations. A bound that has never moved gets four times as
#: many, as feasibility cuts often come first.
_PATIENCE = 6
#: Integers leave a gap of about this at least, so the relaxation need not be solved more closely.
_LEAST_INTEGER_GAP = 1e-4


class LinearRelaxation(BoundSource):
    """The relaxation with the cuts of one source."""

    def __init__(self, search: Search, source: str) -> None:
        self._search = search
        self.phase = source
        self._iterations = 0
        self._step = search.settings.step
        self._centre_cost = math.inf
        self._bounds: list[float] = []
        self._relaxed: MasterSolution | None = None
        self._is_finished = False

    @classmethod
    def for_sources(cls, search: Search, screening: bool) -> Sequence[BoundSource]:
        if search.has_integers and not search.settings.lp_phase:
            return []
        sources = search.workers.cut_sources.values()
        return [cls(search, source.name) for source in sources if source.screens == screening]

    def improve_bound(self) -> None:
        search = self._search
        point, is_masters_point = self._separation_point()
        cost, new_cuts = search.add_cuts(self.phase, point)
        if is_better := cost < self._centre_cost:
            search.centre = point
            self._centre_cost = cost
        before = self._relaxed
        self._relaxed = relaxed = search.solve_relaxation()
        self._iterations += 1
        is_unchanged = before is not None and before.is_same_as(relaxed)
        # Once a step short of x* cuts nothing off, x* itself is the point to try.
        self._step = search.settings.step if new_cuts and not is_unchanged else 1.0
        if is_masters_point and not is_better and is_unchanged:
            self._is_finished = True
            return
        # With no integers, this relaxation with exact cuts is the program itself.
        is_last = self.phase == ExactCuts.name and not search.has_integers
        if is_last and self._centre_cost < relaxed.bound:
            self._centre_cost = math.inf  # an infeasible centre's penalised cost, which was too low
        self._bounds.append(relaxed.bound)
        gap = relative_gap(self._centre_cost, relaxed.bound)
        share = _SHARE_BEFORE_TREE if search.decomposition.has_tree else _RELAXATION_SHARE
        is_solved = gap <= share * search.target_gap or self._is_tailing_off()
        self._is_finished = cost == -math.inf or (is_solved and not is_last)

    def is_exhausted(self, examination: Examination | None) -> bool:
        return self._is_finished

    def state(self) -> State:
        return {
            "rounds": self._iterations,
            "step": self._step,
            "centre_cost": self._centre_cost,
            "relaxation_bounds": np.array(self._bounds),
            "relaxed": self._relaxed and vars(self._relaxed),
        }

    def restore(self, state: State) -> None:
        self._iterations = state["rounds"]
        self._step = state["step"]
        self._centre_cost = state["centre_cost"]
        self._bounds = list(state.get("relaxation_bounds", ()))
        self._relaxed = MasterSolution(**state["relaxed"]) if "relaxed" in state else None

    def _separation_point(self) -> tuple[Floats, bool]:
        """The point, and whether it is the master's own optimum."""
        search = self._search
        centre = self._search.centre
        if self._iterations == 0:
            return search.solve_relaxation().plan if centre is None else centre, False
        self._relaxed = self._relaxed or search.solve_relaxation()
        optimum = self._relaxed.plan
        is_undamped = self._step == 1 or math.isinf(self._centre_cost)
        if centre is None or is_undamped:
            return optimum, is_undamped
        return centre + self._step * (optimum - centre), False

    def _is_tailing_off(self) -> bool:
        """Whether the last iterations gained little, beside the gap that the integers will leave."""
        bounds = self._bounds
        if len(bounds) <= _PATIENCE or math.isinf(self._centre_cost):
            return False
        if bounds[-1] == bounds[0] and len(bounds) < 4 * _PATIENCE:
            return False
        gain = relative_gap(bounds[-1], bounds[-1 - _PATIENCE])
        return gain < _RELAXATION_SHARE * max(self._search.target_gap, _LEAST_INTEGER_GAP)


class ScreeningRelaxation(LinearRelaxation):
    """A phase for each source of cuts that is cheap enough to screen plans."""

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        return cls.for_sources(search, screening=True)


class FullRelaxation(LinearRelaxation):
    """A phase for each source of cuts that passes over all scenarios."""

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        if not search.has_integers and not search.settings.lp_phase:
            cause = "with no integers the linear relaxation is the whole problem"
            search.decomposition.warn_of_setting(search.settings, "lp_phase", cause)
        if search.has_integers and search.decomposition.has_pool:
            return []  # whole passes are kept for plans, and the pool learns from those
        return cls.for_sources(search, screening=False)
