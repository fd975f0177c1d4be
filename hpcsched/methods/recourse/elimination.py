"""Columns that only count towards a requirement, such as reserves, projected out.

Such a column r_j has no cost. It helps one covering row, `sum_j a_j r_j + g'y >= b`, and otherwise
only uses up its own upper bound and packing rows, `r_j + h_i'y <= u_i`, which have no other such
column. So it may as well be as large as its tightest row allows. Fourier-Motzkin elimination
leaves the packing rows with r_j at its lower bound and, for each choice of a row i(j) for every j,

    sum_j a_j (u_i(j) - h_i(j)'y) + g'y >= b.

These aggregated rows are too many to list, but the tightest rows give the most violated one.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.recourse.batch import Batch, Places, pick, product

#: A column's room in a row is how far that row lets it rise. Each column has as many rooms as the
#: one with the most rows, so a column with more than this stays in the LP.
_MOST_PACKING_ROWS = 8
#: Rooms that differ by less are a tie: rounding, and far within the solver's tolerance.
_TIE = 1e-10


class Elimination:
    """A choice is, for each of `columns`, 0 for its upper bound or k for its k-th packing row.

    The rows with the fewest entries come first and win ties. Duals then stay off the rows that
    link periods unless they are needed there.
    """

    def __init__(self, matrix: sparse.csr_array, columns: Ints, sense: Floats) -> None:
        places = Places(*matrix.shape)
        self.columns = columns
        entries = matrix[:, columns].tocoo()
        is_packing = entries.data * sense[entries.row] > 0
        size = np.diff(matrix.indptr)[entries.row]
        order = np.lexsort((entries.row, size, is_packing, entries.col))
        row = entries.row[order].astype(int)
        value = entries.data[order]
        # Each column's entries start with its covering row. Its last one is repeated, to fill a table.
        counts = np.bincount(entries.col)
        first = counts.cumsum() - counts
        table = first + np.minimum(np.arange(1, counts.max())[:, None], counts - 1)
        self._packing_rows = row[table]
        self._packing_entries = value[table]
        self._sides = self._packing_rows + places.row_upper * (sense[self._packing_rows] > 0)
        self._uppers = places.upper + columns
        #: The places of all the bounds that aggregated rows are made of.
        self.addends = np.union1d(self._sides, self._uppers)
        #: The covering rows.
        self.rows, cover = np.unique(row[first], return_inverse=True)
        self._covering = sparse.csr_array((value[first], (cover, np.arange(columns.size))))
        #: What each choice adds to the covering row's bounds: a factor, times the bound in a place.
        self._factors = -value[first] / np.vstack([np.ones(columns.size), self._packing_entries])
        self._places = np.vstack([self._uppers, self._sides])

    @staticmethod
    def find(matrix: sparse.csr_array, sense: Floats, is_candidate: Mask) -> "Elimination | None":
        """`sense` is 1 for a row with only an upper bound, -1 with only a lower one, and else 0.
        Candidates have a lower bound and no cost."""
        entries = matrix.tocoo()
        effect = np.sign(entries.data) * sense[entries.row]

        def count(is_counted: Mask) -> Ints:
            return np.bincount(entries.col[is_counted], minlength=matrix.shape[1])

        packing = count(effect > 0)
        is_found = is_candidate & (count(effect == 0) == 0) & (count(effect < 0) == 1)
        is_found &= (packing > 0) & (packing <= _MOST_PACKING_ROWS)
        is_shared = np.bincount(entries.row[is_found[entries.col]], minlength=sense.size) > 1
        is_found &= count((effect > 0) & is_shared[entries.row]) == 0
        return Elimination(matrix, np.flatnonzero(is_found), sense) if is_found.any() else None

    def complete(self, batch: Batch, values: Floats, activity: Floats) -> list[Floats]:
        """Raise the columns in `values` from their lower bounds, and the covering rows' `activity`
        with them. Returns, for each choice, how far it lets each column rise in each LP."""
        lower = pick(values, self.columns)
        rooms = [pick(batch.bounds, self._uppers) - lower]
        for k, rows in enumerate(self._packing_rows):
            slack = pick(batch.bounds, self._sides[k]) - pick(activity, rows)
            rooms.append(slack / self._packing_entries[k])
        least = reduce(np.minimum, rooms)
        values[:, self.columns] = lower + np.maximum(least, 0.0)
        activity[:, self.rows] += product(self._covering, least)
        return rooms

    def tightest(self, rooms: list[Floats], member: int, row: int) -> tuple[Ints, Floats]:
        """The aggregated row for one LP and a covering `row`: the places of the bounds
        that are added to it, and their factors. A row's bound brings that row along."""
        covering = self._covering
        k = self.rows.searchsorted(row)
        columns = covering.indices[covering.indptr[k] : covering.indptr[k + 1]]
        own = np.array([room[member, columns] for room in rooms])
        choice = (own <= own.min(axis=0) + _TIE).argmax(axis=0)
        return self._places[choice, columns], self._factors[choice, columns]
