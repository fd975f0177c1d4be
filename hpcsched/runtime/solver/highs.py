"""HiGHS, as a solver that stays warm between changes and whose statuses can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as ModelStatus
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.errors import SolverError
from hpcsched.runtime.background import BackgroundSolve
from hpcsched.runtime.rescue import rescue_path
from hpcsched.runtime.solver.interface import EarlyStop, Milp, Solution, SolverOptions, SolveStatus
from hpcsched.runtime.stop import Stop

#: Up to this many entries, what an LP solve does between two callbacks takes little time.
_SMALL_LP_ENTRIES = 100_000
#: Fewer for its first solve, which would lose its presolve at the limit on pivots.
_SMALL_COLD_LP_ENTRIES = 20_000
#: A warm start that takes more pivots than this may be stalling, and goes on with callbacks.
_UNWATCHED_PIVOTS = 5000
_DEVEX = 1
#: Seconds for each row and column, in a call, a pivot and a node, as measured on unit commitment masters.
_LP_WORK, _MIP_WORK, _SIZE_OF_OVERHEAD = (2e-7, 5e-9, 0.0), (5e-5, 5e-8, 6e-7), 500
#: This many entries of the matrix take as long as a row does.
_ENTRIES_PER_ROW = 8


class HighsSolver:
    """The `Solver` on HiGHS."""

    def __init__(self, problem: Milp, name: str, stop: Stop | None, options: SolverOptions) -> None:
        self.name = name
        self._stop = stop
        self._is_mip = problem.integer is not None and bool(problem.integer.any())
        self._cost, self._offset = problem.cost.copy(), problem.offset
        self._scale = problem.objective_scale
        self._bounds = problem.lower.copy(), problem.upper.copy()
        self._row_bounds = problem.row_lower.copy(), problem.row_upper.copy()
        self.early_stop = EarlyStop()
        self._highs: Any = highspy.Highs()
        self._configure(options)
        self._has_cutoff = options.cutoff < math.inf
        self._is_tight = options.tight_integrality
        self.work = 0.0
        self._pass(problem)
        self._background = None if stop is None else BackgroundSolve(stop)
        self._watcher = _Watcher(self._background, self.early_stop, self._scale)
        if self._is_mip:
            self._highs.cbMipInterrupt.subscribe(self._watcher.in_mip)

    @property
    def _is_abandoned(self) -> bool:
        return self._background is not None and self._background.is_abandoned

    def _set(self, **options: object) -> None:
        for option, value in options.items():
            self._require(self._highs.setOptionValue(option, value), f"set {option}")

    def _configure(self, options: SolverOptions) -> None:
        self._set(output_flag=False, threads=options.threads)
        if not options.heuristics:
            kinds = "rins", "rens", "feasibility_jump", "root_reduced_cost"
            self._set(**{f"mip_heuristic_run_{kind}": False for kind in kinds})
        if not options.presolve:
            self._set(presolve="off")
        if options.most_nodes is not None:
            # In so small a tree, restarts and strong branching cost more than they save.
            self._set(mip_allow_restart=False, mip_detect_symmetry=False, mip_pscost_minreliable=0)
            self._set(mip_max_nodes=options.most_nodes)
        if options.cutoff < math.inf:
            self._set(objective_bound=self._scale * options.cutoff)
        if options.tight_integrality:
            self._set(mip_feasibility_tolerance=1e-8)
        if options.small_changes:
            self._set(simplex_dual_edge_weight_strategy=_DEVEX, simplex_scale_strategy=0)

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
        columns, rows = (
            np.fromiter(map(int, part), int) == code
            for part in (basis.col_status, basis.row_status)
        )
        return columns, rows

    def on_progress(self, listener: Callable[[float, float], None]) -> None:
        scale = self._scale
        self._listen(
            self._highs.cbMipInterrupt,
            lambda out: listener(out.mip_dual_bound / scale, out.mip_primal_bound / scale),
        )

    def on_improvement(self, listener: Callable[[Floats], None]) -> None:
        self._listen(
            self._highs.cbMipImprovingSolution, lambda out: listener(np.array(out.mip_solution))
        )

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)
            # Exact edge weights for a given basis would cost more than the pivots that they save.
            self._set(simplex_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX)

    def statuses(self) -> tuple[Ints, Ints]:
        basis = self._highs.getBasis()
        return np.fromiter(map(int, basis.col_status), int), np.fromiter(
            map(int, basis.row_status), int
        )

    def start_from_statuses(self, columns: Ints, rows: Ints) -> None:
        kind, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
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
        if self._is_abandoned:
            return Solution(SolveStatus.STOPPED)
        if self._is_mip:
            self._set(mip_rel_gap=gap, mip_abs_gap=absolute_gap * self._scale)
            if start is not None:
                self._highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
        status = self._run()
        if not self._is_abandoned:
            self._count_work()
        if self._has_cutoff and status in (ModelStatus.kInfeasible, ModelStatus.kObjectiveBound):
            return Solution(SolveStatus.INFEASIBLE)
        if status not in (ModelStatus.kOptimal, *_STOPPED):
            status = self._solve_again_cold(status)
        if self._is_abandoned:
            return Solution(SolveStatus.STOPPED, bound=self._watcher.bound)
        if status == ModelStatus.kInfeasible:
            return Solution(SolveStatus.INFEASIBLE, bound=math.inf)
        if status == ModelStatus.kUnbounded:
            return Solution(SolveStatus.UNBOUNDED)
        is_done = status == ModelStatus.kOptimal or self.early_stop.is_met
        return self._solution(SolveStatus.OPTIMAL if is_done else SolveStatus.STOPPED)

    def _count_work(self) -> None:
        size = (
            self._cost.size + self._row_bounds[0].size + self._highs.getNumNz() / _ENTRIES_PER_ROW
        )
        pivots = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        nodes = max(self._highs.getInfoValue("mip_node_count")[1], 0) if self._is_mip else 0
        per_call, per_pivot, per_node = _MIP_WORK if self._is_mip else _LP_WORK
        self.work += (per_call + per_pivot * pivots + per_node * nodes) * (size + _SIZE_OF_OVERHEAD)

    def _run(self) -> ModelStatus:
        if self._stop is None or self._background is None:
            self._call_highs()
            return self._highs.getModelStatus()
        most_entries = _SMALL_LP_ENTRIES if self.work else _SMALL_COLD_LP_ENTRIES
        if self._is_mip:
            # Parts of a MIP solve make no callbacks, but do watch HiGHS's own clock.
            self._set(time_limit=self._stop.seconds_left)
        elif self._highs.getNumNz() <= most_entries and (status := self._run_briefly()):
            return status
        callbacks = (
            () if self._is_mip else (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)
        )
        for callback in callbacks:
            callback.subscribe(self._watcher.in_lp)
        with self._stop.watch.doing(f"solving {self.name}"):
            if not self._background.run(self._call_highs):
                return ModelStatus.kInterrupt
        for callback in callbacks:
            callback.clear()
        return self._highs.getModelStatus()

    def _run_briefly(self) -> ModelStatus | None:
        """Most LPs need too few pivots to be worth a thread, or a callback for each pivot."""
        self._highs.setOptionValue("simplex_iteration_limit", _UNWATCHED_PIVOTS)
        self._call_highs()
        self._highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        status = self._highs.getModelStatus()
        if status != ModelStatus.kIterationLimit:
            return status
        self._count_work()
        return None

    def _call_highs(self) -> None:
        # HiGHS keeps a pool of workers for each calling thread, and fails if their number changes.
        if self._highs.run() == highspy.HighsStatus.kError and self._is_unsolved:
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()

    @property
    def _is_unsolved(self) -> bool:
        return self._highs.getModelStatus() == ModelStatus.kNotset

    def _listen(self, callback: Any, listener: Callable[[Any], None]) -> None:
        background = self._background

        def hear(event: Any) -> None:
            if background is None or not background.is_abandoned:
                listener(event.data_out)

        callback.subscribe(hear)

    def _solve_again_cold(self, status: ModelStatus) -> ModelStatus:
        """Settle a status that presolve or a warm start may have got wrong or left open."""
        presolved = self._is_mip or not self._highs.getBasis().valid
        if status == ModelStatus.kInfeasible and not presolved:
            return status
        # With no costs nothing is unbounded, so this status is about feasibility alone.
        cost = self._cost
        self._highs.clearSolver()
        self.set_cost(np.zeros_like(cost))
        feasibility = self._run()
        self._watcher.bound = -math.inf  # it is that of the costless problem
        if self._is_abandoned:
            return feasibility
        self.set_cost(cost)
        if feasibility in _STOPPED:
            self._highs.clearSolver()  # its bound is that of the costless problem
        if feasibility in (ModelStatus.kInfeasible, *_STOPPED):
            return feasibility
        for presolve, method in (("off", "simplex"), ("on", "simplex"), ("off", "ipm")):
            self._highs.clearSolver()
            self._set(presolve=presolve, solver="choose" if self._is_mip else method)
            if (status := self._run()) in _STOPPED:
                return status
            self._set(presolve="choose", solver="choose")
            if status in (ModelStatus.kOptimal, ModelStatus.kUnbounded):
                return status
            if status == ModelStatus.kUnboundedOrInfeasible and feasibility == ModelStatus.kOptimal:
                return ModelStatus.kUnbounded
        # It is on the edge of feasibility. For an ordinary MIP that is too weak a proof.
        if status == ModelStatus.kInfeasible and (not self._is_mip or self._is_tight):
            return status
        saved = rescue_path("failed.mps")
        self._highs.writeModel(str(saved))
        reason = self._highs.modelStatusToString(status)
        raise SolverError(f"HiGHS could not solve {self.name} ({reason}); it is saved as {saved}")

    def _solution(self, status: SolveStatus) -> Solution:
        if status is SolveStatus.STOPPED and not self._is_mip:
            return Solution(status)
        point = self._highs.getSolution()
        objective = self._highs.getObjectiveValue() / self._scale
        if not self._is_mip:
            values, duals = _array(point.col_value), _array(point.row_dual) / self._scale
            return Solution(status, objective, objective, values, duals)
        info = self._highs.getInfo()
        bound = info.mip_dual_bound / self._scale if info.valid else -math.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(status, bound=bound if bound < math.inf else -math.inf)
        return Solution(status, objective, min(bound, objective), _array(point.col_value))

    def _solve_empty(self) -> Solution:
        lower, upper = self._row_bounds
        if (lower > 1e-7).any() or (upper < -1e-7).any():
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
            held[0][:], held[1][:] = lower, upper
            status = call(changed.size, changed, lower[changed], upper[changed])
            self._require(status, "change bounds")

    def _require(self, status: highspy.HighsStatus, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"{self.name}: HiGHS could not {action}")


_STOPPED = (ModelStatus.kInterrupt, ModelStatus.kTimeLimit, ModelStatus.kSolutionLimit)


@dataclass
class _Watcher:
    """HiGHS's callbacks. They set the interrupt flag on every call, as HiGHS never clears it."""

    background: BackgroundSolve | None
    early_stop: EarlyStop
    scale: float
    #: The MIP's last bound, in case its solve is abandoned.
    bound: float = -math.inf

    def in_lp(self, event: Any) -> None:
        event.interrupt(self.background is not None and self.background.must_stop)

    def in_mip(self, event: Any) -> None:
        progress = event.data_out
        self.bound = progress.mip_dual_bound / self.scale
        is_met = self.early_stop.is_met_by(progress.mip_primal_bound / self.scale, self.bound)
        event.interrupt(is_met or (self.background is not None and self.background.must_stop))


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, dtype=float, count=len(values))
