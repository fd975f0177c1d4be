"""The deterministic equivalent (extensive form): scenarios side by side in one problem."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import SolverError, StoppedError
from hpcsched.program.lazy_rows import FoundRows
from hpcsched.program.program import Program
from hpcsched.program.trees import first_through
from hpcsched.runtime.solver import Milp, Solution, SolveStatus, new_solver, objective_scale
from hpcsched.runtime.stop import Stop


@dataclass(frozen=True)
class Equivalent:
    """A deterministic equivalent, and where it has each scenario's columns and rows."""

    problem: Milp
    #: `columns[k, j]` is where the template's column j stands for scenario k.
    columns: Ints
    rows: Ints


def deterministic_equivalent(
    program: Program, data: Floats, probabilities: Floats, nodes: Ints
) -> Equivalent:
    """One copy of each column and row for each tree node of its stage.

    `data`, `probabilities` and `nodes` have a row for each scenario to include.
    """
    columns = program.columns
    rows = program.rows
    column_of, new_columns = _copies(nodes, columns.stage)
    row_of, new_rows = _copies(nodes, np.where(rows.expected, 0, rows.stage))
    width = int(new_columns.sum())
    height = int(new_rows.sum())
    cost = np.zeros(width)
    row_lower = np.zeros(height)
    row_upper = np.zeros(height)
    lower = np.empty(width)
    upper = np.empty(width)
    integer = np.empty(width, dtype=bool)
    entries = []
    for k, (values, probability) in enumerate(zip(data, probabilities, strict=True)):
        place = column_of[k]
        cost[place] += probability * columns.cost.at(values)
        lower[place] = columns.lower.at(values)
        upper[place] = columns.upper.at(values)
        integer[place] = columns.integer
        # A row is written by the first scenario through its node, an expected row by all.
        weight = np.where(rows.expected, probability, new_rows[k])
        written = np.flatnonzero(weight)
        row_lower[row_of[k, written]] += weight[written] * rows.lower.at(values)[written]
        row_upper[row_of[k, written]] += weight[written] * rows.upper.at(values)[written]
        part = program.matrix.at(values)[written].tocoo()
        row = written[part.row]
        entries.append((weight[row] * part.data, row_of[k, row], place[part.col]))
    value, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
    matrix = sparse.csr_array((value, (row, column)), (height, width))
    offset = float(probabilities @ program.offset.at(data)[:, 0])
    scale = objective_scale(cost) if len(data) > 1 else 1.0
    lazy = FoundRows(program.lazy.copied(column_of, new_columns)) if program.lazy else None
    problem = Milp(cost, lower, upper, matrix, row_lower, row_upper, integer, offset, scale, lazy)
    return Equivalent(problem, column_of, row_of)


def equally_likely(program: Program, data: Floats) -> Equivalent:
    """A scenario for each row of `data`. They share the plan, and nothing else."""
    count = len(data)
    nodes = np.outer(np.arange(count), np.arange(program.scenarios.stages) > 0)
    return deterministic_equivalent(program, data, np.full(count, 1 / count), nodes)


def single_scenario(program: Program, data: Floats) -> Milp:
    """The template with one scenario's data, its columns and rows in their own order."""
    return equally_likely(program, data[None]).problem


def first_stage(program: Program, mean_data: Floats) -> Milp:
    """Costs are linear in the data, so their expectation is their value at the mean."""
    columns = program.plan_columns
    rows = np.flatnonzero(program.rows.stage == 0)
    return Milp(
        program.columns.cost.at(mean_data)[columns],
        program.columns.lower.at(mean_data)[columns],
        program.columns.upper.at(mean_data)[columns],
        program.matrix.take(rows, columns).at(mean_data),
        program.rows.lower.at(mean_data)[rows],
        program.rows.upper.at(mean_data)[rows],
        offset=float(program.offset.at(mean_data)[0]),
    )


def best_completion(problem: Milp, values: Floats, name: str, stop: Stop) -> Floats:
    """Round the integers, and give the rest their best values.

    A MIP's solution is only within its gap, and so is not yet the cost of its own plan.
    """
    if not problem.is_mip:
        return values
    return _solve_with_integers_fixed(problem, values, name, stop).values


def completed(problem: Milp, solution: Solution, name: str, stop: Stop) -> Solution:
    """As `best_completion`, with the duals of the LP that is left."""
    if not problem.is_mip and solution.duals.size:
        return solution
    return _solve_with_integers_fixed(problem, solution.values, name, stop)


def _solve_with_integers_fixed(problem: Milp, values: Floats, name: str, stop: Stop) -> Solution:
    solution = new_solver(problem.with_integers_fixed(values), name, stop).solve()
    if solution.status is SolveStatus.STOPPED:
        raise StoppedError
    if solution.status is not SolveStatus.OPTIMAL:
        raise SolverError(
            f"the solution of {name} is {solution.status.value} once its integers are rounded; "
            "the data may be badly scaled"
        )
    return solution


def _copies(nodes: Ints, stage: Ints) -> tuple[Ints, np.ndarray]:
    """Number the copies of items that have a `stage`, and mark the scenario that is first to each."""
    count = nodes.shape[0]
    owner = np.column_stack([first_through(labels) for labels in nodes.T])[:, stage]
    is_new = owner == np.arange(count)[:, None]
    number = is_new.cumsum().reshape(is_new.shape) - 1
    return np.take_along_axis(number, owner, axis=0), is_new
