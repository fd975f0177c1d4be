"""The part of a `Solver` that is the same for any MIP solver which starts each solve afresh."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.runtime.solver.interface import Milp

_OF_COLUMNS = ("cost", "lower", "upper", "integer")
_OF_ROWS = ("row_lower", "row_upper")


class ColdSolver:
    """It makes the changes to its own copy of the problem, and has no basis and no ray."""

    basis = None

    def __init__(self, problem: Milp) -> None:
        self.problem = problem
        self._change(matrix=sparse.csr_array(problem.matrix))
        self._change(**{name: getattr(problem, name) for name in _OF_COLUMNS + _OF_ROWS})

    def _change(self, **parts: Any) -> None:
        self.problem = replace(self.problem, **{name: part.copy() for name, part in parts.items()})

    def set_cost(self, cost: Floats) -> None:
        self._change(cost=cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._change(lower=lower, upper=upper)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._change(row_lower=lower, row_upper=upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        if values.size:
            matrix = self.problem.matrix.tolil()
            matrix[rows, columns] = values
            self._change(matrix=matrix.tocsr())

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        old = self.problem
        self._change(
            matrix=sparse.vstack([old.matrix, matrix], format="csr"),
            row_lower=np.append(old.row_lower, lower),
            row_upper=np.append(old.row_upper, upper),
        )

    def add_columns(self, matrix: sparse.csc_array) -> None:
        self._change(
            matrix=sparse.hstack([self.problem.matrix, matrix], format="csr"),
            **{k: np.pad(getattr(self.problem, k), (0, matrix.shape[1])) for k in _OF_COLUMNS},
        )

    def delete_rows(self, rows: Ints) -> None:
        kept = np.delete(np.arange(self.problem.row_lower.size), rows)
        self._change(**{k: getattr(self.problem, k)[kept] for k in ("matrix", *_OF_ROWS)})

    def delete_columns(self, columns: Ints) -> None:
        kept = np.delete(np.arange(self.problem.cost.size), columns)
        self._change(
            matrix=self.problem.matrix[:, kept],
            **{k: getattr(self.problem, k)[kept] for k in _OF_COLUMNS},
        )

    def basic(self) -> None:
        return None

    def ray(self) -> None:
        return None

    def statuses(self) -> tuple[Ints, Ints]:
        return np.empty(0, dtype=int), np.empty(0, dtype=int)

    def start_from(self, basis: Any) -> None:
        """A basis is of no use to it."""

    def start_from_statuses(self, columns: Ints, rows: Ints) -> None:
        """Nor are these."""
