"""A `Milp` as a model of Gurobi's, and the callback that follows its solve."""

import math

import gurobipy
import numpy as np
from gurobipy import GRB

from hpcsched.runtime.solver.interface import (
    INTEGRALITY,
    LP_TOLERANCE,
    TIGHT_INTEGRALITY,
    Milp,
    SolverOptions,
)
from hpcsched.runtime.solver.watcher import Watcher


def fill(model: gurobipy.Model, problem: Milp) -> gurobipy.MVar:
    """Return the columns. Gurobi's rows have one side, so a row with two becomes two rows."""
    assert problem.integer is not None
    columns = model.addMVar(
        problem.cost.size,
        lb=problem.lower,
        ub=problem.upper,
        obj=problem.objective_scale * problem.cost,
        vtype=np.where(problem.integer, GRB.INTEGER, GRB.CONTINUOUS),
    )
    model.ObjCon = problem.objective_scale * problem.offset
    lower = problem.row_lower
    upper = problem.row_upper
    is_equation = lower == upper
    for sense, is_wanted, side in (
        (GRB.EQUAL, is_equation, lower),
        (GRB.GREATER_EQUAL, ~is_equation & (lower > -math.inf), lower),
        (GRB.LESS_EQUAL, ~is_equation & (upper < math.inf), upper),
    ):
        if (rows := np.flatnonzero(is_wanted)).size:
            model.addMConstr(problem.matrix[rows], columns, sense, side[rows])
    return columns


def parameters(options: SolverOptions, objective_scale: float) -> dict[str, float]:
    """The options that only spare HiGHS some overhead are left to Gurobi's own judgement.

    The tolerances are HiGHS's, as its LPs go on from Gurobi's points and have to accept them.
    """
    is_tight = options.tight_integrality
    return {
        "Threads": options.threads,
        "IntFeasTol": TIGHT_INTEGRALITY if is_tight else INTEGRALITY,
        "FeasibilityTol": TIGHT_INTEGRALITY if is_tight else LP_TOLERANCE,
        "OptimalityTol": LP_TOLERANCE,
        "NodeLimit": math.inf if options.most_nodes is None else options.most_nodes,
        "Cutoff": objective_scale * options.cutoff,
    }


def unscaled(value: float, objective_scale: float) -> float:
    """An objective or a bound of Gurobi's, whose infinity is a finite number."""
    return value / objective_scale if abs(value) < GRB.INFINITY else math.copysign(math.inf, value)


class Callback:
    """Passes one solve's progress to the watcher."""

    def __init__(self, watcher: Watcher, columns: gurobipy.MVar, objective_scale: float) -> None:
        self._watcher = watcher
        self._columns = columns
        self._scale = objective_scale
        self._objective = math.inf

    def __call__(self, model: gurobipy.Model, where: int) -> None:
        if self._report(model, where):
            model.terminate()

    def _report(self, model: gurobipy.Model, where: int) -> bool:
        """Return whether the solve should end."""
        watcher = self._watcher
        if where == GRB.Callback.MIP:
            bound = model.cbGet(GRB.Callback.MIP_OBJBND)
            return watcher.progress(unscaled(bound, self._scale), self._objective)
        if where == GRB.Callback.MIPSOL:
            objective = unscaled(model.cbGet(GRB.Callback.MIPSOL_OBJ), self._scale)
            if objective < self._objective:  # Gurobi also reports points that are no better
                self._objective = objective
                if watcher.improvement_listeners:
                    watcher.improvement(np.array(model.cbGetSolution(self._columns)))
        return watcher.must_stop
