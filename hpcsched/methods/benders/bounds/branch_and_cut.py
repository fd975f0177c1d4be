"""Branch and cut on the master, in rounds: the root distributes the open nodes, and gathers them again.

An iteration is one round. Its best plan is then evaluated, if that is worth a pass.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.benders.tree.best_plan import BestPlan
from hpcsched.methods.benders.tree.nodes import Node, nodes_as_state, nodes_from_state
from hpcsched.methods.benders.tree.tasks import Round, StartTree
from hpcsched.methods.benders.tree.worker import (
    ROUNDING,
    Assignment,
    Report,
    Root,
    Situation,
    TreeWorker,
)
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts

#: A round's work on each rank: at first little, so that easy cases end soon. Longer rounds wait less,
#: and share their plans and cuts later.
_FIRST_WORK = 0.25
_MOST_WORK = 2.0
_WORK_GROWTH = 1.3
#: The share of the work that goes into neighbourhoods. It falls with each round in which they fail.
_MOST_SEARCH = 0.5
_LEAST_SEARCH = 0.15
_SEARCH_DECAY = 0.8
_SEARCH_GROWTH = 2.0
#: A rank gets this many of the best open nodes, more than it can split in a round.
_NODES_PER_RANK = 80
#: Until there is a plan, the gap is taken to be this.
_FIRST_GAP = 0.005
#: The rest of the target gap is left for what the estimate misses.
_FINAL_SHARE = 0.7


class BranchAndCut(BoundSource):
    """It ends only if no node is open, or if its best node is a plan that no cut can raise."""

    phase = "branching"

    def __init__(self, search: Search) -> None:
        self._search = search
        self._best = BestPlan(search)
        self._open = [Node(-math.inf)]
        #: The least objective so far. Every node that was pruned has at least this bound.
        self._cutoff = math.inf
        self._rounds = 0
        self._search_share = _MOST_SEARCH
        self._pseudocosts: Floats | None = None
        #: How many of the master's cuts the ranks have, once they have started.
        self._shared_cuts: int | None = None
        self._is_stuck = self._tries_leaf = False
        self._nodes_per_round = 4
        self._last_leaf_bound = -math.inf

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        return [cls(search)] if search.decomposition.has_tree else []

    def improve_bound(self) -> MasterSolution | None:
        run = self._search.run
        if not self._open or (self._shared_cuts is None and not self._start()):
            self._is_stuck = True
            return None
        self._cutoff = min(self._cutoff, run.objective)
        self._best.take_incumbent()
        reports = self._do_round()
        self._open += [node for report in reports for node in report.nodes + report.leaves]
        self._open = [node for node in self._open if node.bound < self._cutoff]
        if not self._open and run.incumbent is None:
            raise InfeasibleError
        bound = min(self._open).bound if self._open else self._cutoff
        plans = [plan for report in reports for plan in report.plans]
        has_gained = self._best.offer(plans, sum(report.work for report in reports))
        if any(report.is_stopped for report in reports):
            raise StoppedError(bound)
        run.update_bound(bound)
        share = self._search_share * (_SEARCH_GROWTH if has_gained else _SEARCH_DECAY)
        self._search_share = min(max(share, _LEAST_SEARCH), _MOST_SEARCH)
        best = self._best.to_evaluate(bound)
        self._tries_leaf = best is None
        # A plan at the best node holds the bound back, until its exact cuts raise it.
        leaves = (replace(plan, is_from_master=False) for plan in plans if plan.bound == bound)
        return best or next(leaves, None)

    def is_exhausted(self, examination: Examination | None) -> bool:
        if examination is None:
            return self._is_stuck
        if not self._tries_leaf:
            self._best.observe(examination)
        elif not examination.new_cuts and not examination.is_new_incumbent:
            bound = examination.candidate.bound
            self._is_stuck = bound - self._last_leaf_bound <= ROUNDING * abs(bound)
            self._last_leaf_bound = bound
        # A root that is not split yet may gain from the new duals.
        if len(self._open) == 1 and not len(self._open[0].branchings):
            self._open = [Node(self._open[0].bound)]
        return self._is_stuck

    def state(self) -> State:
        worker = self._search.workers.kept.get(TreeWorker)
        return {
            "rounds": self._rounds,
            "counts": self._counts(),
            "open_nodes": nodes_as_state(self._open),
            "cutoff": self._cutoff,
            "pseudocosts": worker.branching.observed if worker else self._pseudocosts,
            "best_plan": self._best.state(),
            "search_share": self._search_share,
        }

    def restore(self, state: State) -> None:
        self._best.restore(state["best_plan"])
        # Nodes name counts by number. If a release declares others, the tree starts again.
        if np.array_equal(state["counts"], self._counts()):
            self._rounds = state["rounds"]
            self._open = nodes_from_state(state["open_nodes"])
            self._cutoff = state["cutoff"]
            self._search_share = state["search_share"]
            self._pseudocosts = state.get("pseudocosts")

    def _counts(self) -> Ints:
        counts = self._search.decomposition.program.counts
        return (
            np.append(counts.matrix.indptr, counts.matrix.indices)
            if counts
            else np.zeros(1, dtype=int)
        )

    def _start(self) -> bool:
        search = self._search
        master = self._search.master
        bound = search.solve_relaxation(may_purge=False).bound
        if bound == -math.inf or not master.has_optimality_cuts:
            return False
        if not self._rounds:
            self._open = [Node(bound)]
        root = Root(master.without_cuts(), master.cuts, bound, master.basis())
        search.workers.do(StartTree(root, self._pseudocosts))
        self._shared_cuts = len(master.cuts)
        return True

    def _do_round(self) -> list[Report]:
        search = self._search
        master = self._search.master
        cuts = master.cuts[np.arange(self._shared_cuts or 0, len(master.cuts))]
        self._shared_cuts = len(master.cuts)
        self._open.sort()
        situation = self._situation()
        fills_waits = not search.settings.deterministic and self._rounds > 0
        reports, feasibility_cuts = search.workers.do(
            Round(self._deal(), situation, cuts, fills_waits)
        )
        master.include(Cuts.join([Cuts.none(cuts.slope.shape[1]), *feasibility_cuts]))
        self._rounds += 1
        self._nodes_per_round = sum(report.solved_nodes for report in reports)
        return reports

    def _situation(self) -> Situation:
        run = self._search.run
        target = self._search.target_gap
        best = self._best
        size = max(abs(run.bound), 1e-9)
        gap = best.estimate - run.bound if best.solution else _FIRST_GAP * size
        return Situation(
            number=self._rounds,
            best=best.solution,
            cutoff=self._cutoff,
            final=run.bound + _FINAL_SHARE * target * size,
            enough=self._search.sufficient_bound,
            soon=self._open[min(self._nodes_per_round, len(self._open)) // 2].bound,
            gap=max(gap, target * size),
        )

    def _deal(self) -> list[Assignment]:
        """The best nodes in turn, so that each rank has some of the very best."""
        ranks = self._search.run.world.size
        dealt = self._open[: _NODES_PER_RANK * ranks]
        self._open = self._open[len(dealt) :]
        work = min(_FIRST_WORK * _WORK_GROWTH ** min(self._rounds, 50), _MOST_WORK)
        if not self._rounds:
            return [Assignment(dealt[rank::ranks], work, 0.0) for rank in range(ranks)]
        # While some ranks have no node, the others only split theirs, so that all soon have some.
        share = 0.0 if len(dealt) < ranks else self._search_share
        return [Assignment(dealt[rank::ranks][::-1], share * work, work) for rank in range(ranks)]
