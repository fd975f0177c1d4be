"""The incumbent heuristics: which points of an iteration are worth rounding to a plan."""

from typing import Protocol

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.run import Run, State, Status
from hpcsched.methods.hedging.state import keys_as_rows, rows_as_keys
from hpcsched.methods.hedging.subproblem import MIP_GAP_SHARE, BundleProblem, Vertex
from hpcsched.program.program import Program

#: The fractions above which the consensus is rounded up. None is above a half, as too little
#: capacity usually costs more than too much.
_THRESHOLDS = (0.5, 0.3, 0.15)
#: Fixing and solving is a MIP for which the other ranks wait, so it runs once in so many iterations.
_FIXING_INTERVAL = 3
#: An integer column is fixed if its consensus is this near to whole: nearly all bundles agree.
_AGREEMENT = 0.02


class PlanSearch(Protocol):
    """Where the heuristics' points go. Its methods are called on all ranks."""

    #: On the root: infeasible or unbounded, once that is proven.
    status: Status | None

    def try_near(self, target: Floats | None, rho: Floats, threshold: float = 0.5) -> None:
        """Only the root's `target` counts."""

    def state(self) -> State: ...

    def restore(self, state: State, is_gap_tighter: bool) -> None: ...


class IncumbentHeuristics:
    """Three sources of plans. Its methods are called on all ranks."""

    def __init__(
        self, program: Program, problems: list[BundleProblem], search: PlanSearch, run: Run
    ) -> None:
        self._problems = problems
        self._search = search
        self._run = run
        self._integer = program.columns.integer[program.plan_columns]
        self._size = self._integer.size
        #: The bundles' own plans that have been proposed.
        self._proposed: set[bytes] = set()

    def round_consensus(self, consensus: Floats, rho: Floats) -> None:
        for threshold in _THRESHOLDS if self._integer.any() else _THRESHOLDS[:1]:
            self._search.try_near(consensus[: self._size], rho[: self._size], threshold)

    def try_nearest_vertex(self, vertices: list[Vertex], consensus: Floats, rho: Floats) -> None:
        """Of the bundles' own plans that are new, try the one nearest to the consensus."""
        world = self._run.world
        size = self._size
        candidates = []
        for vertex in vertices:
            assert vertex.point is not None
            plan = np.where(self._integer, vertex.point[:size].round(), vertex.point[:size]) + 0.0
            if plan.tobytes() not in self._proposed:
                distance = rho[:size] @ abs(plan - consensus[:size])
                candidates.append((distance, plan.tobytes()))
        nearest_by_rank = world.gather(min(candidates, default=None))
        nearest = world.broadcast(min(filter(None, nearest_by_rank), default=None))
        if nearest is None:
            return
        _, key = nearest
        self._search.try_near(np.frombuffer(key), rho[:size])
        if not self._run.stop():  # or it may not have been evaluated
            self._proposed.add(key)

    def fix_and_solve(
        self, iteration: int, multipliers: Floats, consensus: Floats, rho: Floats
    ) -> None:
        """Fix the plan's integers on which the bundles agree, and let one bundle choose the others."""
        turn, remainder = divmod(iteration, _FIXING_INTERVAL)
        if not self._integer.any() or remainder != _FIXING_INTERVAL - 1:
            return
        run = self._run
        target = None
        if run.world.is_root and not run.converged:
            is_integer = np.pad(self._integer, (0, consensus.size - self._size))
            is_agreed = is_integer & (abs(consensus - consensus.round()) < _AGREEMENT)
            fixed = np.where(is_agreed, consensus.round(), np.nan)
            k = turn % len(self._problems)
            gap = MIP_GAP_SHARE * run.target_gap
            with run.world.watch.timing("master"):
                vertex = self._problems[k].solve(multipliers[k], gap, fixed=fixed)
            if vertex.point is not None:
                target = vertex.point[: self._size]
        self._search.try_near(target, rho[: self._size])

    def state(self) -> State:
        return {"proposed": keys_as_rows(self._proposed, self._size)}

    def restore(self, state: State) -> None:
        self._proposed = rows_as_keys(state["proposed"])
