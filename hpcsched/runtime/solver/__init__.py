"""The LP and MIP solver: one interface, on HiGHS and, for MIPs, on Gurobi."""

from hpcsched.runtime.solver.choice import MipSolver, new_solver
from hpcsched.runtime.solver.interface import (
    INTEGRALITY,
    LP_TOLERANCE,
    EarlyStop,
    Milp,
    Separator,
    Solution,
    Solver,
    SolverUnavailableError,
    SolveStatus,
    objective_scale,
)

__all__ = [
    "INTEGRALITY",
    "LP_TOLERANCE",
    "EarlyStop",
    "Milp",
    "MipSolver",
    "Separator",
    "Solution",
    "SolveStatus",
    "Solver",
    "SolverUnavailableError",
    "new_solver",
    "objective_scale",
]
