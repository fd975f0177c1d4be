"""A pure integer recourse as a table of its solutions, where those are few.

Given the plan, the recourse falls into components that share no row. A row that reads the plan is
written W y ≤ χ + h, and χ = -T x is its tender. Solution k of a component then needs, in scenario s,
the tenders to be at least need[s, k] = W[s] y[k] - h[s], and

    Q(χ, s) = min { cost[s, k] : need[s, k] ≤ χ }

is a step function that never rises with χ. Arrays give it for all scenarios at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.recourse.stage import Stage, second_stage
from hpcsched.program.program import Program

#: The limits on a component's partial solutions, and on the numbers in all tables. A node of the tree
#: reads each of those a few times.
_MOST_SOLUTIONS = 5000
_MOST_ENTRIES = 3_000_000
#: Branching in more dimensions would not end.
_MOST_TENDERS = 16
#: A row that misses by this much holds. Any more, and the solver's presolve may find that it does not.
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Component:
    """The last axis is for the scenarios, and the one before it for the solutions."""

    #: Which tenders it reads.
    tenders: slice
    need: Floats
    #: Times the scenario's probability. It is infinite where some row without a tender fails.
    cost: Floats

    def costs_within(self, tenders: Floats) -> Floats:
        """`cost`, but infinite for the solutions that need more than these tenders."""
        fits = (self.need <= tenders[self.tenders, None, None]).all(axis=0)
        return np.where(fits, self.cost, np.inf)


@dataclass(frozen=True)
class Enumeration:
    """The whole recourse. Its tenders are `forms @ plan`."""

    forms: sparse.csr_array
    components: list[Component]

    def cost(self, tenders: Floats) -> float:
        return float(sum(part.costs_within(tenders).min(axis=0).sum() for part in self.components))


def enumerate_recourse(program: Program) -> Enumeration | None:
    """None if it is not pure integer with a deterministic T and bounds, or is too large."""
    stage = second_stage(program)
    if (parts := _components(program, stage)) is None:
        return None
    technology = stage.technology_matrix.fixed
    has_tender = _tender_sides(stage)
    data = program.scenarios.all_values()
    probabilities = program.scenarios.probabilities
    forms = []
    components = []
    end = 0
    for rows, columns, solutions in parts:
        excess = _excess(stage, rows, columns, solutions, data) - _TOLERANCE
        is_tender = has_tender[:, rows]
        side, row = np.nonzero(is_tender)
        forms.append(sparse.diags_array(2.0 * side - 1) @ technology[rows[row]])
        cost = solutions @ stage.cost[columns].at(data).T * probabilities
        cost[(excess[~is_tender] > 0).any(axis=0)] = np.inf
        tenders = slice(end, end := end + row.size)
        components.append(Component(tenders, excess[is_tender], cost))
    return Enumeration(sparse.vstack(forms, format="csr"), components)


def can_enumerate(program: Program) -> bool:
    """Whether `enumerate_recourse` gives a table. This reads no scenario's data."""
    return _components(program, second_stage(program)) is not None


def _tender_sides(stage: Stage) -> Mask:
    """For the upper and then the lower side of each row, whether it is finite and reads the plan."""
    reads_plan = np.diff(stage.technology_matrix.fixed.indptr) > 0
    return np.isfinite([stage.row_upper.base, stage.row_lower.base]) & reads_plan


def _components(program: Program, stage: Stage) -> list[tuple[Ints, Ints, Floats]] | None:
    """The rows, the columns and the solutions of each."""
    integer = program.columns.integer[program.recourse_columns]
    is_certain = not (stage.technology_matrix.rows.size or (stage.upper - stage.lower).varies.any())
    if program.scenarios.stages > 2 or not integer.all() or not is_certain:
        return None
    has_tender = _tender_sides(stage)
    if stage.lower.varies.any() or not 0 < has_tender.sum() <= _MOST_TENDERS:
        return None

    pattern = stage.recourse_matrix.pattern
    graph = sparse.block_array([[None, pattern], [pattern.T, None]])
    count, labels = connected_components(graph, directed=False)
    row_label, column_label = np.split(labels, [pattern.shape[0]])
    parts: list[tuple[Ints, Ints, Floats]] = []
    entries = 0
    for label in range(count):
        rows = np.flatnonzero(row_label == label)
        columns = np.flatnonzero(column_label == label)
        solutions = _solutions(stage, rows[~has_tender[:, rows].any(axis=0)], columns)
        if solutions is None or not len(solutions):
            return None
        entries += len(program.scenarios) * len(solutions) * (1 + rows.size)
        if entries > _MOST_ENTRIES:
            return None
        parts.append((rows, columns, solutions))
    return parts


def _solutions(stage: Stage, rows: Ints, columns: Ints) -> Floats | None:
    """The columns' values that satisfy those of `rows` that are the same in every scenario."""
    is_certain = ~(stage.row_lower.varies | stage.row_upper.varies)
    is_certain[stage.recourse_matrix.rows] = False
    rows = rows[is_certain[rows]]
    matrix = stage.recourse_matrix.fixed[rows][:, columns].toarray()
    lower = np.ceil(stage.lower.base[columns] - _TOLERANCE)
    upper = np.floor(stage.upper.base[columns] + _TOLERANCE)
    if not (upper - lower < _MOST_SOLUTIONS).all():
        return None
    least, most = np.sort([matrix * lower, matrix * upper], axis=0)
    partial = np.empty((1, 0))
    for j in range(columns.size):
        values = np.arange(lower[j], upper[j] + 1)
        if len(partial) * values.size > _MOST_SOLUTIONS:
            return None
        partial = np.column_stack(
            [np.repeat(partial, values.size, axis=0), np.tile(values, len(partial))]
        )
        activity = partial @ matrix[:, : j + 1].T
        above = activity + least[:, j + 1 :].sum(axis=1) - stage.row_upper.base[rows]
        below = stage.row_lower.base[rows] - activity - most[:, j + 1 :].sum(axis=1)
        partial = partial[(np.maximum(above, below) <= _TOLERANCE).all(axis=1)]
    return partial


def _excess(stage: Stage, rows: Ints, columns: Ints, solutions: Floats, data: Floats) -> Floats:
    """W y - upper, and then lower - W y, by row, solution and scenario."""
    matrix = stage.recourse_matrix.take(rows, columns)
    activity = np.repeat((matrix.fixed @ solutions.T)[:, :, None], len(data), axis=2)
    for row, column, entry in zip(
        matrix.rows, matrix.columns, matrix.entries.at(data).T, strict=True
    ):
        activity[row] += np.outer(solutions[:, column], entry)
    upper, lower = (side[rows].at(data).T[:, None] for side in (stage.row_upper, stage.row_lower))
    return np.array([activity - upper, lower - activity])
