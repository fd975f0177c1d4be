"""The pooled duals of whole scenarios, cut into the intervals of periods that they link.

Where no row across a boundary between periods has a multiplier, a scenario's dual solution falls
into two, and each part bounds the cost of its own periods. So a few binding ramps leave a few short
intervals. At another plan, the scenario is bounded by the best partition of the horizon into
such intervals and single periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.cuts import Cuts


@dataclass(frozen=True)
class Intervals:
    """Each says: in `scenario`, the periods from `first` to `last` cost at least constant + slope x."""

    scenario: Ints
    first: Ints
    last: Ints
    constant: Floats
    slope: sparse.csr_array

    @staticmethod
    def none(plan_size: int) -> "Intervals":
        nothing = np.empty(0, dtype=int)
        return Intervals(nothing, nothing, nothing, np.empty(0), sparse.csr_array((0, plan_size)))

    @staticmethod
    def join(parts: "Sequence[Intervals]") -> "Intervals":
        keys = "scenario", "first", "last", "constant"
        vectors = {key: np.concatenate([getattr(part, key) for part in parts]) for key in keys}
        return Intervals(**vectors, slope=sparse.vstack([p.slope for p in parts], format="csr"))

    def __len__(self) -> int:
        return self.scenario.size

    def __getitem__(self, index: Ints | Mask) -> "Intervals":
        return Intervals(**{key: part[index] for key, part in vars(self).items()})

    def as_state(self) -> State:
        cuts = Cuts(self.slope, self.constant, self.scenario, self.first)
        return cuts.as_state() | {"last": self.last}

    @staticmethod
    def from_state(state: State, plan_size: int) -> "Intervals":
        cuts = Cuts.from_state(state, plan_size)
        return Intervals(cuts.group, cuts.block, state["last"], cuts.constant, cuts.slope)


def best_partition(
    row: Ints, first: Ints, last: Ints, gain: Floats, shape: tuple[int, int]
) -> Ints:
    """The disjoint intervals with the greatest total `gain` in each `row`, by dynamic programming.

    best[s, t + 1] = max(best[s, t], best[s, first] + gain over the intervals of s that end at t)
    """
    useful = np.flatnonzero(gain > 0)
    rows, own = np.unique(row[useful], return_inverse=True)
    best = np.zeros((rows.size, shape[1] + 1))
    choice = np.full((rows.size, shape[1]), -1)
    for t in range(shape[1]):
        best[:, t + 1] = best[:, t]
        if (ending := np.flatnonzero(last[useful] == t)).size:
            totals = best[own[ending], first[useful[ending]]] + gain[useful[ending]]
            np.maximum.at(best[:, t + 1], own[ending], totals)
            winners = ending[totals == best[own[ending], t + 1]]
            choice[own[winners], t] = useful[winners]
    chosen = []
    free_until = np.full(rows.size, shape[1] - 1)
    for t in reversed(range(shape[1])):
        taken = np.flatnonzero((choice[:, t] >= 0) & (free_until >= t))
        chosen.append(choice[taken, t])
        free_until[taken] = first[chosen[-1]] - 1
    return np.concatenate(chosen)
