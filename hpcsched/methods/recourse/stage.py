"""The second stage as matrices, and the problems that are derived from it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.methods.common.elastic import slack_columns
from hpcsched.program.affine import Affine, Matrix, row_maximum, rows_across
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.program.program import Program


@dataclass(frozen=True)
class Stage:
    """Minimise `cost @ y`, with `row_lower <= W @ y + T @ plan <= row_upper`.

    W is the recourse matrix, T the technology matrix, and all is affine in a scenario's data.
    Columns and rows fall into blocks that share nothing but the plan, so the cost is a sum over
    blocks. The true second stage is one block.
    """

    cost: Affine
    lower: Affine
    upper: Affine
    recourse_matrix: Matrix
    technology_matrix: Matrix
    row_lower: Affine
    row_upper: Affine
    column_block: Ints
    row_block: Ints
    blocks: int = 1
    #: Further rows of W. They have no entry in T, so no cut needs their duals.
    lazy: LazyRows | None = None

    @property
    def data_size(self) -> int:
        return self.cost.slope.shape[1]

    @property
    def is_equality(self) -> Mask:
        same_data = np.diff((self.row_lower.slope != self.row_upper.slope).indptr) == 0
        return (self.row_lower.base == self.row_upper.base) & same_data

    @property
    def is_convex_in_data(self) -> bool:
        """Whether q and W are deterministic, so that the LP's cost obeys Jensen's inequality."""
        return not self.cost.varies.any() and self.recourse_matrix.rows.size == 0

    def with_columns(self, entries: sparse.sparray, cost: Floats, lower: float) -> "Stage":
        """Add columns that each stand in one row, and have no upper bound."""
        blocks = self.row_block[sparse.csc_array(entries).indices]
        return replace(
            self,
            cost=self.cost.extended(cost),
            lower=self.lower.extended(np.full(cost.size, lower)),
            upper=self.upper.extended(np.full(cost.size, np.inf)),
            recourse_matrix=self.recourse_matrix.beside(entries),
            column_block=np.concatenate([self.column_block, blocks]),
        )

    def with_rows(
        self, recourse: sparse.sparray, technology: sparse.sparray, lower: Floats
    ) -> "Stage":
        """Add rows that have no upper bound, to the first block."""
        return replace(
            self,
            recourse_matrix=self.recourse_matrix.above(recourse),
            technology_matrix=self.technology_matrix.above(technology),
            row_lower=self.row_lower.extended(lower),
            row_upper=self.row_upper.extended(lower + np.inf),
            row_block=np.append(self.row_block, np.zeros(lower.size, dtype=int)),
        )


def recourse_rows(program: Program) -> Ints:
    return np.flatnonzero(program.rows.stage > 0)


def second_stage(program: Program) -> Stage:
    """All later stages as one. On a tree that relaxes nonanticipativity."""
    return _part(program, program.recourse_columns, recourse_rows(program), program.plan_columns)


def state_columns(program: Program) -> Mask:
    """Which of the plan's columns the recourse reads."""
    return program.matrix.take(recourse_rows(program), program.plan_columns).pattern.sum(axis=0) > 0


def has_binary_state(program: Program) -> bool:
    return bool(program.columns.is_binary[program.plan_columns[state_columns(program)]].all())


def stage_problem(program: Program, stage: int) -> Stage:
    """One stage of a tree. In place of the plan it takes all columns, and reads the earlier ones."""
    columns = np.flatnonzero(program.columns.stage == stage)
    rows = np.flatnonzero(program.rows.stage == stage)
    earlier = np.flatnonzero(program.columns.stage < stage)
    part = _part(program, columns, rows, earlier)
    spread = sparse.eye_array(program.columns.stage.size, format="csr")[earlier]
    technology = replace(
        part.technology_matrix,
        fixed=part.technology_matrix.fixed @ spread,
        columns=earlier[part.technology_matrix.columns],
    )
    return replace(part, technology_matrix=technology)


