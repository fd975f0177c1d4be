"""From a solver's duals to those of a program's priced rows, scenario by scenario.

Each is divided by the weight that its scenario's costs have in the LP's objective: the probability,
less the dual of any `CostRow`. For a row at a node of a tree, that is summed over the node's
scenarios. Without prices, or without duals, the result is None.
"""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.equivalent import Equivalent
from hpcsched.program.program import Program


def recourse_duals(program: Program, duals: Floats) -> Floats | None:
    """From two-stage subproblems, with a row of `duals` for each."""
    if (pricing := program.pricing) is None:
        return None
    own = duals.T.take(program.place_in_recourse[pricing.rows], axis=0).T
    if total := pricing.cost_row:
        own /= 1 - total.factor * duals[:, [program.place_in_recourse[total.row]]]
    return own


def equivalent_duals(
    program: Program, form: Equivalent, probabilities: Floats, duals: Floats
) -> Floats | None:
    """From a deterministic equivalent, which was built with these probabilities."""
    if (pricing := program.pricing) is None or not duals.size:
        return None
    weights = probabilities
    if total := pricing.cost_row:
        weights = weights - total.factor * duals[form.rows[:, total.row]]
    places = form.rows[:, pricing.rows]
    return duals[places] / np.bincount(places.ravel(), weights.repeat(pricing.rows.size))[places]


class NodeDuals:
    """From the LP of a tree's node, which has the rows of one stage and then its cuts."""

    def __init__(self, program: Program, stage: int) -> None:
        pricing = program.pricing
        rows = pricing.rows if pricing else np.empty(0, dtype=int)
        self._is_own = program.rows.stage[rows] == stage
        self._places = np.flatnonzero(program.rows.stage == stage).searchsorted(rows[self._is_own])
        self._total = total = pricing.cost_row if pricing else None
        self._entry = program.matrix.fixed[total.row, total.column] if total else 0.0

    def of(self, duals: Floats, slopes: Floats | None) -> Floats:
        """With zeros for other stages. `slopes` are those of the node's cost in its history, and so
        carry the expected dual of a `CostRow`, which is in the leaves."""
        own = np.zeros(self._is_own.size)
        own[self._is_own] = duals[self._places]
        if (total := self._total) and slopes is not None:
            own /= 1 + total.factor * slopes[total.column] / self._entry
        return own
