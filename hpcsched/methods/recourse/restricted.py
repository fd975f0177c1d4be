"""The restricted LP of a working set, and the way back from its solutions to the whole LP.

Each of its rows is a row of the whole LP, its head, plus multiples of others: the defining rows of a
`Substitution`, and the packing rows of an `Elimination`. With these combinations as the rows of R,
its matrix is some columns of R A, and its duals pi are the duals R'pi of the whole LP.

A head may also be a lazy row. Its own dual is then left out of R'pi.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.recourse.batch import Batch, Places, pick, product, stack
from hpcsched.methods.recourse.elimination import Elimination
from hpcsched.methods.recourse.substitution import Substitution
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.runtime.solver import Milp, Solution, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop

#: In place of a head that is a lazy row.
LAZY = -1


@dataclass(frozen=True)
class AggregatedRow:
    """A covering row, plus `factors` times the bounds in `places` and the rows that they bound."""

    head: int
    places: Ints
    factors: Floats

    @property
    def key(self) -> tuple[int, bytes]:
        return self.head, self.places.tobytes()


class RestrictedLp:
    """A column outside it rests at a bound. Eliminated ones always do, at their lower bound."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        substitution: Substitution | None,
        elimination: Elimination | None,
        stop: Stop | None,
        small_changes: bool,
    ) -> None:
        height, width = matrix.shape
        self._matrix = matrix
        self._places = places = Places(height, width)
        self._substitution = substitution
        self._stop = stop
        self._is_eliminated = np.zeros(width, dtype=bool)
        #: The places of the bounds that may be added to a head's, those of rows first.
        self._addends = np.sort(substitution.rows) if substitution else np.empty(0, dtype=int)
        if elimination:
            self._is_eliminated[elimination.columns] = True
            self._addends = np.union1d(self._addends, elimination.addends)
        self._added_rows = self._addends[self._addends < places.lower] % max(height, 1)
        self.heads = np.empty(0, dtype=int)
        #: The numbers of the heads that are lazy rows, and their lower and upper sides.
        self.lazy_rows = np.empty(0, dtype=int)
        self._lazy_sides = np.empty((2, 0))
        self.columns = np.empty(0, dtype=int)
        #: For each row, the key of an aggregated one, or None.
        self.keys: list[tuple[int, bytes] | None] = []
        #: The rows of the whole LP that hold in every solution of this one.
        self.is_enforced = np.zeros(height, dtype=bool)
        #: For each column, the place of the bound where it rests, or that of zero if it does not.
        self._rest = places.lower + np.arange(width)
        #: For a column that could join, 1 if it would rise from where it rests, and -1 if fall.
        self.direction = np.where(self._is_eliminated, 0.0, 1.0)
        if substitution:
            self.is_enforced[substitution.rows] = True
            self._rest[substitution.columns] = places.zero
            self.direction[substitution.columns] = 0.0
        self._set_rows(sparse.csr_array((0, width)), sparse.csr_array((0, self._addends.size)))
        nothing = np.empty(0)
        empty = Milp(nothing, nothing, nothing, sparse.csr_array((0, 0)), nothing, nothing)
        self.solver = new_solver(empty, "", stop, presolve=False, small_changes=small_changes)

    def solve(self, batch: Batch) -> tuple[Floats, list[Solution]]:
        """The whole LPs' columns at rest, and solutions up to the first that is not optimal."""
        columns = self.columns
        solver = self.solver
        bounds = batch.bounds
        values = pick(bounds, self._rest)
        shift = product(self._added, pick(bounds, self._addends)) - product(self._rows, values)
        row_lower = pick(bounds, self.heads) + shift
        row_upper = pick(bounds, self._places.row_upper + self.heads) + shift
        if self.lazy_rows.size:
            is_lazy = self.heads == LAZY
            row_lower[:, is_lazy] = self._lazy_sides[0] + shift[:, is_lazy]
            row_upper[:, is_lazy] = self._lazy_sides[1] + shift[:, is_lazy]
        lower = np.ascontiguousarray(pick(bounds, self._places.lower + columns))
        upper = np.ascontiguousarray(pick(bounds, self._places.upper + columns))
        cost = pick(batch.cost, columns)
        solutions: list[Solution] = []
        for k, name in enumerate(batch.names):
            if self._stop is not None and self._stop():
                return values, [*solutions, Solution(SolveStatus.STOPPED)]
            solver.name = name
            if k < len(cost):
                solver.set_cost(cost[k])
            solver.set_bounds(lower[k], upper[k])
            solver.set_row_bounds(row_lower[k], row_upper[k])
            solutions.append(solver.solve())
            if solutions[-1].status is not SolveStatus.OPTIMAL:
                break
        return values, solutions

    def whole_duals(self, duals: Floats) -> Floats:
        # A last column takes the duals of the lazy heads.
        whole = np.zeros((len(duals), self._places.height + 1), order="F")
        rows = self._added_rows
        whole[:, rows] = product(self._added_transpose, duals)[:, : rows.size]
        np.add.at(whole.T, self.heads, duals.T)
        return whole[:, :LAZY]

    def combine(self, weights: Floats) -> Floats:
        """A sum of its rows, over all columns."""
        return self._rows.T @ weights

    def add_rows(self, plain: Ints, aggregated: Sequence[AggregatedRow] = ()) -> None:
        if not plain.size and not aggregated:
            return
        places = self._places
        substitution = self._substitution
        heads = np.append(plain, np.array([row.head for row in aggregated], dtype=int))
        rows = self._matrix[heads]
        added = sparse.csr_array((heads.size, self._addends.size))
        if aggregated:
            sizes = [0] * (plain.size + 1) + [row.places.size for row in aggregated]
            factors = np.concatenate([row.factors for row in aggregated])
            where = np.concatenate([row.places for row in aggregated])
            terms = factors, self._addends.searchsorted(where), np.cumsum(sizes)
            added = sparse.csr_array(terms, added.shape)
            # The eliminated columns cancel, or have moved to the side at their upper bounds.
            of_rows = factors * (where < places.lower), where % places.height, added.indptr
            rows = rows + sparse.csr_array(of_rows, (heads.size, places.height)) @ self._matrix
            start = rows.indptr[plain.size]
            rows.data[start:][self._is_eliminated[rows.indices[start:]]] = 0.0
            rows.eliminate_zeros()
        is_dense = substitution and (aggregated or (substitution.row_block[plain] >= 0).any())
        self._append(heads, rows, added, bool(is_dense))
        self.keys += [None] * plain.size + [row.key for row in aggregated]
        self.is_enforced[plain] = True

    def add_lazy_rows(self, family: LazyRows, numbers: Ints) -> None:
        rows, *sides = family.rows(numbers, self._places.width)
        added = sparse.csr_array((numbers.size, self._addends.size))
        self._append(np.full(numbers.size, LAZY), rows, added, has_free_columns=True)
        self.keys += [None] * numbers.size
        self.lazy_rows = np.append(self.lazy_rows, numbers)
        self._lazy_sides = np.hstack([self._lazy_sides, sides])

    def _append(
        self, heads: Ints, rows: sparse.csr_array, added: sparse.csr_array, has_free_columns: bool
    ) -> None:
        if has_free_columns and (substitution := self._substitution):
            multipliers = substitution.multipliers(rows)
            rows = substitution.reduce(rows, multipliers)
            where = self._addends.searchsorted(substitution.rows)[multipliers.indices]
            added -= sparse.csr_array((multipliers.data, where, multipliers.indptr), added.shape)
        sides = np.zeros(heads.size)
        self.solver.add_rows(rows[:, self.columns], sides, sides)
        self.heads = np.append(self.heads, heads)
        self._set_rows(stack(self._rows, rows), stack(self._added, added))

    def add_columns(self, columns: Ints) -> None:
        if columns.size:
            self.solver.add_columns(self._rows[:, columns].tocsc())
            self.columns = np.append(self.columns, columns)
            self._rest[columns] = self._places.zero
            self.direction[columns] = 0.0

    def rest(self, columns: Ints, is_at_upper: Mask) -> None:
        """Choose the bounds at which these columns rest."""
        places = self._places
        self._rest[columns] = columns + np.where(is_at_upper, places.upper, places.lower)
        self.direction[columns] = np.where(is_at_upper, -1.0, 1.0)

    def delete_rows(self, is_deleted: Mask) -> None:
        if is_deleted.any():
            kept = np.flatnonzero(~is_deleted)
            self.solver.delete_rows(np.flatnonzero(is_deleted))
            is_lazy = self.heads == LAZY
            self.is_enforced[self.heads[is_deleted & ~is_lazy]] = False
            self.lazy_rows = self.lazy_rows[~is_deleted[is_lazy]]
            self._lazy_sides = self._lazy_sides[:, ~is_deleted[is_lazy]]
            self.heads = self.heads[kept]
            self.keys = [self.keys[k] for k in kept.tolist()]
            self._set_rows(self._rows[kept], self._added[kept])

    def delete_columns(self, is_deleted: Mask, is_at_upper: Mask) -> None:
        if is_deleted.any():
            self.solver.delete_columns(np.flatnonzero(is_deleted))
            self.rest(self.columns[is_deleted], is_at_upper[is_deleted])
            self.columns = self.columns[~is_deleted]

    def _set_rows(self, rows: sparse.csr_array, added: sparse.csr_array) -> None:
        #: R A, and what each row adds to its head's bounds, as a map from the addends.
        self._rows = rows
        self._added = added
        self._added_transpose = added.T
