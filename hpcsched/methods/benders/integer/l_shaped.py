"""Integer L-shaped cuts, for a plan whose columns that the recourse reads are all binary.

Let H(x) count those columns in which x differs from the plan z. If a + b x is a cut of the linear
relaxation, and B is a lower bound on the recourse cost at z, then

    θ ≥ a + b x + (B - a - b z) (1 - H(x))

is B at z, and no more than the relaxation's cut at every other plan. Unlike the classical cut it
needs no bound that holds for all plans. Where z is infeasible, the cut is 0 ≥ 1 - H(x).
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Mask
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.recourse.cuts import ALL_BLOCKS, FEASIBILITY, Cuts
from hpcsched.methods.recourse.oracles.integer import IntegerOracle
from hpcsched.methods.recourse.oracles.protocol import PassResult


class IntegerRecourse:
    """One rank's MIPs. They evaluate a plan, and cut it off if it is binary."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition = decomposition
        self.oracle = IntegerOracle(decomposition.program, decomposition.run)
        #: The cut group of each of the oracle's subtrees.
        firsts = np.array([members[0] for members in self.oracle.members], dtype=int)
        self.group = decomposition.group_of(firsts)

    def evaluate(self, plan: Floats, tolerance: float, relaxed: Cuts) -> PassResult | None:
        """On all ranks. `relaxed` has the relaxation's exact cuts at this plan."""
        decomposition = self._decomposition
        result = self.oracle.evaluate(plan, tolerance)
        if result is None or not decomposition.has_binary_state:
            return result
        if result.cost == math.inf:
            return replace(result, cuts=no_good_cut(plan, decomposition.state_columns))
        probabilities = decomposition.group_probabilities
        own = np.bincount(self.group, self.oracle.bounds, probabilities.size).astype(float)
        bounds = decomposition.run.world.sum(own) / probabilities
        return replace(result, cuts=lifted_cuts(relaxed, bounds, plan, decomposition.state_columns))


def no_good_cut(plan: Floats, is_state: Mask) -> Cuts:
    constant, slope = _one_less_distance(plan, is_state)
    return Cuts(slope, np.array([constant]), np.array([FEASIBILITY]), np.zeros(1, dtype=int))


def lifted_cuts(relaxed: Cuts, bounds: Floats, plan: Floats, is_state: Mask) -> Cuts:
    """`bounds` has each group's B."""
    cuts = relaxed[(relaxed.group != FEASIBILITY) & (relaxed.block == ALL_BLOCKS)]
    lift = (bounds[cuts.group] - cuts.at(plan)).clip(min=0)
    constant, slope = _one_less_distance(plan, is_state)
    lifted = sparse.csr_array(cuts.slope + sparse.csr_array(lift[:, None]) @ slope)
    return replace(cuts, slope=lifted, constant=cuts.constant + lift * constant)


def _one_less_distance(plan: Floats, is_state: Mask) -> tuple[float, sparse.csr_array]:
    """1 - H(x), as a constant and a slope."""
    is_one = is_state & (plan > 0.5)
    return 1.0 - float(is_one.sum()), sparse.csr_array((2.0 * is_one - is_state)[None])
