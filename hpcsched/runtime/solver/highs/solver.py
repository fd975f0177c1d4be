"""One problem in HiGHS: its changes, and its solutions."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as ModelStatus
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import SolverError
from hpcsched.runtime.solver.highs.callbacks import watch_mip
from hpcsched.runtime.solver.highs.options import DEVEX, highs_options
from hpcsched.runtime.solver.highs.retries import solve_again_cold
from hpcsched.runtime.solver.highs.running import STOPPED, Runner
from hpcsched.runtime.solver.interface import (
    LP_TOLERANCE,
    Milp,
    Solution,
    SolverOptions,
    SolveStatus,
)
from hpcsched.runtime.stop import Stop


class HighsSolver:
    """The `Solver` on HiGHS."""

    def __init__(self, problem: Milp, name: str, stop: Stop | None, options: SolverOptions) -> None:
        self.name = name
        self._is_mip = problem.is_mip
        self._cost = problem.cost.copy()
        self._offset = problem.offset
        self._scale = problem.objective_scale
        self._bounds = problem.lower.copy(), problem.upper.copy()
        self._row_bounds = problem.row_lower.copy(), problem.row_upper.copy()
        self._has_cutoff = options.cutoff < math.inf
        self._is_tight = options.tight_integrality
        self._highs: Any = highspy.Highs()
        self._set(**highs_options(options))
        self._pass(problem)
        self._runner = Runner(self._highs, self._is_mip, stop)
        self._watcher = self._runner.watcher
        self.early_stop = self._watcher.early_stop
        if self._is_mip:
            watch_mip(self._highs, self._watcher, self._scale)

    @property
    def work(self) -> float:
        return self._runner.work

    def _set(self, **options: object) -> None:
        for option, value in options.items():
            self._require(self._highs.setOptionValue(option, value), f"set {option}")

    def set_cost(self, cost: Floats) -> None:
        changed = np.flatnonzero(cost != self._cost).astype(np.int32)
        if changed.size:
            self._cost = cost.copy()
            status = self._highs.changeColsCost(changed.size, changed, self._scale * cost[changed])
            self._require(status, "change costs")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._change(self._highs.changeColsBounds, self._bounds, lower, upper)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._change(self._highs.changeRowsBounds, self._row_bounds, lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        status = self._highs.addRows(
            lower.size, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._require(status, "add rows")
        old_lower, old_upper = self._row_bounds
        self._row_bounds = np.append(old_lower, lower), np.append(old_upper, upper)

    def add_columns(self, matrix: sparse.csc_array) -> None:
        zeros = np.zeros(matrix.shape[1])
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._require(self._highs.addCols(zeros.size, zeros, zeros, zeros, *entries), "add columns")
        self._cost = np.append(self._cost, zeros)
        self._bounds = np.append(self._bounds[0], zeros), np.append(self._bounds[1], zeros)

    def ray(self) -> Floats | None:
        if not self._highs.getDualRayExist()[1]:
            return None  # HiGHS would solve another LP for it, which cannot be stopped
        _, has_ray, weights = self._highs.getDualRay()
        return np.array(weights) if has_ray and np.any(weights) else None

    def delete_rows(self, rows: Ints) -> None:
        self._require(self._highs.deleteRows(rows.size, rows.astype(np.int32)), "delete rows")
        lower, upper = self._row_bounds
        self._row_bounds = np.delete(lower, rows), np.delete(upper, rows)

    def delete_columns(self, columns: Ints) -> None:
        status = self._highs.deleteCols(columns.size, columns.astype(np.int32))
        self._require(status, "delete columns")
        self._cost = np.delete(self._cost, columns)
        self._bounds = np.delete(self._bounds[0], columns), np.delete(self._bounds[1], columns)

    def basic(self) -> tuple[Mask, Mask] | None:
        basis = self._highs.getBasis()
        if not basis.valid:
            return None
        code = int(highspy.HighsBasisStatus.kBasic)
        return _codes(basis.col_status) == code, _codes(basis.row_status) == code

    def on_progress(self, listener: Callable[[float, float], None]) -> None:
        self._watcher.progress_listeners.append(listener)

    def on_improvement(self, listener: Callable[[Floats], None]) -> None:
        self._watcher.improvement_listeners.append(listener)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)
            # Exact edge weights for a given basis would cost more than the pivots that they save.
            self._set(simplex_strategy=0, simplex_dual_edge_weight_strategy=DEVEX)

    def statuses(self) -> tuple[Ints, Ints]:
        basis = self._highs.getBasis()
        return _codes(basis.col_status), _codes(basis.row_status)

    def start_from_statuses(self, columns: Ints, rows: Ints) -> None:
        kind = highspy.HighsBasisStatus
        basis = highspy.HighsBasis()
        members = {int(member): member for member in kind.__members__.values()}
        first = [kind.kBasic] * (self._row_bounds[0].size - rows.size)
        basis.col_status = [members[code] for code in columns.tolist()]
        basis.row_status = first + [members[code] for code in rows.tolist()]
        self._highs.setBasis(basis)  # one that it refuses only costs the warm start

    def solve(
        self, gap: float = 0.0, start: Floats | None = None, absolute_gap: float = 1e-9
    ) -> Solution:
        if self._cost.size == 0:
            return self._solve_empty()
        if self._watcher.is_abandoned:
            return Solution(SolveStatus.STOPPED)
        if self._is_mip:
            self._set(mip_rel_gap=gap, mip_abs_gap=absolute_gap * self._scale)
            if start is not None:
                self._highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
        status = self._runner.run(self.name)
        if not self._watcher.is_abandoned:
            self._runner.count_work()
        if self._has_cutoff and status == ModelStatus.kInfeasible:
            # With a cutoff this status proves nothing, and so is not worth a second solve.
            return Solution(SolveStatus.INFEASIBLE)
        if status not in (ModelStatus.kOptimal, *STOPPED):
            cost = self._scale * self._cost
            status = solve_again_cold(self._runner, self.name, status, cost, self._is_tight)
        if self._watcher.is_abandoned:
            return Solution(SolveStatus.STOPPED, bound=self._watcher.bound)
        if status == ModelStatus.kInfeasible:
            return Solution(SolveStatus.INFEASIBLE, bound=math.inf)
        if status == ModelStatus.kUnbounded:
            return Solution(SolveStatus.UNBOUNDED)
        is_done = status == ModelStatus.kOptimal or self.early_stop.is_met
        return self._solution(SolveStatus.OPTIMAL if is_done else SolveStatus.STOPPED)

    def _solution(self, status: SolveStatus) -> Solution:
        if status is SolveStatus.STOPPED and not self._is_mip:
            return Solution(status)
        point = self._highs.getSolution()
        objective = self._highs.getObjectiveValue() / self._scale
        if not self._is_mip:
            values = _array(point.col_value)
            duals = _array(point.row_dual) / self._scale
            return Solution(status, objective, objective, values, duals)
        info = self._highs.getInfo()
        bound = info.mip_dual_bound / self._scale if info.valid else -math.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(status, bound=bound if bound < math.inf else -math.inf)
        return Solution(status, objective, min(bound, objective), _array(point.col_value))

    def _solve_empty(self) -> Solution:
        lower, upper = self._row_bounds
        if (lower > LP_TOLERANCE).any() or (upper < -LP_TOLERANCE).any():
            return Solution(SolveStatus.INFEASIBLE, bound=math.inf)
        return Solution(SolveStatus.OPTIMAL, self._offset, self._offset, duals=np.zeros(lower.size))

    def _pass(self, problem: Milp) -> None:
        matrix = sparse.csr_array(problem.matrix)
        integer = problem.integer if self._is_mip else np.zeros(problem.cost.size)
        status = self._highs.passModel(
            problem.cost.size,
            problem.row_lower.size,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            self._scale * problem.offset,
            self._scale * problem.cost,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.asarray(integer, dtype=np.int32),
        )
        self._require(status, "take the problem, whose numbers may be too large")

    def _change(
        self, call: Callable[..., Any], held: tuple[Floats, Floats], lower: Floats, upper: Floats
    ) -> None:
        changed = np.flatnonzero((lower != held[0]) | (upper != held[1])).astype(np.int32)
        if changed.size:
            held[0][:] = lower
            held[1][:] = upper
            status = call(changed.size, changed, lower[changed], upper[changed])
            self._require(status, "change bounds")

    def _require(self, status: highspy.HighsStatus, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"{self.name}: HiGHS could not {action}")


def _codes(statuses: list[Any]) -> Ints:
    return np.fromiter(map(int, statuses), int)


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, dtype=float, count=len(values))
