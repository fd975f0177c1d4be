"""The typical magnitude of each column and row of a `Program`, whatever its units.

In logarithms to the base 2, let x[j] be the magnitude of a continuous column, and r[i] that of a
row's terms. Least squares makes x[j] + log|a[i, j]| close to r[i] (Curtis and Reid, 1972). That
leaves a common shift open, which the bounds, the right-hand sides and the integers' terms settle:

- A number that excludes zero, such as a demand, is a floor under the magnitude.
- Any other, such as a capacity or a big-M, is a ceiling. It may well stand for infinity, so it
  hardly pulls the magnitude up.

A change of units shifts x and r by just that change.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program

#: The weights of a floor or a ceiling that is crossed, of a floor that is not, and of a ceiling
#: that is not. A matrix entry has the weight 1.
_CROSSED = 0.3
_ABOVE_FLOOR = 0.03
_BELOW_CEILING = 1e-4
#: Holds at 1 the magnitudes that no number settles.
_RIDGE = 1e-11
#: A negligible entry settles a magnitude only where nothing else does.
_NEGLIGIBLE = 1e-8
_NEGLIGIBLE_WEIGHT = 1e-4
#: A residual of this many bits halves a number's weight.
_OUTLIER_BITS = 6.0
#: So that its largest term keeps two digits above the solver's tolerances.
_MOST_SHORTFALL_BITS = 20.0
_MOST_REWEIGHTINGS = 8
#: How many scenarios show the size of the uncertain numbers.
_SAMPLE_SIZE = 20


@dataclass(frozen=True)
class Sizes:
    """The absolute values of a program's numbers. An uncertain one counts at its mean."""

    matrix: sparse.coo_array
    cost: Floats
    integer: Mask
    #: The floors and the ceilings, each with its item: a column or, counting on from them, a row.
    limits: Floats
    item: Ints
    is_floor: Mask

    @staticmethod
    def of(program: Program) -> "Sizes":
        scenarios = program.scenarios
        columns = program.columns
        rows = program.rows
        data = scenarios.source.values(np.arange(min(len(scenarios), _SAMPLE_SIZE)))

        def mean(vector: Affine, signed: bool = False) -> Floats:
            values = vector.base.copy()
            drawn = vector[vector.varies].at(data)
            values[vector.varies] = (drawn if signed else abs(drawn)).mean(axis=0)
            return values if signed else abs(values)

        whole = program.matrix
        uncertain = sparse.csr_array(
            (mean(whole.entries), (whole.rows, whole.columns)), whole.shape
        )
        matrix = (abs(whole.fixed) + uncertain).tocoo()
        matrix.eliminate_zeros()
        lower = mean(Affine.join([columns.lower, rows.lower]), signed=True)
        upper = mean(Affine.join([columns.upper, rows.upper]), signed=True)
        width = columns.integer.size
        of_integer = columns.integer[matrix.col]
        is_mixed = np.bincount(matrix.row, ~of_integer, whole.shape[0]) > 0
        is_continuous = np.append(~columns.integer, is_mixed)
        # Of the integers' terms in a row, the largest is its limit.
        switched = np.zeros(whole.shape[0])
        np.maximum.at(switched, matrix.row[of_integer], matrix.data[of_integer])
        limits = abs(np.concatenate([lower, upper, switched]))
        items = np.arange(lower.size)
        item = np.concatenate([items, items, items[width:]])
        is_floor = np.concatenate([lower > 0, upper < 0, (lower == upper)[width:]])
        counts = np.isfinite(limits) & (limits > 0) & is_continuous[item]
        return Sizes(
            matrix,
            mean(columns.cost),
            columns.integer,
            limits[counts],
            item[counts],
            is_floor[counts],
        )


def log_magnitudes(sizes: Sizes) -> Floats:
    """Those of the columns. An integer's is 0."""
    from scipy.sparse.linalg import splu

    matrix = sizes.matrix
    height, width = sizes.matrix.shape
    if not matrix.nnz:
        return np.zeros(width)
    kept = ~sizes.integer[matrix.col]
    count = int(kept.sum())
    size = width + height
    ends = np.tile(np.arange(count), 2), np.append(width + matrix.row[kept], matrix.col[kept])
    differences = sparse.csr_array((np.repeat([1.0, -1.0], count), ends), (count, size))
    entries = np.log2(matrix.data[kept])
    limits = np.log2(sizes.limits)
    prior = np.where(_is_negligible(matrix)[kept], _NEGLIGIBLE_WEIGHT, 1.0)
    slack_weights = np.where(sizes.is_floor, _ABOVE_FLOOR, _BELOW_CEILING)
    entry_weights = prior
    weights = slack_weights
    magnitudes = np.full(size, np.inf)
    for _ in range(_MOST_REWEIGHTINGS):
        weighted = differences.T @ sparse.diags_array(entry_weights)
        anchors = sparse.diags_array(np.bincount(sizes.item, weights, size) + _RIDGE)
        system = sparse.csc_array(weighted @ differences + anchors)
        pull = weighted @ entries + np.bincount(sizes.item, weights * limits, size)
        before = magnitudes
        # The system is symmetric and very sparse, so supernodes would not pay.
        ordering = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        factors = splu(system, diag_pivot_thresh=0.0, relax=1, panel_size=1, **ordering)
        magnitudes = factors.solve(pull)
        if abs(magnitudes - before).max() < 1:
            break
        excess = magnitudes[sizes.item] - limits
        crossed_weights = np.where(sizes.is_floor, _CROSSED, _CROSSED * _cauchy(excess))
        weights = np.where((excess < 0) == sizes.is_floor, crossed_weights, slack_weights)
        entry_weights = prior * _cauchy(differences @ magnitudes - entries)
    return np.where(sizes.integer, 0.0, _lifted(matrix, magnitudes[:width] * ~sizes.integer))


def _cauchy(residuals: Floats) -> Floats:
    """Weights that keep one odd number from spreading its error over its neighbours."""
    return 1 / (1 + (residuals / _OUTLIER_BITS) ** 2)


def _lifted(matrix: sparse.coo_array, magnitudes: Floats) -> Floats:
    """A column that is negligible in all its rows, for a tiny bound, must not vanish from them."""
    terms = np.log2(matrix.data) + magnitudes[matrix.col]
    largest = np.full(matrix.shape[0], -np.inf)
    shortfall = np.full(magnitudes.size, np.inf)
    np.maximum.at(largest, matrix.row, terms)
    np.minimum.at(shortfall, matrix.col, largest[matrix.row] - terms)
    return magnitudes + np.nan_to_num(shortfall - _MOST_SHORTFALL_BITS, posinf=0).clip(min=0)


def _is_negligible(matrix: sparse.coo_array) -> Mask:
    """Entries that are tiny beside both their row and their column, as rounding errors are."""
    in_row, in_column = (matrix.max(axis=axis).toarray().ravel() for axis in (1, 0))
    return matrix.data < _NEGLIGIBLE * np.minimum(in_row[matrix.row], in_column[matrix.col])
