"""Optimality cuts for each period, from the recourse with the rows that link periods relaxed.

That relaxation is a sum over periods, Q(x, s) ≥ Σ Q[t](x, s), and each term gets its own θ. The cuts
are sparse, and the master combines those of different passes.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.cuts.protocol import CutSource
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.recourse.oracles.protocol import Oracle, PassResult


class PeriodCuts(CutSource):
    """Solves that relaxation in every scenario (see `recourse.stage.split_by_period`)."""

    name = "periods"

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle

    @classmethod
    def create(cls, decomposition: Decomposition) -> Self | None:
        scenarios = decomposition.scenarios
        blocks = decomposition.period_stage.blocks
        if blocks == 1 or decomposition.has_pool:
            return None
        weights = np.broadcast_to(scenarios.weights, (scenarios.scenarios.size, blocks))
        by_period = replace(scenarios, weights=weights)
        return cls(decomposition.oracle(decomposition.period_subproblem, by_period))

    def evaluate(self, plan: Floats, tolerance: float) -> PassResult | None:
        return self._oracle.evaluate(plan)
