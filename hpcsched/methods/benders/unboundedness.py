"""Deciding whether a program is unbounded, once no artificial bound holds its master.

It is unbounded if it has a feasible plan, and a direction of descent in its recession cone. Benders
looks for each in a program of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcsched.errors import SolverError
from hpcsched.methods.common.run import Run, Status
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program
from hpcsched.runtime.solver import LP_TOLERANCE


def prove_unbounded(
    program: Program, run: Run, solve: Callable[[Program, Run], Status | None]
) -> Status:
    """On all ranks. `solve` returns None if the master stays unbounded."""
    status = solve(_without_costs(program), Run(run.world, run.stop))
    if status is not Status.OPTIMAL:
        return status or Status.LIMIT
    descent = Run(run.world, run.stop)
    status = solve(_recession_cone(program), descent)
    if status is Status.UNBOUNDED or run.world.broadcast(descent.objective < -LP_TOLERANCE):
        return Status.UNBOUNDED
    if status is Status.OPTIMAL:
        cause = "a stage stays unbounded under its cuts; give the variables before the last stage bounds"
        run.world.raise_together(SolverError(cause))
    return status or Status.LIMIT


def _without_costs(program: Program) -> Program:
    columns = replace(program.columns, cost=_zeros(len(program.columns.cost), program))
    return replace(program, columns=columns, offset=_zeros(1, program))


def _recession_cone(program: Program) -> Program:
    """Every finite bound becomes 0, and the stages before the last are held to the unit box."""
    columns = program.columns
    rows = program.rows
    reach = np.where(columns.stage < program.scenarios.stages - 1, 1.0, np.inf)

    def cone(bound: Affine, reach: np.ndarray | float = np.inf) -> Affine:
        ends = np.where(np.isinf(bound.base), bound.base, 0.0).clip(-reach, reach)
        return Affine.constant(ends, program.data_size)

    directions = replace(
        columns,
        lower=cone(columns.lower, reach),
        upper=cone(columns.upper, reach),
        integer=np.zeros_like(columns.integer),
    )
    cones = replace(rows, lower=cone(rows.lower), upper=cone(rows.upper))
    return replace(program, columns=directions, rows=cones, offset=_zeros(1, program))


def _zeros(size: int, program: Program) -> Affine:
    return Affine.constant(np.zeros(size), program.data_size)
