"""The LP and MIP solver: one interface, and its implementation on HiGHS."""

from typing import Any

from hpcsched.runtime.solver.highs import HighsSolver
from hpcsched.runtime.solver.interface import (
    INTEGRALITY,
    EarlyStop,
    Milp,
    Solution,
    Solver,
    SolverOptions,
    SolveStatus,
    objective_scale,
)
from hpcsched.runtime.stop import Stop

__all__ = [
    "INTEGRALITY",
    "EarlyStop",
    "Milp",
    "Solution",
    "SolveStatus",
    "Solver",
    "new_solver",
    "objective_scale",
]


def new_solver(problem: Milp, name: str, stop: Stop | None = None, **options: Any) -> Solver:
    """`options` are the fields of `SolverOptions`."""
    return HighsSolver(problem, name, stop, SolverOptions(**options))
