"""Vectors and matrices whose entries depend on a scenario's data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Affine:
    """The vector `base + slope @ data`."""

    base: Floats
    slope: sparse.csr_array

    @staticmethod
    def constant(base: Floats, data_size: int) -> "Affine":
        return Affine(np.asarray(base, dtype=float), sparse.csr_array((len(base), data_size)))

    @staticmethod
    def join(parts: Sequence["Affine"]) -> "Affine":
        slope = sparse.vstack([part.slope for part in parts], format="csr")
        return Affine(np.concatenate([part.base for part in parts]), slope)

    def __len__(self) -> int:
        return self.base.size

    def __getitem__(self, index: Ints | Mask) -> "Affine":
        return Affine(self.base[index], self.slope[index])

    def __neg__(self) -> "Affine":
        return Affine(-self.base, -self.slope)

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.base + other.base, self.slope + other.slope)

    def __sub__(self, other: "Affine") -> "Affine":
        return self + -other

    def mapped(self, matrix: sparse.csr_array) -> "Affine":
        """The vector `matrix @ self`."""
        return Affine(matrix @ self.base, sparse.csr_array(matrix @ self.slope))

    def extended(self, values: Floats) -> "Affine":
        """This vector with more constant entries at its end."""
        return Affine.join([self, Affine.constant(values, self.slope.shape[1])])

    def replaced(self, where: Mask, values: Floats | float) -> "Affine":
        """This vector with constant `values` in the entries that `where` marks."""
        slope = sparse.csr_array(sparse.diags_array(1.0 - where) @ self.slope)
        slope.eliminate_zeros()
        return Affine(np.where(where, values, self.base), slope)

    def with_more_data(self, count: int) -> "Affine":
        """The same vector, for data that has `count` more items at its end."""
        unused = sparse.csr_array((len(self), count))
        return Affine(self.base, sparse.hstack([self.slope, unused], format="csr"))

    @property
    def varies(self) -> Mask:
        return np.diff(self.slope.indptr) > 0

    def at(self, data: Floats) -> Floats:
        """The value for one scenario, or a row for each row of `data`."""
        if data.ndim == 1 and self.slope.nnz == 0:
            return self.base.copy()
        return self.base + (self.slope @ data.T).T


@dataclass(frozen=True)
class Matrix:
    """A fixed sparse matrix, and uncertain `entries` at the places `rows`, `columns` outside it."""

    fixed: sparse.csr_array
    rows: Ints
    columns: Ints
    entries: Affine

    @staticmethod
    def constant(fixed: sparse.sparray, data_size: int) -> "Matrix":
        nowhere = np.empty(0, dtype=int)
        entries = Affine.constant(np.empty(0), data_size)
        return Matrix(sparse.csr_array(fixed), nowhere, nowhere, entries)

    @property
    def shape(self) -> tuple[int, int]:
        return self.fixed.shape

    @property
    def pattern(self) -> sparse.csr_array:
        """One wherever some scenario may have an entry."""
        return self._with(np.ones(self.rows.size)).astype(bool).astype(float)

    def at(self, data: Floats) -> sparse.csr_array:
        return self._with(self.entries.at(data)) if self.rows.size else self.fixed

    def take(self, rows: Ints, columns: Ints) -> "Matrix":
        new_row = np.full(self.shape[0], -1)
        new_column = np.full(self.shape[1], -1)
        new_row[rows] = np.arange(rows.size)
        new_column[columns] = np.arange(columns.size)
        kept = np.flatnonzero((new_row[self.rows] >= 0) & (new_column[self.columns] >= 0))
        return Matrix(
            self.fixed[rows][:, columns],
            new_row[self.rows[kept]],
            new_column[self.columns[kept]],
            self.entries[kept],
        )

    def beside(self, columns: sparse.sparray) -> "Matrix":
        """This matrix with more fixed columns on its right."""
        fixed = sparse.hstack([self.fixed, columns], format="csr")
        return Matrix(fixed, self.rows, self.columns, self.entries)

    def above(self, rows: sparse.sparray) -> "Matrix":
        """This matrix with more fixed rows under it."""
        fixed = sparse.vstack([self.fixed, rows], format="csr")
        return Matrix(fixed, self.rows, self.columns, self.entries)

    def _with(self, values: Floats) -> sparse.csr_array:
        return self.fixed + sparse.csr_array((values, (self.rows, self.columns)), self.shape)


def row_maximum(pattern: sparse.csr_array, values: Ints, empty: int = 0) -> Ints:
    """For each row, the largest of `values` over the columns in which it has an entry."""
    largest = np.full(pattern.shape[0], empty)
    filled = np.diff(pattern.indptr) > 0
    if filled.any():
        largest[filled] = np.maximum.reduceat(values[pattern.indices], pattern.indptr[:-1][filled])
    return largest


def rows_across(pattern: sparse.csr_array, labels: Ints) -> np.ndarray:
    """Which rows have entries in columns of more than one label."""
    return row_maximum(pattern, labels) != -row_maximum(pattern, -labels)
