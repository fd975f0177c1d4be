"""Lazy rows: a family that is too large to list, whose members are found when they are violated.

A group of columns y, such as those of one period, has the linear forms f = F y + constant. Each
form m and each of some pivots c make a row, with one dense matrix L for all groups:

    |f[m] + L[m, c] f[pivot[c]]| <= limit[m].

Methods rely on three things. The columns are free recourse columns. The rows hold neither the plan
nor data. And the program's listed rows already bound the forms, so that a problem is never
unbounded for want of lazy rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask

#: The solver's primal feasibility tolerance, so that a listed row would accept the same points.
_TOLERANCE = 1e-7
#: A row within this share of its limit is likely to be violated in the next round.
_NEAR = 0.05
#: The rows that a group gets in a round. A few of the worst relieve most of the others.
_ROWS_PER_ROUND = 12
#: Rows are tested this many at a time, so that their values stay in the cache.
_CHUNK = 200_000


@dataclass(frozen=True)
class RowPattern:
    """What all groups share. The pair (m, c) has the number m * len(pivots) + c."""

    name: str
    #: Of each form.
    labels: list[str]
    forms: sparse.csr_array
    constant: Floats
    #: Infinite for a form that has no rows.
    limit: Floats
    pivots: Ints
    factors: Floats

    @cached_property
    def _magnitudes(self) -> Floats:
        return abs(self.factors)

    def loaded(self, forms: Floats, share: float) -> tuple[Ints, Ints, Floats]:
        """The rows that exceed this share of their limit, at any column of `forms`: their pairs,
        those columns, and by how much they exceed the whole limit.

        The ranges of the forms over all columns rule most pairs out. Only the others are tested.
        """
        level = share * self.limit
        least = forms.min(axis=1)
        most = forms.max(axis=1)
        size = np.maximum(most, -least)
        pairs = np.flatnonzero(self._magnitudes * size[self.pivots] > (level - size)[:, None])
        form, pivot, factor = self.parts(pairs)
        middle = (most + least) / 2
        radius = (most - least) / 2
        reach = abs(middle[form] + factor * middle[pivot]) + abs(factor) * radius[pivot]
        pairs = pairs[reach + radius[form] > level[form]]
        found = []
        for piece in np.array_split(pairs, 1 + pairs.size * forms.shape[1] // _CHUNK):
            form, pivot, factor = self.parts(piece)
            activity = abs(forms[form] + factor[:, None] * forms[pivot])
            row, column = np.nonzero(activity > level[form, None])
            found.append((piece[row], column, activity[row, column] - self.limit[form[row]]))
        pairs, columns, excess = map(np.concatenate, zip(*found, strict=True))
        return pairs, columns, excess

    def parts(self, pairs: Ints) -> tuple[Ints, Ints, Floats]:
        """Each pair's two forms, and the factor of the second."""
        form, c = np.divmod(pairs, self.pivots.size)
        return form, self.pivots[c], self.factors[form, c]


@dataclass(frozen=True)
class LazyRows:
    """Group g has y = scale[g] * x[columns[g]]. Its rows are numbered after those of group g - 1."""

    pattern: RowPattern
    columns: Ints
    scale: Floats
    period: Ints

    def key(self, number: int) -> tuple[str, str, int]:
        """The labels of a row's two forms, and its period from 1."""
        pattern = self.pattern
        group, form, c = np.unravel_index(number, (self.period.size, *pattern.factors.shape))
        return pattern.labels[form], pattern.labels[pattern.pivots[c]], int(self.period[group]) + 1

    def rows(self, numbers: Ints, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
        """Their matrix over `width` columns, and their lower and upper sides."""
        pattern = self.pattern
        group, pairs = np.divmod(numbers, pattern.factors.size)
        form, pivot, factor = pattern.parts(pairs)
        second = pattern.forms[pivot]
        second.data *= factor.repeat(np.diff(second.indptr))
        own = pattern.forms[form] + second
        places = group.repeat(np.diff(own.indptr)), own.indices
        entries = own.data * self.scale[places], self.columns[places], own.indptr
        constant = pattern.constant[form] + factor * pattern.constant[pivot]
        limit = pattern.limit[form]
        return sparse.csr_array(entries, (numbers.size, width)), -limit - constant, limit - constant

    def separate(self, points: Floats, present: Ints) -> tuple[Mask, Ints]:
        """Which of the `points` (one in each row) violate a lazy row, and the rows to add for them.

        Those that are `present` hold as well as the solver can make them, and are not tested.
        """
        pattern = self.pattern
        count = len(points)
        groups, width = self.columns.shape
        own = points.T[self.columns.T] * self.scale.T[:, :, None]
        forms = pattern.forms @ own.reshape(width, groups * count) + pattern.constant[:, None]
        pairs, column, excess = pattern.loaded(forms, 1 - _NEAR)
        group, point = np.divmod(column, count)
        numbers = group * pattern.factors.size + pairs
        is_new = ~np.isin(numbers, present, kind="sort")
        violates = np.bincount(point[is_new & (excess > _TOLERANCE)], minlength=count) > 0
        is_wanted = is_new & violates[point]
        return violates, self._worst(numbers[is_wanted], excess[is_wanted])

    def _worst(self, numbers: Ints, excess: Floats) -> Ints:
        """A few for each group, and at most one for each of its forms."""
        if not numbers.size:
            return numbers
        forms, pivots = self.pattern.factors.shape
        numbers = numbers[np.argsort(-excess, kind="stable")]
        numbers = numbers[np.sort(np.unique(numbers // pivots, return_index=True)[1])]
        numbers = numbers[np.argsort(numbers // (forms * pivots), kind="stable")]
        group = numbers // (forms * pivots)
        return numbers[np.arange(group.size) - group.searchsorted(group) < _ROWS_PER_ROUND]

    def within(self, columns: Ints) -> "LazyRows | None":
        """For a problem that has only these columns, which ascend."""
        kept = np.flatnonzero(np.isin(self.columns, columns).all(axis=1))
        return self._groups(kept, columns.searchsorted(self.columns[kept])) if kept.size else None

    def copied(self, copies: Ints, is_new: Mask) -> "LazyRows":
        """For a problem in which scenario k has column j at `copies[k, j]`, and shares it with an
        earlier scenario unless it `is_new`."""
        scenario, group = np.nonzero(is_new[:, self.columns].all(axis=2))
        return self._groups(group, copies[scenario[:, None], self.columns[group]])

    def _groups(self, groups: Ints, columns: Ints) -> "LazyRows":
        return replace(self, columns=columns, scale=self.scale[groups], period=self.period[groups])


class FoundRows:
    """The `Separator` of one problem. All solvers of that problem share what it has found."""

    def __init__(self, family: LazyRows) -> None:
        self._family = family
        self._numbers = np.empty(0, dtype=int)

    def __len__(self) -> int:
        return self._numbers.size

    def key(self, row: int) -> tuple[str, str, int]:
        return self._family.key(self._numbers[row])

    def rows(self, first: int, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
        return self._family.rows(self._numbers[first:], width)

    def cuts_off(self, point: Floats, present: int) -> bool:
        (violates,), wanted = self._family.separate(point[None], self._numbers[:present])
        self._numbers = np.append(self._numbers, np.setdiff1d(wanted, self._numbers[present:]))
        return bool(violates)
