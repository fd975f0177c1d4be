"""The dual objective of a recourse LP, period by period, as an affine function of plan and data."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.recourse.stage import Stage
from hpcsched.program.affine import Affine


@dataclass(frozen=True)
class Layout:
    """The plan's columns and the random parameters that each period depends on.

    A function of one period is a vector: its constant, its slopes in the parameters, and its slopes
    in the plan. Those of all periods stand one after another, from `starts`.
    """

    parameters: list[Ints]
    columns: list[Ints]
    starts: Ints

    @property
    def periods(self) -> int:
        return len(self.columns)

    def of(self, functions: Floats, t: int) -> Floats:
        return functions[..., self.starts[t] : self.starts[t + 1]]


class DualObjective:
    """With reduced costs d = q - W'π, and z⁺ and z⁻ the positive and the negative part of z,

    f(x, ξ) = π⁺ row_lower(ξ) + π⁻ row_upper(ξ) + d⁺ lower(ξ) + d⁻ upper(ξ) - π T x.

    A period takes the terms of its rows and columns, by the stage's blocks. Lazy rows add a
    constant, and cancel the d of their free columns, which has no term here.
    """

    def __init__(self, stage: Stage, layout: Layout, mean_data: Floats) -> None:
        """Parameters outside the `layout` never vary, and are held at `mean_data`."""
        self._cost = stage.cost.base[:, None]
        self._transpose = sparse.csr_array(stage.recourse_matrix.fixed.T)
        size = int(layout.starts[-1])
        held = mean_data.copy()
        slot_of_parameter = np.full(held.size, -1)
        slot_of_column = np.zeros((layout.periods, stage.technology_matrix.shape[1]), dtype=int)
        for t, (parameters, columns) in enumerate(
            zip(layout.parameters, layout.columns, strict=True)
        ):
            held[parameters] = 0.0
            slots = np.arange(layout.starts[t] + 1, layout.starts[t + 1])
            slot_of_parameter[parameters], slot_of_column[t, columns] = np.split(
                slots, [parameters.size]
            )

        def terms(side: Affine, block: Ints) -> sparse.csr_array:
            # A multiplier on an infinite bound is only the solver's rounding.
            constants = np.nan_to_num(side.at(held), posinf=0.0, neginf=0.0)
            slope = side.slope.tocoo()
            varies = slot_of_parameter[slope.col] >= 0
            slots = np.append(layout.starts[block], slot_of_parameter[slope.col[varies]])
            items = np.append(np.arange(block.size), slope.row[varies])
            entries = np.append(constants, slope.data[varies]), (slots, items)
            matrix = sparse.csr_array(entries, (size, block.size))
            matrix.eliminate_zeros()
            return matrix

        technology = stage.technology_matrix.fixed.tocoo()
        places = slot_of_column[stage.row_block[technology.row], technology.col], technology.row
        in_plan = sparse.csr_array((-technology.data, places), (size, technology.shape[0]))
        self._rows = [
            terms(side, stage.row_block) + in_plan for side in (stage.row_lower, stage.row_upper)
        ]
        self._columns = [terms(side, stage.column_block) for side in (stage.lower, stage.upper)]
        #: The slot of each group of lazy rows: the constant of its period.
        self._lazy_slots = np.empty(0, dtype=int)
        if stage.lazy is not None:
            blocks = stage.column_block[stage.lazy.columns].max(axis=1, initial=0)
            self._lazy_slots = layout.starts[blocks]

    def functions(self, solutions: Floats) -> Floats:
        """A row in the layout for each of some `Recourses.dual_solutions`."""
        duals, lazy_terms = np.split(np.ascontiguousarray(solutions.T), [self._transpose.shape[1]])
        reduced = self._cost - self._transpose @ duals
        total = self._rows[0] @ duals.clip(min=0) + self._rows[1] @ duals.clip(max=0)
        total += self._columns[0] @ reduced.clip(min=0) + self._columns[1] @ reduced.clip(max=0)
        np.add.at(total, self._lazy_slots, lazy_terms)
        return np.ascontiguousarray(total.T)


def layout_of(stage: Stage, period_of_parameter: Ints) -> Layout:
    """`period_of_parameter` is negative for those that never vary."""
    technology = stage.technology_matrix.fixed.tocoo()
    block = stage.row_block[technology.row]
    columns = [np.unique(technology.col[block == t]) for t in range(stage.blocks)]
    parameters: list[Ints] = [np.flatnonzero(period_of_parameter == t) for t in range(stage.blocks)]
    sizes = [1 + some.size + own.size for some, own in zip(parameters, columns, strict=True)]
    return Layout(parameters, columns, np.cumsum([0, *sizes]))
