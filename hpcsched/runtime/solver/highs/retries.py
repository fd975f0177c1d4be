"""Cold solves, to settle a status that presolve or a warm start may have got wrong or left open."""

import math
from typing import Any

import numpy as np
from highspy import HighsModelStatus as ModelStatus

from hpcsched.arrays import Floats
from hpcsched.errors import SolverError
from hpcsched.runtime.rescue import rescue_path
from hpcsched.runtime.solver.highs.running import STOPPED, Runner


def solve_again_cold(
    runner: Runner, name: str, status: ModelStatus, cost: Floats, is_tight: bool
) -> ModelStatus:
    """`cost` is the one that HiGHS has, and `is_tight` says whether its integrality is."""
    highs = runner.highs
    presolved = runner.is_mip or not highs.getBasis().valid
    if status == ModelStatus.kInfeasible and not presolved:
        return status
    feasibility = _solve_without_costs(runner, name, cost)
    if feasibility in (ModelStatus.kInfeasible, *STOPPED):
        return feasibility
    for presolve, method in (("off", "simplex"), ("on", "simplex"), ("off", "ipm")):
        highs.clearSolver()
        _choose(highs, presolve, "choose" if runner.is_mip else method)
        if (status := runner.run(name)) in STOPPED:
            return status
        _choose(highs, "choose", "choose")
        if status in (ModelStatus.kOptimal, ModelStatus.kUnbounded):
            return status
        if status == ModelStatus.kUnboundedOrInfeasible and feasibility == ModelStatus.kOptimal:
            return ModelStatus.kUnbounded
    # It is on the edge of feasibility. For an ordinary MIP that is too weak a proof.
    if status == ModelStatus.kInfeasible and (not runner.is_mip or is_tight):
        return status
    saved = rescue_path("failed.mps")
    highs.writeModel(str(saved))
    reason = highs.modelStatusToString(status)
    raise SolverError(f"HiGHS could not solve {name} ({reason}); it is saved as {saved}")


def _solve_without_costs(runner: Runner, name: str, cost: Floats) -> ModelStatus:
    """With no costs nothing is unbounded, so this status is about feasibility alone."""
    highs = runner.highs
    priced = np.flatnonzero(cost).astype(np.int32)
    highs.clearSolver()
    highs.changeColsCost(priced.size, priced, np.zeros(priced.size))
    status = runner.run(name)
    runner.watcher.bound = -math.inf  # it is that of the costless problem
    if not runner.watcher.is_abandoned:
        highs.changeColsCost(priced.size, priced, cost[priced])
        if status in STOPPED:
            highs.clearSolver()  # and so is HiGHS's own
    return status


def _choose(highs: Any, presolve: str, solver: str) -> None:
    highs.setOptionValue("presolve", presolve)
    highs.setOptionValue("solver", solver)