def _part(program: Program, columns: Ints, rows: Ints, plan_columns: Ints) -> Stage:
    return Stage(
        program.columns.cost[columns],
        program.columns.lower[columns],
        program.columns.upper[columns],
        program.matrix.take(rows, columns),
        program.matrix.take(rows, plan_columns),
        program.rows.lower[rows],
        program.rows.upper[rows],
        np.zeros(columns.size, dtype=int),
        np.zeros(rows.size, dtype=int),
        lazy=program.lazy and program.lazy.within(columns),
    )


def elastic(stage: Stage) -> Stage:
    """The phase-one problem, whose cost is the least total violation of the rows."""
    slacks = slack_columns(np.isfinite(stage.row_lower.base), np.isfinite(stage.row_upper.base))
    free_of_cost = replace(stage, cost=Affine.constant(np.zeros(len(stage.cost)), stage.data_size))
    return free_of_cost.with_columns(slacks, np.ones(slacks.shape[1]), lower=0.0)


def linking_rows(stage: Stage, period: Ints) -> Mask:
    """The rows with columns from several periods. (Linking columns link scenarios instead.)"""
    return rows_across(stage.recourse_matrix.pattern, period)


def split_by_period(stage: Stage, period: Ints, multipliers: Floats) -> Stage:
    """A relaxation with a block for each period: no row may link two of them.

    A linking inequality (a ramp) is dropped. A linking equality (a store's balance) moves into
    the cost, with its Lagrange multiplier from `multipliers`. The added term is zero at every feasible
    point, so any multipliers give a lower bound. An equality with an uncertain entry of W, or with a
    zero multiplier, is dropped too.
    """
    labels, block = np.unique(period, return_inverse=True)
    linking = linking_rows(stage, period)
    is_dualised = linking & stage.is_equality & (multipliers != 0)
    is_dualised[stage.recourse_matrix.rows] = False
    kept = np.flatnonzero(~linking | is_dualised)

    # A dualised row loses its entries of W to the cost, and gets one free column that equals its
    # right-hand side. So the multiplier times that side stays in the cost, with its term in the plan.
    recourse = stage.recourse_matrix.take(kept, np.arange(len(stage.cost)))
    emptied = sparse.csr_array(sparse.diags_array(1.0 - is_dualised[kept]) @ recourse.fixed)
    emptied.eliminate_zeros()
    cost = stage.cost.base - stage.recourse_matrix.fixed.T @ (multipliers * is_dualised)
    plan_columns = np.arange(stage.technology_matrix.shape[1])
    relaxed = replace(
        stage,
        cost=replace(stage.cost, base=cost),
        recourse_matrix=replace(recourse, fixed=emptied),
        technology_matrix=stage.technology_matrix.take(kept, plan_columns),
        row_lower=stage.row_lower[kept],
        row_upper=stage.row_upper[kept],
        column_block=block,
        row_block=row_maximum(recourse.pattern, block),
        blocks=labels.size,
    )
    sides = sparse.eye_array(kept.size, format="csc")[:, is_dualised[kept]]
    return relaxed.with_columns(sides, multipliers[is_dualised], lower=-np.inf)


def parameter_blocks(stage: Stage) -> tuple[Ints, int]:
    """The one block that each random parameter acts on, or else a single block for all data."""
    uses = [
        (stage.row_lower.slope, stage.row_block),
        (stage.row_upper.slope, stage.row_block),
        (stage.lower.slope, stage.column_block),
        (stage.upper.slope, stage.column_block),
        (stage.technology_matrix.entries.slope, stage.row_block[stage.technology_matrix.rows]),
    ]
    data = np.concatenate([slope.indices for slope, _ in uses])
    blocks = np.concatenate([np.repeat(block, np.diff(slope.indptr)) for slope, block in uses])
    block_of_parameter = np.zeros(stage.data_size, dtype=int)
    block_of_parameter[data] = blocks
    if (block_of_parameter[data] == blocks).all():
        return block_of_parameter, stage.blocks
    return np.zeros_like(block_of_parameter), 1
