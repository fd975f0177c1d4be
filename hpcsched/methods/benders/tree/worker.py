"""What one rank does in a round: search neighbourhoods, and then work through its share of the nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.pool.feeding import PoolFeeder
from hpcsched.methods.benders.tree.branching import Branching
from hpcsched.methods.benders.tree.local_search import LocalSearch
from hpcsched.methods.benders.tree.neighbourhoods import Neighbourhoods
from hpcsched.methods.benders.tree.nodes import Node
from hpcsched.methods.benders.tree.plans import PlanSearch
from hpcsched.methods.benders.tree.relaxation import CutRows, NodeRelaxation
from hpcsched.methods.benders.tree.separation import Separator
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.runtime.solver import Milp

#: A node is cut again if its θ fall short by this share of the open gap, at most this often.
_NODE_SHARE = 0.04
_MOST_ROUNDS = 2
_MOST_ROOT_ROUNDS = 12
#: A smaller share of the cost is only the solver's rounding.
ROUNDING = 1e-8
#: The pool is fed at one node in this many. An LP for it costs about half a node.
_FEEDING_INTERVAL = 3
#: The most rounds for which a rank forgoes its neighbourhoods, after one that took long.
_MOST_DEBT = 3


@dataclass(frozen=True)
class Root:
    """The master's relaxation where the tree starts."""

    #: The master without cuts.
    base: Milp
    cuts: Cuts
    bound: float
    basis: tuple[Ints, Ints]


@dataclass(frozen=True)
class Assignment:
    """What the root asks of a rank."""

    nodes: list[Node]
    #: Work is counted in seconds of a typical core, from pivots, so that it is the same in every run.
    search_work: float
    work: float


@dataclass(frozen=True)
class Situation:
    """What all ranks know at the start of a round."""

    number: int
    #: The best plan by its estimate, which need not be evaluated yet.
    best: MasterSolution | None
    #: A node with this bound has no better plan than the incumbent.
    cutoff: float
    #: A plan that is estimated to cost no more than this is likely to end the run.
    final: float
    #: A node with a higher bound need not be split, for the target gap.
    enough: float
    #: Up to this bound the nodes will soon be split anyway, and so in the order that is quickest.
    soon: float
    #: The gap that is still open, in the objective's units.
    gap: float


@dataclass
class Report:
    """What a rank has found in a round."""

    nodes: list[Node]
    #: Nodes whose solutions are whole. They wait for the exact cuts of their plans.
    leaves: list[Node] = field(default_factory=list)
    plans: list[MasterSolution] = field(default_factory=list)
    solved_nodes: int = 0
    work: float = 0.0
    is_stopped: bool = False


