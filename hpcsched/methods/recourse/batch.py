"""LPs that share a matrix, and their solutions, as arrays with a row for each LP.

The arrays are stored column by column. So a sparse matrix is read once for all the LPs, and picking
a row or column of the LP copies neighbouring numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.runtime.solver import Milp, SolveStatus


def product(matrix: sparse.sparray, vectors: Floats) -> Floats:
    """`matrix @ vector` for each row of `vectors`."""
    if len(vectors) == 1:
        return (matrix @ vectors[0])[None]
    return (matrix @ vectors.T).T


def stack(*parts: sparse.csr_array) -> sparse.csr_array:
    """As `sparse.vstack`, but quicker, and with short indices."""
    data = np.concatenate([part.data for part in parts])
    indices = np.concatenate([part.indices for part in parts], dtype=np.int32)
    sizes = np.concatenate([[0], *(part.indptr[1:] - part.indptr[:-1] for part in parts)])
    starts = sizes.cumsum(dtype=np.int32)
    return sparse.csr_array((data, indices, starts), (starts.size - 1, parts[0].shape[1]))


def pick(vectors: Floats, places: Ints) -> Floats:
    """`vectors[:, places]`, in less time."""
    return vectors.T.take(places, axis=0).T


def pick_members(vectors: Floats, members: Ints) -> Floats:
    """`vectors[members]`, stored column by column."""
    return vectors.T.take(members, axis=1).T


@dataclass(frozen=True)
class Places:
    """Where a vector of bounds has each kind. It starts with the rows' lower bounds, and may go
    on after the place that holds zero."""

    height: int
    width: int

    @property
    def row_upper(self) -> int:
        return self.height

    @property
    def lower(self) -> int:
        return 2 * self.height

    @property
    def upper(self) -> int:
        return 2 * self.height + self.width

    @property
    def zero(self) -> int:
        return 2 * (self.height + self.width)


@dataclass(frozen=True)
class Batch:
    """Each LP's bounds are one vector, so that a sparse matrix can combine any of them."""

    places: Places
    #: A single row if the LPs share their costs.
    cost: Floats
    bounds: Floats
    names: Sequence[str]

    @staticmethod
    def of(problem: Milp, name: str) -> "Batch":
        parts = problem.row_lower, problem.row_upper, problem.lower, problem.upper, np.zeros(1)
        places = Places(*problem.matrix.shape)
        return Batch(places, problem.cost[None], np.concatenate(parts)[None], [name])

    def __len__(self) -> int:
        return len(self.bounds)

    def __getitem__(self, members: Ints) -> "Batch":
        """`members` ascend."""
        if members.size == len(self):
            return self
        cost = self.cost if len(self.cost) == 1 else pick_members(self.cost, members)
        names = [self.names[k] for k in members.tolist()]
        return Batch(self.places, cost, pick_members(self.bounds, members), names)

    @property
    def row_lower(self) -> Floats:
        return self.bounds[:, : self.places.row_upper]

    @property
    def row_upper(self) -> Floats:
        return self.bounds[:, self.places.row_upper : self.places.lower]

    @property
    def lower(self) -> Floats:
        return self.bounds[:, self.places.lower : self.places.upper]

    @property
    def upper(self) -> Floats:
        return self.bounds[:, self.places.upper : self.places.zero]


@dataclass(frozen=True)
class Optima:
    """The optimal solutions of some `members` of a batch."""

    members: Ints
    values: Floats
    duals: Floats
    reduced_costs: Floats

    def __getitem__(self, is_kept: Mask) -> "Optima":
        if is_kept.all():
            return self
        kept = np.flatnonzero(is_kept)
        parts = self.values, self.duals, self.reduced_costs
        return Optima(self.members[kept], *(pick_members(part, kept) for part in parts))


#: What is known of each LP of a batch. None stands for nothing yet.
Statuses = list[SolveStatus | None]
