"""Optimality and feasibility cuts, and the sums over scenarios that they are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.common.run import State
from hpcsched.methods.recourse.batch import pick, product
from hpcsched.methods.recourse.stage import Stage
from hpcsched.methods.recourse.subproblem import FEASIBILITY_TOLERANCE, Recourse, Recourses

FEASIBILITY = -1  # in place of a group
ALL_BLOCKS = -1  # in place of a block
#: A smaller slope is rounding, and the solver would drop it from its matrix anyway.
_SMALLEST_SLOPE = 1e-9


def interval_block(first: int, last: int, blocks: int) -> int:
    """In place of a block: the sum of the blocks from `first` to `last`."""
    return blocks * (1 + first) + last


def block_spans(block: Ints, blocks: int) -> tuple[Ints, Ints]:
    """The first and the last block of the θ that each cut is on."""
    first = np.where(block < blocks, block.clip(min=0), block // blocks - 1)
    return first, block % blocks


@dataclass(frozen=True)
class Cuts:
    """An optimality cut says `theta[group, block] >= constant + slope @ plan`.

    For `ALL_BLOCKS` the left side is the sum of the group's thetas. A feasibility cut has the
    group `FEASIBILITY`, and zero on the left.
    """

    slope: sparse.csr_array
    constant: Floats
    group: Ints
    block: Ints

    @staticmethod
    def none(plan_size: int) -> "Cuts":
        nothing = np.empty(0, dtype=int)
        return Cuts(sparse.csr_array((0, plan_size)), np.empty(0), nothing, nothing)

    @staticmethod
    def join(parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(
            sparse.vstack([part.slope for part in parts], format="csr"),
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part.group for part in parts]),
            np.concatenate([part.block for part in parts]),
        )

    def as_state(self) -> State:
        slope = {
            "data": self.slope.data,
            "indices": self.slope.indices,
            "indptr": self.slope.indptr,
        }
        return {"slope": slope, "constant": self.constant, "group": self.group, "block": self.block}

    @staticmethod
    def from_state(state: State, plan_size: int) -> "Cuts":
        parts = tuple(state["slope"][key] for key in ("data", "indices", "indptr"))
        slope = sparse.csr_array(parts, (state["constant"].size, plan_size))
        return Cuts(slope, state["constant"], state["group"], state["block"])

    def __len__(self) -> int:
        return self.constant.size

    def __getitem__(self, index: Ints | Mask) -> "Cuts":
        return Cuts(self.slope[index], self.constant[index], self.group[index], self.block[index])

    def at(self, plan: Floats) -> Floats:
        """Each cut's right side."""
        return self.constant + self.slope @ plan


class CutLayout:
    """A scenario's cuts as one flat vector: each block's cost, then the slopes that can be nonzero.

    Vectors add up over scenarios and ranks, so traffic does not grow with the scenario count.
    """

    def __init__(self, stage: Stage) -> None:
        self._technology = stage.technology_matrix
        self.blocks = stage.blocks
        self._row_block = stage.row_block
        height, width = self._technology.shape
        width = max(width, 1)
        fixed = self._technology.fixed.tocoo()
        rows = np.append(fixed.row, self._technology.rows)
        columns = np.append(fixed.col, self._technology.columns)
        # The entries of T with the same block and column add up in one slot of the slopes.
        places, slot = np.unique(stage.row_block[rows] * width + columns, return_inverse=True)
        self.slope_block, self.slope_column = np.divmod(places, width)
        shape = places.size, height
        self._from_duals = sparse.csr_array((-fixed.data, (slot[: fixed.nnz], fixed.row)), shape)
        self._uncertain_slots = slot[fixed.nnz :]
        #: The block that each item of the vector belongs to.
        self.block = np.append(np.arange(stage.blocks), self.slope_block)

    def vector(self, recourse: Recourse, data: Floats) -> Floats:
        """One scenario's costs, and its slopes -pi'T."""
        technology = self._technology
        slopes = self._from_duals @ recourse.duals
        if technology.rows.size:
            uncertain = technology.entries.at(data) * recourse.duals[technology.rows]
            np.subtract.at(slopes, self._uncertain_slots, uncertain)
        return np.append(recourse.block_costs, slopes)

    def weighted_sums(
        self, recourses: Recourses, data: Floats, weights: Floats, is_in_sum: Mask
    ) -> Floats:
        """For each row of `is_in_sum`, the sum of those scenarios' vectors, each with a weight for
        each block. The slopes are linear in the duals, so the duals are summed first."""
        technology = self._technology
        duals = recourses.duals
        if self.blocks == 1:
            summed = (duals.T @ (is_in_sum.T * weights)).T
        else:
            summed = ((duals * pick(weights, self._row_block)).T @ is_in_sum.T).T
        slopes = product(self._from_duals, summed)
        if (rows := technology.rows).size:
            terms = technology.entries.at(data) * duals[:, rows] * weights[:, self._row_block[rows]]
            np.subtract.at(slopes.T, self._uncertain_slots, (is_in_sum @ terms).T)
        return np.hstack([is_in_sum @ (weights * recourses.block_costs), slopes])

    def dense(self, recourse: Recourse, data: Floats, plan: Floats) -> Floats:
        """The cut on the sum of all blocks: its constant, then a slope for each column."""
        costs, slopes = np.split(self.vector(recourse, data), [self.blocks])
        slopes = slopes * (np.abs(slopes) > _SMALLEST_SLOPE)
        slope = np.bincount(self.slope_column, slopes, plan.size)
        return np.append(costs.sum() - slope @ plan, slope)

    def cuts(self, sums: Floats, groups: Ints, plan: Floats) -> Cuts:
        """A cut for each block of each row of `sums`, which were taken at `plan`."""
        blocks = self.blocks
        costs = sums[:, :blocks]
        slopes = sums[:, blocks:]
        row, slot = np.nonzero(np.abs(slopes) > _SMALLEST_SLOPE)
        places = row * blocks + self.slope_block[slot], self.slope_column[slot]
        slope = sparse.csr_array((slopes[row, slot], places), (costs.size, plan.size))
        return Cuts(slope, costs.ravel() - slope @ plan, *self.labels(groups))

    def feasibility_cuts(self, sums: Floats, plan: Floats) -> Cuts:
        """Those that cut off `plan`, from `sums` of phase-one problems' vectors taken there."""
        cuts = self.cuts(sums, np.full(len(sums), FEASIBILITY), plan)
        cuts = cuts[cuts.at(plan) > FEASIBILITY_TOLERANCE]
        return replace(cuts, block=np.zeros(len(cuts), dtype=int))

    def labels(self, groups: Ints) -> tuple[Ints, Ints]:
        """The group and the block of each cut."""
        block = np.arange(self.blocks) if self.blocks > 1 else np.array([ALL_BLOCKS])
        return np.repeat(groups, self.blocks), np.tile(block, groups.size)
