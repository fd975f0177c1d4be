"""What a plan does in each scenario. Each rank records its own, and the root joins them."""

from dataclasses import dataclass, field, replace

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.kept import KeptSolutions
from hpcsched.program.pricing import SETTLEMENT
from hpcsched.program.program import Program
from hpcsched.program.scaling import Scaling
from hpcsched.runtime.large_arrays import slices
from hpcsched.runtime.world import World


@dataclass(frozen=True)
class Evaluation:
    """A plan's costs and losses in all scenarios, and its recourse in a sample of them."""

    scenario_costs: Floats
    #: For each of the program's losses, scenario x period.
    losses: dict[str, Floats]
    #: The expectations of each column's cost, of the columns, and of the data.
    column_costs: Floats
    mean_columns: Floats
    mean_data: Floats
    #: The scenarios that are kept in full, the probability that each stands for, and their values.
    kept: Ints
    kept_weights: Floats
    #: The outputs that follow the plan, and the prices. Large ones are mapped from a file.
    kept_outputs: dict[str, Floats]
    kept_data: Floats
    #: Expectations over all scenarios: of each price, and of each figure of the units' settlement.
    mean_prices: dict[str, Floats] = field(default_factory=dict)
    settlement: dict[str, Floats] = field(default_factory=dict)

    def unscaled(self, scaling: Scaling) -> "Evaluation":
        """In the user's units, which the losses, the outputs and the prices are in already."""
        return replace(
            self,
            scenario_costs=scaling.objective * self.scenario_costs,
            column_costs=scaling.objective * self.column_costs,
            mean_columns=scaling.column * self.mean_columns,
        )


def _as_slice(indices: Ints) -> Ints | slice:
    """Consecutive indices as a slice, which is quicker to copy."""
    is_range = indices.size and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if is_range else indices


class PartialEvaluation:
    """One rank's part of an evaluation. If it `has_duals`, they come with every scenario."""

    def __init__(self, program: Program, keep_all: bool, has_duals: bool = True) -> None:
        self._program = program
        self._pricing = pricing = program.pricing if has_duals else None
        self._prices = np.zeros(pricing.size if pricing else 0)
        self._settlement = np.zeros((len(SETTLEMENT), len(pricing.units.names) if pricing else 0))
        self._kept = KeptSolutions(program, keep_all, pricing)
        self._plan_columns = _as_slice(program.plan_columns)
        self._recourse_columns = _as_slice(program.recourse_columns)
        #: Scenarios with their costs, and those that have any loss with their losses.
        self._costs: list[tuple[Ints, Floats]] = []
        self._losses: list[tuple[Ints, Floats]] = []
        self._column_costs = np.zeros(len(program.columns.cost))
        self._columns = np.zeros(len(program.columns.cost))
        self._data = np.zeros(program.data_size)
        self.expected_cost = 0.0
        #: The part of it that the plan and the constants make up.
        self.expected_plan_cost = 0.0

    def add(
        self,
        scenario: int,
        data: Floats,
        plan: Floats,
        recourse: Floats,
        duals: Floats | None = None,
    ) -> None:
        """Record one scenario's solution."""
        rows = None if duals is None else duals.reshape(1, -1)
        self.add_batch(np.array([scenario]), data[None], plan, recourse[None], rows)

    def add_batch(
        self,
        scenarios: Ints,
        data: Floats,
        plan: Floats,
        recourse: Floats,
        duals: Floats | None = None,
    ) -> None:
        """Record several, with a row of `data`, `recourse` and the priced rows' `duals` for each."""
        program = self._program
        cost = program.columns.cost
        planned = self._plan_columns
        columns = np.empty((scenarios.size, self._columns.size), order="F")
        columns[:, self._plan_columns] = plan
        columns[:, self._recourse_columns] = recourse
        probabilities = program.scenarios.probabilities[scenarios]
        expected_columns = probabilities @ columns
        if cost.slope.nnz:
            costs = cost.at(data) * columns
            totals = costs.sum(axis=1)
            column_costs = probabilities @ costs
        else:
            totals = columns @ cost.base
            column_costs = cost.base * expected_columns
        offsets = program.offset.at(data)[:, 0]
        losses = [
            (loss.matrix @ columns.T).T + loss.constant.at(data) for loss in program.losses.values()
        ]
        figures = np.column_stack([totals + offsets, *losses])
        self.expected_plan_cost += float(column_costs[planned].sum() + probabilities @ offsets)
        self.expected_cost += float(probabilities @ figures[:, 0])
        self._column_costs += column_costs
        self._columns += expected_columns
        self._data += probabilities @ data
        self._costs.append((scenarios, figures[:, :1].copy()))
        if (has_loss := figures[:, 1:].any(axis=1)).any():
            self._losses.append((scenarios[has_loss], figures[has_loss, 1:]))
        prices = np.empty((scenarios.size, 0))
        if self._pricing:
            assert duals is not None
            prices = self._pricing.at(duals, columns)
            self._prices += probabilities @ prices
            self._settlement += self._pricing.settle(prices, columns, data) @ probabilities
        self._kept.add(scenarios, data, columns, prices)

    def collect(self, world: World) -> Evaluation | None:
        """Join the ranks' parts on the root."""
        parts = self._column_costs, self._columns, self._data
        column_costs, columns, data = (world.sum(part, everywhere=False) for part in parts)
        parts_of_prices = (self._prices, self._settlement) if self._pricing else ()
        priced = [world.sum(part, everywhere=False) for part in parts_of_prices]
        count = len(self._program.scenarios)
        losses = self._program.losses
        ends = np.cumsum([0] + [len(loss.constant) for loss in losses.values()])
        costs = _gather_rows(world, self._costs, count, 1)
        by_period = np.split(_gather_rows(world, self._losses, count, ends[-1]), ends[1:], axis=1)
        if (kept := self._kept.collect(world)) is None:
            return None
        by_name = dict(zip(losses, by_period[:-1], strict=True))
        chosen = self._kept.chosen()
        whole = Evaluation(costs[:, 0], by_name, column_costs, columns, data, *chosen, *kept)
        if not self._pricing:
            return whole
        settlement = dict(zip(SETTLEMENT, priced[1], strict=True))
        return replace(whole, mean_prices=self._pricing.by_name(priced[0]), settlement=settlement)


def _gather_rows(world: World, parts: list[tuple[Ints, Floats]], count: int, width: int) -> Floats:
    """On the root, the table that has these rows of all ranks, and zeros in any others."""
    table = np.zeros((count if world.is_root else 0, width))
    rounds = len(slices(count, width))
    for first in range(rounds):
        own = [(np.empty(0, dtype=int), np.empty((0, width))), *parts[first::rounds]]
        for scenarios, rows in world.gather([*map(np.concatenate, zip(*own, strict=True))]):
            table[scenarios] = rows
    return table


def evaluation_of(
    program: Program, data: Floats, columns: Floats, duals: Floats | None
) -> Evaluation | None:
    """For a program of one scenario, whose data a method has chosen."""
    evaluation = PartialEvaluation(program, keep_all=True, has_duals=duals is not None)
    evaluation.add(0, data, columns[program.plan_columns], columns[program.recourse_columns], duals)
    return evaluation.collect(World())
