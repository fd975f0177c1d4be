"""The penalty rho of each nonanticipative column: its first value, and its updates."""

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask

#: A cost counts as at least the median over this, or a cheap column would hardly converge.
_COST_RANGE = 10
#: Rho changes where one residual is this many times the other, so that near balance it stays.
_IMBALANCE = 3.0
#: A residual below this is the solver's tolerance, on columns that are scaled to about 32.
_NOISE = 1e-4
#: The relative change of rho starts at the first and decays by the second. The changes have a
#: finite sum, so rho converges, and yet can move by a factor of about 10^4 in each phase.
_FIRST_CHANGE = 0.6
_DECAY = 0.95


def cost_based_rho(costs: Floats, nonanticipative: Ints, spread: Floats, prices: Floats) -> Floats:
    """A column's cost over its mean absolute deviation, or 1 if larger (Watson and Woodruff 2011).

    A column without a cost takes its item of `prices`. If that is zero too, as for a store's level,
    it takes the median cost of the others.
    """
    own = np.abs(costs[nonanticipative])
    nonzero = own[own > 0] if own.any() else np.abs(costs[costs != 0])
    median = float(np.median(nonzero)) if nonzero.size else 1.0
    cost = np.where(
        own > 0, np.maximum(own, median / _COST_RANGE), np.where(prices > 0, prices, median)
    )
    return cost / np.maximum(spread, 1.0)


def free_column_prices(is_free: Mask, spread: Floats, cost_spread: Floats) -> Floats:
    """What a unit of each free column is worth: the spread of the bundles' costs over its own.

    Such a column, like a CVaR's threshold, need not be a quantity, so the others' costs are no guide.
    """
    return np.where(is_free & (spread > _NOISE), cost_spread / np.maximum(spread, _NOISE), 0.0)


def balanced_rho(rho: Floats, primal: Floats, dual: Floats, iteration: int) -> Floats:
    """Residual balancing: raise rho where the primal residual is the larger, else lower it.

    `primal` is the distance from the consensus, and `dual` is how far the consensus has moved.
    """
    factor = 1 + _FIRST_CHANGE * _DECAY**iteration
    rises = primal > _IMBALANCE * dual + _NOISE
    falls = dual > _IMBALANCE * primal + _NOISE
    return rho * np.where(rises, factor, np.where(falls, 1 / factor, 1.0))