class TreeWorker:
    """Its LP, its cuts and its neighbourhoods stay from round to round."""

    def __init__(self, decomposition: Decomposition, root: Root, feeder: PoolFeeder) -> None:
        base = root.base
        cuts = root.cuts
        program = decomposition.program
        stop = decomposition.run.stop
        self._run = decomposition.run
        rows = CutRows(base, decomposition.linking.size, decomposition.period_stage.blocks, cuts)
        self.branching = Branching(program, abs(root.bound))
        self._relaxation = NodeRelaxation(rows, self.branching, cuts, root.basis, stop)
        self._separator = Separator(rows, feeder, cuts, len(decomposition.period_stage.row_lower))
        local_search = LocalSearch(rows, self.branching.counts, self._separator, stop)
        neighbourhoods = Neighbourhoods(program, base.matrix)
        self._search = PlanSearch(
            self._relaxation, self._separator, self.branching, neighbourhoods, local_search
        )
        self._solved = 0
        self._search_credit = 0.0

    def include(self, cuts: Cuts) -> None:
        self._separator.cuts = Cuts.join([self._separator.cuts, cuts])

    def work(
        self, assignment: Assignment, situation: Situation, others_are_busy: Callable[[], bool]
    ) -> Report:
        """After its own work, it goes on with the nodes for as long as `others_are_busy`."""
        report = Report(list(assignment.nodes))
        started = self._work
        watch = self._run.world.watch
        random = np.random.default_rng([situation.number, self._run.world.rank])
        try:
            with watch.timing("master"), watch.doing("searching the master's tree"):
                # One MIP can take several rounds' share, which the next rounds then forgo.
                debt = min(-min(self._search_credit, 0.0), _MOST_DEBT * assignment.search_work)
                self._search_credit = assignment.search_work - debt * (situation.number > 1)
                while self._work - started < self._search_credit:
                    if not self._search_once(report, situation, random):
                        break
                self._search_credit -= self._work - started
                while (is_due := self._work - started < assignment.work) or others_are_busy():
                    if not self._expand(report, situation) and not (
                        is_due and self._search_once(report, situation, random)
                    ):
                        break
        except StoppedError:
            report.is_stopped = True
        report.work = self._work - started
        return report

    @property
    def _work(self) -> float:
        return self._relaxation.work + self._separator.work + self._search.work

    def _expand(self, report: Report, situation: Situation) -> bool:
        """Split one node, or solve it if it has no fractional item. Return whether there was one."""
        nodes = report.nodes
        open_ = [k for k, node in enumerate(nodes) if node.bound < situation.enough]
        if not open_ or self._run.stop():
            return False
        # The latest node is the nearest to the solver's basis.
        soon = [k for k in open_ if nodes[k].bound <= situation.soon]
        k = soon[-1] if soon else min(open_, key=nodes.__getitem__)
        node = nodes[k]
        if node.fractional.size:
            item, value, children = self.branching.children(node)
            solved = [self._solve(child, report, situation) for child in children]
            for is_up, child in enumerate(solved):
                gain = min(child.bound - node.bound, situation.gap) if child else situation.gap
                self.branching.observe(item, value, bool(is_up), gain)
        else:
            solved = [self._solve(node, report, situation)]
        del nodes[k]
        for child in sorted(filter(None, solved), reverse=True):
            (nodes if child.fractional.size else report.leaves).append(child)
        return True

    def _solve(self, node: Node, report: Report, situation: Situation) -> Node | None:
        """Solve and cut a node. A solution that is whole becomes a plan, and its node stays open."""
        tolerance = _NODE_SHARE * situation.gap
        is_root = not len(node.branchings)
        self._solved += 1
        report.solved_nodes += 1
        feeds = is_root or self._solved % _FEEDING_INTERVAL == 0
        for attempt in range(1, 1 + _MOST_ROOT_ROUNDS):
            if (found := self._relaxation.solve(node.branchings)) is None:
                return None
            relaxed = found
            solved = self.branching.solved(node, relaxed.bound, relaxed.plan)
            if solved.bound >= situation.cutoff:
                return None
            is_whole = not solved.fractional.size
            lps = int(is_root or is_whole or (feeds and attempt == 1))
            # A whole solution cannot be split, so only cuts can raise its node.
            least = ROUNDING * abs(relaxed.bound) if is_whole else tolerance
            cuts, shortfall = self._separator.separate(
                relaxed.plan, relaxed.theta, least / 2, lps, lps
            )
            self._relaxation.add(cuts)
            if shortfall <= least or (attempt >= _MOST_ROUNDS and not is_root and not is_whole):
                break
        self._search.observe(relaxed.plan)
        if is_whole:
            plan = relaxed.plan + 0.0
            plan[self.branching.columns] = plan[self.branching.columns].round() + 0.0
            report.plans.append(
                MasterSolution(plan, relaxed.bound + max(shortfall, 0.0), solved.bound)
            )
        return solved

    def _search_once(
        self, report: Report, situation: Situation, random: np.random.Generator
    ) -> bool:
        """Search one neighbourhood, unless a plan that is likely to end the run awaits its pass."""
        plans = [
            plan for plan in [*report.plans, situation.best] if plan and plan.estimate < math.inf
        ]
        best = min(plans, key=lambda plan: plan.estimate, default=None)
        if best is not None and best is not situation.best and best.estimate <= situation.final:
            return False
        started = self._work
        if best is None:
            found = self._search.first_plan(situation.gap, situation.final, self._run.world.rank)
        else:
            found = self._search.better_plan(best, situation.gap, random)
        report.plans += [found] if found else []
        return self._work > started and (best is not None or found is None)
