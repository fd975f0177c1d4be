"""A convex, separable function under an enumerated recourse cost, within a box of tenders.

With all its tenders but r at their upper ends, a scenario costs g[r](χ[r]) ≤ Q(χ). Each scenario takes
the r that gives it the most. Those of one tender add up to a step function G[r], whose convex envelope
is taken. Adding first matters: the sum of many scenarios' steps is nearly convex, and one alone is not.
"""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.integer.enumeration import Component, Enumeration

#: The envelope has this many pieces of equal width. It lies up to one piece below G.
PIECES = 32


@dataclass(frozen=True)
class Minorant:
    """Σ over tenders of a piecewise linear function."""

    #: The box's lower ends, raised to where every scenario can be feasible.
    lower: Floats
    upper: Floats
    #: Each component's value at the lower ends, and each tender's change along each of its pieces.
    at_lower: Floats
    changes: Floats

    @property
    def piece_widths(self) -> Floats:
        return (self.upper - self.lower) / PIECES

    def changes_up_to(self, tenders: Floats) -> Floats:
        widths = self.piece_widths
        pieces = (tenders - self.lower) / np.where(widths > 0, widths, 1.0)
        return (self.changes * (pieces[:, None] - np.arange(PIECES)).clip(0, 1)).sum(axis=1)


def minorant(table: Enumeration, lower: Floats, upper: Floats) -> Minorant | None:
    """None if some scenario is infeasible in the whole box."""
    from scipy.optimize import isotonic_regression

    lower = lower.copy()
    at_lower = []
    changes = []
    for part in table.components:
        costs = part.costs_within(upper)
        fits = costs < np.inf
        if not fits.any(axis=0).all():
            return None
        least_need = np.where(fits, part.need, np.inf).min(axis=1).max(axis=1)
        lower[part.tenders] = np.maximum(lower[part.tenders], least_need)
        best = costs.min(axis=0)
        steps = _steps(part, costs, lower[part.tenders], upper[part.tenders]) - best
        is_taken = np.arange(len(steps))[:, None] == _best_tenders(steps)
        sums = (steps * is_taken[:, None]).sum(axis=2)
        at_lower.append(best.sum() + sums[:, 0].sum())
        # The slopes of a convex envelope are the isotonic regression of the differences.
        changes += [isotonic_regression(row).x for row in np.diff(sums, append=0.0)]
    return Minorant(lower, upper, np.array(at_lower), np.array(changes))


def _best_tenders(steps: Floats) -> np.ndarray:
    return steps.sum(axis=1).argmax(axis=0) if len(steps) else np.zeros(steps.shape[2], dtype=int)


def _steps(part: Component, costs: Floats, lower: Floats, upper: Floats) -> Floats:
    """g at the upper end of each piece, where it is least, by tender, piece and scenario."""
    solution, scenario = np.nonzero(costs < np.inf)
    scenarios = costs.shape[1]
    values = costs[solution, scenario]
    steps = np.full((lower.size, PIECES * scenarios), np.inf)
    for own, need, start, end in zip(steps, part.need, lower, upper, strict=True):
        share = (need[solution, scenario] - start) / (end - start if end > start else np.inf)
        piece = (share * PIECES).clip(0, PIECES - 1).astype(int)
        np.minimum.at(own, piece * scenarios + scenario, values)
    return np.minimum.accumulate(steps.reshape(lower.size, PIECES, scenarios), axis=1)
