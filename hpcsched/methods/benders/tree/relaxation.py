"""One rank's copy of the master's linear relaxation, which is warm-started from node to node."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import SolverError, StoppedError
from hpcsched.methods.benders.tree.branching import Branching
from hpcsched.methods.recourse.cuts import FEASIBILITY, Cuts, block_spans
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: A cut is scaled so that its largest entry is at most this.
_LARGEST_ENTRY = 1e3
#: Cuts that were slack in this many solves go, once they are this many.
_MOST_AGE = 25
_LEAST_PURGE = 60


@dataclass(frozen=True)
class Relaxed:
    """An optimum of the relaxation."""

    bound: float
    plan: Floats
    theta: Floats


class CutRows:
    """Cuts as rows over the master's columns, in which θ has a unit of the size of the slopes."""

    def __init__(self, base: Milp, plan_size: int, blocks: int, cuts: Cuts) -> None:
        """`base` is the master without cuts, and `cuts` show how large slopes are."""
        self.plan_size = plan_size
        self.blocks = blocks
        sizes = abs(cuts.slope.data[cuts.slope.data != 0])
        self.unit = 2.0 ** round(math.log2(np.median(sizes))) if sizes.size else 1.0
        self._width = base.cost.size
        units = np.ones(self._width)
        units[plan_size : plan_size + blocks] = self.unit
        matrix = sparse.csr_array(base.matrix @ sparse.diags_array(units))
        self.base = replace(base, cost=base.cost * units, matrix=matrix)

    def rows(self, cuts: Cuts) -> tuple[sparse.csr_array, Floats]:
        """The rows, and their lower bounds."""
        first, last = block_spans(cuts.block, self.blocks)
        periods = np.arange(self._width - self.plan_size)
        covers = (first[:, None] <= periods) & (periods <= last[:, None])
        covers &= (cuts.group != FEASIBILITY)[:, None]
        largest = abs(cuts.slope).max(axis=1).toarray().ravel()
        scale = np.maximum(largest / _LARGEST_ENTRY, np.where(covers.any(axis=1), self.unit, 1.0))
        matrix = sparse.hstack([-cuts.slope, sparse.csr_array(self.unit * covers)], format="csr")
        matrix.data /= np.repeat(scale, np.diff(matrix.indptr))
        return matrix, cuts.constant / scale

    def violations(self, cuts: Cuts, plan: Floats, theta: Floats) -> Floats:
        first, last = block_spans(cuts.block, self.blocks)
        sums = np.append(0.0, theta.cumsum())
        return cuts.at(plan) - (sums[last + 1] - sums[first]) * (cuts.group != FEASIBILITY)


class NodeRelaxation:
    """Its rows are the counts, the master's own, and the cuts."""

    def __init__(
        self, rows: CutRows, branching: Branching, cuts: Cuts, basis: tuple[Ints, Ints], stop: Stop
    ) -> None:
        """`basis` is optimal in the master with these `cuts`."""
        self._rows = rows
        self._branching = branching
        base = rows.base
        counts = branching.counts.copy()
        counts.resize(counts.shape[0], base.cost.size)
        free = np.full(counts.shape[0], np.inf)
        self._problem = problem = replace(
            base,
            matrix=sparse.vstack([counts, base.matrix], format="csr"),
            row_lower=np.append(-free, base.row_lower),
            row_upper=np.append(free, base.row_upper),
            integer=None,
        )
        self._solver = new_solver(
            problem, "a node of the master", stop, presolve=False, small_changes=True
        )
        self.cuts = Cuts.none(rows.plan_size)
        self._sides = np.empty(0)
        self._age = np.empty(0, dtype=int)
        self.add(cuts)
        self._solver.start_from_statuses(*basis)

    @property
    def work(self) -> float:
        return self._solver.work

    def add(self, cuts: Cuts) -> None:
        if len(cuts):
            matrix, sides = self._rows.rows(cuts)
            self._solver.add_rows(matrix, sides, sides + np.inf)
            self.cuts = Cuts.join([self.cuts, cuts])
            self._sides = np.append(self._sides, sides)
            self._age = np.append(self._age, np.zeros(len(cuts), dtype=int))

    def solve(self, branchings: Floats) -> Relaxed | None:
        """None if the node is infeasible."""
        problem = self._problem
        plan_size = self._rows.plan_size
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        row_lower = np.append(problem.row_lower, self._sides)
        row_upper = np.append(problem.row_upper, self._sides + np.inf)
        item = branchings[:, 0].astype(int)
        counts = self._branching.counts.shape[0]
        for chosen, places, ends in (
            (item < counts, item[item < counts], (row_lower, row_upper)),
            (
                item >= counts,
                self._branching.columns[item[item >= counts] - counts],
                (lower, upper),
            ),
        ):
            np.maximum.at(ends[0], places, branchings[chosen, 1])
            np.minimum.at(ends[1], places, branchings[chosen, 2])
        self._solver.set_bounds(lower, upper)
        self._solver.set_row_bounds(row_lower, row_upper)
        solution = self._solver.solve()
        if solution.status is SolveStatus.INFEASIBLE:
            return None
        if solution.status is SolveStatus.UNBOUNDED:
            raise SolverError(
                "the relaxation of a node of the master is unbounded, though its root's is not"
            )
        if solution.status is SolveStatus.STOPPED:
            raise StoppedError
        self._purge(solution.duals[problem.row_lower.size :], solution.values)
        theta = self._rows.unit * solution.values[plan_size : plan_size + self._rows.blocks]
        plan = solution.values[:plan_size].clip(lower[:plan_size], upper[:plan_size])
        return Relaxed(solution.objective, plan, theta)

    def _purge(self, duals: Floats, values: Floats) -> None:
        """The latest cuts of a θ are never all slack, so the relaxation stays bounded."""
        self._age = np.where(duals != 0, 0, self._age + 1)
        stale = np.flatnonzero((self._age > _MOST_AGE) & (self.cuts.group != FEASIBILITY))
        if stale.size >= _LEAST_PURGE:
            # Only a row with slack is known to be basic, so that the basis survives it.
            matrix, sides = self._rows.rows(self.cuts[stale])
            is_kept = np.ones(len(self.cuts), dtype=bool)
            is_kept[stale[matrix @ values > sides + 1e-6]] = False
            self._age[stale] = 0
            self._solver.delete_rows(self._problem.row_lower.size + np.flatnonzero(~is_kept))
            self.cuts = self.cuts[is_kept]
            self._sides = self._sides[is_kept]
            self._age = self._age[is_kept]
