"""Large neighbourhood search: a small MIP over some of the integers, cut until its estimate holds."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Mask
from hpcsched.errors import StoppedError
from hpcsched.methods.benders.master import MasterSolution
from hpcsched.methods.benders.tree.relaxation import CutRows
from hpcsched.methods.benders.tree.separation import Separator
from hpcsched.methods.common.restriction import reduced_problem
from hpcsched.methods.recourse.cuts import Cuts
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: HiGHS has no lazy constraints, so a MIP whose plan is cut off is solved again, this often at most.
_MOST_SOLVES = 4
#: A neighbourhood that takes more nodes than this is too large.
_MOST_NODES = 100
#: Where fewer of the columns are integers, HiGHS's presolve takes longer than its search.
_LEAST_INTEGER_SHARE = 0.25
#: The cuts from integer points that the next MIPs start with. Each slows them down.
_MOST_CUTS = 400
#: The LPs that feed the pool at a promising plan, of periods and of whole scenarios.
_PERIOD_LPS = 3
_SCENARIO_LPS = 3


class LocalSearch:
    """It finds plans, and proves nothing."""

    def __init__(
        self, rows: CutRows, counts: sparse.csr_array, separator: Separator, stop: Stop
    ) -> None:
        self._rows = rows
        self._separator = separator
        self._stop = stop
        self._counts = counts.copy()
        self._counts.resize(counts.shape[0], rows.base.cost.size)
        self._cuts = Cuts.none(rows.plan_size)
        self.work = 0.0
        #: Whether the last search's MIPs were all solved.
        self.was_solved = True

    def search(
        self, centre: Floats, is_free: Mask, cuts: Cuts, cutoff: float, tolerance: float
    ) -> MasterSolution | None:
        """The best plan found that differs from `centre` only where it `is_free`, and is estimated to
        cost less than `cutoff`. A cost within `tolerance` is as good as any."""
        rows = self._rows
        best = None
        self.was_solved = True
        if cutoff < math.inf:
            self._remember(
                self._separator.separate(centre, np.full(rows.blocks, -1e30), tolerance)[0]
            )
        for _ in range(_MOST_SOLVES):
            points = self._solve(
                centre, is_free, Cuts.join([cuts, self._cuts]), cutoff - tolerance, tolerance
            )
            shortfall = 0.0
            for values in points:
                plan = values[: rows.plan_size]
                theta = rows.unit * values[rows.plan_size :][: rows.blocks]
                cost = float(rows.base.cost @ values + rows.base.offset)
                found, shortfall = self._separator.separate(plan, theta, tolerance)
                if cost + shortfall < cutoff - tolerance:
                    found, shortfall = self._separator.separate(
                        plan, theta, tolerance, _PERIOD_LPS, _SCENARIO_LPS
                    )
                self._remember(found)
                if cost + shortfall < cutoff - tolerance:
                    cutoff = cost + shortfall
                    best = MasterSolution(plan, cutoff)
            if shortfall <= tolerance:
                break
        return best

    def _solve(
        self, centre: Floats, is_free: Mask, cuts: Cuts, cutoff: float, tolerance: float
    ) -> list[Floats]:
        """The MIP's last few improving solutions, the best last."""
        base = self._rows.base
        size = self._rows.plan_size
        assert base.integer is not None
        held = np.flatnonzero(base.integer[:size] & ~is_free)
        lower = base.lower.copy()
        upper = base.upper.copy()
        lower[held] = upper[held] = centre[held].round()
        matrix, sides = self._rows.rows(cuts)
        whole = replace(
            base,
            lower=lower,
            upper=upper,
            matrix=sparse.vstack([base.matrix, matrix], format="csr"),
            row_lower=np.append(base.row_lower, sides),
            row_upper=np.append(base.row_upper, sides + np.inf),
        )
        small, kept, point = reduced_problem(whole)
        problem = _with_counts(small, sparse.csr_array(self._counts[:, kept]))
        assert problem.integer is not None
        presolve = bool(problem.integer.mean() >= _LEAST_INTEGER_SHARE)
        options = {
            "presolve": presolve,
            "heuristics": False,
            "most_nodes": _MOST_NODES,
            "cutoff": cutoff,
        }
        solver = new_solver(problem, "a neighbourhood", self._stop, **options)
        found: list[Floats] = []
        solver.on_improvement(found.append)
        solution = solver.solve(absolute_gap=tolerance)
        self.work += solver.work
        if self._stop():
            raise StoppedError
        self.was_solved &= solution.status is not SolveStatus.STOPPED
        points = []
        for values in [*found[-3:-1], solution.values] if solution.objective < cutoff else ():
            point[kept] = values[: kept.size]
            points.append(
                np.where(base.integer, point.round(), point).clip(base.lower, base.upper) + 0.0
            )
        return points

    def _remember(self, cuts: Cuts) -> None:
        joined = Cuts.join([self._cuts, cuts])
        self._cuts = joined[np.arange(len(joined))[-_MOST_CUTS:]]


def _with_counts(problem: Milp, counts: sparse.csr_array) -> Milp:
    """An integer column for each count of two or more columns, for the solver to branch on."""
    counts = counts[np.diff(counts.indptr) > 1]
    size = counts.shape[0]
    assert problem.integer is not None
    return replace(
        problem,
        cost=np.pad(problem.cost, (0, size)),
        lower=np.append(problem.lower, counts @ problem.lower),
        upper=np.append(problem.upper, counts @ problem.upper),
        matrix=sparse.block_array(
            [[problem.matrix, None], [counts, -sparse.eye_array(size)]], format="csr"
        ),
        row_lower=np.pad(problem.row_lower, (0, size)),
        row_upper=np.pad(problem.row_upper, (0, size)),
        integer=np.append(problem.integer, np.ones(size, dtype=bool)),
    )
