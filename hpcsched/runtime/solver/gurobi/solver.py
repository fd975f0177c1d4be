"""The `Solver` on Gurobi. A MIP has no basis to keep, so each solve builds its model afresh."""

import math
from collections.abc import Callable
from dataclasses import replace

import gurobipy
import numpy as np
from gurobipy import GRB

from hpcsched.arrays import Floats
from hpcsched.errors import SolverError
from hpcsched.runtime.rescue import rescue_path
from hpcsched.runtime.solver.cold import ColdSolver
from hpcsched.runtime.solver.gurobi.licence import Licence, explained
from hpcsched.runtime.solver.gurobi.model import Callback, fill, parameters, unscaled
from hpcsched.runtime.solver.interface import (
    Milp,
    Solution,
    SolverOptions,
    SolverUnavailableError,
    SolveStatus,
)
from hpcsched.runtime.solver.watcher import Watcher
from hpcsched.runtime.stop import Stop

_STOPPED = (GRB.INTERRUPTED, GRB.TIME_LIMIT, GRB.NODE_LIMIT)
_SETTLED = (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.CUTOFF, GRB.UNBOUNDED, *_STOPPED)
#: For a second try: these tell infeasible from unbounded, and take more care with rounding.
_CAREFUL: dict[str, float] = {"DualReductions": 0, "NumericFocus": 3}
#: Gurobi's own count of work leaves out building the model, which counts as this much.
_WORK_PER_CALL = 1e-3


class GurobiSolver(ColdSolver):
    """If the licence refuses the problem, a solver that has a `stop` tells `on_refusal`, and is
    `STOPPED`. One without raises the error."""

    def __init__(
        self,
        problem: Milp,
        name: str,
        stop: Stop | None,
        options: SolverOptions,
        licence: Licence,
        on_refusal: Callable[[SolverUnavailableError], None],
    ) -> None:
        super().__init__(problem)
        self.name = name
        self.work = 0.0
        self._stop = stop
        self._options = options
        self._licence = licence
        self._on_refusal = on_refusal
        self._watcher = Watcher(stop)
        self.early_stop = self._watcher.early_stop

    def on_progress(self, listener: Callable[[float, float], None]) -> None:
        self._watcher.progress_listeners.append(listener)

    def on_improvement(self, listener: Callable[[Floats], None]) -> None:
        self._watcher.improvement_listeners.append(listener)

    def solve(
        self, gap: float = 0.0, start: Floats | None = None, absolute_gap: float = 1e-9
    ) -> Solution:
        if self._watcher.is_abandoned:
            return Solution(SolveStatus.STOPPED)
        problem = self.problem
        scale = problem.objective_scale
        settings = parameters(self._options, scale)
        settings |= {"MIPGap": gap, "MIPGapAbs": scale * absolute_gap}
        try:
            solution = self._solve(problem, settings, start, self._watcher)
            if solution.status is SolveStatus.UNBOUNDED:
                return self._unbounded_if_feasible(settings)
        except SolverUnavailableError as refusal:
            if self._stop is None:
                raise
            self._on_refusal(refusal)
            return Solution(SolveStatus.STOPPED)
        cutoff = self._options.cutoff
        if solution.status is SolveStatus.STOPPED or solution.objective < cutoff:
            return solution
        # Gurobi also takes a point that costs just the cutoff.
        return Solution(SolveStatus.INFEASIBLE, bound=-math.inf if cutoff < math.inf else math.inf)

    def _unbounded_if_feasible(self, settings: dict[str, float]) -> Solution:
        """Gurobi calls a problem unbounded once it has a ray, even if it has no point."""
        costless = replace(self.problem, cost=np.zeros_like(self.problem.cost))
        found = self._solve(costless, settings | {"Cutoff": math.inf}, None, Watcher(self._stop))
        if found.status is SolveStatus.INFEASIBLE:
            return Solution(SolveStatus.INFEASIBLE, bound=math.inf)
        return Solution(SolveStatus.UNBOUNDED if found.values.size else SolveStatus.STOPPED)

    def _solve(
        self, problem: Milp, settings: dict[str, float], start: Floats | None, watcher: Watcher
    ) -> Solution:
        model = None
        try:
            model = gurobipy.Model(env=self._licence.environment)
            columns = fill(model, problem)
            if start is not None:
                columns[: start.size].setAttr("Start", start)
            for attempt in (settings, _CAREFUL):
                self._run(model, attempt, columns, watcher)
                if watcher.is_abandoned:
                    self._licence.abandon()
                    return Solution(SolveStatus.STOPPED, bound=watcher.bound)
                self.work += _WORK_PER_CALL + model.Work
                if model.Status in _SETTLED:
                    return self._solution(model, columns, watcher.early_stop.is_met)
                status = model.Status
                model.reset()
            model.write(str(saved := rescue_path("failed.mps")))
            raise SolverError(
                f"Gurobi could not solve {self.name} (status {status}); it is saved as {saved}"
            )
        except gurobipy.GurobiError as error:
            rows, size = problem.matrix.shape
            raise explained(error, f"{self.name} ({rows:,} rows, {size:,} columns)") from None
        finally:
            if model is not None and not watcher.is_abandoned:
                model.dispose()

    def _run(
        self,
        model: gurobipy.Model,
        settings: dict[str, float],
        columns: gurobipy.MVar,
        watcher: Watcher,
    ) -> None:
        for parameter, value in settings.items():
            model.setParam(parameter, value)
        watcher.early_stop.is_met = False
        watcher.bound = -math.inf
        callback = Callback(watcher, columns, self.problem.objective_scale)
        if self._stop is None or watcher.background is None:
            model.optimize(callback)
        else:
            model.setParam("TimeLimit", self._stop.seconds_left)
            with self._stop.watch.doing(f"solving {self.name}"):
                watcher.background.run(lambda: model.optimize(callback))
        watcher.raise_any_error()

    def _solution(self, model: gurobipy.Model, columns: gurobipy.MVar, is_met: bool) -> Solution:
        if model.Status in (GRB.INFEASIBLE, GRB.CUTOFF):
            return Solution(SolveStatus.INFEASIBLE)
        if model.Status == GRB.UNBOUNDED:
            return Solution(SolveStatus.UNBOUNDED)
        scale = self.problem.objective_scale
        # It has no bound if it was stopped before it began.
        bound = unscaled(getattr(model, "ObjBound", -math.inf), scale)
        if not model.SolCount:
            return Solution(SolveStatus.STOPPED, bound=bound if bound < math.inf else -math.inf)
        is_done = model.Status == GRB.OPTIMAL or is_met
        status = SolveStatus.OPTIMAL if is_done else SolveStatus.STOPPED
        objective = model.ObjVal / scale
        return Solution(status, objective, min(bound, objective), np.array(columns.X))
