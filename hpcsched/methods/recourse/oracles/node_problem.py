"""The LP of one tree node in nested Benders:

    min  q'y + theta   s.t.   l <= W y + T h <= u,   the cuts on (h, y, theta),

where the history h holds the ancestors' decisions, and theta estimates the expected cost-to-go.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.artificial_bounds import ArtificialBounds
from hpcsched.methods.common.duals import NodeDuals
from hpcsched.methods.recourse.cuts import FEASIBILITY, CutLayout, Cuts
from hpcsched.methods.recourse.stage import Stage, stage_problem
from hpcsched.methods.recourse.subproblem import FEASIBILITY_TOLERANCE, Subproblem
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus
from hpcsched.runtime.stop import Stop

#: A feasibility cut has to be violated by this much. It is below what makes a node infeasible, so
#: that rounding cannot lose the cut of an infeasible child.
LEAST_VIOLATION = FEASIBILITY_TOLERANCE / 2
#: An optimality cut has to raise the estimate by this share, or rounding would add cuts for ever.
_LEAST_IMPROVEMENT = 1e-9


@dataclass(frozen=True)
class NodeSolution:
    """One solve of a node. A history is a vector over all columns, filled up to some stage."""

    status: SolveStatus
    #: The parent's history with this node's decisions added.
    history: Floats
    #: A constant, then slopes in the history: this node's term of its parent's optimality cut or,
    #: if it is infeasible, feasibility cut. None where the solve gives no lower bound.
    cut: Floats | None = None
    #: Over all the priced rows, with zeros at those of other stages.
    duals: Floats = field(default_factory=lambda: np.empty(0))
    #: How many cuts the node had.
    cut_count: int = 0


class NodeProblem:
    """A node's LP with its cuts. The last stage has no cuts, so all leaves can share one."""

    def __init__(self, program: Program, stage: int, stop: Stop) -> None:
        self.columns: Ints = np.flatnonzero(program.columns.stage == stage)
        self._is_earlier = program.columns.stage < stage
        self.cuts = Cuts.none(self._is_earlier.size)
        self.artificial_bounds = ArtificialBounds()
        self._is_leaf = stage == program.scenarios.stages - 1
        problem = stage_problem(program, stage)
        self._subproblem = Subproblem(problem if self._is_leaf else _with_theta(problem), stop)
        self._layout = CutLayout(self._subproblem.stage)
        self._duals = NodeDuals(program, stage)

    @property
    def _has_optimality_cut(self) -> bool:
        return bool((self.cuts.group != FEASIBILITY).any())

    def solve(self, history: Floats, data: Floats, name: str) -> NodeSolution:
        self._subproblem.fix(history)
        status, recourse = self._subproblem.attempt(data, name)
        gives_cut = status is SolveStatus.INFEASIBLE or self._has_optimality_cut or self._is_leaf
        # An unbounded node still has to give its children a point, so that their cuts can bound it.
        box = self.artificial_bounds
        while status is SolveStatus.UNBOUNDED and not self._is_leaf and box.grow():
            gives_cut = False
            reach = np.append(np.full(self.columns.size, box.radius), np.inf)
            recourse = self._subproblem.solve(data, name, reach=reach)
            if recourse.status is not SolveStatus.INFEASIBLE:
                status = recourse.status
        if status in (SolveStatus.STOPPED, SolveStatus.UNBOUNDED):
            return NodeSolution(status, history)
        cut = self._layout.dense(recourse, data, history) if gives_cut else None
        if status is not SolveStatus.OPTIMAL:
            return NodeSolution(status, history, cut)
        history = history.copy()
        history[self.columns] = recourse.columns[: self.columns.size]
        duals = self._duals.of(recourse.duals, None if cut is None else cut[1:])
        return NodeSolution(status, history, cut, duals, len(self.cuts))

    def add_if_violated(self, cut: Floats, history: Floats, *, is_feasibility: bool) -> bool:
        """Add the children's cut if it exceeds the present ones at this node's `history`."""
        value = cut[0] + cut[1:] @ history
        present = self.cuts.at(history)
        if is_feasibility:
            threshold = present[self.cuts.group == FEASIBILITY].max(initial=0.0)
            threshold += LEAST_VIOLATION
        else:
            threshold = present[self.cuts.group != FEASIBILITY].max(initial=-np.inf)
            threshold += _LEAST_IMPROVEMENT * max(1.0, abs(value))
        if value <= threshold:
            return False
        group = np.array([FEASIBILITY if is_feasibility else 0])
        self.add(Cuts(sparse.csr_array(cut[None, 1:]), cut[:1], group, np.zeros(1, dtype=int)))
        return True

    def add(self, cuts: Cuts) -> None:
        """Add cuts as rows of the LP. The first optimality cut frees theta."""
        self.cuts = Cuts.join([self.cuts, cuts])
        theta = sparse.csr_array((cuts.group != FEASIBILITY)[:, None].astype(float))
        recourse = sparse.hstack([-cuts.slope[:, self.columns], theta], format="csr")
        earlier = sparse.diags_array(self._is_earlier.astype(float))
        technology = sparse.csr_array(-cuts.slope @ earlier)
        stage = self._subproblem.stage.with_rows(recourse, technology, cuts.constant)
        if self._has_optimality_cut:
            stage.lower.base[-1] = -np.inf
            stage.upper.base[-1] = np.inf
        self._subproblem.extend(stage)
        self._layout = CutLayout(stage)


def _with_theta(stage: Stage) -> Stage:
    """A last column for the expected cost-to-go, fixed at 0 until a cut bounds it."""
    return replace(
        stage,
        cost=stage.cost.extended(np.ones(1)),
        lower=stage.lower.extended(np.zeros(1)),
        upper=stage.upper.extended(np.zeros(1)),
        recourse_matrix=stage.recourse_matrix.beside(sparse.csr_array((len(stage.row_lower), 1))),
        column_block=np.append(stage.column_block, 0),
    )
