"""A program with some of its first-stage columns fixed."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.formats.notices import notice
from hpcsched.methods.common.equivalent import first_stage
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.extending import picking, with_rows
from hpcsched.program.names import Family, Names
from hpcsched.program.program import Program
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver

#: The rounding of a number that is written with six digits, as a share of it, with room to spare.
_ROUNDING = 1e-5
#: A smaller move, as a share of its quantity's largest value, only undoes the solver's own tolerance.
_NOISE = 1e-7


def with_plan(program: Program, given: Floats, label: str) -> Program:
    """Fix each column at its `given` value, unless that is NaN.

    A value beyond its column's bounds becomes a row instead, so that the program is infeasible in
    a way that the search for a conflict can name.
    """
    columns = program.columns
    given = _without_rounding(program, given, label)
    clipped = given.clip(columns.lower.base, columns.upper.base)
    is_beyond = abs(given - clipped) > _NOISE * _sizes(program, given)
    is_fixed = ~np.isnan(given) & ~is_beyond
    lower, upper = (
        replace(bound, base=np.where(is_fixed, clipped, bound.base))
        for bound in (columns.lower, columns.upper)
    )
    program = replace(program, columns=replace(columns, lower=lower, upper=upper))
    beyond = np.flatnonzero(is_beyond)
    return _with_equalities(program, beyond, given[beyond]) if beyond.size else program


def _sizes(program: Program, given: Floats) -> Floats:
    """For each column, the largest given value of its quantity."""
    sizes = np.zeros(given.size)
    for output in (output for output in program.outputs.values() if output.is_plan):
        own = output.matrix.indices
        sizes[own] = np.nan_to_num(abs(given[own])).max(initial=0.0)
    return sizes


def _without_rounding(program: Program, given: Floats, label: str) -> Floats:
    """Rounded numbers can miss a first-stage row that the plan itself met. So take the nearest
    values that meet those rows, if there are any within the rounding:

        minimise sum(up + down)   subject to   A (x + up - down) in the rows' limits,
        x = given,   0 <= up, down <= rounding |given|
    """
    places = program.plan_columns
    values = given[places]
    is_given = ~np.isnan(values)
    loose = np.flatnonzero(is_given & ~program.columns.integer[places] & (values != 0))
    if not loose.size:
        return given
    stage = first_stage(program, program.scenarios.source.values(np.arange(1))[0])
    reach = _ROUNDING * abs(values)
    inside = values.clip(stage.lower, stage.upper)
    values = np.where(abs(values - inside) <= reach, inside, values)
    room = [np.minimum(reach, gap)[loose] for gap in (stage.upper - values, values - stage.lower)]
    moves = sparse.csc_array(stage.matrix)[:, loose]
    problem = Milp(
        np.append(np.zeros(values.size), np.ones(2 * loose.size)),
        np.append(np.where(is_given, values, stage.lower), np.zeros(2 * loose.size)),
        np.append(np.where(is_given, values, stage.upper), np.clip(room, 0, None)),
        sparse.hstack([stage.matrix, moves, -moves], format="csr"),
        stage.row_lower,
        stage.row_upper,
    )
    solution = new_solver(problem, "the given plan").solve()
    if solution.status is not SolveStatus.OPTIMAL:
        return given
    up, down = solution.values[values.size :].reshape(2, -1)
    values[loose] += up - down
    nearest = given.copy()
    nearest[places] = values
    moved = np.nan_to_num(abs(nearest - given))
    if (moved > _NOISE * _sizes(program, given)).any():
        notice(
            f"{label}: its values seem to be rounded, and are moved by up to {moved.max():.2g} to "
            "meet the first stage's constraints"
        )
    return nearest


def _with_equalities(program: Program, columns: Ints, values: Floats) -> Program:
    size = program.data_size
    matrix = Matrix.constant(picking(program, columns), size)
    program = with_rows(program, "given", matrix, Affine.constant(values, size), 0, True)
    keys = [key for family in program.columns.names.families for key in family.keys]
    family = Family("plan.given", [keys[column] for column in columns])
    names = Names((*program.rows.names.families[:-1], family))
    return replace(program, rows=replace(program.rows, names=names))
