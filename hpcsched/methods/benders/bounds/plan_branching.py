"""Branch and bound on the plan, for a recourse with integers. The root has the tree, and all ranks
share each pass.

A node is the master's linear relaxation in a box of plans, with the Lagrangian cuts that hold there.
The best node is split while its integers are fractional, and otherwise gives the next candidate. A
binary candidate that survives is cut off by its own cost. At any other, the node gets Lagrangian cuts
and, where those leave a duality gap, is split in the column on which the subtrees disagree most.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.integer.lagrangian import LagrangianPass
from hpcsched.methods.benders.integer.ranges import ranges
from hpcsched.methods.benders.master import InfeasibleError, MasterSolution
from hpcsched.methods.benders.search import Examination, Search
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.runtime.solver import INTEGRALITY, SolveStatus

#: The part of the target gap that a subtree's Lagrangian dual may leave.
_DUAL_SHARE = 0.1
#: A node is not split while its Lagrangian cuts close this share of its gap.
_LEAST_GAIN = 0.3
#: A continuous column is split at least this share of its range from either end, so that boxes shrink.
_MARGIN = 0.1
#: A narrower range is lost in the solver's tolerances.
_NARROWEST = 1e-7
#: An iteration ends after this many nodes, for the progress line and the checkpoints.
_NODES_PER_ITERATION = 500
#: The best node gives the optimum first, but late. So that a time limit finds a plan, the cheapest of
#: this many rejected candidates is evaluated while there is no incumbent.
_PATIENCE = 40


@dataclass(frozen=True, order=True)
class _Node:
    """A box of plans."""

    bound: float
    #: Minus its depth, so that of two equal nodes the deeper comes first.
    height: int
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    cuts: Cuts = field(compare=False)

    def split(self, column: int, down: float, up: float) -> list["_Node"]:
        upper = self.upper.copy()
        lower = self.lower.copy()
        upper[column] = down
        lower[column] = up
        child = replace(self, height=self.height - 1)
        return [replace(child, upper=upper), replace(child, lower=lower)]


class PlanBranching(BoundSource):
    """The last phase of a program with integer recourse."""

    phase = "plans"

    def __init__(self, search: Search) -> None:
        self._search = search
        #: A heap. None until the phase starts.
        self._open: list[_Node] | None = None
        #: The least bound of the nodes that are too small to split.
        self._floor = math.inf
        self._rejected: list[Examination] = []

    @classmethod
    def create(cls, search: Search) -> Sequence[BoundSource]:
        return [cls(search)] if search.decomposition.program.has_integer_recourse else []

    def improve_bound(self) -> MasterSolution | None:
        """A node that gives a candidate stays at the top of the heap."""
        search = self._search
        run = self._search.run
        if len(self._rejected) >= _PATIENCE and run.incumbent is None:
            cheapest = min(self._rejected, key=lambda examination: examination.cost).candidate
            self._rejected = []
            return replace(cheapest, is_from_master=False)
        nodes = self._open = [self._root()] if self._open is None else self._open
        with run.world.watch.timing("master"):
            for _ in range(_NODES_PER_ITERATION):
                self._update_bound()
                if not nodes or run.converged:
                    break
                node = nodes[0]
                relaxed = search.master.solve_node(node.lower, node.upper, node.cuts)
                heapq.heappop(nodes)
                if relaxed is None:
                    continue
                node = replace(node, bound=max(node.bound, relaxed.bound))
                if nodes and nodes[0] < node:
                    self._add([node])
                elif children := self._split_fractional(node, relaxed.plan):
                    self._add(children)
                else:
                    nodes.insert(0, node)
                    nodes.sort()
                    self._update_bound()
                    plan = np.where(search.master.integer, relaxed.plan.round(), relaxed.plan)
                    return replace(relaxed, plan=plan + 0.0, bound=-math.inf)
        return None

    def is_exhausted(self, examination: Examination | None) -> bool:
        search = self._search
        assert self._open is not None
        if examination and examination.candidate.is_from_master and not search.run.converged:
            if not examination.is_evaluated:
                self._rejected = [*self._rejected[-_PATIENCE:], examination]
            elif not (examination.new_cuts and search.decomposition.has_binary_state):
                children = self._refine(self._open[0], examination)
                heapq.heappop(self._open)
                self._add(children)
        if search.settings.purge_after:
            search.master.purge(search.settings.purge_after, search.run.bound)
        self._update_bound()
        return not self._open

    def state(self) -> State:
        if (nodes := self._open) is None:
            return {}
        size = self._search.master.integer.size
        return {
            "boxes": {
                "bounds": np.array([node.bound for node in nodes]),
                "heights": np.array([node.height for node in nodes], dtype=int),
                "ends": np.array([[node.lower, node.upper] for node in nodes]).reshape(-1, 2, size),
                "cut_counts": np.array([len(node.cuts) for node in nodes], dtype=int),
                "cuts": Cuts.join([Cuts.none(size), *(node.cuts for node in nodes)]).as_state(),
                "floor": self._floor,
            }
        }

    def restore(self, state: State) -> None:
        if saved := state.get("boxes"):
            cuts = Cuts.from_state(saved["cuts"], self._search.master.integer.size)
            rows = np.split(np.arange(len(cuts)), saved["cut_counts"].cumsum())
            parts = saved["bounds"].tolist(), saved["heights"].tolist(), saved["ends"], rows
            self._open = [
                _Node(bound, height, ends[0], ends[1], cuts[own])
                for bound, height, ends, own in zip(*parts, strict=False)
            ]
            self._floor = saved["floor"]

    def _root(self) -> _Node:
        """Lagrangian cuts need finite ranges, which the first stage's rows may imply."""
        master = self._search.master
        run = self._search.run
        first = master.first_stage
        ends = np.array([first.lower, first.upper])
        is_open = np.isinf(ends).any(axis=0) & self._search.decomposition.state_columns
        forms = sparse.eye_array(is_open.size, format="csr")[is_open]
        ends[:, is_open] = ranges(first, forms, run.stop)
        whole = np.array([np.ceil(ends[0] - INTEGRALITY), np.floor(ends[1] + INTEGRALITY)])
        lower, upper = np.where(master.integer, whole, ends)
        return _Node(run.bound, 0, lower, upper, Cuts.none(is_open.size))

    def _add(self, nodes: list[_Node]) -> None:
        assert self._open is not None
        for node in nodes:
            heapq.heappush(self._open, node)

    def _update_bound(self) -> None:
        run = self._search.run
        bound = min(self._open[0].bound if self._open else math.inf, self._floor, run.objective)
        if bound == math.inf:
            raise InfeasibleError
        run.update_bound(bound)

    def _split_fractional(self, node: _Node, plan: Floats) -> list[_Node]:
        distance = abs(plan - plan.round()) * self._search.master.integer
        if distance.max(initial=0.0) <= INTEGRALITY:
            return []
        column = int(distance.argmax())
        return node.split(column, math.floor(plan[column]), math.ceil(plan[column]))

    def _refine(self, node: _Node, examination: Examination) -> list[_Node]:
        """What takes the place of a node whose evaluated candidate has not been cut off."""
        search = self._search
        run = self._search.run
        plan = examination.candidate.plan
        estimate = examination.candidate.estimate
        if not search.decomposition.has_binary_state:
            size = abs(estimate) if math.isfinite(estimate) else 1.0
            tolerance = _DUAL_SHARE * search.target_gap * size
            found = search.workers.do(LagrangianPass(plan, node.lower, node.upper, tolerance))
            if found.status is SolveStatus.STOPPED:
                raise StoppedError
            if found.status is SolveStatus.INFEASIBLE:
                return []
            if search.master.has_optimality_cuts:
                node = replace(node, cuts=Cuts.join([node.cuts, found.cuts]))
            gain = search.master.estimate(plan, node.cuts) - estimate
            if gain > max(tolerance, _LEAST_GAIN * min(run.objective - estimate, size)):
                return [node]
            if children := self._split_dispersed(node, plan, found.dispersion):
                return children
        if search.tighten_recourse():
            return [node]
        self._floor = min(self._floor, node.bound)
        return []

    def _split_dispersed(self, node: _Node, plan: Floats, dispersion: Floats) -> list[_Node]:
        width = node.upper - node.lower
        is_wide = self._search.decomposition.state_columns & (width > _NARROWEST)
        if not is_wide.any():
            return []
        # Where the subtrees agree, as they may in a column without multipliers, the widest is split.
        scores = dispersion + _NARROWEST * width.clip(max=1 + abs(plan).max())
        column = int(np.where(is_wide, scores, -1.0).argmax())
        lower = node.lower[column]
        upper = node.upper[column]
        value = plan[column]
        if self._search.master.integer[column]:
            return node.split(column, min(value, upper - 1), min(value, upper - 1) + 1)
        margin = _MARGIN * min(width[column], 1 + abs(value))
        value = min(max(value, lower + margin), upper - margin)
        return node.split(column, value, value)
