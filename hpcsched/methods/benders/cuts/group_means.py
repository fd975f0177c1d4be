"""Optimality cuts from a few conditional means, which stand in for all scenarios.

Where Q(x, ξ) is convex in the data ξ, Jensen's inequality gives, for any partition into cells k,

    E[Q(x, ξ)] ≥ Σ P[k] Q(x, E[ξ | k]).

It is tight if Q is nearly linear in each cell, so the cells go by the scenarios' estimated cost.
Where periods are solved apart, each period has a partition of its own. Cells subdivide the
master's cut groups.
"""

from typing import Self

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.benders.cuts.protocol import CutSource
from hpcsched.methods.benders.decomposition import Decomposition
from hpcsched.methods.recourse.oracles.protocol import LocalScenarios, Oracle, PassResult
from hpcsched.methods.recourse.oracles.two_stage import TwoStageOracle
from hpcsched.methods.recourse.stage import Stage, parameter_blocks
from hpcsched.runtime.world import World

#: The cells span these standard deviations of cost: further up, where shortfalls bend the curve.
_SPAN = (-1.5, 2.5)
#: Means save time only where they are this many times fewer than the scenarios.
_LEAST_SAVING = 3


class GroupMeanCuts(CutSource):
    """Solves one subproblem for each cell, so a pass costs the same for any number of scenarios."""

    name = "warm-up"
    screens = True

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle

    @classmethod
    def create(cls, decomposition: Decomposition) -> Self | None:
        if decomposition.has_pool:
            return None
        settings = decomposition.settings
        stage = decomposition.period_stage
        run = decomposition.run
        groups = decomposition.group_probabilities.size
        affordable = len(decomposition.program.scenarios) // (_LEAST_SAVING * groups)
        size = min(-(-settings.warm_up // groups), affordable)
        if not stage.is_convex_in_data or decomposition.linking.each or not size:
            if settings.warm_up:
                cause = "group means give no bound here" if size else "the scenarios are too few"
                decomposition.warn_of_setting(settings, "warm_up", cause)
            return None
        sensitivity = decomposition.expected_value.sensitivity
        means = _conditional_means(
            run.world, stage, decomposition.scenarios, groups, size, sensitivity
        )
        subproblem = decomposition.period_subproblem
        probabilities = decomposition.group_probabilities
        return cls(TwoStageOracle(subproblem, means, probabilities, run, activity="warm-up"))

    def evaluate(self, plan: Floats, tolerance: float) -> PassResult | None:
        return self._oracle.evaluate(plan)


def _conditional_means(
    world: World, stage: Stage, local: LocalScenarios, groups: int, size: int, sensitivity: Floats
) -> LocalScenarios:
    """This rank's share of `size` means for each cut group. `sensitivity` is d cost / d data."""
    block_of_parameter, blocks = parameter_blocks(stage)
    weight = local.weights[:, 0]
    membership = np.equal.outer(block_of_parameter, np.arange(blocks))
    score = local.data @ (sensitivity[:, None] * membership)
    mean = world.sum(weight @ score) / groups
    deviation = np.sqrt(world.sum(weight @ (score - mean) ** 2) / groups)
    edges = np.linspace(*_SPAN, size - 1) if size > 2 else np.zeros(size - 1)
    standard = (score - mean) / np.where(deviation > 0, deviation, 1.0)
    cell = local.group[:, None] * size + np.digitize(standard, edges)

    weights = np.zeros((groups * size, blocks))
    totals = np.zeros((groups * size, stage.data_size))
    np.add.at(weights, (cell, np.arange(blocks)), weight[:, None])
    where = cell[:, block_of_parameter], np.arange(stage.data_size)
    np.add.at(totals, where, weight[:, None] * local.data)
    weights = world.sum(weights)
    totals = world.sum(totals)

    # An empty cell has no weight, but still needs data that can be solved: the overall mean.
    mass = weights[:, block_of_parameter]
    overall = totals.sum(axis=0) / groups
    means = np.divide(totals, mass, out=np.tile(overall, (len(mass), 1)), where=mass > 0)
    filled = np.flatnonzero(weights.any(axis=1))
    mine = filled[world.share(filled.size)]
    return LocalScenarios(
        mine,
        [f"the mean of scenario group {k + 1}" for k in mine],
        means[mine],
        mine // size,
        np.broadcast_to(weights[mine], (mine.size, stage.blocks)),
    )
