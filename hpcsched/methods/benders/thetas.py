"""The master's estimates θ[group, block], and what a set of cuts says of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Mask
from hpcsched.methods.recourse.cuts import FEASIBILITY, Cuts, block_spans

#: A cut that is violated by a smaller share of its value is only rounding.
_CUT_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Thetas:
    """In the master they follow the plan, group by group."""

    groups: int
    blocks: int

    def least(self, cuts: Cuts, plan: Floats) -> tuple[Floats, Floats]:
        """The least values that the cuts allow at `plan`: of each θ, and of each group's sum."""
        cuts = cuts[cuts.group != FEASIBILITY]
        value = cuts.at(plan)
        first, last = block_spans(cuts.block, self.blocks)
        theta = np.full((self.groups, self.blocks), -np.inf)
        single = first == last
        np.maximum.at(theta, (cuts.group[single], first[single]), value[single])
        # totals[g, t] is the most that cuts on disjoint blocks before t add up to.
        totals = np.zeros((self.groups, self.blocks + 1))
        for t in range(self.blocks):
            totals[:, t + 1] = totals[:, t] + theta[:, t]
            if (ending := np.flatnonzero((last == t) & ~single)).size:
                group = cuts.group[ending]
                np.maximum.at(totals[:, t + 1], group, totals[group, first[ending]] + value[ending])
        return theta, totals[:, -1]

    def violated(self, new: Cuts, known: Cuts, plan: Floats) -> Cuts:
        """Those of the `new` cuts that say more at `plan` than the `known` ones do."""
        theta, totals = self.least(known, plan)
        covers = self._covers(new)
        allowed = np.where(covers, theta[new.group], 0.0).sum(axis=1)
        is_whole = covers.all(axis=1)
        allowed[is_whole] = totals[new.group[is_whole]]
        value = new.at(plan)
        return new[value - allowed > _CUT_TOLERANCE * np.maximum(1.0, np.abs(value))]

    def rows(self, cuts: Cuts, width: int) -> sparse.csr_array:
        """The cuts' left sides less their slopes, over the `width` columns of the master."""
        cut, block = np.nonzero(self._covers(cuts))
        places = cut, cuts.group[cut] * self.blocks + block
        shape = len(cuts), width - cuts.slope.shape[1]
        theta = sparse.csr_array((np.ones(cut.size), places), shape)
        return sparse.hstack([-cuts.slope, theta], format="csr")

    def _covers(self, cuts: Cuts) -> Mask:
        """For each cut, the blocks whose θ it is on. A feasibility cut is on none."""
        first, last = block_spans(cuts.block, self.blocks)
        blocks = np.arange(self.blocks)
        is_optimality = (cuts.group != FEASIBILITY)[:, None]
        return (first[:, None] <= blocks) & (blocks <= last[:, None]) & is_optimality
